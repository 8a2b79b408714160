import numpy as np
import pytest

from analysis.engine import Covariate, ModelError, analyse, fit
from analysis.formats import read_path, read_table_path
from tests.support.histories import captures, pick, table
from tests.support.reference import agree, entries

FILES = {
    ("dipper", "variance_components_mean"): "annual_survival.csv",
    ("hoopoe", "variance_components_juvenile_mean"): "annual_survival_juvenile.csv",
    ("hoopoe", "variance_components_adult_mean"): "annual_survival_adult.csv",
}


def value(result, quantity, **labels):
    return pick(result["derived"], quantity=quantity, **labels)


def check(result, expected, **labels):
    """The collection gives variances to six places."""
    variance = value(result, "process_variance", **labels)
    moments, reml = expected["moments"], expected["reml"]
    assert [variance[key] for key in ("estimate", "lower", "upper")] == pytest.approx(
        [moments["sigma2"], *moments["sigma2_ci95"]], rel=0.002, abs=2e-6
    )
    assert value(result, "process_variance_reml", **labels)["estimate"] == pytest.approx(reml["sigma2"], abs=2e-6)
    assert value(result, "effective_parameters", **labels)["estimate"] == pytest.approx(moments["trace_G"], abs=0.002)
    agree(value(result, "weighted_mean", **labels), moments["beta"][0])
    agree(value(result, "weighted_mean_reml", **labels), reml["beta"][0])
    for row in moments["shrinkage"]:
        agree(value(result, "shrunken", year=int(row["label"]), **labels), row | {"se": row["rmse"]})


def test_no_entry_is_left_out(reference):
    assert {key for key, entry in entries(reference).items() if "moments" in entry} == set(FILES)


@pytest.mark.parametrize(("name", "entry_id"), FILES)
def test_a_table_of_estimates_matches_the_reference(reference, name, entry_id):
    expected, data = entries(reference)[name, entry_id], read_table_path(reference / name / FILES[name, entry_id])
    check(analyse("variance", [data]), expected)
    diagonal = analyse("variance", [data], [], {"covariances": "ignore"})
    for theirs, suffix in {"REML": "_reml", "PM": "", "DL": "_dersimonian_laird"}.items():
        own = expected["diagonal_only"][theirs]
        assert value(diagonal, f"process_variance{suffix}")["estimate"] == pytest.approx(own["tau2"], abs=2e-5)
        agree(value(diagonal, f"weighted_mean{suffix}"), own["beta"][0])
        assert diagonal["tests"][0]["statistic"] == pytest.approx(own["Q"], abs=0.002)


def test_a_fit_gives_the_same_for_each_of_its_groups(reference):
    data = read_path(reference / "hoopoe", 2002)
    result = analyse("variance", [(fit("cjs", data, ["phi ~ age * year", "p ~ age"]), data)])
    for age in ("juvenile", "adult"):
        check(result, entries(reference)["hoopoe", f"variance_components_{age}_mean"], age=age)


def test_with_equal_errors_it_is_the_spread_less_the_error():
    rng = np.random.default_rng(0)
    rain = rng.normal(size=30)
    y = 0.8 + 0.05 * rain + rng.normal(0, 0.04, 30)
    result = analyse("variance", [table(year=range(30), estimate=y, se=[0.02] * 30, rain=rain)], ["estimate ~ rain"])
    total, left = y.var(ddof=1) - 0.02**2, np.polyfit(rain, y, 1, full=True)[1][0] / 28 - 0.02**2
    found = [
        value(result, quantity)["estimate"]
        for quantity in (
            "process_variance",
            "process_variance_reml",
            "residual_variance",
            "share_explained",
            "process_cv",
        )
    ]
    assert found == pytest.approx([total, total, left, 1 - left / total, np.sqrt(total) / y.mean()], rel=1e-5)


def test_a_variance_below_zero_is_reported_as_that():
    result = analyse("variance", [table(year=range(12), estimate=[0.8, 0.81] * 6, se=[0.05] * 12)])
    assert value(result, "process_variance")["estimate"] < 0 == value(result, "process_sd")["estimate"]
    assert "at or below zero" in result["warnings"][0]
    assert value(result, "shrunken", year=0)["estimate"] == pytest.approx(0.805)


def test_over_territories_from_reproduction_and_from_survival():
    rng = np.random.default_rng(1)
    quality, territory = rng.normal(size=60), np.repeat(range(60), 15)
    broods = table(
        territory=[f"T{t}" for t in territory],
        forest=quality[territory],
        young=rng.poisson(3 + 0.6 * quality[territory].clip(-3, 3)),
    )
    result = analyse("variance", [(analyse("reproduction", [broods]), broods)], ["~ forest"], {"over": "territory"})
    variance = value(result, "process_variance")
    assert variance["lower"] < 0.36 * quality.var() < variance["upper"]
    assert value(result, "share_explained")["estimate"] > 0.8

    phi, territory = np.linspace(0.4, 0.8, 12), np.repeat(range(12), 150)
    rows = ["1" + "".join(map(str, np.cumprod(rng.random(3) < phi[t]))) for t in territory]
    birds = captures(rows, territory=Covariate("unit", np.array([f"T{t}" for t in territory])))
    variance = value(
        analyse("variance", [(fit("cjs", birds, ["phi ~ territory", "p = 1"]), birds)], [], {"over": "territory"}),
        "process_variance",
    )
    assert variance["estimate"] == pytest.approx(phi.var(ddof=1), rel=0.25)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"year": [1, 2, 3], "estimate": [1, 2, 3], "se": [1, 1, 1]}, "too few for a variance"),
        ({"year": [1, 2], "estimate": [1, 2], "se": [1, -1]}, "Row 2 needs an error above 0"),
        ({"year": [1, 1], "estimate": [1, 2], "se": [1, 1]}, "Row 2 needs its own year"),
        ({"year": [1, 2], "estimate": [1, 2], "cov_1": [1, 2], "cov_2": [2, 1]}, "not a covariance matrix"),
        ({"year": [1, 2], "estimate": [1, 2]}, "no column se"),
    ],
)
def test_a_bad_table_is_explained(columns, cause):
    with pytest.raises(ModelError, match=cause):
        analyse("variance", [table(**columns)])


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("phi ~ 1", "Fit it again with the term year"), ("phi ~ T", "Fit it again with the term year")],
)
def test_a_fit_needs_a_value_for_each_year(formula, cause):
    data = captures(["111111", "110000", "101100", "011010", "001111"] * 9)
    with pytest.raises(ModelError, match=cause):
        analyse("variance", [(fit("cjs", data, [formula]), data)])


@pytest.mark.slow
def test_good_years_are_no_part_of_a_territorys_error():
    found, (at, when) = [], np.divmod(np.arange(800), 8)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        young = 9 + rng.normal(0, 0.2, 100)[at] + rng.normal(0, 0.45, 8)[when] + rng.normal(0, 0.77, 800)
        data = table(territory=np.char.add("T", at.astype(str)), year=2001.0 + when, young=young)
        fitted = analyse("reproduction", [data], ["young ~ (1|territory) + (1|year)"])
        found.append(value(analyse("variance", [(fitted, data)], [], {"over": "territory"}), "process_variance"))
    assert np.mean([row["estimate"] for row in found]) == pytest.approx(0.04, abs=0.007)
    assert sum(row["lower"] < 0.04 < row["upper"] for row in found) >= 35


def test_too_few_years_is_the_reason_given_though_the_fit_has_warnings():
    data = table(year=np.repeat([2001.0, 2002, 2003], 10), young=np.resize([0.0, 1, 2, 2, 0, 0, 1], 30))
    fitted = analyse("reproduction", [data], ["young ~ (1|year)"])
    assert fitted["warnings"]
    with pytest.raises(ModelError, match="only 3 of year, too few for a variance"):
        analyse("variance", [(fitted, data)])
