import numpy as np
import pytest

from analysis.engine import ModelError, analyse, fit
from analysis.engine.analyses.power.analysis import Power
from analysis.engine.analyses.power.gerrodette import occupancy_cv, trend_power
from analysis.engine.analyses.power.simulation import simulate_study, trajectory
from tests.support.histories import from_codes, pick, simulate_detections

RATES = {"psi": 0.7, "epsilon": 0.12, "p": 0.5}


def powers(result):
    return [row["estimate"] for row in result["derived"] if row["quantity"] == "power"]


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_with_no_decline_it_rejects_at_alpha(alpha):
    design = {"territories": 75, "visits": 4, "years": 8, "decline": 0, "replicates": 500, "alpha": alpha}
    (rate,) = powers(analyse("power", [], [], RATES | design))
    assert rate == pytest.approx(alpha, abs=2.6 * np.sqrt(alpha * (1 - alpha) / 500))


def test_the_simulated_studies_have_the_decline_that_was_asked_for():
    job = Power([], [], RATES | {"territories": 5000, "visits": 30, "decline": 0.4, "replicates": 20}, 0)
    (survey,) = job._surveys
    assert trajectory(0.7, 0.28, job._extinctions[10, 0.4])[-1] == pytest.approx(0.7 * 0.6)
    detections = simulate_study(survey, job._baseline, job._extinctions[10, 0.4], np.random.default_rng(0))
    seen = detections.any(axis=2).mean(axis=0)
    assert (seen[0], seen[-1]) == pytest.approx((0.7, 0.42), abs=0.015)


@pytest.mark.slow
def test_the_least_effort_is_the_cheapest_design_that_reaches_the_power():
    data = from_codes(simulate_detections(np.random.default_rng(0), 200, 8, 5, psi=0.6, gamma=0.22))
    settings = {"territories": "15,60,150", "visits": 3, "replicates": 60, "decline": 0.3}
    result = analyse("power", [(fit("occupancy", data), data)], [], settings)
    assert [row["estimate"] for row in result["estimates"][:3]] == pytest.approx([0.6, 0.15, 0.5], abs=0.04)
    few, some, many = powers(result)
    assert few < some < 0.8 < many
    assert pick(result["derived"], quantity="least_effort")["territories"] == 150


@pytest.mark.parametrize(("rate", "published"), [(0.034, 1.0), (0.02, 0.8), (0.01, 0.33)])
def test_gerrodettes_power_is_that_of_franklin_1996(rate, published):
    assert trend_power(rate, 0.049, 8, 0.05) == pytest.approx(published, abs=0.012)


def test_the_cv_of_one_season_is_that_of_a_fit():
    data = from_codes(simulate_detections(np.random.default_rng(0), 4000, 1, 3, p=0.4))
    psi, p = fit("occupancy", data).estimates
    assert occupancy_cv(psi["estimate"], p["estimate"], 4000, 3) == pytest.approx(psi["se"] / psi["estimate"], rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"visits": "1"}, "from 2 to 50"),
        ({"decline": "30"}, "from 0 to 0.95"),
        ({"decline": "0.9"}, "no extinction brings a decline of 90%"),
        ({"epsilon": 0.9}, "No colonization could hold"),
        ({"replicates": 20_000}, "past the limit"),
    ],
)
def test_an_impossible_design_is_explained(settings, cause):
    with pytest.raises(ModelError, match=cause):
        analyse("power", [], [], RATES | settings)
