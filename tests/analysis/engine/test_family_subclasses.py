"""A subclass of a family, under a name of its own, is checked as its parent is."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.engine.curve_checks.checking import check_curves
from analysis.engine.families import FAMILIES
from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.goodness_of_fit.bootstrap import GoodnessOfFitJob
from benchmarks import studies


@pytest.mark.parametrize("simulate", [studies.occupancy, studies.cjs, studies.popan, studies.nest])
def test_a_subclass_gets_its_parents_curve_check_and_goodness_of_fit(simulate, monkeypatch):
    study = simulate(np.random.default_rng(1))
    monkeypatch.setitem(FAMILIES, "toy", type("Toy", (FAMILIES[study.model],), {"name": "toy"}))
    parent = fit_model(study.model, study.data)
    child = fit_model("toy", study.data)

    curve_check = check_curves(child, study.data)
    assert curve_check == check_curves(parent, study.data)
    assert curve_check.curves or len(parent.surveyed) == 1

    goodness_of_fit = GoodnessOfFitJob(child, study.data, replicates=4, seed=0).run()
    assert (
        replace(goodness_of_fit, model=study.model) == GoodnessOfFitJob(parent, study.data, replicates=4, seed=0).run()
    )
