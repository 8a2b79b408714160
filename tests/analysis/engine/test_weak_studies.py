"""Rates that the data do not give make a plain refusal, never a lambda."""

import numpy as np
import pytest

from analysis.engine import Covariate, ModelError, fit
from analysis.engine.analyses import analyse
from analysis.engine.analyses.matrix.projection import draw_rates
from analysis.engine.analyses.uncertain import Uncertain
from tests.support.histories import captures, pick, simulate_captures, table

ADULTS = simulate_captures(np.random.default_rng(0), 60, 6)
NEVER_BACK = ["100000", "010000", "001000"] * 6
ALWAYS_BACK = ["111111", "011111"] * 4
GIVEN = {"phi_juvenile": 0.3, "phi_juvenile_se": 0.05}


def survival(adults, juveniles, formula="phi ~ age"):
    rng, rows = np.random.default_rng(1), adults + juveniles
    ages = ["adult"] * len(adults) + ["juvenile"] * len(juveniles)
    birds = captures(rows, age=ages, forest=rng.random(len(rows)), rain=Covariate("year", rng.normal(size=6)))
    return fit("cjs", birds, [formula]), birds


@pytest.fixture(scope="module")
def reproduction():
    rng = np.random.default_rng(2)
    territory, year = np.divmod(np.arange(60), 6)
    broods = table(
        territory=territory.astype(str),
        year=year + 2001.0,
        forest=rng.random(10)[territory],
        young=rng.poisson(0.7, 60).astype(float),
    )
    return analyse("reproduction", [broods], ["young ~ forest"]), broods


@pytest.mark.parametrize("method", ["matrix", "life-stage", "forecast"])
def test_with_no_juvenile_seen_again_their_survival_is_asked_for(reproduction, method):
    inputs = [survival(ADULTS, NEVER_BACK, "phi ~ age + rain"), reproduction]
    if method == "forecast":
        inputs.append(table(year=[2001.0, 2002.0, 2003.0], rain=[-1.0, 0.0, 1.0]))
    with pytest.raises(ModelError, match=r"No banded juvenile was seen again \(18 banded\).*phi_juvenile"):
        analyse(method, inputs)
    assert analyse(method, inputs, settings=GIVEN)["derived"]


def test_the_survival_that_is_given_takes_the_place_of_the_fits(reproduction):
    result = analyse("matrix", [survival(ADULTS, NEVER_BACK), reproduction], settings=GIVEN)
    rates = {row["parameter"]: row["estimate"] for row in result["estimates"]}
    # With one survival and one fecundity for all older birds, lambda is their survival plus the recruits.
    expected = rates["phi_adult"] + 0.3 * rates["b_adult"]
    assert pick(result["derived"], quantity="lambda")["estimate"] == pytest.approx(expected)
    assert not any("too narrow" in words for words in result["warnings"])


@pytest.mark.parametrize(
    ("adults", "juveniles", "settings", "cause"),
    [
        (ALWAYS_BACK, ALWAYS_BACK, GIVEN, "too few to estimate adult survival: the fit puts it at 1.00"),
        (ADULTS, ALWAYS_BACK, {}, "too few to estimate juvenile survival.*radio-marked"),
        ([*NEVER_BACK, "110000"], NEVER_BACK, GIVEN, "Only 1 of the banded birds came back.*wait for more years"),
    ],
)
def test_a_survival_with_no_error_gives_no_lambda(reproduction, adults, juveniles, settings, cause):
    with pytest.raises(ModelError, match=cause):
        analyse("matrix", [survival(adults, juveniles), reproduction], settings=settings)


def test_one_years_survival_on_the_boundary_is_a_caution(reproduction):
    birds = ["111000", "110000", "111100", "111110", "111111", "011011", "110110"] * 4
    result = analyse("matrix", [survival(birds, NEVER_BACK, "phi ~ age + year"), reproduction], settings=GIVEN)
    assert any("intervals are too narrow" in words for words in result["warnings"])


@pytest.mark.parametrize(("young", "cause"), [([0.0] * 9, "All 9 counts of young are 0"), ([1.0, 0.0], "have 2")])
def test_too_little_reproduction_says_what_would_help(young, cause):
    with pytest.raises(ModelError, match=f"{cause}.*take more years"):
        analyse("reproduction", [table(young=young)], ["young ~ 1"])


@pytest.mark.slow
@pytest.mark.parametrize("error", [1e-9, 1e-13, 1e-17, 1e-30])
def test_a_survival_with_next_to_no_error_can_be_drawn(error):
    rates = {"phi_s1": Uncertain(np.array([1e-9]), np.array([[error]]))}
    assert draw_rates(rates, 100, np.random.default_rng(0))["phi_s1"] == pytest.approx(0, abs=1e-6)
