"""What the Wald table says of two terms that are all but the same. The right answer is the AIC of smaller models."""

from pathlib import Path

import numpy as np
import pytest

from analysis.engine import fit
from analysis.formats import read_path
from tests.support.histories import detections, pick

COLLINEAR = Path(__file__).parents[2] / "cases" / "estimates" / "collinear.csv"


def test_collinear_terms_that_add_nothing_have_a_joint_test_to_show_it():
    data = read_path(COLLINEAR)
    result = fit("occupancy", data, ["psi ~ elev + feet"])
    without = fit("occupancy", data)
    assert without.aic < min(result.aic, fit("occupancy", data, ["psi ~ elev"]).aic)
    joint = pick(result.tests, is_joint=True)
    assert (joint["term"], joint["df"], joint["adds_nothing"]) == ("elev + feet", 2, True)
    assert joint["chi_square"] == pytest.approx(without.neg2loglik - result.neg2loglik, abs=0.1)


def test_collinear_terms_are_not_dismissed_where_one_of_them_alone_would_be_kept():
    # Owls at 19 of the 50 low sites, and at 28 of the 50 high ones.
    rows = ["110"] * 19 + ["000"] * 31 + ["011"] * 28 + ["000"] * 22
    metres = np.repeat([0.0, 1.0], 50)
    data = detections(rows, metres=metres, feet=3.28 * metres + np.tile([-0.01, 0.01], 50))
    result = fit("occupancy", data, ["psi ~ metres + feet"])
    assert fit("occupancy", data, ["psi ~ metres"]).aic < fit("occupancy", data).aic < result.aic
    assert not any(test["adds_nothing"] for test in result.tests)
    assert pick(result.tests, is_joint=True)["term"] == "metres + feet"
