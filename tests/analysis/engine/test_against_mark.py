"""Published output of Program MARK: every fit reaches its -2 log L, or a lower one that a plain likelihood confirms."""

import json
import shlex

import pytest

from owlsite.cli import main
from tests.support import likelihoods

TOLERANCE = 0.002
QUICK = [
    "cjs_dipper",
    "cjs_dipper_weight",
    "cjs_geese_30",
    "cjs_humpback",
    "multistate_cal_owl",
    "multistate_coosa_bass",
    "nest_elepaio",
    "nest_killdeer",
    "nest_mallard",
    "nest_redstart",
    "occupancy_brook_trout",
    "occupancy_nso",
]
LONG = [
    "cjs_example_ages",
    "cjs_fish_unequal",
    "cjs_smolts_unequal",
    "popan_dipper",
    "popan_massasauga",
    "popan_turtles",
    "pradel_eeco_teeth",
    "pradel_fish_teeth",
    "two_species_owls",
    "two_species_salamanders",
]

PLAIN = {
    "cjs_fish_unequal": likelihoods.cjs_neg2loglik,
    "popan_massasauga": likelihoods.popan_neg2loglik,
    "pradel_fish_teeth": likelihoods.pradel_neg2loglik,
    "two_species_salamanders": lambda folder, result: likelihoods.two_species_neg2loglik(
        folder / "detections.csv", result
    ),
}
"""For the folders in which MARK stopped at a local optimum."""

OTHER_COUNT = {
    "cjs_fish_unequal": {0, 1, 2, 4},
    "multistate_cal_owl": {2, 3},
    "pradel_eeco_teeth": {1},
    "pradel_fish_teeth": {3, 7, 8},
    "two_species_salamanders": {3, 4},
}
"""Fits whose published k is not the rank of the Hessian at the best optimum. MARK either stopped elsewhere or counted
some estimate at a boundary."""


@pytest.fixture(scope="module")
def mark(reference):
    return reference.parent / "mark"


def published(folder):
    models = json.loads((folder / "expected.json").read_text())["models"]
    return {number: model for number, model in enumerate(models) if model.get("command")}


@pytest.fixture
def run(monkeypatch, capsys):
    def run_command(folder, model, *more):
        monkeypatch.chdir(folder)
        assert main([*shlex.split(model["command"])[1:], *more]) == 0
        return json.loads(capsys.readouterr().out)

    return run_command


def test_every_folder_with_a_command_is_tested(mark):
    assert {path.parent.name for path in mark.glob("*/expected.json") if published(path.parent)} == {*QUICK, *LONG}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.thorough) for name in LONG)])
def test_each_fit_reaches_marks_likelihood_and_count(mark, run, name):
    for number, model in published(mark / name).items():
        result = run(mark / name, model)
        assert result["converged"], model["command"]
        assert result["neg2loglik"] < model["neg2loglik"] + TOLERANCE, model["command"]
        if result["neg2loglik"] < model["neg2loglik"] - TOLERANCE:
            assert PLAIN[name](mark / name, result) == pytest.approx(result["neg2loglik"], abs=1e-4), model["command"]
        if number not in OTHER_COUNT.get(name, ()):
            assert result["k_mark"] == model["k"], model["command"]
            if result["neg2loglik"] > model["neg2loglik"] - TOLERANCE and result["n"] == model.get("n"):
                assert result["aicc_mark"] == pytest.approx(model["aicc"], abs=TOLERANCE), model["command"]


@pytest.mark.parametrize(
    ("name", "number"),
    [("cjs_fish_unequal", 0), ("popan_massasauga", 1), ("pradel_fish_teeth", 0), ("two_species_salamanders", 1)],
)
def test_the_plain_likelihoods_are_on_marks_scale(mark, run, name, number):
    model = published(mark / name)[number]
    assert PLAIN[name](mark / name, run(mark / name, model)) == pytest.approx(model["neg2loglik"], abs=TOLERANCE)


def test_one_start_leaves_the_plateau_on_which_a_recruitment_rate_overshot_to_zero(mark, run):
    model = published(mark / "pradel_fish_teeth")[4]
    result = run(mark / "pradel_fish_teeth", model, "--set", "starts=1")
    assert result["neg2loglik"] == pytest.approx(model["neg2loglik"], abs=1e-4)
