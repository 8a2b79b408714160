"""Analyses that are not one likelihood over histories. They take tables, histories and earlier results."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import ModelError, suggest
from ..results import Fit
from .base import Earlier, Input, Method
from .drivers.analysis import Drivers
from .integrated.five_state import FiveState
from .integrated.ipm import Integrated
from .matrix.across_areas import AcrossAreas
from .matrix.fitness import HabitatFitness
from .matrix.forecast import Forecast
from .matrix.life_stage import LifeStage
from .matrix.stage_matrix import StageMatrix
from .power import Power
from .reproduction.analysis import Reproduction
from .scenario import Scenario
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
    if name not in METHODS:
        raise ModelError(f"There is no analysis '{name}'.{suggest(name, METHODS)} They are {', '.join(METHODS)}.")
    return METHODS[name]


def analyse(
    name: str,
    inputs: Sequence[Input | tuple[Fit | Mapping[str, Any], Any]],
    formulas: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    *,
    seed: int = 0,
) -> dict[str, Any]:
    """Run an analysis. Each input is a `DataTable`, histories, or an earlier result with its data."""
    given = [
        Earlier(each[0].as_dict() if isinstance(each[0], Fit) else each[0], each[1])
        if isinstance(each, tuple)
        else each
        for each in inputs
    ]
    return find_method(name)(given, formulas, settings or {}, seed).run()
