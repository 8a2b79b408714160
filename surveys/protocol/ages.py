"""Age classes, which advance on 1 January."""

from collections.abc import Iterable

CLASSES = ("juvenile", "S1", "S2", "adult")
"""A class's index is the bird's age in years. S1 and S2 are the subadults, and an adult is 3 or older."""
ADULT_AGE = CLASSES.index("adult")


def class_in(year: int, hatch_year: int | None, aged: Iterable[tuple[int, str]]) -> str | None:
    """Return a bird's age class in a year, or None if it cannot be told or the bird had not hatched.

    `aged` holds the (year, class) recorded at each encounter. Where the hatch year is unknown, the earliest of them
    that decides the class is used.
    """
    if hatch_year is None:
        ages = sorted((year_aged, CLASSES.index(name)) for year_aged, name in aged if name in CLASSES)
        for year_aged, age in ages:
            if age < ADULT_AGE:
                hatch_year = year_aged - age
                break
            # An adult stays one, but its class in earlier years is unknown.
            if year_aged <= year:
                return "adult"
    if hatch_year is None or year < hatch_year:
        return None
    return CLASSES[min(year - hatch_year, ADULT_AGE)]
