"""The stage matrix against the published figures, and the analyses on fits against their coefficients."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import analysis
from analysis.engine import Covariate, ModelError, analyse, combine, fit
from analysis.engine.analyses.matrix.across_areas import only_lambdas
from analysis.engine.loading import load_result
from analysis.formats import read_table_path
from tests.support.findings import finding
from tests.support.histories import captures, from_codes, pick, simulate_captures, simulate_detections, table

PUBLISHED = read_table_path(Path(analysis.__file__).parent / "demo" / "nso-vital-rates.csv")
# Burnham, Anderson and White 1996, Tables 8 and 9: lambda, its SE, and the break-even survival.
TABLES = {
    "CAL": (0.9656, 0.0165, 0.461), "RSB": (0.9570, 0.0146, 0.607), "SCS": (0.9105, 0.0121, 0.746),
    "SAL": (1.0191, 0.0729, 0.360), "HJA": (0.9106, 0.0212, 0.630), "OLY": (0.9472, 0.0255, 0.413),
    "CLE": (0.9240, 0.0323, 0.297), "EUG": (0.9134, 0.0314, 0.603), "COO": (0.9274, 0.0223, 0.492),
    "SIU": (0.8738, 0.0312, 0.995), "SIS": (0.8302, None, 0.607),
}  # fmt: skip
RANGE_WIDE = {
    "phi_juvenile": 0.2579, "phi_juvenile_se": 0.03563, "phi_adult": 0.8441, "phi_adult_se": 0.00519,
    "b1": 0.068, "b1_se": 0.027, "b2": 0.205, "b2_se": 0.034, "b_adult": 0.339, "b_adult_se": 0.010,
}  # fmt: skip


def value(result, quantity, **labels):
    return pick(result["derived"], quantity=quantity, **labels)


def one_area(settings=None, **changes):
    columns = {name: [each] for name, each in (RANGE_WIDE | changes).items() if each is not None}
    return analyse("matrix", [table(**columns)], [], settings)


def eigenvalue(rows):
    return max(np.linalg.eigvals(rows).real)


def test_the_published_lambdas_and_their_means():
    result = analyse("matrix", [PUBLISHED])
    for area, (lam, _, needed) in TABLES.items():
        assert value(result, "lambda", area=area)["estimate"] == pytest.approx(lam, abs=0.001)
        if area != "SIS":
            assert value(result, "break_even_juvenile_survival", area=area)["estimate"] == pytest.approx(
                needed, abs=0.004
            )
    mean, known = value(result, "mean_lambda"), value(result, "mean_lambda_own_errors")
    assert (mean["estimate"], mean["se"], known["estimate"]) == pytest.approx((0.9253, 0.0148, 0.9349), abs=0.0002)
    test = next(row for row in result["tests"] if "spread" in row["test"])
    assert (test["statistic"], test["df"]) == (pytest.approx(5.04, abs=0.02), 10)
    # The paper's 0.607 for SIS needs subadults to breed, but its table has them at 0. These rates need 0.875.
    needed = [*[row[2] for row in TABLES.values()][:-1], (1 - 0.830) / (0.830**2 * 0.282)]
    assert value(result, "break_even_juvenile_survival", area="SIS")["estimate"] == pytest.approx(needed[-1])
    assert value(result, "mean_break_even_juvenile_survival")["estimate"] == pytest.approx(np.mean(needed), abs=0.004)
    assert "area SIS" in result["warnings"][0]
    assert value(result, "break_even_emigration", area="SIS")["estimate"] == 1


def test_the_range_wide_lambda_corrected_for_emigration():
    result = one_area({"emigration": "24/76", "correlation": 0.13, "replicates": 20_000})
    juveniles, lam = pick(result["estimates"], parameter="phi_juvenile"), value(result, "lambda")
    assert (juveniles["estimate"], juveniles["se"]) == pytest.approx((0.3769, 0.05979), abs=0.0001)
    assert (lam["estimate"], lam["se"]) == (pytest.approx(0.9548, abs=0.0001), pytest.approx(0.01731, abs=0.00002))
    assert result["tests"][0]["statistic"] == pytest.approx(2.61, abs=0.01)
    assert value(result, "lambda_bootstrap")["se"] == pytest.approx(lam["se"], rel=0.03)
    assert value(result, "apparent_lambda")["estimate"] == value(one_area(), "lambda")["estimate"]
    assert not result["warnings"] and "biased low" in one_area()["warnings"][0]


def test_break_even_and_sensitivities_by_trying_them():
    result = one_area()
    lam, needed = (value(result, quantity)["estimate"] for quantity in ("lambda", "break_even_juvenile_survival"))
    assert value(one_area(phi_juvenile=needed), "lambda")["estimate"] == pytest.approx(1)
    assert value(one_area({"emigration": value(result, "break_even_emigration")["estimate"]}), "lambda")[
        "estimate"
    ] == pytest.approx(1)
    slope = (value(one_area(phi_adult=0.8442), "lambda")["estimate"] - lam) / 0.0001
    assert value(result, "sensitivity", rate="phi_s1 and phi_s2 and phi_adult")["estimate"] == pytest.approx(
        slope, abs=1e-4
    )
    # Every entry of this matrix holds one survival rate, so their elasticities add up to 1.
    assert sum(
        r["estimate"] for r in result["derived"] if r["quantity"] == "elasticity" and "phi" in r["rate"]
    ) == pytest.approx(1)


def test_the_other_papers_matrices():
    pooled = {
        "b1": None,
        "b2": None,
        "b_subadult": 0.2,
        "b_subadult_se": 0.1,
        "phi_subadult": 0.7,
        "phi_subadult_se": 0.1,
    }
    j, s, a, young, old = 0.2579, 0.7, 0.8441, 0.2, 0.339
    expected = {
        "tempel-2014": [[0, s * young, a * old, a * old], [j, 0, 0, 0], [0, s, 0, 0], [0, 0, s, a]],
        "franklin-2000": [[s * young, s * old, a * old], [s, 0, 0], [0, s, a]],
    }
    for form, rows in expected.items():
        assert value(one_area({"matrix": form}, **pooled), "lambda")["estimate"] == pytest.approx(eigenvalue(rows))


def test_process_variance_lowers_growth_as_theory_says():
    """With no young, log lambda is the mean of log survival: log(mean) - variance / (2 mean²), nearly."""
    exact = {name: 0 for name in RANGE_WIDE if name != "phi_adult"}
    result = one_area({"horizon": 60, "replicates": 2000}, **exact | {"phi_adult": 0.6, "phi_adult_sd": 0.1})
    assert np.log(value(result, "stochastic_lambda")["estimate"]) == pytest.approx(np.log(0.6) - 0.01 / 0.72, abs=0.002)
    assert value(result, "chance_of_halving")["estimate"] == 1
    assert not any(row["quantity"] == "stochastic_lambda" for row in one_area()["derived"])


@pytest.mark.parametrize(
    ("changes", "settings", "cause"),
    [
        ({"phi_adult": 1.2}, {}, "Row 1 has a phi_adult outside 0 to 1"),
        ({"b2": -0.1}, {}, "b2 outside"),
        ({"b1_se": -0.1}, {}, "negative b1_se"),
        ({"b1_se": np.nan}, {}, "no b1_se"),
        ({"b2": None}, {}, "S2 stage is missing"),
        ({"phi_adult": "high"}, {}, "'high' for phi_adult"),
        ({}, {"emigration": 0.9}, "above 1"),
        ({}, {"emigration": "80/76"}, "such as 24/76"),
    ],
)
def test_bad_rates_are_explained(changes, settings, cause):
    with pytest.raises(ModelError, match=cause):
        one_area(settings, **changes)


def test_lambdas_across_areas_from_a_table():
    lambdas, errors, _ = zip(*TABLES.values(), strict=True)
    data = table(**{"area": list(TABLES), "lambda": lambdas, "se": np.array(errors, dtype=float)})
    result = analyse("areas", [data])
    own = value(result, "mean_lambda_own_errors")
    assert (own["estimate"], own["se"]) == pytest.approx((0.9349, 0.0103), abs=0.0001)
    # The paper's z of 6.32 divides by the error rounded to 0.0103.
    z = (1 - np.mean(lambdas[:-1])) / (np.linalg.norm(errors[:-1]) / 10)
    assert [test["statistic"] for test in result["tests"][:2]] == pytest.approx([5.04, z], abs=0.02)
    assert (1 - own["estimate"]) / round(own["se"], 4) == pytest.approx(6.32, abs=0.02)
    weights = 1 / (np.array(errors[:-1]) ** 2 + value(result, "between_area_variance")["estimate"])
    assert value(result, "random_effects_lambda")["estimate"] == pytest.approx(
        np.average(lambdas[:-1], weights=weights)
    )


@pytest.fixture(scope="module")
def fits():
    """Forest helps survival, and rain harms the young. Both runs cover 2001 to 2008."""
    rng = np.random.default_rng(0)
    forest, rain, home = rng.random(40), rng.normal(size=8), rng.integers(40, size=1500)
    is_young, rows = rng.random(1500) < 0.4, []
    for bird in range(1500):
        first, alive = bird % 7, True
        row = "0" * first + "1"
        for t in range(first, 7):
            alive = alive and rng.random() < expit(1 + forest[home[bird]] - 2.2 * (is_young[bird] and t == first))
            row += str(int(alive and rng.random() < 0.8))
        rows.append(row)
    birds = captures(
        rows, age=np.where(is_young, "juvenile", "adult"), forest=forest[home], rain=Covariate("year", rain)
    )
    territory, year = np.indices((40, 8)).reshape(2, -1)
    young = rng.poisson(0.8 - 0.15 * rain[year])
    broods = table(
        territory=[f"T{t}" for t in territory], year=2001 + year, forest=forest[territory], rain=rain[year], young=young
    )
    return (fit("cjs", birds, ["phi ~ age + forest"]), birds), (
        analyse("reproduction", [broods], ["young ~ rain"]),
        broods,
    )


def by_hand(fits, forest, rain, shift=(0,) * 5):
    """Adult survival, juvenile survival and fecundity from the coefficients."""
    (survival, _), (young, _) = fits
    a, b, c, d, e = np.array([row["estimate"] for row in survival.coefficients[:3] + young["coefficients"]]) + shift
    return expit(a + b + c * forest), expit(a + c * forest), (d + e * rain) / 2


def test_fitness_has_each_territorys_lambda_and_its_delta_error(fits):
    result = analyse("fitness", fits)
    forest, rain = (fits[1][1].covariates[name].values for name in ("forest", "rain"))

    def fitness(shift):
        adult, _, fecundity = by_hand(fits, forest[0], rain.mean(), shift)
        return adult * (1 + fecundity)

    slopes = np.array([(fitness(step) - fitness(-step)) / 2e-6 for step in 1e-6 * np.eye(5)])
    roots = np.array(fits[0][0].covariance_roots["firm"])[:3], np.array(fits[1][0]["covariance_roots"]["firm"])
    se = np.hypot(np.linalg.norm(slopes[:3] @ roots[0]), np.linalg.norm(slopes[3:] @ roots[1]))
    ours = value(result, "fitness", territory="T0")
    assert (ours["estimate"], ours["se"], result["n"]) == (pytest.approx(fitness(0)), pytest.approx(se, rel=1e-4), 40)


def test_the_matrix_from_fits_needs_nothing_retyped(fits):
    result = analyse("matrix", fits)
    rates = {row["parameter"]: row["estimate"] for row in result["estimates"]}
    assert value(result, "lambda")["estimate"] == pytest.approx(
        rates["phi_adult"] + rates["phi_juvenile"] * rates["b_adult"]
    )
    assert (rates["phi_adult"], rates["phi_juvenile"]) == pytest.approx(
        [row["estimate"] for row in fits[0][0].estimates[1::-1]]
    )
    assert rates["b_adult"] == pytest.approx(fits[1][1].covariates["young"].values.mean() / 2)


def test_a_forecast_follows_the_weather_and_warns_outside_it(fits):
    result = analyse("forecast", [*fits, table(year=[1951, 1950], rain=[4.0, 0.0])])
    forest = fits[0][0].estimates[0]["forest"]
    expected = [
        adult + juvenile * fecundity for adult, juvenile, fecundity in (by_hand(fits, forest, rain) for rain in (0, 4))
    ]
    assert [value(result, "lambda", year=year)["estimate"] for year in (1950, 1951)] == pytest.approx(
        expected, rel=1e-5
    )
    assert value(result, "mean_lambda")["estimate"] == pytest.approx(np.sqrt(np.prod(expected)), rel=1e-5)
    assert "1 of the years have rain outside" in result["warnings"][-1]


@pytest.mark.parametrize(
    ("settings", "said"), [({}, ["biased low"]), ({"emigration": "0.2"}, ["as exact"]), ({"emigration": "20/100"}, [])]
)
def test_a_forecasts_lambda_has_the_cautions_of_the_matrix(fits, settings, said):
    warnings = " ".join(analyse("forecast", [*fits, table(year=[1950], rain=[0.0])], settings=settings)["warnings"])
    assert [words for words in ("biased low", "as exact") if words in warnings] == said


def test_a_mean_of_runs_that_share_an_emigration_says_that_its_errors_are_too_small(fits):
    def warnings(*emigrations):
        runs = [analyse("matrix", fits, settings={"emigration": own}) for own in emigrations]
        return " ".join(
            analyse("areas", [only_lambdas(load_result(run), f"A{at}") for at, run in enumerate(runs)])["warnings"]
        )

    assert "the same emigration" in warnings("20/100", "20/100", "10/100")
    assert "the same" not in warnings("20/100", "10/100")


def test_life_stage_shares_are_those_of_a_grid(fits):
    result = analyse("life-stage", fits, [], {"replicates": 10_000, "matrix": "franklin-1996"})
    forest, rain = np.meshgrid(
        *(np.linspace(c.min(), c.max(), 200) for c in (fits[1][1].covariates[n].values for n in ("forest", "rain")))
    )
    adult, juvenile, fecundity = by_hand(fits, forest.ravel(), rain.ravel())
    for name, x in (("forest", forest), ("rain", rain)):
        share = np.corrcoef(x.ravel(), adult + juvenile * fecundity)[0, 1] ** 2
        assert value(result, "share_explained", covariate=name)["estimate"] == pytest.approx(share, abs=0.02)


def test_a_fire_in_a_few_territories_explains_less_when_they_are_treated_apart():
    rng = np.random.default_rng(1)
    forest, fire = rng.random(300), rng.random(300) * (np.arange(300) < 30)
    data = from_codes(
        simulate_detections(rng, 300, 8, 4, epsilon=expit(-1 - 1.5 * forest + 4 * fire)), forest=forest, fire=fire
    )
    run = fit("occupancy", data, ["epsilon ~ forest + fire"]), data
    plain, apart = (analyse("life-stage", [run], [], settings) for settings in ({}, {"disturbance": "fire"}))
    assert [[row["covariate"] for row in result["derived"][:2]] for result in (plain, apart)] == [
        ["fire", "forest"],
        ["forest", "fire"],
    ]
    assert max(apart["draws"]["covariates"]["fire"]) <= 0.1


def test_runs_that_do_not_go_together_are_refused(fits):
    (survival, birds), (young, broods) = fits
    adults = birds.keep(birds.covariates["age"].values == "adult")
    for inputs, cause in (
        ([fits[0], (young | {"surveyed": [1990, 1995]}, broods)], "different years: the cjs fit 2001 to 2008"),
        ([(fit("cjs", birds), birds), fits[1]], "pools juveniles with adults"),
        ([(fit("cjs", adults), adults), fits[1]], "juvenile stage is missing"),
        ([fits[0]], "one survival fit and one reproduction fit"),
        ([(survival.as_dict() | {"converged": False}, birds), fits[1]], "did not converge"),
    ):
        with pytest.raises(ModelError, match=cause):
            analyse("matrix", inputs)
    borrowed = analyse(
        "matrix", [(fit("cjs", adults), adults), fits[1]], [], {"phi_juvenile": 0.368, "phi_juvenile_se": 0.05}
    )
    assert (borrowed["estimates"][0]["estimate"], borrowed["estimates"][0]["se"]) == (0.368, 0.05)


def labelled(ages=("juvenile", "adult"), sexes=("F", "M"), classes=("S1", "S2", "adult"), sex="sex", **settings):
    """The same birds and broods under any names."""
    rng = np.random.default_rng(0)
    rows = simulate_captures(rng, 300, 6, 0.85) + simulate_captures(rng, 300, 6, 0.6)
    birds = captures(rows, age=[ages[0], ages[1], ages[1]] * 200, **{sex: [sexes[0]] * 300 + [sexes[1]] * 300})
    young = rng.poisson(np.resize([0.1, 0.4, 0.9], 180)).astype(float)
    broods = table(
        age=np.resize(classes, 180), area=np.repeat(list("ABC"), 60), year=np.arange(180) // 3 % 6 + 2001.0, young=young
    )
    return [
        (fit("cjs", birds, [f"phi ~ age + {sex}"], settings), birds),
        (analyse("reproduction", [broods], ["young ~ age"]), broods),
    ]


def one_area_fits(**names):
    survival, (_, broods) = labelled(**names)
    broods = table(**{name: column.values for name, column in broods.covariates.items() if name != "area"})
    return [survival, (analyse("reproduction", [broods], ["young ~ age"]), broods)]


def test_other_names_of_stages_and_sexes_give_the_same_lambda_or_say_why_not():
    def lam(**names):
        return value(analyse("matrix", one_area_fits(**names)), "lambda")["estimate"]

    assert lam(classes=("SA1", "SA2", "ad"), sexes=("female", "male")) == pytest.approx(lam())
    with pytest.raises(ModelError, match="age class young is no stage"):
        lam(classes=("young", "S2", "adult"))
    with pytest.raises(ModelError, match="no class F or female"):
        lam(sexes=(1.0, 2.0))
    assert "averaged over gender" in " ".join(analyse("matrix", one_area_fits(sex="gender"))["warnings"])


def test_the_holders_matrix_is_never_called_a_trend():
    said = finding(one_area({"matrix": "franklin-2000"}))
    assert said.direction == "none" and "not a trend" in said.headline


def test_areas_that_agree_by_chance_do_not_make_a_sure_mean():
    result = analyse("areas", [table(**{"area": list("ABC"), "lambda": [0.95, 0.96, 0.955], "se": [0.06] * 3})])
    assert finding(result).direction == "unclear"


def test_areas_that_share_survival_are_no_surer_than_the_same_birds_as_one_area():
    (survival, (_, broods)), alone = labelled(), analyse("matrix", one_area_fits())
    birds = combine({name: survival[1].keep(np.arange(600) // 3 % 3 == at) for at, name in enumerate("ABC")})[0]
    fits = [
        (fit("cjs", birds, ["phi ~ age + sex"]), birds),
        (analyse("reproduction", [broods], ["young ~ age + area"]), broods),
    ]
    joint = analyse("matrix", fits)
    assert value(joint, "mean_lambda_own_errors")["se"] == pytest.approx(value(alone, "lambda")["se"], rel=0.05)


# With one fecundity b, known exactly, lambda is phi_adult + b phi_juvenile.
LINEAR = {
    "phi_juvenile": 0.3, "phi_juvenile_se": 0.04, "phi_adult": 0.8, "phi_adult_se": 0.02,
    "b1": 0.4, "b1_se": 0, "b2": 0.4, "b2_se": 0, "b_adult": 0.4, "b_adult_se": 0,
}  # fmt: skip


def test_the_error_of_one_emigration_does_not_average_out_over_a_tables_areas():
    areas = table(area=list("ABCD"), **{name: [each] * 4 for name, each in LINEAR.items()})
    result = analyse("matrix", [areas], [], {"emigration": 0.4, "emigration_se": 0.1})
    own, shared = np.hypot(0.02, 0.4 * 0.04 / 0.6), 0.4 * 0.3 * 0.1 / 0.6**2
    assert value(result, "mean_lambda_own_errors")["se"] == pytest.approx(np.hypot(own / 2, shared), rel=1e-5)
    assert value(result, "mean_lambda")["se"] == pytest.approx(shared, rel=1e-5)


def test_the_correlation_counts_in_what_rests_on_apparent_survival():
    result = one_area({"emigration": 0.4, "correlation": 0.5}, **LINEAR)
    # Break-even emigration is 1 - b phi_juvenile / (1 - phi_adult).
    for quantity, adult, juvenile in (("apparent_lambda", 1, 0.4), ("break_even_emigration", 3, 2)):
        a, j = adult * 0.02, juvenile * 0.04
        assert value(result, quantity)["se"] == pytest.approx(np.sqrt(a**2 + j**2 + 2 * 0.5 * a * j), rel=1e-5)
