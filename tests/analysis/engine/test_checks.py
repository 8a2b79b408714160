"""Goodness of fit passes data that follow the model, and fails data that do not."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from analysis.engine import Covariate, ModelError, check_fit, fit
from analysis.engine.goodness_of_fit.bootstrap import GoodnessOfFitJob
from analysis.engine.loading import load_result
from benchmarks.studies import STUDIES
from tests.support.histories import captures, detections, from_codes, pick, simulate_captures, simulate_detections


def test_the_statistic_is_the_sum_over_every_history_in_each_cohort():
    rows = ["101", "101", "000", "000", "000", "110", "1.0", "0.0", "0.0"]
    data = detections(rows)
    expected = 0
    for cohort in (list(map("".join, product("01", repeat=3))), [f"{a}.{b}" for a, b in product("01", repeat=2)]):
        for history in cohort:
            chance = 0.7 * 0.4 ** history.count("1") * 0.6 ** history.count("0") + 0.3 * ("1" not in history)
            number = chance * sum(row in cohort for row in rows)
            expected += (Counter(rows)[history] - number) ** 2 / number
    found = check_fit(fit("occupancy", data, ["psi = 0.7", "p = 0.4"]), data, 5)["bootstrap"]
    assert found["observed"] == pytest.approx(expected)


def test_the_deviance_is_against_each_cohorts_own_frequencies():
    rows = {"111": 9, "110": 5, "101": 3, "100": 8, "011": 7, "010": 4}
    data = captures(list(rows), list(rows.values()))
    result = fit("cjs", data)
    saturated = sum(n * np.log(n / (25 if history[0] == "1" else 11)) for history, n in rows.items())
    assert check_fit(result, data, 5)["bootstrap"]["observed"] == pytest.approx(result.neg2loglik + 2 * saturated)


@pytest.mark.parametrize("name", STUDIES)
def test_data_from_the_model_have_a_c_hat_near_one(name):
    study = STUDIES[name](np.random.default_rng(11))
    result = fit(study.model, study.data, study.formulas, study.settings)
    found = check_fit(result, study.data, 30)["bootstrap"]
    assert (found["failed"], found["p_value"] > 0.05) == (0, True)
    assert 0.6 < found["c_hat"] < 1.4


def test_unequal_detection_is_found():
    codes = simulate_detections(np.random.default_rng(0), 300, 1, 6, p=np.resize([0.15, 0.8], 300)[:, None, None])
    found = check_fit(fit("occupancy", from_codes(codes)), from_codes(codes), 99)["bootstrap"]
    assert (found["p_value"], found["c_hat"] > 3) == (0.01, True)


def test_birds_counted_three_times_have_a_c_hat_near_three():
    rows = simulate_captures(np.random.default_rng(1), 900, 6)
    data = captures(rows, [3] * 900)
    found = check_fit(fit("cjs", data), data, 40)
    assert found["bootstrap"]["c_hat"] == pytest.approx(3, abs=0.9)
    assert found["release"]["overall"]["c_hat"] == pytest.approx(3, abs=1.5)


def test_transients_fail_test_3sr_in_their_own_group_only():
    rows = simulate_captures(np.random.default_rng(2), 1200, 6)
    passing = ["0" * (bird % 5) + "1" + "0" * (5 - bird % 5) for bird in range(400)]
    data = captures(rows + passing, sex=["F"] * 600 + ["M"] * 1000)
    tests = check_fit(fit("cjs", data, ["phi ~ sex"]), data, 0)["release"]["tests"]
    assert [(row["test"], row["sex"]) for row in tests if row["p_value"] < 0.001] == [("3.SR", "M")]
    assert pick(tests, test="3.SR", sex="M")["df"] == 4


def test_transients_that_the_model_allows_for_do_not_count_against_it():
    passing = ["0" * (bird % 5) + "1" + "0" * (5 - bird % 5) for bird in range(400)]
    data = captures(simulate_captures(np.random.default_rng(2), 600, 6) + passing)
    plain, allowed = (check_fit(fit("cjs", data, f), data, 0)["release"] for f in ([], ["phi ~ I(since_marking > 0)"]))
    assert plain["overall"]["p_value"] < 0.001 < allowed["overall"]["p_value"]
    assert [row["test"] for row in allowed["tests"] if row["explained"]] == ["3.SR"]


@pytest.mark.slow
def test_replicates_all_differ_and_do_not_depend_on_their_order():
    data = from_codes(simulate_detections(np.random.default_rng(0), 50, 1, 6))
    result = fit("occupancy", data).as_dict()
    forward = check_fit(result, data, 600, seed=5)
    job = GoodnessOfFitJob(load_result(result), data, 600, 5)
    assert job.run(lambda items: [job.do(item, lambda: None) for item in items[::-1]]).as_dict() == forward
    assert len(set(forward["bootstrap"]["simulated"])) == 600


def test_a_covariate_that_follows_from_the_detections_cannot_be_simulated():
    codes = simulate_detections(np.random.default_rng(0), 50, 1, 4)
    data = from_codes(codes, initial=Covariate("visit", 1.0 * (np.cumsum(codes, axis=2) > codes)))
    with pytest.raises(ModelError, match="initial follows from the detections"):
        check_fit(fit("occupancy", data, ["p ~ initial"]), data)
