"""Analyses that are not one likelihood over histories. They take tables, histories and earlier results.

Each subject has a folder, and each analysis is a subclass of `base.Method` that is listed in METHODS.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import ModelError, suggest
from ..results import AnalysisResult, Fit, Result
from .base import Input, Method, UpstreamRun
from .drivers.analysis import Drivers
from .integrated.five_state import FiveState
from .integrated.ipm import Integrated
from .matrix.across_areas import AcrossAreas
from .matrix.fitness import HabitatFitness
from .matrix.forecast import Forecast
from .matrix.life_stage import LifeStage
from .matrix.stage_matrix import StageMatrix
from .power.analysis import Power
from .reproduction.analysis import Reproduction
from .scenario.analysis import Scenario
from .variance.analysis import ProcessVariance

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Reproduction,
        ProcessVariance,
        StageMatrix,
        AcrossAreas,
        HabitatFitness,
        LifeStage,
        Forecast,
        Power,
        FiveState,
        Integrated,
        Drivers,
        Scenario,
    )
}


def find_method(name: str) -> type[Method]:
    """Return the analysis of this name, or raise a ModelError that lists them all."""
    if name not in METHODS:
        raise ModelError(f"There is no analysis '{name}'.{suggest(name, METHODS)} They are {', '.join(METHODS)}.")
    return METHODS[name]


def run_analysis(
    name: str,
    inputs: Sequence[Input | tuple[Result | Fit | Mapping[str, Any], Any]],
    formulas: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    *,
    seed: int = 0,
) -> AnalysisResult:
    """Run an analysis in this process, and return its typed result.

    Each input is a `DataTable`, histories, or a pair of an earlier result and the data that it was fitted to.
    """
    # Imported here because that module needs METHODS.
    from ..loading import load_upstream_result

    method = find_method(name)
    typed_inputs: list[Input] = []
    for item in inputs:
        if not isinstance(item, tuple):
            typed_inputs.append(item)
            continue
        result, data = item
        # A goodness-of-fit check names its model too, but has no estimates.
        if isinstance(result, Mapping) and "estimates" not in result:
            raise method.wrong_inputs_error()
        typed_inputs.append(UpstreamRun(load_upstream_result(result), data))
    return method(typed_inputs, formulas, settings or {}, seed).run()


def analyse(
    name: str,
    inputs: Sequence[Input | tuple[Fit | Mapping[str, Any], Any]],
    formulas: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    *,
    seed: int = 0,
) -> dict[str, Any]:
    """Do as `run_analysis` does, but return a plain dict. A Bayesian model's has its draws under `posterior`."""
    return run_analysis(name, inputs, formulas, settings, seed=seed).as_dict()
