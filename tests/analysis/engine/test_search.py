"""The search for the best optimum, and the warning about a second one."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit

from analysis.engine import fit, fit_set
from analysis.engine.fitting.descents import leave_plateaus
from analysis.engine.fitting.optimum import Point, descend
from analysis.engine.fitting.pipeline import ProgressReporter, Solution
from analysis.engine.fitting.specification import specify
from analysis.formats import Interview, read_path
from benchmarks.weak_data import weak_study
from tests.support.histories import detections, from_codes, pick, simulate_detections
from tests.support.likelihoods import two_species_neg2loglik

TWO_OPTIMA = Path(__file__).parents[2] / "cases" / "estimates" / "two-optima.csv"


@pytest.fixture(scope="module")
def two_optima():
    return read_path(TWO_OPTIMA, None, Interview({}, model="two-species"))


def solve(model, data, formulas=(), settings=None, seed=0, progress=None):
    return Solution(specify(model, data, formulas, settings), seed, ProgressReporter(progress))


def about_optima(warnings):
    return [warning for warning in warnings if "second optimum" in warning]


def test_the_better_of_two_optima_is_reported_and_the_other_is_described(two_optima):
    result = fit("two-species", two_optima)
    assert result.neg2loglik == pytest.approx(377.995, abs=0.001)
    assert two_species_neg2loglik(TWO_OPTIMA, result.as_dict()) == pytest.approx(377.995, abs=0.001)
    interaction = pick(result.derived, quantity="interaction")
    assert interaction["estimate"] == pytest.approx(1.18, abs=0.005)
    assert interaction["lower"] < 0.59
    (warning,) = about_optima(result.warnings)
    assert "only 1.48 higher" in warning
    assert "interaction (year 2001) is 0.59, not 1.18" in warning


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_seed_does_not_choose_the_optimum(two_optima, seed):
    assert solve("two-species", two_optima, seed=seed).neg2loglik == pytest.approx(377.995, abs=0.001)


def test_a_set_warns_of_its_best_models_second_optimum_and_its_average_spans_it(two_optima):
    result = fit_set('model = "two-species"\nmodels = [["psiA ~ 1"]]', two_optima)
    assert about_optima(result["warnings"])
    assert pick(result["derived"], quantity="interaction")["lower"] < 0.59


def test_a_value_that_overshot_to_a_boundary_comes_back():
    # With certain detection, occupancy is the share of sites with a detection: 99 of 100.
    solution = solve("occupancy", detections(["11"] * 99 + ["00"]), ["p = 0.999999"])
    surface, design = solution.surface, solution.design
    far_out = design.nearest(np.array([20.0]))
    point = leave_plateaus(surface, Point(far_out, surface(far_out)[0]))
    assert design.eta(point.z) == pytest.approx([logit(0.99)], abs=1e-3)


def test_a_true_boundary_is_left_alone():
    solution = solve("occupancy", detections(["11", "10", "01"] * 10))
    assert solution.design.eta(solution.z).max() > 10
    assert leave_plateaus(solution.surface, solution.curvature.point) is solution.curvature.point


@pytest.mark.slow
@pytest.mark.parametrize(("model", "number"), [("two-species", 41), ("two-species", 18), ("multistate", 19)])
def test_the_default_search_does_as_well_as_many_blind_descents(model, number):
    study = weak_study(model, number)
    solution = solve(model, study.data, study.formulas)
    design, rng = solution.design, np.random.default_rng(1)
    starts = rng.normal(0, 3, (40, design.size)) * design.unit_steps
    blind = 2 * min(descend(solution.surface, start, 1e-3).value for start in starts)
    assert solve(model, study.data, study.formulas, {"starts": 1}).neg2loglik > blind + 0.5
    assert solution.neg2loglik < blind + 0.002


def test_the_points_of_a_ridge_are_not_second_optima():
    study = weak_study("cjs", 1)
    solution = solve("cjs", study.data, ["phi ~ year", "p ~ year"], {"starts": 20})
    assert solution.identifiability.rank < solution.design.size
    assert not solution.optima
    assert not about_optima(solution.warnings)


def test_a_well_determined_fit_tries_two_starts():
    data = from_codes(simulate_detections(np.random.default_rng(0), 300, 5, 4))

    def evaluations(settings):
        ticks = []
        solve("occupancy", data, settings=settings, progress=lambda *_: ticks.append(1))
        return len(ticks)

    assert evaluations({"starts": 1}) < evaluations({}) == evaluations({"starts": 2})


def test_one_thin_year_among_firm_ones_needs_no_wide_search(reference):
    # The dippers' second recapture rate has a standard error of 1.03 on the link scale.
    data = read_path(reference / "dipper")

    def evaluations(settings):
        ticks = []
        solution = solve("cjs", data, ["phi ~ year", "p ~ year"], settings, progress=lambda *_: ticks.append(1))
        assert solution.neg2loglik == pytest.approx(656.950, abs=0.001)
        return len(ticks)

    assert evaluations({}) == evaluations({"starts": 2}) < evaluations({"starts": 20})
