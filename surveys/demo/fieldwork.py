"""What a crew would have recorded at one territory. It plans from what it has seen, never from the truth."""

from datetime import date, datetime, time, timedelta
from math import atan2, degrees, hypot

from surveys.models import Detection, Mouse, NestAttempt, NestCheck, NestTree, Station, StationCall, Territory, Visit
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import offset_m, travel
from surveys.protocol.periods import periods

from .ledger import Ledger, age_class
from .population import Home
from .upsets import Effort

CREWS = ("Crew A", "Crew B", "Crew C")
STATION_DISTANCE_M = 520
"""Three call stations stand evenly around the core, this far from it."""
MINUTES_BETWEEN_STATIONS = 20

# The plan of a season. Its half-months are numbered from 0, which is early April.
NIGHT_SURVEYS = Effort().night_surveys[0]
HALF_MONTHS_FOR_NIGHT_SURVEYS = range(7)
FOLLOW_UPS = 2
"""How many more walk-ins come after the first."""
FIRST_HALF_MONTH_FOR_FOLLOW_UPS = 4

# The chance of each of these on one visit.
CALLED_OFF = 0.02
HEARD_AT_NIGHT = Effort().heard_at_night[0]
BARRED_OWL_HEARD = 0.5
NEIGHBOUR_HEARD = 0.03
FOUND_BY_DAY = 0.85
BANDS_READ = 0.6
YOUNG_SEEN = 0.85

NEW_NEST_TREE = 0.4
"""The chance that a pair nests in a new tree, and not in its last one."""
NEST_STRUCTURES = ("top_cavity", "side_cavity", "platform")
FATES_WITH_NO_NEST = (["eaten", "cached"], ["eaten", "eaten", "cached", "eaten"], ["eaten", "lost"])
"""What an owl with no nest or young may do with a visit's mice."""


class Fieldwork:
    """Makes one territory's records in a ledger, starting with the territory itself and its stations."""

    def __init__(self, ledger: Ledger, code: str, core: Point) -> None:
        self.ledger = ledger
        self.rng = ledger.rng
        self.core = core
        self.territory = ledger.add(Territory, code=code, **_position_fields(core))
        self.stations: list[Station] = []
        first_bearing = self.rng.uniform(0, 120)
        for index, letter in enumerate("ABC"):
            position = travel(core, first_bearing + 120 * index, STATION_DISTANCE_M)
            self.stations.append(ledger.add(Station, code=f"{code}-{letter}", **_position_fields(position)))
        self._trees: list[NestTree] = []
        self._attempts: dict[int, NestAttempt] = {}

    def season(self, year: int, home: Home, surveys: int = NIGHT_SURVEYS, chance_heard: float = HEARD_AT_NIGHT) -> None:
        """Make night surveys until an owl answers; then a walk-in the next morning, and more in later half-months."""
        half_months = periods(self.ledger.area.protocol, year)

        def random_day_in(half_month: int) -> date:
            return half_months[half_month].first + timedelta(days=self.rng.randint(2, 11))

        for half_month in sorted(self.rng.sample(HALF_MONTHS_FOR_NIGHT_SURVEYS, surveys)):
            day = random_day_in(half_month)
            if not self.night(day, home, chance_heard):
                continue
            self._walk_in(day + timedelta(days=1), home)
            remaining = range(max(half_month + 1, FIRST_HALF_MONTH_FOR_FOLLOW_UPS), len(half_months))
            for later_half_month in sorted(self.rng.sample(remaining, FOLLOW_UPS)):
                self._walk_in(random_day_in(later_half_month), home)
            return

    def _add_visit(self, kind: str, day: date, hour: float, minutes: int, cancelled: bool = False) -> Visit:
        midnight = datetime.combine(day, time(), self.ledger.area.zone)
        start = midnight + timedelta(minutes=round(60 * hour))
        return self.ledger.add(
            Visit,
            territory=self.territory,
            kind=kind,
            date=day,
            started_at=start,
            minutes=minutes,
            ended_at=start + timedelta(minutes=minutes),
            observers=self.rng.choice(CREWS),
            cancelled=cancelled,
            wind=self.rng.choice(("calm", "light")),
            precipitation="rain" if cancelled else "none",
        )

    def _random_point(self, least_m: float, most_m: float) -> Point:
        """Return a point in any direction from the core, at a distance between these two."""
        bearing = self.rng.uniform(0, 360)
        return travel(self.core, bearing, self.rng.uniform(least_m, most_m))

    # Night surveys

    def night(self, day: date, home: Home, chance_heard: float = HEARD_AT_NIGHT) -> bool:
        """Make a night survey, and return whether one of the territory's own owls answered."""
        rng = self.rng
        if rng.random() < CALLED_OFF:
            self._add_visit(Visit.Kind.NIGHT, day, hour=21, minutes=10, cancelled=True)
            return False
        visit = self._add_visit(Visit.Kind.NIGHT, day, hour=rng.uniform(21.5, 23.9), minutes=rng.randint(55, 90))
        for index, station in enumerate(self.stations):
            started_at = _minutes_into(visit, MINUTES_BETWEEN_STATIONS * index)
            self.ledger.add_row(StationCall, visit, station=station, started_at=started_at)

        if home.has_barred_owls and rng.random() < BARRED_OWL_HEARD:
            self._hear(visit, "barred_owl", "unknown", self._random_point(100, 900))
        if rng.random() < NEIGHBOUR_HEARD:
            self._hear(visit, "spotted_owl", "male", self._random_point(700, 1300))
        if not home.adults or rng.random() > chance_heard:
            return False
        number_heard = rng.randint(1, len(home.adults))
        for sex in rng.sample(list(home.adults), number_heard):
            self._hear(visit, "spotted_owl", sex, self._random_point(0, 330))
        return True

    def _hear(self, visit: Visit, species: str, sex: str, position: Point) -> None:
        """Record an owl by its bearing and distance from one of the stations."""
        index = self.rng.randrange(len(self.stations))
        station = self.stations[index]
        north, east = offset_m(station.point or self.core, position)
        self.ledger.add_row(
            Detection,
            visit,
            species=species,
            sex=sex,
            station=station,
            bearing=round(degrees(atan2(east, north))) % 360,
            distance_m=round(hypot(north, east)),
            observed_at=_minutes_into(visit, MINUTES_BETWEEN_STATIONS * index + 5),
        )

    # Walk-ins

    def _walk_in(self, day: date, home: Home) -> None:
        rng = self.rng
        visit = self._add_visit(Visit.Kind.WALK_IN, day, hour=rng.uniform(6.5, 8), minutes=rng.randint(80, 200))
        if rng.random() > FOUND_BY_DAY:
            return
        # A nest is active until 1 June. By then it has either failed or fledged its young.
        is_after_fledging = day >= date(day.year, 6, 1)
        has_active_nest = home.is_nesting and not is_after_fledging
        has_fledglings = bool(home.young) and is_after_fledging

        self._see_adults(visit, home, has_active_nest)
        self._offer_mice(visit, home, has_active_nest, has_fledglings)
        young_seen = self._see_young(visit, home) if has_fledglings else 0
        if has_active_nest:
            self._check_nest(visit, "incubating" if day.month == 4 else "nestlings", young=None)
        elif day.year in self._attempts:
            self._check_nest(visit, "fledged" if has_fledglings else "failed", young=young_seen or None)

    def _see_adults(self, visit: Visit, home: Home, has_active_nest: bool) -> None:
        roost = self._random_point(0, 150)
        for sex, owl in home.adults.items():
            self.ledger.add_row(
                Detection,
                visit,
                species="spotted_owl",
                sex=sex,
                age_class=age_class(owl, visit.date.year),
                sense="seen",
                behaviour="on_nest" if has_active_nest and sex == "female" else "roosting",
                **_position_fields(roost),
            )
            if self.rng.random() < BANDS_READ:
                self.ledger.identify(owl, visit, has_brood_patch=home.is_nesting)

    def _offer_mice(self, visit: Visit, home: Home, has_active_nest: bool, has_fledglings: bool) -> None:
        if has_active_nest or has_fledglings:
            eaten_first = self.rng.randint(0, 1)
            last_fate = "given_to_young" if has_fledglings else "taken_to_nest"
            fates = ["eaten"] * eaten_first + [last_fate]
        else:
            fates = self.rng.choice(FATES_WITH_NO_NEST)
        sex = "male" if "male" in home.adults else "female"
        for index, fate in enumerate(fates):
            self.ledger.add_row(Mouse, visit, owl=sex, fate=fate, offered_at=_minutes_into(visit, 30 + 10 * index))

    def _see_young(self, visit: Visit, home: Home) -> int:
        """Record and band the young that the crew finds, and return how many those are."""
        seen = [owl for owl in home.young if self.rng.random() < YOUNG_SEEN]
        if seen:
            self.ledger.add_row(
                Detection, visit, species="spotted_owl", age_class="juvenile", sense="seen", count=len(seen)
            )
        for owl in seen:
            self.ledger.identify(owl, visit)
        return len(seen)

    def _check_nest(self, visit: Visit, stage: str, young: int | None) -> None:
        year = visit.date.year
        if year not in self._attempts:
            if not self._trees or self.rng.random() < NEW_NEST_TREE:
                self._trees.append(self._add_tree())
            self._attempts[year] = self.ledger.add(NestAttempt, tree=self._trees[-1], year=year)
        self.ledger.add(NestCheck, attempt=self._attempts[year], visit=visit, date=visit.date, stage=stage, young=young)

    def _add_tree(self) -> NestTree:
        return self.ledger.add(
            NestTree,
            territory=self.territory,
            code=f"{self.territory.code}-N{len(self._trees) + 1}",
            tree_species="Douglas-fir",
            diameter_cm=self.rng.randint(90, 200),
            height_m=self.rng.randint(25, 60),
            structure=self.rng.choice(NEST_STRUCTURES),
            **_position_fields(self._random_point(0, 80)),
        )


def _minutes_into(visit: Visit, minutes: int) -> datetime:
    """Return the moment that is so many minutes after a visit's start."""
    assert visit.started_at
    return visit.started_at + timedelta(minutes=minutes)


def _position_fields(point: Point) -> dict[str, float]:
    latitude, longitude = point
    return {"latitude": round(latitude, 6), "longitude": round(longitude, 6)}
