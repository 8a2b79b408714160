"""Data that say too little, and terms that say the same, each get a plain sentence."""

from math import lgamma
from pathlib import Path

import numpy as np
import pytest

from analysis.engine import combine, fit, fit_set
from analysis.engine.loading import load_result
from analysis.formats import Interview, read_path
from analysis.presentation import model_comparison
from tests.support.histories import (
    captures,
    detections,
    from_codes,
    nests,
    pick,
    simulate_captures,
    simulate_detections,
)

CASES = Path(__file__).parents[2] / "cases" / "estimates"


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("model", ["cjs", "pradel", "popan"])
def test_an_occasion_with_no_captures_is_named_with_its_remedy(model):
    result = fit(model, read_path(CASES / "empty-occasion.csv"))
    assert "no captures on occasion 4." in said(result) and "mark the occasion as unsampled" in said(result)
    unsampled = fit(model, read_path(CASES / "empty-occasion-clean.csv"))
    assert "no captures" not in said(unsampled)
    if model == "cjs":
        assert pick(unsampled.estimates, parameter="phi")["estimate"] == pytest.approx(0.859, abs=0.001)


def test_an_empty_occasion_is_named_in_one_area_of_two_and_in_a_set(rng):
    rows = simulate_captures(rng, 80, 5)
    gapped = [row[:2] + "0" + row[3:] for row in rows if row.index("1") != 2]
    both, _ = combine({"north": captures(rows), "south": captures(gapped)})
    assert "no captures on occasion 3 (2003) in south." in said(fit("cjs", both))
    assert "no captures on occasion 3" in " ".join(fit_set('model = "cjs"\np = "1"', captures(gapped))["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(("model", "most"), [("occupancy", 1), ("multistate", 2), ("two-species", 3)])
def test_a_year_or_a_visit_with_no_detections_is_named(rng, model, most):
    codes = simulate_detections(rng, 80, 4, 4) * rng.integers(1, most + 1, (80, 4, 4), dtype=np.int8)
    codes[:, 2] = codes[:, :, 3] = codes[:, 0, 1] = 0
    warning = said(fit(model, from_codes(codes), settings={"starts": 1}))
    assert "no detections at all in visit 4; visit 2 of 2001; year 2003." in warning
    assert "mark them as unsampled" in warning


def test_a_visit_that_few_sites_had_may_be_empty_by_chance(rng):
    codes = simulate_detections(rng, 80, 3, 4)
    codes[:, 1, 3] = -1
    codes[:2, 1, 3] = 0
    assert fit("occupancy", from_codes(codes)).warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data", "formulas", "sentence"),
    [
        ("occupancy", detections(["11", "10", "01"] * 5), [], "detected at every site"),
        ("occupancy", detections(["11 01", "10 00", "00 00"] * 5), [], "No colonization was seen"),
        ("occupancy", detections(["11 01", "00 10", "00 00"] * 5), [], "No extinction was seen"),
        ("occupancy", detections(["11", "10", "00"]), [], "only 3 sites"),
        ("cjs", captures(["111", "101", "110", "011"]), [], "only 4 birds"),
        ("pradel", captures(["111", "101", "110", "011"]), [], "only 4 birds"),
        ("popan", captures(["111", "101", "110", "011"]), [], "only 4 birds"),
        ("cjs", captures(["111", "101", "110", "100"] * 4, sex=["U"] + ["F"] * 15), ["phi ~ sex"], "sex U has 1 bird."),
        ("nest", nests([(1, 21, 21, 0)] * 12), [], "No nest failed"),
        ("nest", nests([(1, 9, 13, 1)] * 12), [], "Every nest failed"),
    ],
)
def test_weak_data_get_a_sentence_and_no_narrow_interval(model, data, formulas, sentence):
    result = fit(model, data, formulas, {"period": 10} if model == "nest" else {})
    assert sentence in said(result)
    for row in result.derived if model == "nest" else result.estimates:
        assert row["lower"] is None or row["upper"] - row["lower"] > 0.05


def test_rounded_feet_and_metres_are_all_but_the_same():
    result = fit("occupancy", read_path(CASES / "collinear.csv"), ["psi ~ elev + feet"])
    assert "elev and feet are all but the same" in said(result)


def test_shares_that_sum_to_a_whole_are_all_but_the_same(rng):
    shares = (100 * rng.dirichlet([3] * 4, 150)).round()
    data = from_codes(simulate_detections(rng, 150, 1, 4), **dict(zip("abcd", shares.T, strict=True)))
    assert "a is all but the same as a combination of b and c and d" in said(fit("occupancy", data, ["psi ~ a+b+c+d"]))
    assert "all but the same" not in said(fit("occupancy", data, ["psi ~ a + b + c"]))


def test_correlated_terms_that_matter_together_get_a_joint_test():
    result = fit("occupancy", read_path(CASES / "collinear.csv"), ["psi ~ north + I(north^2) + I(north^3)"])
    assert not any(test["adds_nothing"] for test in result.tests)
    joint = pick(result.tests, is_joint=True)
    assert (joint["chi_square"], joint["df"]) == pytest.approx((21.0, 3), abs=0.05)
    assert (
        model_comparison.wald_tests(load_result(result).tests)[0].rows[-1][-1]
        == "correlated terms that matter together"
    )


def test_an_idle_term_is_still_marked_beside_two_that_matter_together(rng):
    x, noise = rng.normal(size=(2, 300))
    codes = simulate_detections(rng, 300, 1, 4, psi=1 / (1 + np.exp(-x)))
    data = from_codes(codes, x=x, twin=x + rng.normal(0, 0.02, 300), noise=noise)
    result = fit("occupancy", data, ["psi ~ x + twin + noise"])
    assert fit("occupancy", data, ["psi ~ x + twin"]).aic < result.aic
    assert [test["term"] for test in result.tests if test["adds_nothing"]] == ["noise"]
    assert pick(result.tests, is_joint=True)["term"] == "x + twin"


def test_a_term_near_a_boundary_is_not_dismissed_by_its_wald_test():
    rows = ["11", "10", "01"] * 11 + ["11"] + ["00"] * 12 + ["11", "10", "01"] * 4 + ["00"] * 28
    data = detections(rows, old=[1] * 46 + [0] * 40)
    result = fit("occupancy", data, ["psi ~ old"])
    test = pick(result.tests, term="old")
    assert test["chi_square"] < 2 and not test["adds_nothing"]
    ratio = fit("occupancy", data).neg2loglik - result.neg2loglik
    assert f"likelihood-ratio chi-square is {ratio:.1f} on 1 df" in said(result)


def test_an_estimate_beside_one_at_a_boundary_is_not_called_confounded(reference):
    """MARK gives p 0.00834 with an error of 0.00088, beside a survival that runs to 1."""
    data = read_path(reference.parent / "mark" / "cjs_fish_unequal", None, Interview({}, model="cjs"))
    row = pick(fit("cjs", data).estimates, parameter="p")
    assert "flag" not in row and (row["estimate"], row["se"]) == pytest.approx((0.00834, 0.00088), rel=0.01)


def test_a_superpopulation_of_only_the_birds_caught_could_be_larger():
    result = fit("popan", captures(["1110", "1101", "1011", "1001", "1011", "1001", "1001", "1001"]))
    row = pick(result.derived, quantity="superpopulation")

    # With survival 1 and no entry, 20 of 32 chances were captures. This is the likelihood of a closed population.
    def log_l(size):
        p = 20 / (4 * size)
        return lgamma(size + 1) - lgamma(size - 7) + 20 * np.log(p) + (4 * size - 20) * np.log(1 - p)

    most = max(size for size in range(8, 20) if log_l(size) > log_l(8) - 1.92)
    assert (row["estimate"], row["upper"]) == pytest.approx((8, most)) and most > 8


def test_a_trend_in_numbers_has_no_negative_lambda():
    result = fit("cjs", captures(["1111", "1101", "1011", "1001", "1110", "0111", "1100", "0101", "1010"]))
    assert pick(result.derived, quantity="abundance_lambda")["lower"] >= 0
