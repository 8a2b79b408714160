"""Drivers against R, and scenarios against the fits' result coefficients."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from analysis.engine import Covariate, DetectionHistories, ModelError, analyse, fit
from benchmarks import habitat, landscapes
from tests.support.histories import table

PLOTS = landscapes.plots_table(1)


def rows(result, quantity, **labels):
    return [row for row in result["derived"] if row["quantity"] == quantity and labels.items() <= row.items()]


def test_drivers_agree_with_randomforest_and_party():
    """The answers are those of `habitat_peers.r_drivers`, from randomForest 4.7 and party 1.3."""
    peer = json.loads(Path(__file__).with_name("randomforest-and-party.json").read_text())
    result = analyse("drivers", [PLOTS], ["damage ~ ."], {"trees": 500})
    rises = {row["covariate"]: row["estimate"] for row in rows(result, "importance")}
    assert list(rises)[:5] == list(peer["rises"])[:5] == ["shrub", "earlier", "soil", "heat", "slope"]
    assert rises == pytest.approx(peer["rises"], rel=0.1, abs=6)
    assert rows(result, "variance_explained")[0]["estimate"] == pytest.approx(peer["explained"], abs=0.01)
    assert habitat.splits(result) == habitat.splits_of_party(peer)
    for size, mean, *split in map(str.split, peer["nodes"]):
        (node,) = (node for node in result["tree"] if node["n"] == int(size) and abs(node["mean"] - float(mean)) < 1e-3)
        if split:
            assert node["p_value"] == pytest.approx(float(split[2]), rel=1e-4, abs=1e-12)
            assert node["cut"] == (["loam", "sand"] if split[0] == "soil" else float(split[1]))
    shrub = {row["at"]: row["estimate"] for row in rows(result, "partial_dependence", covariate="shrub")}
    assert max(shrub.values()) - min(shrub.values()) == pytest.approx(40, rel=0.2)
    assert np.ptp([value for at, value in shrub.items() if at < 38]) < 3


def test_noise_gives_no_split_and_a_warning():
    result = analyse("drivers", [PLOTS], ["a ~ b + c + owner"], {"trees": 100})
    assert len(result["tree"]) == 1 and "ranking means little" in result["warnings"][0]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("damage ~ shrubs", "no column shrubs"),
        ("soil ~ .", "takes a number"),
        ("damage ~ a * b", "Give one formula"),
        ("damage ~ gappy", "blanks in gappy, in rows 4"),
    ],
)
def test_drivers_refuse_what_they_cannot_use(formula, cause):
    gappy = Covariate("unit", np.where(np.arange(300) == 4, np.nan, 1.0))
    with pytest.raises(ModelError, match=cause):
        analyse("drivers", [replace(PLOTS, covariates={**PLOTS.covariates, "gappy": gappy})], [formula])


@pytest.fixture(scope="module")
def occupancy():
    """`old` and `core` go closely together."""
    rng = np.random.default_rng(4)
    old = rng.uniform(0.2, 0.8, 300)
    persistence = 1 - expit(-3 * old)
    colonization = expit(-2 + 2 * old)
    states = [rng.random(300) < 0.6]
    for _ in range(7):
        states.append(rng.random(300) < np.where(states[-1], persistence, colonization))
    codes = (np.transpose(states)[:, :, None] & (rng.random((300, 8, 3)) < 0.7)).astype(np.int8)
    covariates = {"old": Covariate("unit", old), "core": Covariate("unit", old + rng.normal(0, 0.03, 300))}
    return DetectionHistories([f"S{site}" for site in range(300)], range(2001, 2009), range(1, 4), codes, covariates)


def scenario(data, formulas, **columns):
    """Return a fit and its scenario. Each column has a value before and a value after, for each territory in turn."""
    fitted = fit("occupancy", data, formulas).as_dict()
    size = len(columns["old"]) // 2
    cases = table(territory=np.repeat(list("ABC")[:size], 2), when=["before", "after"] * size, **columns)
    return fitted, analyse("scenario", [(fitted, data), cases])


def test_a_scenario_gives_what_draws_of_the_coefficients_give(occupancy):
    fitted, result = scenario(occupancy, ["gamma ~ old", "epsilon ~ old"], old=[0.7, 0.3, 0.5, 0.05])
    beta = np.array([row["estimate"] for row in fitted["coefficients"]])
    root = np.array(fitted["covariance_roots"]["firm"])
    errors = root @ np.random.default_rng(0).normal(size=(root.shape[1], 100_000))
    # The first draw has no error, and so is the estimate itself.
    draws = beta[:, None] + np.pad(errors, ((0, 0), (1, 0)))
    old = np.array([[0.7], [0.3]])
    gamma = expit(draws[1] + draws[2] * old)
    epsilon = expit(draws[3] + draws[4] * old)
    for rate, (before, after) in {
        "colonization": gamma,
        "extinction": epsilon,
        "equilibrium occupancy": gamma / (gamma + epsilon),
    }.items():
        (row,) = rows(result, "change", territory="A", rate=rate)
        change = after - before
        assert row["estimate"] == pytest.approx(change[0], abs=1e-9)
        assert [row["lower"], row["upper"]] == pytest.approx(
            np.quantile(change, [0.025, 0.975]), abs=0.2 * change.std()
        )
    assert [row["territory"] for row in result["beyond"]] == ["B"] and "old is 0.05 after" in result["beyond"][0]["why"]


def test_a_scenario_warns_of_a_mix_never_seen_and_of_rates_that_it_cannot_move(occupancy):
    _, result = scenario(occupancy, ["epsilon ~ old + core"], old=[0.7, 0.7, 0.5, 0.4], core=[0.7, 0.3, 0.5, 0.4])
    assert [row["territory"] for row in result["beyond"]] == ["A"] and "this mix of" in result["beyond"][0]["why"]
    assert not rows(result, "change", rate="colonization") and "not a finding of no effect" in " ".join(
        result["warnings"]
    )
    with pytest.raises(ModelError, match="changes no covariate that these fits use"):
        scenario(occupancy, ["epsilon ~ core"], old=[0.7, 0.3], core=[0.5, 0.5])
