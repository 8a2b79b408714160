"""The reference collection's constrained, multistate, two-species, Pradel, POPAN and goodness-of-fit entries."""

import re
from dataclasses import replace

import numpy as np
import pytest

from analysis.engine import check_fit, fit, predict
from analysis.formats import Interview, read_path
from tests.support.histories import pick
from tests.support.reference import agree, entries

NSO, CAL, SOUND = "northern_spotted_owl_1997_2001", "california_spotted_owl_2004", "northern_spotted_owl_acoustic_2018"
OWLS, PERIOD = "spotted_barred_owl", "delta ~ I(visit >= 3)"
BY_STATE = ["psi_next ~ 0 + prev"]
PREVIOUS_SEASON = [f"{rate}B{a}a = {rate}B{a}A" for rate in ("gamma", "epsilon") for a in "Aa"]
INDEPENDENT = ["psiBa = psiBA", "rBa = rBA"]

CASES = {
    (NSO, "equilibrium_psi(.)epsilon(.)p(year)"): ["gamma = equilibrium", "p ~ year"],
    (NSO, "random_occupancy_psi(.)gamma(.)p(year)"): ["epsilon = 1 - gamma", "p ~ year"],
    (CAL, "psi(.)R(.)p(.)delta(.)"): ["p2 = p1"],
    (CAL, "psi(.)R(.)p(state)delta(.)"): [],
    (CAL, "psi(.)R(.)p(.)delta(period)"): ["p2 = p1", PERIOD],
    (CAL, "psi(.)R(.)p(visit)delta(period)"): ["p1, p2 ~ visit", "delta[visit <= 2] ~ 1"],
    ("hawk_multistate", "psi(state)R(state)p(state)delta(.)"): [*BY_STATE, "R_next ~ 0 + prev"],
    (SOUND, "psi(.)R(.)p1(.)p2(.)delta(.)"): [],
    (SOUND, "psi(.)R(.)p1(noise)p2(noise+effort)delta(.)"): ["p1 ~ noise", "p2 ~ noise + effort"],
    ("simulated_multistate_dynamic", "psi(state)R(state*year)p(state)delta(period)"): [
        *BY_STATE,
        "R_next ~ prev * year",
        PERIOD,
    ],
    ("simulated_two_species_dynamic", "interaction_on_previous_season"): [*PREVIOUS_SEASON, "rBa = rBA"],
    (OWLS, "10_visits_all_different"): [],
    (OWLS, "10_visits_independent_occupancy"): INDEPENDENT,
    (OWLS, "10_visits_independent_occupancy_night"): [
        *INDEPENDENT,
        *(f"{p} ~ night" for p in ("pA", "pB", "rA", "rBA")),
    ],
    (OWLS, "15_visits_barred_dominant_all_different"): [],
    ("dipper", "pradel_phi(.)p(.)lambda(.)"): ["lambda ~ 1"],
    ("dipper", "pradel_phi(.)p(.)f(.)"): ["f ~ 1"],
    ("dipper", "pradel_phi(.)p(.)gamma(.)"): ["seniority ~ 1"],
    ("dipper", "pradel_phi(t)p(.)lambda(t)"): ["phi ~ year", "lambda ~ year"],
    ("dipper", "pradel_phi(.)p(.)f(T)"): ["f ~ T"],
    ("hoopoe", "pradel_phi(.)p(.)lambda(t)"): ["lambda ~ year"],
    ("hoopoe", "pradel_phi(t)p(.)f(t)"): ["phi ~ year", "f ~ year"],
}
MODELS = {"constrained": "occupancy", "multistate": "multistate", "two-species": "two-species", "Pradel": "pradel"}
FIRST_YEAR = {"dipper": 1981, "hoopoe": 2002}
FIT_TESTS = {("dipper", "gof_females"): "Female", ("dipper", "gof_males"): "Male", ("hoopoe", "gof_adults"): "adult"}


def model_of(entry):
    return next((model for word, model in MODELS.items() if word in entry["family"]), None)


def load(reference, name, entry_id, model):
    path = reference / name / ("histories_as_adults.csv" if name == "hoopoe" else "")
    is_ten = entry_id.startswith("10_visits")
    data = read_path(path, FIRST_YEAR.get(name), Interview({"dominant": "spotted"} if is_ten else {}, model=model))
    return replace(data, codes=np.where(np.arange(15) < 10, data.codes, -1)) if is_ten else data


def ours_for(result, group, label):
    """Our rows for a reference estimate, such as ('R', 'previous state 1, interval starting 2003')."""
    name = {"gamma": "seniority"}.get(group, group) if result.model == "pradel" else group
    if label in {row["parameter"] for row in result.estimates}:
        name, label = label, "all"
    name += "_next" * label.startswith("previous")
    rows = [row for row in result.estimates if row["parameter"] == name]
    if label in ("visits 1-2", "later visits"):
        return [row for row in rows if (row["visit"] <= 2) == (label == "visits 1-2")]
    patterns = {"prev": r"state (\d)", "year": r"(\d{4})", "visit": r"visit (\d)", "night": r"night=(\d)"}
    wanted = {key: int(found[1]) for key, pattern in patterns.items() if (found := re.search(pattern, label))}
    return [row for row in rows if all(row.get(key, value) == value for key, value in wanted.items())]


def test_no_entry_of_these_families_is_left_out(reference):
    listed = entries(reference)
    assert {key for key, entry in listed.items() if model_of(entry)} == set(CASES)
    assert {key for key, entry in listed.items() if "goodness" in entry["family"]} == set(FIT_TESTS)
    assert [key for key, entry in listed.items() if "POPAN" in entry["family"]] == [
        ("dipper", "popan_phi(.)p(.)pent(.)")
    ]


@pytest.mark.parametrize(("name", "entry_id"), CASES)
def test_fit_matches_the_reference(reference, name, entry_id):
    expected = entries(reference)[name, entry_id]
    model = model_of(expected)
    result = fit(model, load(reference, name, entry_id, model), CASES[name, entry_id])

    assert result.converged
    assert result.k == expected["k"]
    assert result.neg2loglik == pytest.approx(expected["neg2loglik"], abs=0.002)
    for group, reals in expected["real"].items():
        for real in reals:
            rows = ours_for(result, group, real["label"])
            assert rows, real
            for row in rows:
                agree(row, real)
    if model == "pradel" or name == SOUND:
        for row, beta in zip(result.coefficients, expected["beta"], strict=True):
            agree(row, beta)
    for theirs, reals in expected.get("derived", {}).items():
        rows = [row for row in result.derived if row["quantity"] == theirs.replace("_population", "")]
        for real in reals:
            matched = [row for row in rows if real["label"] in ("all", str(row["year"]), f"year={row['year']}")]
            assert matched, real
            for row in matched:
                agree(row, real)


def test_popan_matches_the_reference(reference):
    expected = entries(reference)["dipper", "popan_phi(.)p(.)pent(.)"]
    result = fit("popan", read_path(reference / "dipper", 1981))
    assert result.k == expected["k"]
    assert result.neg2loglik == pytest.approx(expected["neg2loglik"], abs=0.002)
    for ours, theirs in (("phi", "phi"), ("p", "p"), ("entry", "pent")):
        rows = [row for row in result.estimates if row["parameter"] == ours]
        assert len(rows) == (6 if ours == "entry" else 1)
        for row in rows:
            agree(row, expected["real"][theirs][0])
    size, (theirs,) = pick(result.derived, quantity="superpopulation"), expected["real"]["N"]
    assert size["estimate"] == pytest.approx(theirs["estimate"], rel=1e-4)
    assert size["se"] == pytest.approx(theirs["se"], rel=0.02)


def test_the_hoopoes_as_adults_follow_from_all_the_histories(reference):
    result = fit("pradel", read_path(reference / "hoopoe"), ["lambda ~ year"], {"birds": "territorial"})
    expected = entries(reference)["hoopoe", "pradel_phi(.)p(.)lambda(t)"]["neg2loglik"]
    assert result.neg2loglik == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(("name", "entry_id"), FIT_TESTS)
def test_release_tests_match_the_reference(reference, name, entry_id):
    expected, data = entries(reference)[name, entry_id], read_path(reference / name)
    data = data.keep(data.covariates["sex" if name == "dipper" else "age"].values == FIT_TESTS[name, entry_id])
    found = check_fit(fit("cjs", data), data, replicates=0)["release"]
    for theirs, test in {"test3sr": "3.SR", "test3sm": "3.Sm", "test2ct": "2.Ct", "test2cl": "2.Cl"}.items():
        total, own = pick(found["tests"], test=test), [row for row in found["components"] if row["test"] == test]
        assert total["df"] == expected["tests"][theirs]["total"]["df"]
        assert total["chi_square"] == pytest.approx(expected["tests"][theirs]["total"]["stat"], abs=0.002)
        for row, component in zip(own, expected["tests"][theirs]["components"], strict=True):
            assert row["year"] == component["component"]
            assert row["chi_square"] == pytest.approx(component["stat"], abs=0.001)
            assert row["method"].lower() == component["test_perf"].lower().replace("none", "too few data")
            if row["df"]:
                assert row["p_value"] == pytest.approx(component["p_val"], abs=0.001)
                assert row["signed"] == pytest.approx(component.get("signed_test", row["signed"]), abs=0.01)
    overall = found["overall"]
    assert (overall["df"], overall["p_value"]) == (
        expected["overall"]["df"],
        pytest.approx(expected["overall"]["p"], abs=0.001),
    )


def test_separation_is_not_shown_with_confidence(reference):
    """The collection's notes name this model as one whose coefficient runs away."""
    data = read_path(reference / SOUND, interview=Interview(model="multistate"))
    result = fit("multistate", data, ["p1 ~ noise + effort", "p2 ~ noise + effort"])
    assert result.warnings
    assert pick(result.coefficients, parameter="p1", term="effort")["se"] is None


def test_predictions_give_the_reference_survival_at_a_covariate_of_zero(reference):
    name = "simulated_cjs_5000x25"
    data = read_path(reference / name)
    rows = predict(fit("cjs", data, ["phi ~ year + x", "p ~ year"], {"starts": 1}), data, [{"x": 0}])["predictions"]
    # The reference leaves out the last interval.
    for row, real in zip(rows[:-1], entries(reference)[name, "phi(t+x)p(t)"]["real"]["phi_at_x_0"], strict=True):
        agree(row, real)


@pytest.mark.parametrize(
    ("path", "answers", "entry_id"),
    [
        ("*.inp", {"groups": "1", "seasons": "1"}, "10_visits_all_different"),
        ("*.pao", {"dominant": "second", "seasons": "1"}, "15_visits_barred_dominant_all_different"),
    ],
)
def test_the_original_two_species_files_give_the_reference_fit(reference, path, answers, entry_id):
    (file,) = (reference / OWLS / "original").glob(path)
    result = fit("two-species", read_path(file, interview=Interview(answers, "detections", model="two-species")))
    assert result.neg2loglik == pytest.approx(entries(reference)[OWLS, entry_id]["neg2loglik"], abs=0.002)
