"""Profile intervals, against fits with the estimate fixed at its limit and against likelihoods written out by hand."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import expit

from analysis.engine import DataTable, analyse, fit, fit_set, predict
from analysis.engine.analyses.base import UpstreamRun
from analysis.engine.analyses.rates import Rate
from analysis.engine.design.links import LINKS
from analysis.engine.inference.nonlinear_profile import ConstrainedSearch
from analysis.engine.loading import load_result, load_upstream_result
from analysis.formats import read_path
from benchmarks.boundaries import rises_at_limits
from benchmarks.weak_studies import WEAK_STUDIES
from tests.support.histories import detections, from_codes, nests, pick, simulate_detections

CASES = Path(__file__).parents[2] / "cases" / "estimates"
RISE = 3.841
YEARLY = ["phi ~ year", "p ~ year"]


@pytest.fixture(scope="module")
def one_visit():
    data = read_path(CASES / "one-visit.csv")
    return fit("occupancy", data, ["psi ~ x"]), data


@pytest.mark.slow
@pytest.mark.parametrize("c_hat", [1, 2])
def test_a_boundary_limit_is_a_root_and_not_a_step_of_the_search(c_hat):
    data = read_path(CASES / "boundary.csv")
    result = fit("cjs", data, YEARLY, {"c_hat": c_hat})
    row = pick(result.estimates, parameter="phi", year=9)
    fixed = fit("cjs", data, [*YEARLY, f"phi[year == 9] = {row['lower']}"])
    assert (row["flag"], row["upper"]) == ("boundary", 1)
    assert (fixed.neg2loglik - result.neg2loglik) / c_hat == pytest.approx(RISE, abs=0.02)
    if c_hat == 1:
        assert row["lower"] == pytest.approx(0.745, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("family", WEAK_STUDIES)
def test_boundary_limits_are_roots_in_every_family(family):
    rises, number = [], 0
    while len(rises) < 3:
        study = WEAK_STUDIES[family](np.random.default_rng([7, number]))
        rises += rises_at_limits(study, fit(study.model, study.data, study.formulas, study.settings))
        number += 1
    assert rises == pytest.approx([RISE] * len(rises), abs=0.03)


def test_one_visit_gives_the_profile_interval_and_says_what_would_help(one_visit):
    result, _ = one_visit
    occupancy = pick(result.derived, quantity="occupancy")
    assert occupancy["lower"] < 0.35 and occupancy["upper"] > 0.98
    assert pick(result.estimates, parameter="p")["upper"] == 1
    said = " ".join(result.warnings)
    assert "one visit cannot separate occupancy from detection" in said
    assert "More visits to each site in a season" in said


def test_predictions_and_effects_are_as_wide_as_the_fit(one_visit):
    result, data = one_visit
    stored = json.loads(json.dumps(result.as_dict(), allow_nan=False))
    found = predict(stored, data, [{"x": x} for x in (-1, 0, 1)])
    (line,) = pick(stored["effects"], covariate="x")["lines"]
    # With p = 1, occupancy is the share of sites with a detection, which is under 0.5 at any x.
    lowers = [row["lower"] for row in found["predictions"]] + line["lower"]
    assert all(lower is None or lower < 0.6 for lower in lowers)


def test_a_model_average_keeps_the_profile_interval(one_visit):
    averaged = fit_set('model = "occupancy"\nmodels = [["psi ~ x"]]', one_visit[1])
    assert pick(averaged["derived"], quantity="occupancy")["lower"] < 0.35
    assert "In model 1: The data say less" in " ".join(averaged["warnings"])


def flat_ridge():
    """Two visits and few repeat detections, with a covariate that has no effect."""
    rows = ["11"] * 2 + ["10", "01"] * 8 + ["00"] * 42
    return detections(rows, x=np.random.default_rng(3).normal(size=60))


def test_a_flat_ridge_has_the_limits_of_its_likelihood_written_out():
    def deviance(psi, p):
        return -2 * (18 * np.log(psi) + 20 * np.log(p) + 16 * np.log(1 - p) + 42 * np.log(1 - psi + psi * (1 - p) ** 2))

    result = fit("occupancy", flat_ridge())

    def excess(psi):
        best = minimize_scalar(lambda p: deviance(psi, p), bounds=(0.01, 0.99))
        return best.fun - result.neg2loglik - RISE

    assert excess(1) < 0
    for row in (pick(result.estimates, parameter="psi"), pick(result.derived, quantity="occupancy")):
        assert (row["lower"], row["upper"]) == pytest.approx((brentq(excess, 0.1, row["estimate"]), 1), abs=0.003)


def test_a_prediction_on_a_ridge_reaches_its_profile_limits():
    data = flat_ridge()
    result = fit("occupancy", data, ["p ~ x"])
    x, hits = data.covariates["x"].values, data.codes.sum(axis=(1, 2))
    (row,) = predict(result, data, [{"x": 1}])["predictions"]

    def rise_at(p_at_one):
        def deviance(free):
            p = expit(np.log(p_at_one / (1 - p_at_one)) + free[1] * (x - 1))
            return -2 * np.log(free[0] * p**hits * (1 - p) ** (2 - hits) + (1 - free[0]) * (hits == 0)).sum()

        return minimize(deviance, [0.6, 0], bounds=[(0.01, 1), (-5, 5)]).fun - result.neg2loglik

    assert rise_at(row["lower"] - 0.02) > RISE
    assert rise_at(row["upper"] + 0.02) > RISE


def test_change_beside_a_boundary_has_the_limits_of_its_likelihood_written_out():
    rows = ["11 10 01", "01 11 11", "10 01 10"] * 4 + ["00 00 00"] * 8 + ["00 00 11", "00 11 11"]
    data = detections(rows)
    result = fit("occupancy", data)
    assert pick(result.estimates, parameter="epsilon")["flag"] == "boundary"
    hits = data.codes.sum(axis=2)

    def deviance(rates):
        psi, gamma, epsilon, p = rates
        move, total = [[1 - gamma, gamma], [epsilon, 1 - epsilon]], 0
        for states in product((0, 1), repeat=3):
            path = (psi if states[0] else 1 - psi) * move[states[0]][states[1]] * move[states[1]][states[2]]
            total += path * np.where(states, p**hits * (1 - p) ** (2 - hits), hits == 0).prod(axis=1)
        return -2 * np.log(total).sum()

    def last_occupancy(rates):
        share, gamma, epsilon, _ = rates
        for _ in range(2):
            share = share * (1 - epsilon) + (1 - share) * gamma
        return share

    def rise_at(quantity, value):
        held = {"type": "eq", "fun": lambda rates: quantity(rates) - value}
        best = minimize(deviance, [0.5, 0.1, 0.05, 0.6], bounds=[(1e-9, 1 - 1e-9)] * 4, constraints=held)
        return best.fun - result.neg2loglik

    change = pick(result.derived, quantity="realized_change", year=2003)
    for limit in (change["lower"], change["upper"]):
        assert rise_at(lambda rates: last_occupancy(rates) / rates[0], limit) == pytest.approx(RISE, abs=0.05)


def test_nest_success_with_no_failure_has_the_exact_limit():
    result = fit("nest", nests([(1, 21, 21, 0)] * 12), settings={"period": 30})
    success = pick(result.derived, quantity="nest_success")
    assert success["lower"] == pytest.approx(np.exp(-RISE / 2 / 240) ** 30, abs=0.002)
    assert success["upper"] == pytest.approx(1, abs=1e-4)


def test_a_well_determined_fit_keeps_its_wald_intervals():
    result = fit("occupancy", from_codes(simulate_detections(np.random.default_rng(0), 200, 5, 4)))
    assert result.warnings == [] and "limits" not in result.covariance_roots
    for row in result.coefficients:
        assert row["upper"] - row["lower"] == pytest.approx(2 * 1.959964 * row["se"])


def test_a_rate_passed_on_to_another_analysis_has_the_error_of_its_profile():
    data = read_path(CASES / "one-visit.csv")
    result = fit("occupancy", data, ["psi ~ x"])
    p = pick(result.estimates, parameter="p")
    (error,) = Rate(UpstreamRun(load_result(result), data, ""), "p").predict({}).errors
    assert error == pytest.approx((p["upper"] - p["lower"]) / 3.92, rel=0.02) and error > 3 * p["se"]


def test_a_boundary_rate_passed_on_to_another_analysis_is_warned_of():
    data = detections(["11 01", "10 11", "00 00", "00 11"] * 5)
    run = UpstreamRun(load_result(fit("occupancy", data)), data, "")
    assert "count as exact here" in Rate(run, "epsilon").boundary_warnings()[0]
    assert Rate(run, "gamma").boundary_warnings() == []


def test_an_area_with_a_wide_profile_gets_no_more_weight_than_that_allows():
    def area(name, estimate, se, half_width):
        row = {"estimate": estimate, "se": se, "lower": estimate - half_width, "upper": estimate + half_width}
        result = {"model": "pradel", "converged": True, "surveyed": [], "warnings": [], "estimates": []}
        return UpstreamRun(
            load_upstream_result(result | {"derived": [{"quantity": "mean_lambda"} | row]}), DataTable([], {}), name
        )

    others = [area("north", 0.97, 0.02, 0.0392), area("south", 0.99, 0.02, 0.0392)]
    weak = analyse("areas", [*others, area("east", 0.9, 0.01, 0.196)])
    vague = analyse("areas", [*others, area("east", 0.9, 0.1, 0.196)])
    for key in ("estimate", "lower", "upper"):
        assert [row[key] for row in weak["derived"]] == pytest.approx([row[key] for row in vague["derived"]], rel=1e-3)


def test_a_size_with_no_upper_limit_is_flagged_and_named():
    result = fit("occupancy", detections(["00 11 11"] * 6 + ["00 00 00"] * 6 + ["00 00 10"] * 2))
    change = pick(result.derived, quantity="realized_change", year=2003)
    assert (change["flag"], change["upper"]) == ("confounded", None)
    assert "no upper limit to these, so they have no estimate: lambda (year 2001)" in " ".join(result.warnings)


def test_a_search_that_fails_leaves_an_interval_no_narrower_than_walds(monkeypatch):
    monkeypatch.setattr(ConstrainedSearch, "highest", lambda search: None)
    result = fit("occupancy", detections(["11 10 01", "01 11 11"] * 6 + ["00 00 00"] * 8 + ["00 11 11"] * 4))
    row = pick(result.derived, quantity="occupancy", year=2003)
    lower, upper = LINKS["logit"].interval(row["estimate"], row["se"])
    assert row["lower"] <= lower + 1e-9 and row["upper"] >= upper - 1e-9
