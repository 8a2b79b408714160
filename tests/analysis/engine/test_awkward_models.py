"""Models and sets whose results could mislead, each against a fit by itself, a profile or a count."""

import numpy as np
import pytest

from analysis.engine import ModelError, combine, fit, fit_set
from tests.support.findings import finding
from tests.support.histories import captures, from_codes, nests, pick, simulate_captures, simulate_detections


@pytest.fixture(scope="module")
def birds():
    rng = np.random.default_rng(4)
    return captures(simulate_captures(rng, 300, 6), sex=["F", "M"] * 150, weight=rng.normal(size=300))


@pytest.fixture(scope="module")
def sites():
    rng = np.random.default_rng(1)
    return from_codes(simulate_detections(rng, 120, 6, 3), x=rng.normal(size=120))


def tables(result):
    return [[row["formulas"] for row in stage["models"]] for stage in result["stages"]]


@pytest.mark.slow
def test_pradels_forms_are_different_models_even_as_constants(birds):
    models = [["phi ~ year", f"{form} ~ 1"] for form in ("f", "lambda", "seniority")]
    result = fit_set(f'model = "pradel"\nmodels = {[*models, ["phi ~ year"]]}', birds)
    alone = sorted(fit("pradel", birds, formulas).neg2loglik for formulas in models)
    assert sorted(row["neg2loglik"] for row in result["stages"][0]["models"]) == pytest.approx(alone)


def test_conditions_in_another_order_are_another_model(birds):
    lines = ["phi[year <= 2003] = 0.7", "phi[year >= 2003] = 0.9"]
    assert len(tables(fit_set(f'model = "cjs"\nmodels = {[lines, lines[::-1]]}', birds))[0]) == 2


def test_a_last_stage_that_only_adds_a_condition_is_fitted(birds):
    text = 'model = "cjs"\n[[stage]]\np = ["1", "sex"]\n[[stage]]\nmodels = [["phi[year == 2003] ~ 1"]]'
    assert "phi[year == 2003] ~ 1" in tables(fit_set(text, birds))[-1][0]


def test_a_shared_formula_is_averaged_and_what_cannot_be_is_named(sites, birds):
    shared = ["gamma, epsilon ~ parameter + x"]
    result = fit_set(f'model = "occupancy"\nmodels = {[shared]}', sites)
    alone = pick(fit("occupancy", sites, shared).estimates, parameter="gamma")
    assert pick(result["estimates"], parameter="gamma")["estimate"] == pytest.approx(alone["estimate"])
    unlike = fit_set('model = "cjs"\nmodels = [["phi ~ 1"], ["phi[weight > 0] ~ 1"]]', birds)
    assert "There is no average of phi" in unlike["warnings"][0]


def test_a_stage_with_nothing_left_is_named(sites):
    text = 'model = "occupancy"\n[[stage]]\nmodels = [["gamma = equilibrium"]]\n[[stage]]\nname = "Habitat"\n'
    assert "left to compare: Habitat" in fit_set(text + 'gamma.habitat = ["1", "x"]', sites)["warnings"][0]


def test_the_share_explained_is_offered_only_against_a_value_for_each_year(birds):
    result = fit_set('model = "cjs"\nphi = ["1", "sex"]\np = ["1", "year"]', birds)
    assert result["tests"] and not any("r_squared" in test for test in result["tests"])


@pytest.mark.slow
def test_intervals_beside_a_boundary_estimate_are_as_wide_as_their_profiles():
    data = from_codes(simulate_detections(np.random.default_rng(0), 150, 4, 1, psi=0.6, gamma=0.3, epsilon=0.5, p=1))
    usual, profiled = fit("occupancy", data), fit("occupancy", data, settings={"intervals_by": "profile"})
    assert pick(usual.estimates, parameter="p")["flag"] == "boundary"
    ours, wanted = (pick(each.estimates, parameter="psi") for each in (usual, profiled))
    assert ours["upper"] == pytest.approx(wanted["upper"], abs=0.03)
    averaged = pick(fit_set('model = "occupancy"\np = "1"', data)["estimates"], parameter="psi")
    assert (averaged["lower"], averaged["upper"]) == pytest.approx((ours["lower"], ours["upper"]), abs=1e-3)


def test_equilibrium_converges_where_one_site_reaches_the_limit():
    found = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        psi = 1 / (1 + np.exp(-0.2 - 0.5 * (x := rng.uniform(-2, 2, 100))))
        codes = simulate_detections(rng, 100, 5, 3, psi, 0.28 * psi / (1 - psi), 0.28)
        found.append(fit("occupancy", from_codes(codes, x=x), ["psi ~ x", "gamma = equilibrium"]))
    assert all(each.converged for each in found)
    assert any("take that limit as known" in " ".join(each.warnings) for each in found)


def test_fixed_values_are_refused_only_if_nothing_could_mend_them(sites, birds):
    with pytest.raises(ModelError, match="No colonization could hold"):
        fit("occupancy", sites, ["psi = 0.9", "epsilon = 0.5", "gamma = equilibrium"])
    result = fit("pradel", birds, ["lambda = 0.5"])
    assert result.converged and result.neg2loglik <= fit("pradel", birds, ["lambda = 0.5", "phi = 0.4"]).neg2loglik


@pytest.mark.slow
def test_popan_warns_where_one_entry_cannot_serve(birds):
    uneven = captures(simulate_captures(np.random.default_rng(0), 200, 5), lengths=[1, 3, 1, 3])
    assert "intervals differ in length" in " ".join(fit("popan", uneven).warnings)
    assert "intervals differ in length" not in " ".join(fit("popan", uneven, ["entry ~ year"]).warnings)
    both, _ = combine({"north": birds, "south": birds})
    assert "Give entry the term area" in " ".join(fit("popan", both, ["phi ~ area"]).warnings)


def test_abundance_has_no_interval_below_the_catch():
    data = captures(simulate_captures(np.random.default_rng(2), 200, 5, p=0.85))
    rows = [row for row in fit("popan", data, ["entry ~ year"]).derived if row["quantity"] == "abundance"]
    catches = data.codes.sum(axis=0)
    assert all(row["lower"] >= min(catch, row["estimate"]) for row, catch in zip(rows, catches, strict=True))
    assert any(row["lower"] == catch for row, catch in zip(rows, catches, strict=True))


def test_ages_survive_combining_with_an_area_that_has_none(birds):
    aged = captures(
        simulate_captures(np.random.default_rng(1), 200, 6), age=["juvenile", "adult", "adult"] * 66 + ["adult"] * 2
    )
    both, _ = combine({"north": aged, "south": birds})
    joint, alone = (
        fit("cjs", both, ["phi ~ area", "p ~ area"], {"birds": "adult"}),
        fit("cjs", aged, [], {"birds": "adult"}),
    )
    ours = pick(joint.estimates, parameter="phi", area="north")
    assert ours["estimate"] == pytest.approx(pick(alone.estimates, parameter="phi")["estimate"], abs=1e-5)
    assert "no column age" in fit("cjs", birds, [], {"birds": "adult"}).warnings[0]


def test_nest_success_says_where_it_goes_beyond_the_data():
    rows = [(1, 31, 31, 0)] * 20 + [(1, 6, 11, 1), (5, 20, 25, 1), (1, 2, 60, 1)] * 3 + [(40, 41, 45, 1)]
    data = nests(rows, age=[1.0] * 29 + [55.0])
    result = fit("nest", data, ["s ~ age"], {"period": 400})
    assert max(row["age"] for row in result.estimates) == 59
    assert "3 of the 10 failures were found over 45 days" in result.warnings[0] and "alone" in result.warnings[1]
    assert "no nest success" in fit("nest", data, ["s ~ log(age)"], {"period": 30}).warnings[-1]
    assert "from day 1 of the season" in finding(fit("nest", data, ["s ~ day"], {"period": 30}).as_dict()).headline


def test_sentences_do_not_claim_more_than_the_model(birds, sites):
    def said(model, data, *formulas):
        return finding(fit(model, data, formulas).as_dict())

    assert "fixed by the model at 50%" in said("cjs", birds, "phi = 0.5").headline
    assert "the same in every year" not in said("cjs", birds, "phi[year == 2003] ~ 1").details[-1]
    assert "the same in every year" in said("cjs", birds).details[-1]
    assert "smooth drift" in said("occupancy", sites).caveat and not said("occupancy", sites, "epsilon ~ T").caveat


def test_a_nest_with_a_blank_is_not_given_another_nests_year():
    data = nests([(1, 9, 9, 0), (1, 5, 9, 1)], year=np.array([2001, 2005]), cover=[1.0, np.nan])
    with pytest.raises(ModelError, match=r"cover is blank for nest N2\. "):
        fit("nest", data, ["s ~ cover"])
