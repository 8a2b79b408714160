"""A short version of the coverage benchmark, and each family's own simulator against an independent one."""

import numpy as np
import pytest

from analysis.engine.fitting.optimum import Surface, descend
from analysis.engine.fitting.pipeline import ProgressReporter, Solution
from analysis.engine.fitting.specification import specify
from benchmarks.studies import STUDIES, coverage


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_intervals_cover_the_truth(name):
    # A nest study has only one parameter, so its mean share needs more studies to be as steady.
    shares = coverage(name, 600 if name == "nest" else 60, seed=2)
    assert min(shares.values()) >= 0.85, shares
    assert 0.91 <= np.mean(list(shares.values())) <= 0.99, shares


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_refits_to_simulated_outcomes_scatter_as_the_errors_say(name):
    study = STUDIES[name](np.random.default_rng(3))
    solution = Solution(specify(study.model, study.data, study.formulas, study.settings), 0, ProgressReporter(None))
    family, design, z = solution.family, solution.design, solution.z
    outcomes = (family.simulate(design, design.eta(z), np.random.default_rng(seed)) for seed in range(80))
    refits = np.array([descend(Surface(design, family.likelihood(design, each)), z, 1e-5).z for each in outcomes])
    in_errors = (refits - z) / np.linalg.norm(solution.curvature.firm, axis=1)
    assert np.abs(in_errors.mean(axis=0)).max() < 0.45
    assert in_errors.std(axis=0) == pytest.approx(np.ones(len(z)), abs=0.3)
