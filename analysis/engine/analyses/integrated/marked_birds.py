"""The integrated model's capture histories: their checks, their m-arrays, and those arrays' sufficient statistics."""

import numpy as np

from analysis.engine.analyses.rates import FEMALES, MALES
from analysis.engine.arrays import Array, Bools, Floats
from analysis.engine.data import MISSING, CaptureHistories
from analysis.engine.errors import ModelError, some_of
from analysis.engine.families.ages import marked_as_juvenile

KNOWN_AGES = ("", "juvenile", "s1", "s2", "subadult", "adult")


def check_birds(birds: CaptureHistories) -> None:
    """Raise a ModelError unless the histories can be reduced to one yearly m-array for each age."""
    if (birds.lengths != np.diff(birds.years)).any():
        raise ModelError("The marked birds' intervals must be whole years.")
    is_unsampled = birds.codes[:, 1:] == MISSING
    if (is_unsampled.any(axis=0) != is_unsampled.all(axis=0)).any():
        raise ModelError("The marked birds must all share their sampled years. Fit one study area at a time.")
    captures = (birds.codes == 1).sum(axis=1)
    if not (captures > 1).any():
        raise ModelError("No marked bird was ever recaptured, so deaths cannot be told from missed birds.")

    for name, ages in birds.covariates.items():
        if name.casefold() != "age" or not ages.is_text or ages.scope != "unit":
            continue
        is_unknown = ~np.isin(np.char.lower(ages.values), KNOWN_AGES)
        if is_unknown.any():
            bird = int(is_unknown.argmax())
            raise ModelError(
                f"Among the marked birds, the one {birds.units[bird]} has the age '{ages.values[bird][:30]}'. "
                "Use juvenile or adult."
            )


def find_males(birds: CaptureHistories) -> tuple[Bools, list[str]]:
    """Mark the males, for a model of females only. Also return a warning of any adults that are not sexed."""
    sexes = _lower_case_column(birds, "sex")
    if sexes is None:
        return np.zeros(len(birds.units), dtype=bool), []
    is_female = np.isin(sexes, FEMALES)
    is_male = np.isin(sexes, MALES)
    if not is_female.any():
        raise ModelError("For females only, the marked birds' column sex must say F or female.")
    unsexed_adults = np.abs(birds.freq) @ ~(is_female | is_male | _is_juvenile(birds))
    if not unsexed_adults:
        return is_male, []
    return is_male, [f"{unsexed_adults:,.0f} marked adults of unknown sex are counted with the females."]


def years_with_code(birds: CaptureHistories, highest_code: int) -> list[int]:
    """Return the years whose highest code is this: 1 where some bird was seen, and 0 where all were missed."""
    return np.array(birds.years)[birds.codes.max(axis=0) == highest_code].tolist()


def bird_warnings(birds: CaptureHistories) -> list[str]:
    """Say what is assumed of years with no birds, and of birds with no age."""
    warnings = []
    if empty_years := [str(year) for year in years_with_code(birds, 0)]:
        warnings.append(
            f"No bird was caught or seen in {some_of(empty_years)}, which is taken to mean that none was sought."
        )
    ages = _lower_case_column(birds, "age")
    if ages is None:
        warnings.append("The marked birds have no column age, so all are taken as adults.")
    elif unaged := np.abs(birds.freq) @ np.isin(ages, ("", "nan")):
        warnings.append(
            f"{unaged:,.0f} marked birds have no age and are taken as adults. Any juveniles lower survival."
        )
    return warnings


def build_marrays(birds: CaptureHistories, years: list[int], is_left_out: Bools) -> Floats:
    """Return shape (juvenile or adult, year of release, year next seen), with those never seen again on the diagonal.

    A bird marked as a juvenile joins the adults' array once it is seen again. The birds that are left out still
    count as juveniles, since those are often sexed only if they return.
    """
    # One entry for each capture, in order of bird and then of year.
    bird, occasion = np.nonzero(birds.codes == 1)
    year = np.array(birds.years)[occasion] - years[0]
    has_next = np.append(bird[1:] == bird[:-1], False)
    is_first = ~np.roll(has_next, 1)
    next_year = np.where(has_next, np.roll(year, -1), year)
    is_juvenile = _is_juvenile(birds)[bird] & is_first

    # A negative frequency means that the birds were not released at their last capture.
    was_released = has_next | (birds.freq[bird] > 0)
    is_counted = was_released & (is_juvenile | ~is_left_out[bird])
    marrays = np.zeros((2, len(years), len(years)))
    np.add.at(marrays, (np.where(is_juvenile, 0, 1), year, next_year), np.abs(birds.freq[bird]) * is_counted)
    return marrays


def sufficient_statistics(marrays: Floats) -> list[Floats]:
    """Return the rows of `population_density`'s data from SEEN on, each by the year in which its interval starts."""
    seen_again = np.triu(marrays, 1)
    juveniles_lost, adults_lost = np.diagonal(marrays, axis1=1, axis2=2)
    released_and_seen_again = seen_again.sum(axis=2)
    seen_at_end = np.append(seen_again.sum(axis=(0, 1))[1:], 0)
    # A bird is known to be alive in every interval between one capture and its next.
    known_alive = np.cumsum(released_and_seen_again.sum(axis=0)) - np.cumsum(seen_at_end) + seen_at_end
    missed_at_end = known_alive - seen_at_end
    juveniles_lived = released_and_seen_again[0]
    adults_lived = known_alive - juveniles_lived
    return [seen_at_end, missed_at_end, juveniles_lived, adults_lived, juveniles_lost, adults_lost]


def _is_juvenile(birds: CaptureHistories) -> Bools:
    return marked_as_juvenile(birds.covariates, len(birds.units), None)


def _lower_case_column(birds: CaptureHistories, wanted: str) -> Array | None:
    """Return a covariate that has one value for each bird, as text in lower case; or None if there is none."""
    for name, covariate in birds.covariates.items():
        if name.casefold() == wanted and covariate.scope == "unit":
            return np.char.lower(covariate.values.astype(str))
    return None
