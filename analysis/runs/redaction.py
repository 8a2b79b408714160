"""What a manager may see of a published result. The catalog lists what is allowed, and everything else is left out.

What is kept from managers is anything that could lead to a nest: which territory had young in which year, any one
territory's habitat, which could be searched for on a public map, and any position in typed text.
"""

import re
from dataclasses import replace
from math import ceil, floor, log10

import numpy as np

from analysis.engine.loading import load_result
from analysis.engine.results import Effect, EffectLine, Result, SetResult, SingleResult
from analysis.models import Run
from owlsite.positions import withhold_within
from surveys.models import Whereabouts

_FAILURE = re.compile(r"It failed\.|Model \d+ is not in the averages\.")
"""How the remark on a failed model starts. The cause that follows can quote a territory's history."""
MOST_STEPS = 25
"""Along a covariate's range, once its values are rounded."""


def redact_for_managers(run: Run) -> Result:
    """Return a finished run's result with only what those who do not analyse may see."""
    entry = run.entry
    allowed = {name: value for name, value in run.stored_result.items() if name in entry.manager_fields}
    result: Result = entry.for_managers(load_result(allowed))
    result = _without_causes_of_failure(result)
    if isinstance(result, SingleResult) and result.effects:
        result = replace(result, effects=[_at_round_values(effect) for effect in result.effects])

    content = result.as_dict()
    withheld = withhold_within(content, Whereabouts(run.study_area_id))
    return result if withheld == content else load_result(withheld)


def _without_causes_of_failure(result: Result) -> Result:
    result = replace(result, warnings=_without_causes(result.warnings))
    if not isinstance(result, SetResult):
        return result
    stages = []
    for stage in result.stages:
        models = [replace(model, remarks=_without_causes(model.remarks)) for model in stage.models]
        stages.append(replace(stage, models=models))
    return replace(result, stages=stages)


def _without_causes(messages: list[str]) -> list[str]:
    shortened = []
    for message in messages:
        failure = _FAILURE.match(message)
        shortened.append(failure[0] if failure else message)
    return shortened


def _at_round_values(effect: Effect) -> Effect:
    """A curve ends at the two most extreme territories' habitat, so it is given at round values within them."""
    if effect.is_discrete:
        return effect
    return replace(effect, lines=[_interpolated(line, _round_values(line.x[0], line.x[-1])) for line in effect.lines])


def _round_values(least: float, most: float) -> list[float]:
    """Return the multiples of 1, 2 or 5 times a power of ten that lie within the range."""
    power_of_ten = 10 ** floor(log10(max(most - least, 1e-300) / 10))
    steps = [power_of_ten * factor for factor in (1, 2, 5, 10)]
    step = next(step for step in steps if (most - least) / step <= MOST_STEPS)
    multiples = range(ceil(least / step), floor(most / step) + 1)
    # Twelve digits drop the error of binary fractions, as in 0.30000000000000004.
    return [float(f"{multiple * step:.12g}") for multiple in multiples]


def _interpolated(line: EffectLine, x: list[float]) -> EffectLine:
    def at_x(values: list[float | None]) -> list[float | None]:
        interpolated = np.interp(x, line.x, np.array(values, dtype=float))
        return [None if np.isnan(value) else float(f"{value:.4g}") for value in interpolated]

    return replace(line, x=x, estimate=at_x(line.estimate), lower=at_x(line.lower), upper=at_x(line.upper))
