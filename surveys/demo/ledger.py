"""The simulated study's records as they are made, and the bands on its birds."""

import random
from collections import Counter, defaultdict
from datetime import date
from itertools import count
from typing import Any, TypeVar
from uuid import UUID

from owlsite.accounts.models import User
from surveys.models import Band, Bird, Capture, Record, Resight, StudyArea, Visit
from surveys.models.choices import Colour, Leg, Pattern
from surveys.protocol.ages import ADULT_AGE, CLASSES
from surveys.protocol.bands import ColourIndex, Colours, spell_number

from .population import Owl

R = TypeVar("R", bound=Record)
FIRST_BAND = 990700001
ADULT_WEIGHT_G = {"female": 665, "male": 580}
JUVENILE_WEIGHT_G = 470
JUNE = 6


def age_class(owl: Owl, year: int) -> str:
    return CLASSES[min(year - owl.hatched, ADULT_AGE)]


class Ledger:
    """Collects records without saving them, so that they can be saved in bulk."""

    names_birds = False
    """Whether a resight names its bird as well as its colours."""

    def __init__(self, area: StudyArea, author: User, rng: random.Random) -> None:
        self.area = area
        self.author = author
        self.rng = rng
        self.records: dict[type[Record], list[Any]] = defaultdict(list)
        self._row_counts: Counter[tuple[type, UUID]] = Counter()
        self._birds: dict[Owl, Bird] = {}
        self._colour_bands: dict[Owl, Band] = {}
        """The unique or cohort colours that each banded owl wears."""
        self._band_numbers = count(FIRST_BAND)
        # Stripes are kept for cohorts.
        patterns = [pattern for pattern in Pattern.values if pattern != Pattern.STRIPED]
        self.free = ColourIndex([]).free(Leg.values, Colour.values, patterns, area.today())
        """An iterator of the unique colours that no bird has been given."""

    def add(self, model: type[R], **values: Any) -> R:
        record = model(study_area=self.area, created_by=self.author, **values)
        self.records[model].append(record)
        return record

    def add_row(self, model: type[R], visit: Visit, **values: Any) -> R:
        """Add a row to a visit, after its other rows of that kind."""
        order = self._row_counts[model, visit.id]
        self._row_counts[model, visit.id] += 1
        return self.add(model, visit=visit, order=order, **values)

    def stock(self, bands: int) -> None:
        """Add so many metal bands that are on no bird."""
        for _ in range(bands):
            self.add(Band, number=str(next(self._band_numbers)))

    def identify(self, owl: Owl, visit: Visit, has_brood_patch: bool = False) -> None:
        """Read the owl's unique colours, or catch it if it has none. A juvenile is caught only once."""
        band = self._colour_bands.get(owl)
        if band and band.kind == Band.Kind.COLOUR:
            self.add_row(
                Resight,
                visit,
                territory=visit.territory,
                date=visit.date,
                sex=owl.sex,
                bird=band.bird if self.names_birds else None,
                **band.colours._asdict(),
            )
        elif band is None or owl.hatched < visit.date.year:
            self._catch(owl, visit, has_brood_patch)

    def _catch(self, owl: Owl, visit: Visit, has_brood_patch: bool) -> None:
        """Record a capture. A juvenile gets its cohort's colours, and an older owl gets unique ones."""
        if owl in self._birds:
            self._colour_bands[owl].date_off = visit.date
        else:
            self._birds[owl] = self._add_bird(owl, visit)
        bird = self._birds[owl]

        if owl.hatched == visit.date.year:
            kind = Band.Kind.COHORT
            colours = _cohort_colours(owl.hatched)
            details = {"method": Capture.Method.HAND, "weight_g": round(self.rng.gauss(JUVENILE_WEIGHT_G, 30))}
        else:
            bird.sex = owl.sex
            bird.sex_basis = Bird.SexBasis.CALL
            kind = Band.Kind.COLOUR
            colours = next(self.free)
            details = self._examine_adult(owl, visit.date, has_brood_patch)
        self._colour_bands[owl] = self.add(Band, bird=bird, kind=kind, date_on=visit.date, **colours._asdict())
        self.add(
            Capture,
            bird=bird,
            visit=visit,
            territory=visit.territory,
            date=visit.date,
            age_class=age_class(owl, visit.date.year),
            sex=bird.sex,
            **details,
        )

    def _add_bird(self, owl: Owl, visit: Visit) -> Bird:
        """Add a bird, with its metal band, at its first capture."""
        number = str(next(self._band_numbers))
        age = visit.date.year - owl.hatched
        bird = self.add(
            Bird,
            code=spell_number(number),
            # Feathers tell the age of a juvenile or subadult, but not of an adult.
            hatch_year=owl.hatched if age < ADULT_AGE else None,
            natal_territory=visit.territory if age == 0 else None,
        )
        self.add(Band, bird=bird, number=number, date_on=visit.date)
        return bird

    def _examine_adult(self, owl: Owl, day: date, has_brood_patch: bool) -> dict[str, Any]:
        """Return the fields of a Capture that describe how an adult or subadult was caught and measured."""
        brood_patch = ""
        if owl.sex == "female" and day.month < JUNE:
            brood_patch = "present" if has_brood_patch else "absent"
        return {
            "method": Capture.Method.NOOSE_POLE,
            "weight_g": round(self.rng.gauss(ADULT_WEIGHT_G[owl.sex], 30)),
            "wing_mm": round(self.rng.gauss(315, 6)),
            "tail_mm": round(self.rng.gauss(200, 6)),
            "brood_patch": brood_patch,
        }


def _cohort_colours(year: int) -> Colours:
    """Each year's young get the next colour, striped. When the colours run out, they start again on the other leg."""
    cycle, colour_index = divmod(year, len(Colour))
    return Colours(Leg.values[cycle % 2], Colour.values[colour_index], Pattern.STRIPED.value, "")
