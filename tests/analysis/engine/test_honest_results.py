"""What the data do not determine is flagged, and what they do determine has the right interval."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from analysis.engine import Covariate, ModelError, fit
from analysis.engine.fitting import optimum
from tests.support.histories import captures, detections, from_codes, pick, simulate_captures, simulate_detections


@pytest.fixture
def rng():
    return np.random.default_rng(20)


def flagged(rows, flag):
    return [(row.get("parameter") or row["quantity"], row.get("year")) for row in rows if row.get("flag") == flag]


def test_last_survival_and_recapture_are_confounded(rng):
    result = fit("cjs", captures(simulate_captures(rng, 900, 4)), ["phi ~ year", "p ~ year"])
    assert result.k == 5
    assert result.aicc == pytest.approx(result.neg2loglik + 10 + 60 / (result.n - 6))
    assert flagged(result.estimates, "confounded") == [("phi", 2003), ("p", 2004)]
    assert all((row["se"] is None) == ("flag" in row) for row in result.estimates + result.coefficients)
    assert "phi (year 2003); p (year 2004)" in result.warnings[0]
    assert pick(result.derived, quantity="phi_change")["year"] == 2002


def test_one_visit_cannot_separate_occupancy_from_detection():
    result = fit("occupancy", detections(["1"] * 12 + ["0"] * 18))
    assert result.k == 1
    assert all(row["flag"] == "confounded" for row in result.estimates + result.derived)


def test_a_year_without_surveys_has_no_occupancy_of_its_own(rng):
    codes = simulate_detections(rng, 300, 5, 4)
    codes[:, 2] = -1
    result = fit("occupancy", from_codes(codes), ["gamma ~ year", "epsilon ~ year"])
    assert result.k == 8
    assert [year for name, year in flagged(result.derived, "confounded") if name == "occupancy"] == [2003]
    assert pick(result.derived, quantity="realized_change", year=2005)["se"] > 0


def test_survival_around_an_unsampled_year_is_confounded(rng):
    rows = [row[:2] + "." + row[3:] for row in simulate_captures(rng, 900, 6) if row.index("1") != 2]
    result = fit("cjs", captures(rows), ["phi ~ year"])
    assert result.k == 5
    assert flagged(result.estimates, "confounded") == [("phi", 2002), ("phi", 2003)]


def test_a_boundary_estimate_counts_and_has_a_profile_interval():
    result = fit("occupancy", detections(["110", "011", "101", "100", "111"] * 4))

    def profile(psi):
        loss = lambda p: -20 * np.log(psi) - 40 * np.log(p) - 20 * np.log(1 - p)  # noqa: E731
        return minimize_scalar(loss, bounds=(0.01, 0.99)).fun

    lower = brentq(lambda psi: profile(psi) - profile(1) - 3.8415 / 2, 0.5, 1)
    psi = pick(result.estimates, parameter="psi")
    assert result.k == 2
    assert (psi["flag"], psi["se"], psi["upper"]) == ("boundary", None, 1)
    assert psi["lower"] == pytest.approx(lower, abs=0.001)
    assert pick(result.estimates, parameter="p")["se"] == pytest.approx(np.sqrt(2 / 3 / 3 / 60), rel=0.001)
    assert pick(result.derived, quantity="occupancy")["lower"] == pytest.approx(lower, abs=0.001)


def test_no_observed_turnover_is_not_certainty_of_no_change():
    result = fit("occupancy", detections(["110 011 111"] * 10 + ["000 000 000"] * 10))
    change = pick(result.derived, quantity="realized_change", year=2003)
    assert flagged(result.estimates, "boundary") == [("gamma", None), ("epsilon", None)]
    assert change["se"] is None
    assert change["lower"] < 0.9
    assert change["upper"] > 1.1


@pytest.mark.slow
def test_a_fit_that_stops_early_says_so(rng, monkeypatch):
    monkeypatch.setattr(
        optimum, "descend", lambda objective, start, tolerance: optimum.Point(start * 9, objective(start * 9)[0])
    )
    result = fit("occupancy", from_codes(simulate_detections(rng, 80, 5, 3)), ["p ~ year"], {"starts": 1})
    assert not result.converged
    assert "did not converge" in result.warnings[0]


@pytest.mark.parametrize(("factor", "shift"), [(1000, 0), (1e-6, 0), (1e4, 4.9e6)])
def test_units_of_a_covariate_do_not_change_the_fit(rng, factor, shift):
    x = rng.normal(size=150)
    codes = simulate_detections(rng, 150, 4, 3, psi=1 / (1 + np.exp(-x)))
    plain, other = (
        fit("occupancy", from_codes(codes, x=values), ["psi ~ x + I(x^2)", "p ~ x"])
        for values in (x, x * factor + shift)
    )
    assert other.neg2loglik == pytest.approx(plain.neg2loglik, abs=1e-6)
    assert other.warnings == plain.warnings == []
    for a, b in zip(plain.estimates + plain.derived, other.estimates + other.derived, strict=True):
        assert (b["estimate"], b["se"]) == pytest.approx((a["estimate"], a["se"]), abs=1e-5)


def test_collinear_and_constant_covariates_get_no_confident_number(rng):
    x = rng.normal(size=100)
    data = from_codes(simulate_detections(rng, 100, 1, 4), x=x, km=x / 1000 + 3, one=np.ones(100))
    result = fit("occupancy", data, ["psi ~ x + km", "p ~ one"])
    assert result.k == 3
    assert pick(result.coefficients, term="x")["se"] is None
    assert "km is collinear with x" in result.warnings[0]
    assert "one is constant" in result.warnings[1]


def test_a_blank_matters_only_where_the_model_needs_it(rng):
    codes = simulate_detections(rng, 200, 2, 3)
    codes[0, 0, 0] = -1
    wind = rng.normal(size=codes.shape)
    wind[0, 0, 0] = np.nan
    data = from_codes(codes, wind=Covariate("visit", wind), unused=np.full(200, np.nan))
    assert fit("occupancy", data, ["p ~ wind"]).warnings == []

    wind[4, 1, 2] = np.nan
    with pytest.raises(ModelError, match="wind is blank for site S5, year 2002, visit 3"):
        fit("occupancy", data, ["p ~ wind"])
    dropped = fit("occupancy", data, ["p ~ wind"], {"missing": "drop"})
    assert "1 visits were treated as not made" in dropped.warnings[0]
    codes[4, 1, 2] = -1
    assert dropped.neg2loglik == pytest.approx(fit("occupancy", data, ["p ~ wind"]).neg2loglik)


def test_birds_with_a_blank_are_dropped_only_on_request(rng):
    rows = simulate_captures(rng, 90, 4)
    data = captures(rows, sex=["", *["F", "M"] * 44, "F"])
    with pytest.raises(ModelError, match="sex is blank for bird B1"):
        fit("cjs", data, ["phi ~ sex"])
    rest = captures(rows[1:], sex=[*["F", "M"] * 44, "F"])
    dropped = fit("cjs", data, ["phi ~ sex"], {"missing": "drop"})
    assert dropped.neg2loglik == pytest.approx(fit("cjs", rest, ["phi ~ sex"]).neg2loglik)


def test_a_slip_in_a_column_of_numbers_does_not_make_it_categories():
    data = detections(["10", "01", "00", "11"], cover=["12", "3.5", "4o", "12"])
    with pytest.raises(ModelError, match="cover is mostly numbers, but is the text '4o' for site S3"):
        fit("occupancy", data, ["psi ~ cover"])


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        ("occupancy", detections(["00 00", "0. 00"]), "no detections"),
        ("cjs", captures(["1", "1"]), "one occasion"),
        ("cjs", captures(["100", "010"]), "No bird was ever recaptured"),
        ("cjs", detections(["01"]), "suit the occupancy model"),
        ("ocupancy", detections(["01"]), "Did you mean 'occupancy'"),
    ],
)
def test_data_that_support_no_model_are_explained(model, data, cause):
    with pytest.raises(ModelError, match=cause):
        fit(model, data)


def test_two_parameters_made_one(rng):
    data = from_codes(simulate_detections(rng, 200, 5, 3, gamma=0.2, epsilon=0.2))
    result = fit("occupancy", data, ["epsilon = gamma", "gamma ~ T"])
    assert result.k == 4
    gamma, epsilon = (pick(result.estimates, parameter=name, year=2003) for name in ("gamma", "epsilon"))
    assert gamma["estimate"] == pytest.approx(epsilon["estimate"])
    assert gamma["lower"] < 0.2 < gamma["upper"]


def test_each_group_keeps_its_own_estimate_in_any_order(rng):
    chance = {"state": 0.9, "federal": 0.5, "private": 0.2}
    owner = np.array(list(chance) * 200)
    codes = simulate_detections(rng, 600, 1, 6, psi=np.array([chance[name] for name in owner]))
    result = fit("occupancy", from_codes(codes, owner=owner), ["psi ~ owner"])
    for name, truth in chance.items():
        assert pick(result.estimates, owner=name)["estimate"] == pytest.approx(truth, abs=0.08)


def test_a_listed_estimate_uses_the_scale_of_the_fitted_data(rng):
    cover = rng.choice([20.0, 40.0, 60.0], 300)
    data = from_codes(simulate_detections(rng, 300, 1, 4, psi=cover / 80), cover=cover)
    raw, scaled = (fit("occupancy", data, [f"psi ~ {term}"]) for term in ("cover", "scale(cover)"))
    assert pick(scaled.estimates, cover=60)["estimate"] == pytest.approx(pick(raw.estimates, cover=60)["estimate"])
    assert scaled.coefficients[1]["estimate"] == pytest.approx(raw.coefficients[1]["estimate"] * cover.std(ddof=1))


def test_age_classes_advance_from_first_capture():
    data = captures(["11111", "01111", "00111"], age=["juvenile", "S2", "adult"])
    listed = [(row["age"], row["year"]) for row in fit("cjs", data, ["phi ~ age + T"]).estimates[:-1]]
    assert listed == [("juvenile", 2001), ("S1", 2002), ("S2", 2002), ("S2", 2003), ("adult", 2003), ("adult", 2004)]
    odd = replace(data, covariates={"age": Covariate("unit", np.array(["chick", "old", "old"]))})
    with pytest.raises(ModelError, match="'chick' is not among"):
        fit("cjs", odd, ["phi ~ age"])
    assert [row["age"] for row in fit("cjs", odd, ["phi ~ age"], {"ages": "chick,old"}).estimates[:2]] == [
        "chick",
        "old",
    ]


@pytest.mark.slow
def test_intervals_cover_the_truth():
    rng = np.random.default_rng(5)
    occupancy = 0.7
    for _ in range(5):
        occupancy = occupancy * 0.85 + (1 - occupancy) * 0.2
    covered = []
    for _ in range(200):
        sites = fit("occupancy", from_codes(simulate_detections(rng, 80, 6, 4)))
        birds = fit("cjs", captures(simulate_captures(rng, 150, 6)))
        rows = pick(sites.derived, quantity="realized_change", year=2006), pick(birds.estimates, parameter="phi")
        covered.append(
            [row["lower"] < truth < row["upper"] for row, truth in zip(rows, (occupancy / 0.7, 0.8), strict=True)]
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.035)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_sparse_data_give_ordered_intervals_or_a_flag(seed):
    rng = np.random.default_rng(seed)
    sites = from_codes(simulate_detections(rng, 10, 4, 2))
    birds = captures(simulate_captures(rng, 14, 5))
    for result in (
        fit("occupancy", sites, ["gamma ~ year", "epsilon ~ year"]),
        fit("cjs", birds, ["phi ~ year", "p ~ year"]),
    ):
        json.dumps(result.as_dict(), allow_nan=False)
        for row in result.estimates + result.derived:
            assert row["se"] is not None or "flag" in row
            if row["lower"] is not None:
                assert row["lower"] - 1e-9 <= row["estimate"] <= row["upper"] + 1e-9
                assert row["upper"] - row["lower"] > 0.01 or (row["quantity"], row["year"]) == ("realized_change", 2001)
