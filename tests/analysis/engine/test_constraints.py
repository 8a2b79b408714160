"""Fixed and shared parameters, several study areas, and what each family refuses or flags."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logit

from analysis.engine import Covariate, ModelError, combine, fit
from analysis.engine.fitting.specification import specify
from benchmarks import studies
from tests.support.histories import (
    captures,
    detections,
    from_codes,
    nests,
    pick,
    simulate_captures,
    simulate_detections,
)


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def rows_of(result, name):
    return [row for row in result.estimates + result.derived if name in (row.get("parameter"), row.get("quantity"))]


def test_the_number_occupied_is_never_below_those_with_a_detection():
    result = fit("occupancy", detections(["101"] * 9 + ["000"]), ["psi = 0.6", "p = 0.5"])
    occupied = pick(result.derived, quantity="occupied")
    assert result.k == 0
    assert result.neg2loglik == pytest.approx(-2 * (9 * np.log(0.6 / 8) + np.log(0.6 / 8 + 0.4)))
    assert (round(occupied["estimate"], 2), occupied["lower"], occupied["upper"]) == (9.16, 9, 10)
    assert [row[0] for row in result.smoothed["layers"][0]["values"]] == pytest.approx(
        [1] * 9 + [0.075 / 0.475], abs=1e-6
    )
    assert pick(result.estimates, parameter="psi") == {
        "parameter": "psi", "estimate": 0.6, "se": None, "lower": 0.6, "upper": 0.6, "flag": "fixed",
    }  # fmt: skip


def test_recapture_fixed_at_one_gives_the_binomial_survival_and_its_profile_interval():
    data = captures(["11", "10"], [17, 3])
    result = fit("cjs", data, ["p = 1"], {"intervals_by": "profile"})
    phi = pick(result.estimates, parameter="phi")

    def excess(x):
        return 2 * (17 * np.log(0.85 / x) + 3 * np.log(0.15 / (1 - x))) - 3.8415

    assert (result.k, phi["estimate"], phi["se"]) == (1, pytest.approx(0.85), pytest.approx(np.sqrt(0.85 * 0.15 / 20)))
    assert (phi["lower"], phi["upper"]) == pytest.approx(
        (brentq(excess, 0.1, 0.85), brentq(excess, 0.85, 0.999)), abs=0.001
    )


def test_a_year_fixed_at_no_recapture_is_a_year_not_sampled(rng):
    rows = [row for row in simulate_captures(rng, 300, 6) if row.index("1") != 2]
    fixed = fit("cjs", captures([row[:2] + "0" + row[3:] for row in rows]), ["p ~ year", "p[year = 2003] = 0"])
    skipped = fit("cjs", captures([row[:2] + "." + row[3:] for row in rows]), ["p ~ year"])
    assert (fixed.k, fixed.neg2loglik) == (skipped.k, pytest.approx(skipped.neg2loglik))
    assert pick(fixed.estimates, parameter="p", year=2003)["flag"] == "fixed"


def test_a_value_shared_by_chosen_years(rng):
    data = captures(simulate_captures(rng, 600, 7))
    shared = fit("cjs", data, ["phi[year >= 2002 & year <= 2004] ~ 1", "phi ~ year"])
    spelled = fit("cjs", data, ["phi ~ I(year == 2001) + I(year == 2005) + I(year == 2006)"])
    assert (shared.k, shared.neg2loglik) == (5, pytest.approx(spelled.neg2loglik))
    assert [row["estimate"] for row in shared.estimates] == pytest.approx(
        [row["estimate"] for row in spelled.estimates]
    )


def test_two_parameters_share_a_visit_effect_and_keep_their_own_intercepts(rng):
    result = fit("multistate", studies.multistate(rng).data, ["p1, p2 ~ parameter + visit"])
    p1, p2 = (logit([row["estimate"] for row in rows_of(result, name)]) for name in ("p1", "p2"))
    assert result.k == 5 + 6
    assert p2 - p1 == pytest.approx([logit(0.75) - logit(0.55)] * 5, abs=0.25)
    assert np.ptp(p2 - p1) < 1e-9 < np.ptp(p1)


def test_the_best_model_of_mackenzie_has_45_parameters(rng):
    best = rng.choice(3, (66, 8, 1))
    data = from_codes(np.minimum(best, rng.choice(3, (66, 8, 10), p=[0.3, 0.3, 0.4])).astype(np.int8))
    formulas = ["psi_next ~ prev", "R_next ~ prev * year", "R_next[prev == 0] ~ 1", "p1 ~ year", "p2 ~ year"]
    assert fit("multistate", data, [*formulas, "delta ~ year", "delta[visit <= 4] ~ 1"]).k == 45


def test_the_formulas_of_a_result_give_the_same_fit_again(rng):
    data = studies.multistate(rng).data
    first = fit("multistate", data, ["p1,p2~parameter", "R_next[prev=0]=.25", "psi_next [ year > 2 ] ~ prev"])
    assert fit("multistate", data, first.formulas).neg2loglik == first.neg2loglik


def test_c_hat_widens_errors_and_gives_qaicc(rng):
    data = captures(simulate_captures(rng, 200, 5))
    plain, wide = fit("cjs", data), fit("cjs", data, [], {"c_hat": 4, "sample_size": 50})
    assert wide.estimates[0]["se"] == pytest.approx(2 * plain.estimates[0]["se"])
    assert wide.qaicc == pytest.approx(plain.neg2loglik / 4 + 4 + 12 / 47)


SITES = detections(["10 01", "01 00", "00 11", "11 10"], owner=["a", "b", "a", "b"])
BIRDS = captures(["110", "101", "011", "100"], x=[1.0, 2, 3, 4])
MANY = captures(["110", "101", "011"] * 4, weight=np.arange(12.0))


@pytest.mark.parametrize(
    ("model", "data", "formulas", "cause"),
    [
        ("occupancy", SITES, ["p = 1"], r"site S\d \(.. ..\) cannot happen under the fixed values \(p = 1\)"),
        ("occupancy", SITES, ["psi = 0"], "cannot happen"),
        ("cjs", BIRDS, ["p[year == 2003] = 0"], r"bird B[23] \(.*cannot happen"),
        ("pradel", BIRDS, ["p[year == 2001] = 0"], "cannot happen"),
        ("popan", captures(["110", "011"]), ["p[year == 2001] = 1", "entry = 0"], r"bird B2 \(011\) cannot happen"),
        ("nest", nests([(1, 5, 9, 1), (1, 9, 9, 0)]), ["s = 1"], r"nest N1 \(failed\) cannot happen"),
        ("occupancy", SITES, ["p = 1.5"], "from 0 to 1"),
        ("occupancy", SITES, ["p[year == 1999] = 0"], "holds nowhere"),
        ("occupancy", SITES, ["psi[owner == 'c'] = 0"], "'c' is not a value of owner"),
        ("occupancy", SITES, ["p[year] = 0"], "take a comparison"),
        ("occupancy", SITES, ["p[__import__('os') > 1] = 0"], "not an allowed function"),
        ("occupancy", SITES, ["p[yaer == 2001] = 0"], "Did you mean 'year'"),
        ("occupancy", SITES, ["gamma = equilibrium", "gamma ~ T"], "at equilibrium it follows"),
        ("occupancy", SITES, ["p = psi", "psi = p"], "formula of its own"),
        ("occupancy", SITES, ["p ~ 1"] * 61, "at most 60"),
        ("multistate", SITES, [], "No visit has the code 2"),
        ("two-species", SITES, [], "Species B was never detected"),
        ("multistate", detections(["23"]), [], "visit 2 has the code 3"),
        ("multistate", detections(["21"]), ["psi_next ~ prev"], "one season"),
        ("pradel", BIRDS, ["f ~ 1", "lambda ~ 1"], "not to both"),
        ("pradel", BIRDS, ["f = phi"], "not the same kind"),
        ("pradel", BIRDS, ["p ~ since_marking"], "before its first capture"),
        ("pradel", replace(BIRDS, from_marray=True), [], "m-array does not say"),
        ("popan", MANY, ["phi ~ weight"], "birds never caught"),
        ("popan", captures(["1", "1"]), [], "one occasion"),
        ("nest", nests([(3, 3, 3, 0)]), [], "No nest was checked again"),
    ],
)
def test_what_cannot_be_fitted_is_explained(model, data, formulas, cause):
    with pytest.raises(ModelError, match=cause):
        fit(model, data, formulas)


def test_correlated_covariates_and_idle_terms_are_named(rng):
    x = rng.normal(size=400)
    data = from_codes(
        simulate_detections(rng, 400, 1, 4, psi=1 / (1 + np.exp(-2 * x))), x=x, y=x + rng.normal(size=400)
    )
    result = fit("occupancy", data, ["psi ~ x + y"])
    assert f"x and y are correlated (r = {np.corrcoef(x, data.covariates['y'].values)[0, 1]:.2f})" in result.warnings[0]
    for test, coefficient in zip(result.tests, result.coefficients[1:3], strict=True):
        assert test["chi_square"] == pytest.approx((coefficient["estimate"] / coefficient["se"]) ** 2)
    assert [test["adds_nothing"] for test in result.tests] == [False, True]


@pytest.mark.parametrize(("model", "rate", "k"), [("pradel", "f", 3 * 7 - 4), ("popan", "entry", 3 * 7 - 3)])
def test_yearly_capture_confounds_the_ends_of_an_open_population(rng, model, rate, k):
    result = fit(model, studies.popan(rng).data, ["phi ~ year", "p ~ year", f"{rate} ~ year"])
    assert result.k == k
    assert [row["year"] for row in rows_of(result, "p") if row.get("flag") == "confounded"] == [1, 7]
    assert [row["year"] for row in rows_of(result, "lambda") if row.get("flag") == "confounded"] == [1, 6]
    assert all(row["flag"] == "confounded" for row in rows_of(result, "realized_change")[1:])
    if model == "popan":
        assert [row["year"] for row in rows_of(result, "abundance") if row["se"] is None] == [1, 7]
        assert rows_of(result, "superpopulation")[0]["flag"] == "confounded"


def test_a_lambda_below_survival_is_warned_of():
    data = captures(["1111", "1110", "1100", "1000", "1011"], [40, 20, 20, 20, 6])
    assert any("fewer than no recruits" in words for words in fit("pradel", data, ["lambda = 0.5"]).warnings)


def test_popan_groups_add_up_to_their_own_fits(rng):
    parts = {"north": studies.popan(rng).data, "south": studies.popan(rng).data}
    joint = fit("popan", combine(parts)[0], ["phi ~ area", "p ~ area", "entry ~ area"])
    apart = {area: fit("popan", data) for area, data in parts.items()}
    assert (joint.k, joint.neg2loglik) == (8, pytest.approx(sum(own.neg2loglik for own in apart.values())))
    for area, own in apart.items():
        assert pick(joint.derived, quantity="superpopulation", area=area)["se"] == pytest.approx(
            rows_of(own, "superpopulation")[0]["se"], rel=1e-3
        )


@pytest.mark.parametrize(
    ("name", "parameters"), [("occupancy", "psi gamma epsilon p"), ("cjs", "phi p"), ("pradel", "phi p f")]
)
def test_study_areas_with_their_own_years_and_rates_fit_as_they_do_apart(rng, name, parameters):
    early, late = (studies.STUDIES[name](rng).data for _ in range(2))
    parts = {"early": early, "late": replace(late, years=[year + 3 for year in late.years])}
    joint = fit(name, combine(parts)[0], [f"{parameter} ~ area" for parameter in parameters.split()])
    apart = {area: fit(name, data) for area, data in parts.items()}
    assert joint.neg2loglik == pytest.approx(sum(own.neg2loglik for own in apart.values()))
    assert (joint.k, joint.n) == (sum(own.k for own in apart.values()), sum(own.n for own in apart.values()))
    for area, own in apart.items():
        for row in own.derived:
            same = pick(
                joint.derived, area=area, quantity=row["quantity"], year=row.get("year"), from_year=row.get("from_year")
            )
            assert (same["estimate"], same["se"]) == pytest.approx((row["estimate"], row["se"]), rel=1e-3, abs=1e-6)
    assert [row["year"] for row in rows_of(joint, "occupancy") if "area" not in row] == [4, 5, 6] * (
        name == "occupancy"
    )


def test_combining_keeps_the_covariates_that_every_area_has():
    rain = {"a": [1.0, 2], "b": [2.0, 3]}
    parts = {
        "a": detections(["10 01"], x=[1.0], only=[1.0], rain=Covariate("year", np.array(rain["a"]))),
        "b": replace(detections(["1 1"], x=[5.0], rain=Covariate("year", np.array(rain["b"]))), years=[2002, 2003]),
    }
    data, notes = combine(parts)
    assert data.codes.tolist() == [[[1, 0], [0, 1], [-1, -1]], [[-1, -1], [1, -1], [1, -1]]]
    assert {name: c.values.tolist() for name, c in data.covariates.items()} == {
        "x": [1, 5],
        "rain": [1, 2, 3],
        "area": ["a", "b"],
    }
    assert notes == ["The covariate only is left out, as not every area has it in the same form."]


def test_abundance_and_its_trend_follow_franklin():
    rows = {"11111": 12, "10110": 5, "01101": 7, "00110": 6, "00011": 4, "11000": 9, "00001": 3}
    result = fit("cjs", captures(list(rows), list(rows.values())), ["p = 0.8"])
    caught, marked = (
        np.array([sum(n for h, n in rows.items() if h[t] == "1" and ("1" in h[:t] or not old)) for t in range(1, 5)])
        for old in (False, True)
    )
    sizes = (caught + 1) * marked / 0.8 / (marked + 1)
    # In the fourth year the formula gives 33.5, but 27 birds were caught and 7 more were seen both before and after.
    sizes[2] = 34
    assert [row["estimate"] for row in rows_of(result, "abundance")] == pytest.approx(sizes)
    slope = np.polyfit(range(4), np.log(sizes), 1, w=(sizes * 0.25) ** -0.25)[0]
    assert rows_of(result, "abundance_lambda")[0]["estimate"] == pytest.approx(1 + slope)


def test_birds_count_from_the_chosen_age():
    data = captures(["11011", "10000", "01110", "01100"], age=["juvenile", "juvenile", "S2", "adult"])
    found = {birds: specify("cjs", data, [], {"birds": birds}).family.data for birds in ("territorial", "adult")}
    assert {birds: ["".join(map(str, row)) for row in own.codes] for birds, own in found.items()} == {
        "territorial": ["01011", "01110", "01100"],
        "adult": ["00011", "00110", "01100"],
    }
    assert found["territorial"].covariates["age"].values.tolist() == ["S1", "S2", "adult"]


def test_a_covariate_that_changes_each_year_and_is_blank_after_a_loss(rng):
    x = rng.normal(size=(900, 5))
    alive = np.cumprod(np.column_stack([np.ones(900), rng.random((900, 4)) < 1 / (1 + np.exp(-1 - x[:, :4]))]), axis=1)
    rows = ["1" + "".join(str(int(a and rng.random() < 0.8)) for a in own[1:]) for own in alive]
    rows[0], x[0, 1:] = "11000", np.nan
    result = fit("cjs", captures(rows, [-1] + [1] * 899, x=Covariate("unit_year", x)), ["phi ~ x"])
    assert all(row["lower"] < 1 < row["upper"] for row in result.coefficients[:2])


def test_nests_checked_daily_give_the_mayfield_estimate():
    result = fit("nest", nests([(1, 11, 12, 1), (3, 23, 23, 0), (5, 13, 14, 1), (2, 22, 22, 0)]), [], {"period": 30})
    s = 1 - 2 / 60
    assert (result.n, result.estimates[0]["estimate"]) == (60, pytest.approx(s))
    assert result.estimates[0]["se"] == pytest.approx(np.sqrt(s * (1 - s) / 60))
    assert (result.derived[0]["days"], result.derived[0]["estimate"]) == (30, pytest.approx(s**30))


def test_nest_success_multiplies_the_days_of_a_trend(rng):
    result = fit("nest", studies.nest(rng).data, ["s ~ day"], {"period": 20, "start": 110})
    days = [pick(result.estimates, day=day)["estimate"] for day in range(110, 130)]
    assert pick(result.derived, from_day=110)["estimate"] == pytest.approx(np.prod(days))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["multistate", "two_species", "pradel", "popan", "nest"])
def test_sparse_data_give_ordered_intervals_or_a_flag(name, seed):
    study = studies.STUDIES[name](np.random.default_rng(seed))
    few = study.data.keep(
        np.random.default_rng(seed).permutation(len(study.data.units)) < (6 if name == "nest" else 14)
    )
    result = fit(study.model, few, {"pradel": ["f ~ year"], "popan": ["entry ~ year"]}.get(name, study.formulas))
    json.dumps(result.as_dict(), allow_nan=False)
    for row in result.estimates + result.derived:
        assert row["se"] is not None or "flag" in row
        if row["lower"] is not None:
            assert row["lower"] - 1e-6 <= row["estimate"] <= row["upper"] + 1e-6, row
