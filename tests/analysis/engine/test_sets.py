"""Sets against their models fitted one by one."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2, f

from analysis.engine import Covariate, ModelError, fit, fit_set
from analysis.engine.loading import load_result
from analysis.engine.sets.comparing import compare
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.designs import READY, ready_text
from analysis.engine.sets.job import ModelSet
from benchmarks import studies
from tests.support.histories import captures, from_codes, pick, simulate_captures, simulate_detections

PRODUCT = 'model = "cjs"\nphi = ["1", "flood", "year"]\np = ["1", "sex"]'


@pytest.fixture(scope="module")
def birds():
    rows = simulate_captures(np.random.default_rng(4), 400, 7)
    return captures(rows, sex=["F", "M"] * 200, flood=Covariate("interval", np.array([0.0, 1, 1, 0, 0, 0])))


@pytest.fixture(scope="module")
def product(birds):
    result = fit_set(PRODUCT, birds)
    return result, {row["number"]: fit("cjs", birds, row["formulas"]) for row in result["stages"][0]["models"]}


def test_a_product_is_ranked_as_its_fits_are(product):
    result, fits = product
    table, scores = result["stages"][0]["models"], np.sort([own.aicc for own in fits.values()])
    weights = np.exp((scores[0] - scores) / 2)
    assert [row["score"] for row in table] == pytest.approx(scores)
    assert [row["weight"] for row in table] == pytest.approx(weights / weights.sum())
    assert [(row["k"], row["aic"]) for row in table] == [
        (fits[row["number"]].k, pytest.approx(fits[row["number"]].aic)) for row in table
    ]
    assert fits[4].formulas == ["phi ~ flood", "p ~ sex"]


def test_averages_have_the_unconditional_error(product):
    result, fits = product
    table = [row for row in result["stages"][0]["models"] if row["number"] in result["averaged_models"]]
    weights = np.array([row["weight"] for row in table]) / sum(row["weight"] for row in table)
    for name, labels in (("phi", {"year": 2002}), ("p", {"sex": "M"})):
        own = [
            next(
                r
                for r in fits[row["number"]].estimates
                if r["parameter"] == name and all(r.get(k, v) == v for k, v in labels.items())
            )
            for row in table
        ]
        values, errors = (np.array([row[key] for row in own]) for key in ("estimate", "se"))
        averaged = pick(result["estimates"], parameter=name, **labels)
        assert averaged["estimate"] == pytest.approx(weights @ values)
        assert averaged["se"] == pytest.approx(
            np.sqrt(weights @ (errors**2 + (values - weights @ values) ** 2)), rel=1e-4
        )


def test_nested_models_have_their_tests_and_others_are_refused(birds, product):
    result, fits = product
    constant, flood, yearly = (fits[number].neg2loglik for number in (1, 3, 5))
    ratio = compare(load_result(result), birds, [3, 1]).as_dict()
    assert (ratio["df"], ratio["p_value"]) == ([1], pytest.approx(chi2.sf(constant - flood, 1)))
    deviance = compare(load_result(result), birds, [1, 3, 5]).as_dict()
    assert deviance["r_squared"] == pytest.approx((constant - flood) / (constant - yearly))
    assert deviance["p_value"] == pytest.approx(f.sf((constant - flood) / ((flood - yearly) / 4), 1, 4))
    with pytest.raises(ModelError, match="Model 2 is not a special case of model 5"):
        compare(load_result(result), birds, [2, 5]).as_dict()


def test_a_parameter_that_adds_nothing_is_marked(product):
    result, fits = product
    assert fits[1].aicc < fits[2].aicc < fits[1].aicc + 2.1
    assert "add nothing to model 1" in pick(result["stages"][0]["models"], number=2)["remarks"][-1]
    assert pick(result["stages"][0]["models"], number=1)["remarks"] == []


def test_qaicc_takes_the_stated_c_hat_and_sample_size(birds, product):
    result = fit_set(PRODUCT, birds, {"c_hat": 2, "sample_size": 100})
    assert (result["criterion"], result["n"]) == ("QAICc", 100)
    assert pick(result["stages"][0]["models"], number=1)["score"] == pytest.approx(
        product[1][1].neg2loglik / 2 + 4 + 12 / 97
    )


def test_constraints_are_nested_within_the_free_model():
    data = studies.occupancy(np.random.default_rng(1)).data
    result = fit_set(
        'model = "occupancy"\nmodels = [[], ["gamma = equilibrium"], ["epsilon = 1 - gamma"], ["p = 0.5"]]', data
    )
    assert [compare(load_result(result), data, [1, other]).as_dict()["df"] for other in (2, 3, 4)] == [[1]] * 3


def test_stages_carry_their_winner_and_drop_what_they_held():
    rng = np.random.default_rng(2)
    x, noise = rng.normal(size=(2, 300))
    data = from_codes(
        simulate_detections(rng, 300, 5, 4, epsilon=1 / (1 + np.exp(1.5 - x)), p=np.array([0.2, 0.4, 0.6, 0.8])),
        x=x,
        noise=noise,
    )
    text = """
        model = "occupancy"
        covariates = { fire = "burned" }
        [[stage]]
        hold = { epsilon = "year" }
        p.season = ["1", "J"]
        p.years = "year"
        [[stage]]
        epsilon.habitat = ["1", "x", "fire"]
        p.years = "1"
        [[stage]]
        epsilon.more = ["{epsilon.habitat}:noise", { terms = "T", if = "x" }, { terms = "lnT", if = "noise" }]
    """
    result = fit_set(text, data)
    models = [
        [row["formulas"][2:] for row in sorted(s["models"], key=lambda row: row["number"])] for s in result["stages"]
    ]
    assert models == [
        [["epsilon ~ year", "p ~ year"], ["epsilon ~ year", "p ~ J + year"]],
        [["epsilon ~ 1", "p ~ J"], ["epsilon ~ x", "p ~ J"]],
        [["epsilon ~ x + x:noise", "p ~ J"], ["epsilon ~ x + T", "p ~ J"]],
    ]
    assert (result["lacking"], "fire" in result["warnings"][0]) == ({"fire": "burned"}, True)
    renamed = fit_set(text, data, use={"fire": "noise"})
    assert (renamed["lacking"], len(renamed["stages"][1]["models"])) == ({}, 3)


def test_a_failed_model_does_not_sink_the_set(birds):
    result = fit_set('model = "cjs"\np = ["1", "= 1", "log(T)"]', birds)
    best, *failed = result["stages"][0]["models"]
    assert (best["weight"], [row["score"] for row in failed]) == (1, [None, None])
    assert "cannot happen" in failed[0]["remarks"][0] and "no finite value" in failed[1]["remarks"][0]
    assert not fit_set('model = "cjs"\np = "= 1"', birds)["converged"]


def test_every_model_is_fitted_to_the_same_data(birds):
    sexes = birds.covariates["sex"].values.copy()
    sexes[:50] = ""
    blank = replace(birds, covariates={**birds.covariates, "sex": Covariate("unit", sexes)})
    with pytest.raises(ModelError, match="sex is blank"):
        fit_set(PRODUCT, blank)
    result = fit_set(PRODUCT, blank, {"missing": "drop"})
    constant = pick(result["stages"][0]["models"], number=1)
    assert constant["neg2loglik"] == pytest.approx(fit("cjs", birds.keep(sexes != "")).neg2loglik)
    assert fit("cjs", blank, constant["formulas"], result["settings"]).neg2loglik == constant["neg2loglik"]


def test_popan_models_share_their_groups():
    data = studies.popan(np.random.default_rng(0)).data
    data = replace(data, covariates={"sex": Covariate("unit", np.resize(["F", "M"], len(data.units)))})
    simple, general = sorted(
        fit_set('model = "popan"\nphi = ["1", "sex"]', data)["stages"][0]["models"], key=lambda row: row["k"]
    )
    assert (simple["k"], general["k"]) == (5, 6)
    assert 0 <= simple["neg2loglik"] - general["neg2loglik"] < 7


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("model = cjs", "not valid TOML.*line 1"),
        ('model = "cjs"', "no models"),
        ('model = "cjs"\nphii = ["1"]', "Did you mean 'phi'"),
        ('model = "cjs"\nphi = ["1", "sxe"]', "Stage 1.*Did you mean 'sex'"),
        ('model = "cjs"\nphi = []', "empty list"),
        ('model = "cjs"\nphi = [2]', "as text"),
        ('model = "cjs"\nphi = "{p.x}"', "not chosen in any earlier stage"),
        ('model = "cjs"\nphi = \'__import__("os")\'', "not an allowed function"),
        ('model = "occupancy"\np = "1"', "suit the cjs model"),
        ('model = "cjs"\nphi = "1"\nsettings = { c_hat = 0.2 }', "c_hat cannot be"),
        ('model = "cjs"\n' + "\n".join(f'phi.part{n} = ["1", "T"]' for n in range(40)), "past the limit of 1,000"),
        ("x = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_a_bad_set_is_refused_before_it_starts(birds, text, cause):
    with pytest.raises(ModelError, match=cause):
        fit_set(text, birds)


def with_every_covariate(definition):
    rng = np.random.default_rng(0)
    data = studies.STUDIES[definition.model](rng).data
    units = len(data.units)
    own = {name: Covariate("unit", rng.random(units)) for name in definition.covariates if name != "age_at_marking"}
    known = {
        "sex": ("unit", np.resize(["F", "M"], units)),
        "age": ("unit", np.resize(["juvenile", "adult", "S1"], units)),
    }
    known["fledge"] = "period", np.arange(data.codes.shape[-1]) // 2
    return replace(data, covariates=own | {name: Covariate(*known[name]) for name in known if name in own})


@pytest.mark.parametrize(
    ("name", "sizes"),
    {
        "occupancy-trends": [125],
        "tempel-2013-occupancy": [16, 125],
        "tempel-2013-pradel": [12, 25],
        "tempel-2014-occupancy": [5, 9, *[7, 6, 2, 2, 2, 2, 2, 6] * 2, 1],
        "tempel-2014-survival": [8, 7, 6, 2, 2, 2, 2, 2, 6],
        "tempel-2016": [12, 8, 10, 11, 11, 7, 7, 2, 2, 11, 11, 2, 2, 4, 4, 1],
        "mackenzie-2012": [6, 22],
        "forsman-1996-adults": [64],
        "forsman-1996-ages": [64],
    }.items(),
)
def test_each_ready_made_set_has_its_papers_models_and_its_largest_can_be_fitted(name, sizes):
    """Each stage's last model is made the winner, so that every later alternative comes up."""
    assert name in READY
    definition = read_definition(ready_text(name))
    job, done = ModelSet(definition, with_every_covariate(definition), {"starts": 1}), []
    job.check()
    while "stage" in (items := job.next_round(done))[0]:
        done.append(
            [
                i | {"converged": True, "k": 1, "n": 99, "neg2loglik": -i["number"], "remarks": [], "z": []}
                for i in items
            ]
        )
    assert (job.lacking, [len(own) for own in done]) == ({}, sizes)
    largest = job.do({key: done[-1][-1][key] for key in ("number", "stage", "formulas")}, lambda: None)
    assert largest["k"], largest["remarks"]
    json.dumps(largest, allow_nan=False)


def test_a_ready_made_set_runs_without_its_covariates_and_says_which():
    result = fit_set(ready_text("tempel-2016"), studies.occupancy(np.random.default_rng(0)).data)
    assert {"highCC", "Tsummer", "initial"} <= set(result["lacking"])
    assert [len(stage["models"]) for stage in result["stages"]] == [5, 5, 1]
    assert pick(result["derived"], quantity="realized_change", year=6)["se"] > 0
