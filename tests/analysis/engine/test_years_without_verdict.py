"""Years whose surveys cannot separate detection from occupancy. In every study here, 60 of 100 sites have owls."""

import numpy as np
import pytest

from analysis.engine import fit
from analysis.engine.curve_checks.checking import check_curves
from analysis.engine.data import MISSING
from analysis.engine.loading import load_result
from tests.support.histories import from_codes

YEARS = list(range(2001, 2009))
YEARLY = ["gamma ~ year", "epsilon ~ year"]
TREND = ["epsilon ~ T"]
FALLING = np.linspace(0.8, 0.4, len(YEARS))


def steady_study(p, visits):
    """Return the codes of a study in which six pairs move to other sites each year."""
    rng = np.random.default_rng(0)
    is_occupied = rng.permutation(100) < 60
    codes = np.zeros((100, len(YEARS), visits), dtype=np.int8)
    for year, chance in enumerate(np.broadcast_to(p, len(YEARS))):
        codes[:, year] = is_occupied[:, None] & (rng.random((100, visits)) < chance)
        left = rng.choice(np.flatnonzero(is_occupied), 6, replace=False)
        settled = rng.choice(np.flatnonzero(~is_occupied), 6, replace=False)
        is_occupied[left] = False
        is_occupied[settled] = True
    return codes


def check_of(codes, formulas):
    data = from_codes(codes)
    return check_curves(load_result(fit("occupancy", data, formulas, {"starts": 1})), data)


@pytest.mark.parametrize(("formulas", "revisited"), [(YEARLY, 0), (TREND, 0), (TREND, 4)])
def test_no_trend_starts_or_ends_in_a_study_with_hardly_any_repeat_visits(formulas, revisited):
    codes = steady_study(FALLING, visits=2)
    codes[revisited:, :, 1] = MISSING
    check = check_of(codes, formulas)
    assert sorted(check.unusable_years) == YEARS
    (warning,) = check.warnings
    assert "Repeat visits within a season would help" in warning


def test_with_repeat_visits_to_a_few_sites_the_yardstick_allows_for_a_drift_in_detection():
    codes = steady_study(FALLING, visits=2)
    codes[12:, :, 1] = MISSING
    check = check_of(codes, YEARLY)
    assert not check.unusable_years
    lower, upper = check.curve("occupancy", {}).change(2001, 2008).interval
    assert lower < 1 < upper


def test_visits_that_stop_at_the_first_detection_are_repeat_visits():
    codes = steady_study(0.7, visits=3)
    was_found_before = np.cumsum(codes, axis=2) - codes > 0
    codes[was_found_before] = MISSING
    assert not check_of(codes, TREND).unusable_years


@pytest.mark.parametrize("year", [2001, 2004, 2008])
def test_no_trend_starts_or_ends_in_a_year_with_no_owl(year):
    codes = steady_study(0.7, visits=4)
    codes[:, YEARS.index(year)] = 0
    check = check_of(codes, TREND)
    assert list(check.unusable_years) == [year]
    reason = check.unusable_years[year]
    assert reason.startswith(f"No owl was found in {year}") and reason in check.warnings
    assert "may be gone" in reason and "enter those visits as missing" in reason
