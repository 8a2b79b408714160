"""A run's curve against its own data. The right values are the simulated counts themselves."""

import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.engine import CaptureHistories, DetectionHistories, NestChecks, analyse, fit, fit_set
from analysis.engine.analyses.matrix.across_areas import only_lambdas
from analysis.engine.curve_checks import built_on
from analysis.engine.curve_checks.checking import check_curves
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.loading import load_result
from analysis.engine.results import Estimate
from analysis.presentation.judgement import judge_change
from benchmarks import untidy, verdicts
from surveys.demo.upsets import Effort, Fortunes
from tests.support.findings import finding
from tests.support.histories import DECLINE, REBOUND, from_codes, pick, table, with_counts

TREND = ["gamma ~ 1", "epsilon ~ T"]
STEADY = [56] * 11


def checked(data, formulas=TREND, model="occupancy", entry_years=(), **settings):
    result = fit(model, data, formulas, settings).as_dict()
    check = check_curves(load_result(result), data, entry_years)
    assert CurveCheck.from_dict(json.loads(json.dumps(check.as_dict(), allow_nan=False))) == check
    return result, check


def upstream(result, check):
    return built_on.Upstream(load_result(result), check)


def since(result, check, first, **labels):
    last = result["surveyed"][-1]
    if first == result["surveyed"][0]:
        row = pick(result["derived"], quantity="realized_change", year=last, **labels)
    else:
        row = pick(result["derived"], quantity="change_since", from_year=first, **labels)
    return judge_change(check, labels, first, last, Estimate.from_dict(row))


def test_with_every_owl_found_the_yearly_curve_is_the_counts_with_their_binomial_errors():
    _, check = checked(with_counts(REBOUND, p=1), [*TREND, "p = 1"])
    curve = check.curve("occupancy", {})
    shares = np.array(REBOUND) / 80
    assert curve.values == pytest.approx(shares, abs=1e-4)
    # The last term is the one site that is added for years in which none changed.
    assert np.diag(curve.covariance) == pytest.approx(shares * (1 - shares) / 80 + 1 / 80**2, rel=0.01)


def test_a_smooth_model_gives_no_verdict_on_a_rebound():
    result, check = checked(with_counts(REBOUND))
    assert 2020 in check.departures and "departs from the data" in check.warnings[0]
    for first, ratio in ((2010, 1), (2018, 64 / 36), (2019, 2)):
        judgement = since(result, check, first)
        assert judgement.ratio is None and judgement.yearly.estimate == pytest.approx(ratio, abs=0.03)
    assert since(result, check, 2015).ratio.estimate == pytest.approx(64 / 47, abs=0.03)
    found = finding(result, check)
    assert found.direction == "none" and "By the year-by-year fit, the share of territories" in found.details[-1]
    # Wilson's interval for 64 of 80.
    level = check.curve("occupancy", {}).level(2020).as_dict()
    assert (level["lower"], level["upper"]) == pytest.approx((0.6995, 0.873), abs=0.005)


def test_a_model_with_yearly_rates_keeps_its_own_figure_for_one_year():
    result, check = checked(with_counts(REBOUND), ["gamma ~ year", "epsilon ~ year"])
    row = since(result, check, 2019).ratio
    assert not check.warnings and row.lower > 1.5 and row.estimate == pytest.approx(2, abs=0.03)


def test_a_steady_decline_keeps_its_verdict_but_not_for_one_year():
    result, check = checked(with_counts(DECLINE))
    row = since(result, check, 2010).ratio
    assert not check.warnings and row.lower < 0.5 < row.upper < 0.8
    assert "cannot speak of fewer than 3 years" in since(result, check, 2019).note


def test_a_crash_that_the_model_understates_is_given_as_the_data_show_it():
    result, check = checked(with_counts([64, 62, 61, 59, 58, 56, 55, 53, 52, 50, 16]), [])
    assert pick(result["derived"], quantity="realized_change", year=2020)["estimate"] > 0.4
    assert since(result, check, 2010).ratio.estimate == pytest.approx(16 / 64, abs=0.02)


@pytest.mark.parametrize("chances", [np.linspace(0.15, 0.8, 11), np.linspace(0.8, 0.15, 11)])
def test_changing_effort_is_no_trend(chances):
    result, check = checked(with_counts([210] * 11, sites=300, p=chances, visits=3), ["gamma ~ T", "epsilon ~ T"])
    assert finding(result).direction in ("decline", "increase")
    assert finding(result, check).direction in ("none", "unclear")
    assert "Give detection the term year" in check.warnings[-1]
    yearly = since(result, check, 2010).yearly
    assert yearly.lower < 1 < yearly.upper


def test_a_year_with_no_surveys_starts_no_trend():
    result, check = checked(with_counts([64, 61, None, None, 50, 47, 43, 40, 37, 34, 32]))
    assert since(result, check, 2012).ratio is None
    assert since(result, check, 2010).yearly.estimate == pytest.approx(0.5, abs=0.03)


def test_one_visit_a_year_cannot_bear_out_a_trend_that_detection_could_explain():
    result, check = checked(with_counts(STEADY, p=np.linspace(0.95, 0.3, 11), visits=1))
    assert finding(result).direction == "decline"
    assert finding(result, check).direction != "decline"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["occupancy", "multistate", "two-species"])
def test_sites_added_for_their_owls_make_no_increase(model):
    data = with_counts([120] * 11, sites=400)
    codes, rng = data.codes.copy(), np.random.default_rng(1)
    for site in rng.choice(400, 320, replace=False):
        found = np.flatnonzero(codes[site, 5:].max(axis=1) == 1)
        codes[site, : 5 + found[0] if len(found) else None] = -1
    if model == "multistate":
        codes[(codes == 1) & (rng.random(codes.shape) < 0.5) & (rng.random((400, 11, 1)) < 0.5)] = 2
    if model == "two-species":
        has_a = (rng.random((400, 1, 1)) < 0.4) & (rng.random(codes.shape) < 0.6)
        codes = np.where(codes < 0, codes, 2 * codes + has_a).astype(np.int8)
    labels = {"species": "B"} if model == "two-species" else {}
    result, check = checked(replace(data, codes=codes), TREND if model == "occupancy" else [], model)
    assert "because owls were found there" in " ".join(check.warnings)
    assert pick(result["derived"], quantity="occupancy", year=2020, **labels)["estimate"] > 0.45
    curve = check.curve("occupancy", labels)
    assert curve.level(2020).lower < 0.3 < curve.level(2020).upper
    row = since(result, check, 2010, **labels).ratio
    assert row is None or row.lower < 1


def test_sites_added_at_random_are_no_cause_for_a_warning():
    data = with_counts(DECLINE)
    data.codes[np.random.default_rng(0).choice(80, 30, replace=False), :4] = -1
    assert not checked(data)[1].warnings


def good_and_poor_sites():
    """Both kinds hold steady: 32 of 40 good sites are occupied, and 4 of 40 poor ones."""
    good, poor = (with_counts([count] * 11, sites=40, seed=count).codes for count in (32, 4))
    return from_codes(np.concatenate([good, poor]))


@pytest.mark.parametrize("formulas", [TREND, ["gamma ~ year", "epsilon ~ year"]])
@pytest.mark.parametrize("years_missing", [slice(0, 6), slice(6, None)], ids=["added", "dropped"])
def test_poor_sites_that_are_added_or_dropped_make_no_trend(years_missing, formulas):
    data = good_and_poor_sites()
    data.codes[40:, years_missing] = -1
    result, check = checked(data, formulas)
    assert abs(pick(result["derived"], quantity="realized_change", year=2011)["estimate"] - 1) > 0.25
    assert finding(result, check).is_withheld
    assert "Of the 40 surveyed in both years, 32 had owls in 2001 and 32 in 2011" in check.warnings[-1]


def test_an_unfinished_season_is_no_crash():
    data = with_counts(STEADY)
    data.codes[:, :, 0] &= np.random.default_rng(1).random((80, 11)) < 0.35
    data.codes[:, -1, 1:] = -1
    result, check = checked(data, ["gamma ~ year", "epsilon ~ year"])
    assert finding(result).direction == "decline"
    assert "If a season is not over" in finding(result, check).details[0]


def test_a_year_surveyed_only_early_in_the_season_is_no_crash():
    data = with_counts([210] * 6, sites=300, visits=6)
    data.codes[:, :, :2] &= np.random.default_rng(1).random((300, 6, 2)) < 0.3
    data.codes[:, -1, 2:] = -1
    result, check = checked(data, ["gamma ~ year", "epsilon ~ year"])
    assert finding(result).direction == "decline" != finding(result, check).direction


def test_a_trend_may_end_with_no_owls_but_not_start_so():
    result, check = checked(with_counts([40, 34, 28, 20, 12, 5, 0, 0, 0, 0]))
    assert since(result, check, 2010).ratio.upper < 0.25
    assert "No owl was found in 2016" in since(result, check, 2016).note


def test_a_trend_does_not_end_in_the_sudden_loss_of_every_owl():
    result, check = checked(with_counts([40, 38, 36, 34, 32, 30, 28, 26, 24, 0]))
    judgement = since(result, check, 2010)
    assert judgement.ratio is None and "No owl was found in 2019" in judgement.note
    assert "No owl was found in 2019" in " ".join(finding(result, check).details)


def test_years_that_record_only_the_sites_with_owls_start_no_trend():
    data = with_counts([40] * 11)
    is_silent = data.codes.max(axis=2) == 0
    data.codes[is_silent & (np.arange(11) < 3)] = -1
    result, check = checked(data)
    assert finding(result).direction == "decline"
    assert "every site recorded in 2010 to 2012" in since(result, check, 2010).note
    assert finding(result, check).is_withheld


def test_sites_chosen_for_their_owls_in_the_first_year_make_no_decline():
    rng = np.random.default_rng(0)
    occupied = [np.ones(100, dtype=bool)]
    for _ in range(10):
        occupied.append(rng.random(100) < np.where(occupied[-1], 0.8, 0.2))
    codes = (np.transpose(occupied)[:, :, None] & (rng.random((100, 11, 3)) < 0.7)).astype(np.int8)
    codes[:, 0, 0] = 1
    result, check = checked(DetectionHistories([str(at) for at in range(100)], range(2010, 2021), range(1, 4), codes))
    # The head start is 0.6 ** t of what it was, which is under a quarter from the third year.
    assert sorted(check.unusable_years) == [2010, 2011, 2012]
    assert finding(result).direction == "decline" and finding(result, check).is_withheld


@pytest.mark.parametrize(
    "formulas", [["gamma = 0.05"], ["epsilon = 1 - gamma"], ["gamma = equilibrium"], ["epsilon[year < 2015] ~ 1"]]
)
def test_constraints_are_no_way_around_the_check(formulas):
    _, check = checked(with_counts(REBOUND), formulas)
    assert check.curves[0].values == pytest.approx(np.array(REBOUND) / 80, abs=0.02) and check.departures


def test_a_set_of_smooth_models_is_checked_as_one_is():
    data = with_counts(REBOUND)
    result = fit_set('model = "occupancy"\nepsilon = ["1", "T"]', data)
    assert finding(result, check_curves(load_result(result), data)).is_withheld


def marked_birds(survival, recruits, p=0.8, first=200):
    """`survival` and `recruits` are by interval."""
    rng, years = np.random.default_rng(0), len(survival) + 1
    alive = np.zeros((first + sum(recruits), years), dtype=bool)
    alive[:first, 0], entered = True, first
    for t, (phi, new) in enumerate(zip(survival, recruits, strict=True)):
        alive[:, t + 1] = alive[:, t] & (rng.random(len(alive)) < phi)
        alive[entered : entered + new, t + 1], entered = True, entered + new
    codes = (alive & (rng.random(alive.shape) < p)).astype(np.int8)
    codes = codes[codes.any(axis=1)]
    names = [str(at) for at in range(len(codes))]
    data = CaptureHistories(names, range(2010, 2010 + years), codes, np.ones(len(codes)), np.ones(years - 1))
    return data, alive.sum(axis=0)


@pytest.mark.parametrize("model", ["pradel", "popan"])
def test_a_rebound_in_marked_birds_is_not_smoothed_over(model):
    data, alive = marked_birds([0.8] * 8, [15] * 7 + [130])
    result, check = checked(data, [], model)
    judgement = since(result, check, 2016)
    assert judgement.ratio is None and check.departures
    assert judgement.yearly.lower < alive[-1] / alive[-3] < judgement.yearly.upper


@pytest.mark.parametrize("model", ["pradel", "popan"])
def test_crews_that_find_more_of_the_birds_make_no_increase(model):
    data, alive = marked_birds([0.8] * 8, [40] * 8, p=np.linspace(0.3, 0.8, 9))
    result, check = checked(data, [], model)
    assert finding(result).direction == "increase" != finding(result, check).direction
    yearly = since(result, check, 2010).yearly
    assert yearly.lower < alive[-1] / alive[0] < yearly.upper


@pytest.mark.slow
@pytest.mark.parametrize("years", [2, 3, 4, 5])
@pytest.mark.parametrize("model", ["occupancy", "cjs", "pradel", "popan"])
def test_a_short_study_is_checked_too(model, years):
    birds, _ = marked_birds([0.7] * (years - 1), [20] * (years - 1))
    assert not checked(with_counts(DECLINE[:years]) if model == "occupancy" else birds, [], model)[1].objection


def test_territories_added_to_a_banding_study_are_not_growth():
    data, _ = marked_birds([0.8] * 6, [40, 140, 60, 60, 60, 60])
    result, check = checked(data, ["f ~ year"], "pradel", entry_years=[2010] * 100 + [2012] * 50)
    assert sorted(check.unusable_years) == [2010, 2011] and since(result, check, 2010).ratio is None
    row = since(result, check, 2012).ratio
    assert row.lower < 1 < row.upper


def test_one_bad_winter_is_no_trend_in_survival():
    data, _ = marked_birds([0.85] * 7 + [0.45, 0.85], [30] * 9)
    result, check = checked(data, ["phi ~ T"], "cjs")
    assert finding(result).direction == "decline" and finding(result, check).direction == "unclear"
    assert "In 2017 it puts survival at" in check.warnings[0]


def test_a_true_trend_in_survival_stands():
    result, check = checked(marked_birds(np.linspace(0.9, 0.6, 9), [40] * 9)[0], ["phi ~ T"], "cjs")
    assert finding(result, check).direction == "decline" and not check.warnings


def test_years_without_resightings_bear_out_no_trend_in_survival():
    data, _ = marked_birds([0.85] * 12, [30] * 12)
    is_recapture = np.arange(13) > data.codes.argmax(axis=1)[:, None]
    data.codes[is_recapture & (np.arange(13) < 8)] = 0
    found = finding(*checked(data, ["phi ~ T", "p ~ year"], "cjs"))
    assert found.is_withheld and "too few of the years" in found.details[0]


def test_a_change_in_recapture_is_named():
    data, _ = marked_birds([0.85] * 6, [30] * 6, p=np.linspace(0.3, 0.9, 7))
    result, check = checked(data, ["phi ~ T"], "cjs")
    assert "Give p the term year" in " ".join(check.warnings) and finding(result, check).is_withheld


def test_a_bad_year_for_nests_is_named():
    rng, year = np.random.default_rng(0), np.repeat([2010, 2011, 2012, 2013], 60)
    lasted = np.minimum(rng.geometric(np.where(year == 2012, 0.08, 0.01)) - 1, 30)
    failed = lasted < 30
    data = NestChecks(list(map(str, range(240))), year, 0 * year, lasted, lasted + failed, failed, np.ones(240))
    assert "In 2012 it puts daily survival at" in checked(data, [], "nest")[1].warnings[0]


def test_good_and_bad_years_are_no_trend_in_young():
    rng, years = np.random.default_rng(0), np.repeat(np.arange(2010, 2018), 80)

    def direction(means):
        result = analyse("reproduction", [table(year=years, young=rng.poisson(np.repeat(means, 80)))], ["young ~ T"])
        return finding(result).direction, finding(result, built_on.check_reproduction(load_result(result))).direction

    assert direction([1.5, 0.3, 1.4, 0.2, 1.2, 0.3, 1.0, 0.1]) == ("decline", "none")
    assert direction(np.linspace(1.5, 0.3, 8)) == ("decline", "decline")


def test_a_matrix_that_the_numbers_of_birds_contradict_gives_no_verdict():
    def found(recruits):
        data, _ = marked_birds([0.8] * 8, recruits)
        survival, check = checked(data, [], "cjs")
        means = {"phi_juvenile": [0.3], "phi_adult": [0.8], "b1": [0.1], "b2": [0.2], "b_adult": [0.3]}
        rates = table(**means, **{f"{name}_se": [0.01] for name in means})
        result = analyse("matrix", [rates])
        return finding(
            result,
            built_on.inherit(load_result(result), CurveCheck(), [built_on.Upstream(load_result(survival), check)]),
        )

    assert found([60] * 8).is_withheld
    assert found([10] * 8).direction == "decline"


def test_the_simulator_makes_each_upset():
    def occupied(**upsets):
        study = untidy.study(Fortunes(0.6, 0.85, 0, 1, 0, **upsets), Effort(), seed=1)
        return np.array(study.population.has_owls())

    usual = occupied()
    assert (occupied(crashes={2015: 0.5})[:5] == usual[:5]).all()
    assert occupied(crashes={2015: 0.5})[5].mean() == pytest.approx(usual[5].mean() / 2, abs=0.12)
    assert occupied(rebounds={2015: 1})[5].all()
    burned = occupied(fires={2015: 0.5})[:, :40].sum(axis=1)
    assert burned[5] < burned[4] / 2 and (np.diff(burned[5:]) <= 0).all()


@pytest.mark.slow
def test_a_sample_of_the_benchmarks_studies_gets_few_wrong_verdicts(monkeypatch):
    monkeypatch.setattr(untidy, "REPLICATES", 40)
    untidy.expected.cache_clear()
    spans = []
    for seed, effort in enumerate(untidy.EFFORTS):
        spans += verdicts.spans("decline, then a last-year rebound", effort, "trend", seed)
        spans += verdicts.spans("decline, with a rebound midway", effort, "constant", seed)
    untidy.expected.cache_clear()
    assert verdicts.shares([(span.unchecked, span.truth) for span in spans])[0] > 0.1
    assert verdicts.shares([(span.shown, span.truth) for span in spans if span.shown])[0] <= 0.025


@pytest.mark.slow
def test_a_mean_of_areas_gives_no_verdict_if_one_areas_curve_ends_far_from_its_data():
    def found(last_area, formulas=TREND):
        runs = [upstream(*checked(with_counts(DECLINE, seed=seed))) for seed in range(5)]
        runs.append(upstream(*checked(last_area, formulas)))
        result = analyse("areas", [only_lambdas(load_result(run.result), f"Area {at}") for at, run in enumerate(runs)])
        assert finding(result).direction == "decline"
        return finding(result, built_on.inherit(load_result(result), CurveCheck(), runs))

    assert found(with_counts(DECLINE, seed=5)).direction == "decline"
    assert found(with_counts(REBOUND, seed=5)).is_withheld
    with_poor_sites_added = good_and_poor_sites()
    with_poor_sites_added.codes[40:, :6] = -1
    assert found(with_poor_sites_added, ["gamma ~ year", "epsilon ~ year"]).is_withheld


@pytest.mark.parametrize(("last_count", "is_given"), [(104, True), (210, False)])
def test_an_integrated_model_must_not_contradict_its_counts(last_count, is_given):
    years, sizes = [2010, 2011, 2012, 2013], [200, 160, 130, 100]
    result = {"model": "ipm", "surveyed": years, "estimates": [], "derived": [], "counts": []}
    result |= {"diagnostics": None, "checks": [], "priors": [], "first_prior": ""}
    for year, size, count in zip(years, sizes, [195, 166, 125, last_count], strict=True):
        result["derived"].append({"quantity": "abundance", "year": year, "estimate": size, "se": 8})
        result["counts"].append({"year": year, "count": count})
    check = check_curves(load_result(result), None)
    judgement = judge_change(check, {}, 2010, 2013, Estimate(estimate=0.5, lower=0.42, upper=0.6))
    assert (judgement.ratio is not None) == is_given
    assert check.departures == (set() if is_given else {2013})
