"""What a crew would have recorded at one territory. It plans from what it has seen, never from the truth."""

from datetime import date, datetime, time, timedelta
from math import atan2, degrees, hypot

from surveys.models import Detection, Mouse, NestAttempt, NestCheck, NestTree, Station, StationCall, Territory, Visit
from surveys.protocol.ages import CLASSES
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import offset_m, travel
from surveys.protocol.periods import periods

from .ledger import Ledger
from .owls import Home
from .upsets import Effort

FOLLOW_UPS = 2
NIGHT_SURVEYS, HEARD_AT_NIGHT = Effort().night_surveys[0], Effort().heard_at_night[0]
FOUND_BY_DAY, BANDS_READ, YOUNG_SEEN = 0.85, 0.6, 0.85
CALLED_OFF, NEIGHBOUR_HEARD = 0.02, 0.03
CREWS = ("Crew A", "Crew B", "Crew C")


def _into(visit: Visit, minutes: int) -> datetime:
    """The moment so many minutes into a visit."""
    assert visit.started_at
    return visit.started_at + timedelta(minutes=minutes)


class Fieldwork:
    def __init__(self, ledger: Ledger, code: str, core: Point) -> None:
        self.ledger, self.rng, self.core = ledger, ledger.rng, core
        self.territory = ledger.add(Territory, code=code, **_at(core))
        turn = self.rng.uniform(0, 120)
        self.stations = [
            ledger.add(Station, code=f"{code}-{letter}", **_at(travel(core, turn + 120 * at, 520)))
            for at, letter in enumerate("ABC")
        ]
        self._trees: list[NestTree] = []
        self._attempts: dict[int, NestAttempt] = {}

    def season(self, year: int, home: Home, surveys: int = NIGHT_SURVEYS, chance_heard: float = HEARD_AT_NIGHT) -> None:
        """Night surveys until an owl answers; then a walk-in the next morning, and more in later half-months."""
        halves = periods(self.ledger.area.protocol, year)

        def day_in(half: int) -> date:
            return halves[half].first + timedelta(days=self.rng.randint(2, 11))

        for half in sorted(self.rng.sample(range(7), surveys)):
            day = day_in(half)
            if self.night(day, home, chance_heard):
                self._walk_in(day + timedelta(days=1), home)
                for later in sorted(self.rng.sample(range(max(half + 1, 4), len(halves)), FOLLOW_UPS)):
                    self._walk_in(day_in(later), home)
                return

    def _visit(self, kind: str, day: date, hour: float, minutes: int, cancelled: bool = False) -> Visit:
        start = datetime.combine(day, time(), self.ledger.area.zone) + timedelta(minutes=round(60 * hour))
        return self.ledger.add(
            Visit, territory=self.territory, kind=kind, date=day, started_at=start, minutes=minutes,
            ended_at=start + timedelta(minutes=minutes), observers=self.rng.choice(CREWS), cancelled=cancelled,
            wind=self.rng.choice(("calm", "light")), precipitation="rain" if cancelled else "none",
        )  # fmt: skip

    def _near(self, least: float, most: float) -> Point:
        return travel(self.core, self.rng.uniform(0, 360), self.rng.uniform(least, most))

    def night(self, day: date, home: Home, chance_heard: float = HEARD_AT_NIGHT) -> bool:
        rng = self.rng
        if rng.random() < CALLED_OFF:
            self._visit(Visit.Kind.NIGHT, day, 21, 10, cancelled=True)
            return False
        visit = self._visit(Visit.Kind.NIGHT, day, rng.uniform(21.5, 23.9), rng.randint(55, 90))
        for at, station in enumerate(self.stations):
            self.ledger.add_row(StationCall, visit, station=station, started_at=_into(visit, 20 * at))
        if home.has_barred_owls and rng.random() < 0.5:
            self._hear(visit, "barred_owl", "unknown", self._near(100, 900))
        if rng.random() < NEIGHBOUR_HEARD:
            self._hear(visit, "spotted_owl", "male", self._near(700, 1300))
        if not home.adults or rng.random() > chance_heard:
            return False
        for sex in rng.sample(list(home.adults), rng.randint(1, len(home.adults))):
            self._hear(visit, "spotted_owl", sex, self._near(0, 330))
        return True

    def _hear(self, visit: Visit, species: str, sex: str, place: Point) -> None:
        at = self.rng.randrange(len(self.stations))
        station = self.stations[at]
        north, east = offset_m(station.point or self.core, place)
        self.ledger.add_row(
            Detection, visit, species=species, sex=sex, station=station,
            bearing=round(degrees(atan2(east, north))) % 360, distance_m=round(hypot(north, east)),
            observed_at=_into(visit, 20 * at + 5),
        )  # fmt: skip

    def _walk_in(self, day: date, home: Home) -> None:
        rng, ledger = self.rng, self.ledger
        visit = self._visit(Visit.Kind.WALK_IN, day, rng.uniform(6.5, 8), rng.randint(80, 200))
        if rng.random() > FOUND_BY_DAY:
            return
        is_late = day >= date(day.year, 6, 1)
        is_tending = bool(home.young) if is_late else home.is_nesting
        roost = _at(self._near(0, 150))
        for sex, owl in home.adults.items():
            behaviour = "on_nest" if is_tending and not is_late and sex == "female" else "roosting"
            ledger.add_row(
                Detection, visit, species="spotted_owl", sex=sex, age_class=CLASSES[min(day.year - owl.hatched, 3)],
                sense="seen", behaviour=behaviour, **roost,
            )  # fmt: skip
            if rng.random() < BANDS_READ:
                ledger.meet(owl, visit, home.is_nesting)
        self._mouse(visit, "male" if "male" in home.adults else "female", is_tending, is_late)
        seen = [owl for owl in home.young if is_late and rng.random() < YOUNG_SEEN]
        if seen:
            ledger.add_row(Detection, visit, species="spotted_owl", age_class="juvenile", sense="seen", count=len(seen))
            for owl in seen:
                ledger.meet(owl, visit)
        if is_tending and not is_late:
            self._check_nest(visit, "incubating" if day.month == 4 else "nestlings", None)
        elif day.year in self._attempts:
            self._check_nest(visit, "fledged" if is_tending else "failed", len(seen) or None)

    def _mouse(self, visit: Visit, sex: str, is_tending: bool, is_late: bool) -> None:
        if is_tending:
            fates = ["eaten"] * self.rng.randint(0, 1) + ["given_to_young" if is_late else "taken_to_nest"]
        else:
            fates = self.rng.choice((["eaten", "cached"], ["eaten", "eaten", "cached", "eaten"], ["eaten", "lost"]))
        for at, fate in enumerate(fates):
            self.ledger.add_row(Mouse, visit, owl=sex, fate=fate, offered_at=_into(visit, 30 + 10 * at))

    def _check_nest(self, visit: Visit, stage: str, young: int | None) -> None:
        year, rng = visit.date.year, self.rng
        if year not in self._attempts:
            if not self._trees or rng.random() < 0.4:
                tree = self.ledger.add(
                    NestTree, territory=self.territory, code=f"{self.territory.code}-N{len(self._trees) + 1}",
                    tree_species="Douglas-fir", diameter_cm=rng.randint(90, 200), height_m=rng.randint(25, 60),
                    structure=rng.choice(NestTree.Structure.values[:3]), **_at(self._near(0, 80)),
                )  # fmt: skip
                self._trees.append(tree)
            self._attempts[year] = self.ledger.add(NestAttempt, tree=self._trees[-1], year=year)
        self.ledger.add(NestCheck, attempt=self._attempts[year], visit=visit, date=visit.date, stage=stage, young=young)


def _at(point: Point) -> dict[str, float]:
    return {"latitude": round(point[0], 6), "longitude": round(point[1], 6)}
