"""Mixed models against the reference collection, and against the full covariance matrix written out."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import f_oneway, multivariate_normal

from analysis.engine import ModelError, analyse, predict
from analysis.formats import read_table_path
from tests.support.histories import pick, table
from tests.support.reference import agree, entries

CROSSED = "fledglings ~ T + (1|year) + (1|mother)"
CASES = {
    "fledglings_normal_trend_year_mother_REML": (CROSSED, {}),
    "fledglings_normal_trend_year_mother_ML": (CROSSED, {"method": "ml"}),
    "fledglings_poisson_trend_year_mother": (CROSSED, {"family": "poisson"}),
    "fledglings_trend_AR1_within_mother_REML": ("fledglings ~ T", {"residuals": "ar1"}),
    "annual_mean_trend_AR1_REML": ("fledglings ~ T", {"residuals": "ar1"}),
}


def test_no_mixed_model_of_the_reference_is_left_out(reference):
    assert {key for (_, key), entry in entries(reference).items() if "variances" in entry} == set(CASES)


@pytest.mark.parametrize("entry_id", CASES)
def test_fit_matches_the_reference(reference, entry_id):
    expected, data = entries(reference)["hoopoe", entry_id], read_table_path(reference / "hoopoe/reproduction.csv")
    if entry_id.startswith("annual"):
        years, young = (data.covariates[name].values for name in ("year", "fledglings"))
        data = table(year=np.unique(years), fledglings=[young[years == year].mean() for year in np.unique(years)])
    result = analyse("reproduction", [data], [CASES[entry_id][0]], CASES[entry_id][1])
    assert (result["converged"], result["k"]) == (True, expected["k"])
    assert result["neg2loglik"] == pytest.approx(expected["neg2loglik"], abs=0.002)
    for row, beta in zip(result["coefficients"], expected["beta"], strict=True):
        agree(row, beta)
    for component, variance in expected["variances"].items():
        assert pick(result["derived"], component=component)["estimate"] == pytest.approx(variance, abs=0.001)
    for effect in expected.get("year_effects", []):
        ours = pick(result["derived"], quantity="year_effect", year=int(effect["label"]))
        assert ours["estimate"] == pytest.approx(effect["estimate"], abs=0.001)
    if "rho" in expected:
        assert pick(result["derived"], quantity="correlation")["estimate"] == pytest.approx(expected["rho"], abs=0.001)


def simulated(seed, territories=14, years=5, rho=0.0, slope=0.4, year_sd=0.5):
    """With gaps in the years, and the rows in no order."""
    rng = np.random.default_rng(seed)
    territory, year = np.indices((territories, years)).reshape(2, -1)
    noise = rng.multivariate_normal(
        np.zeros(years), rho ** np.abs(np.arange(years) - np.arange(years)[:, None]), territories
    )
    x = rng.normal(size=territories)[territory]
    young = (
        9 + slope * x + rng.normal(0, 0.7, territories)[territory] + rng.normal(0, year_sd, years)[year] + noise.ravel()
    )
    kept = rng.permutation(len(year))[: int(0.85 * len(year))]
    age = rng.choice(["S1", "adult"], len(kept))
    return table(
        territory=[f"T{t}" for t in territory[kept]], year=2000 + year[kept], x=x[kept], young=young[kept], age=age
    )


@pytest.mark.parametrize("structure", ["independent", "cs", "ar1", "arh1", "yearly"])
def test_each_structure_reaches_the_maximum_of_the_plain_likelihood(structure):
    data = simulated(1, rho=0.4)
    territory, year, x, young = (data.covariates[name].values for name in ("territory", "year", "x", "young"))
    same, lag = territory == territory[:, None], np.abs(year - year[:, None])

    def loss(p):
        sd = np.exp(p[5:][year - 2000] if structure in ("arh1", "yearly") else np.full(len(x), p[5]))
        within = {"cs": np.where(lag, np.tanh(p[4]), 1), "ar1": np.tanh(p[4]) ** lag, "arh1": np.tanh(p[4]) ** lag}
        covariance = same * within.get(structure, lag == 0) * np.outer(sd, sd) + p[2] ** 2 * (lag == 0)
        return -2 * multivariate_normal.logpdf(
            young, p[0] + p[1] * x, covariance + (structure != "cs") * p[3] ** 2 * same, allow_singular=True
        )

    best = minimize(
        loss,
        [9, 0, 0.5, 0.5, 0.2, 0, 0, 0, 0, 0],
        method="L-BFGS-B",
        bounds=[(None, None)] * 4 + [(0 if structure == "cs" else -2, 2)] + [(-2, 2)] * 5,
    )
    formula = "young ~ x + (1|year)" + " + (1|territory)" * (structure != "cs")
    result = analyse("reproduction", [data], [formula], {"residuals": structure, "method": "ml"})
    assert result["neg2loglik"] == pytest.approx(best.fun, abs=0.002)
    assert [row["estimate"] for row in result["coefficients"]] == pytest.approx(best.x[:2], abs=0.002)


def test_the_structure_is_chosen_by_reml_and_then_the_terms_by_ml():
    data, random = simulated(2, 80, 10, rho=-0.5), " + (1|territory) + (1|year)"
    formulas = [f"young ~ {terms}{random}" for terms in ("1", "x", "age")]
    result = analyse("reproduction", [data], formulas, {"residuals": "best"})
    assert (result["residuals"], result["reported"], result["method"]) == ("ar1", formulas[1], "REML")
    assert "same model as (1|territory)" in pick(result["structures"], residuals="cs")["remark"]
    alone = analyse("reproduction", [data], formulas[:1], {"residuals": "ar1", "method": "ml"})
    assert pick(result["models"], formula=formulas[0])["aicc"] == pytest.approx(alone["aicc"])
    correlation = pick(result["derived"], quantity="correlation")
    assert correlation["lower"] < -0.5 < correlation["upper"]
    (row,) = predict(result, data, [{"x": 1}])["predictions"]
    assert row["estimate"] == pytest.approx(sum(each["estimate"] for each in result["coefficients"]))


@pytest.mark.slow
def test_the_mean_over_a_few_years_has_an_interval_that_covers():
    results = (
        analyse("reproduction", [simulated(seed, 20, 6, year_sd=1)], ["young ~ x + (1|territory) + (1|year)"])
        for seed in range(200)
    )
    covered = [
        [row["lower"] < truth < row["upper"] for row, truth in zip(r["coefficients"], (9, 0.4), strict=True)]
        for r in results
    ]
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.035)


def test_counts_are_summarised_by_year_and_age():
    data = table(
        year=[1, 1, 1, 1, 2, 2, 2, 2], age=["S1", "adult", "adult", "", "S1", "adult", "adult", "adult"],
        young=[0, 2, 1, np.nan, 0, 0, 2, 2], nesting=[0, 1, 1, 1, 1, 0, 1, 1],
    )  # fmt: skip
    derived = analyse("reproduction", [data])["derived"]
    fecundity = pick(derived, quantity="fecundity", year=2)
    assert (fecundity["estimate"], fecundity["se"], fecundity["n"]) == (
        0.5,
        pytest.approx(np.std([0, 0, 2, 2], ddof=1) / 2 / 2),
        4,
    )
    assert pick(derived, quantity="young", age="adult")["estimate"] == pytest.approx(7 / 5)
    assert [pick(derived, quantity=q, year=None, age=None)["estimate"] for q in ("nesting", "success")] == [
        6 / 8,
        4 / 5,
    ]
    assert pick(derived, quantity="young", age="S1")["se"] is None


def test_the_analysis_of_variance():
    data = simulated(3)
    year, young = (data.covariates[name].values for name in ("year", "young"))
    one_way = analyse("reproduction", [table(year=year, young=young)])["anova"][0]
    assert (one_way["f"], one_way["p_value"]) == pytest.approx(tuple(f_oneway(*(young[year == y] for y in set(year)))))
    # In a balanced table the sums of squares are those of the marginal means.
    cells = np.random.default_rng(0).poisson(3, (4, 2, 5)).astype(float)
    years, ages, _ = np.indices(cells.shape).reshape(3, -1)
    rows = analyse("reproduction", [table(year=years, age=np.array(["S1", "adult"])[ages], young=cells.ravel())])[
        "anova"
    ]
    by_year, by_age, by_cell = (40 * cells.mean(axis=axes).var() for axes in ((1, 2), (0, 2), 2))
    assert [row["sum_of_squares"] for row in rows] == pytest.approx(
        [by_year, by_age, by_cell - by_year - by_age, 40 * cells.var() - by_cell]
    )
    assert [row["df"] for row in rows] == [3, 1, 3, 32]


def test_a_variance_of_zero_is_reported_as_that():
    years, young = np.repeat(range(8), 4), np.tile([0, 1, 2, 1], 8)
    for family in ("normal", "poisson"):
        result = analyse("reproduction", [table(year=years, young=young)], ["young ~ (1|year)"], {"family": family})
        assert pick(result["derived"], component="year")["flag"] == "boundary"
        assert (result["estimates"][0]["estimate"], "estimated at zero" in result["warnings"][0]) == (
            pytest.approx(1),
            True,
        )


@pytest.mark.parametrize(
    ("formula", "settings", "cause"),
    [
        ("yung ~ 1", {}, "Did you mean 'young'"),
        ("young ~ (1|teritory)", {}, "Did you mean 'territory'"),
        ("young ~ (x|territory)", {}, "only be an intercept"),
        ("young ~ year + (1|year)", {}, "both a fixed and a random"),
        ("young ~ (1|age)", {}, "at least three"),
        ("young ~ __import__('os')", {}, "not an allowed function"),
        ("young ~ 1", {"family": "poisson"}, "Row 1 has a fraction"),
        ("young ~ 1", {"residuals": "ar1", "within": "age"}, "one row for each age and year"),
        ("x ~ 1", {}, "negative number"),
        ("age ~ 1", {}, "which takes a number"),
    ],
)
def test_bad_input_is_explained(formula, settings, cause):
    with pytest.raises(ModelError, match=cause):
        analyse("reproduction", [simulated(0)], [formula], settings)


def test_a_class_with_no_young_is_a_boundary_of_the_poisson_form():
    rng, (at, when) = np.random.default_rng(0), np.divmod(np.arange(400), 8)
    age = rng.choice(["S1", "adult"], 400, p=[0.1, 0.9])
    young = rng.poisson(0.7 * np.exp(rng.normal(0, 0.4, 8)[when])) * (age == "adult")
    data, poisson = (
        table(territory=at.astype(str), year=2001.0 + when, age=age, young=young.astype(float)),
        {"family": "poisson"},
    )
    result = analyse("reproduction", [data], ["young ~ age + (1|territory) + (1|year)"], poisson)
    (alone,) = analyse("reproduction", [data.keep(age == "adult")], ["young ~ (1|territory) + (1|year)"], poisson)[
        "estimates"
    ]
    adults = pick(result["estimates"], age="adult")
    assert result["converged"] and pick(result["estimates"], age="S1")["flag"] == "boundary"
    assert (adults["estimate"], adults["se"]) == pytest.approx((alone["estimate"], alone["se"]), abs=0.002)
