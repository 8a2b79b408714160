"""The engine's job behind a run other than a fit, its inputs, and what its parts have found so far."""

import json
from itertools import groupby

from analysis.datasets import frozen
from analysis.engine import ModelError
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.base import Earlier, Input
from analysis.engine.analyses.matrix.across_areas import only_lambdas
from analysis.engine.data import Data
from analysis.engine.goodness_of_fit.bootstrap import Check
from analysis.engine.jobs import Item, Job
from analysis.engine.loading import load_result
from analysis.engine.results import FitResult
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.job import ModelSet
from analysis.engine.sets.ranking import stage_tables
from analysis.models import DataSet, Run


def _thawed(data_set: DataSet, sha256: str) -> Data:
    if frozen.sha256(data_set.content) != sha256:
        raise ModelError("The stored data set no longer matches its hash. Build or upload it again.")
    return frozen.thaw(data_set.content)


def data_of(run: Run) -> Data:
    return _thawed(run.data_set, run.input_sha256)


def earlier_runs(run: Run) -> list[Run]:
    """Those that an analysis builds on."""
    keys = run.plan.get("runs", [])
    return sorted(Run.objects.filter(id__in=keys).select_related("study_area"), key=lambda r: keys.index(str(r.id)))


def data_sets_of(run: Run) -> list[DataSet]:
    """Those that it reads itself."""
    keys = run.plan.get("inputs", [str(run.data_set_id)])
    return sorted(DataSet.objects.filter(id__in=keys).defer("content"), key=lambda own: keys.index(str(own.id)))


def is_waiting(run: Run) -> bool:
    return any(earlier.is_active for earlier in earlier_runs(run))


def inputs_of(run: Run) -> list[Input]:
    inputs: list[Input] = []
    runs = earlier_runs(run)
    is_by_area = len({earlier.study_area_id for earlier in runs}) == len(runs)
    for earlier in runs:
        if not earlier.result or earlier.kind == Run.Kind.CHECK:
            raise ModelError(f"It builds on '{earlier}', which has no estimates. {earlier.message}".strip())
        if run.model == "areas":
            inputs.append(only_lambdas(load_result(earlier.result), str(earlier.study_area if is_by_area else earlier)))
        else:
            inputs.append(Earlier(load_result(earlier.result), data_of(earlier), str(earlier)))
    return inputs + [_thawed(data_set, data_set.sha256) for data_set in data_sets_of(run)]


def job_of(run: Run) -> Job:
    if run.kind == Run.Kind.SET:
        return ModelSet(read_definition(run.plan["definition"]), data_of(run), run.settings, run.plan["use"], run.seed)
    if run.kind == Run.Kind.ANALYSIS:
        return METHODS[run.model](inputs_of(run), run.formulas, run.settings, run.seed)
    assert run.parent
    return Check(FitResult.from_dict(run.parent.result), data_of(run), run.plan["replicates"], run.seed)


def rounds_of(run: Run) -> list[list[Item]]:
    parts = run.parts.order_by("round", "position").values_list("round", "results")
    return [
        [item for _, results in own for item in json.loads(results)] for _, own in groupby(parts, lambda part: part[0])
    ]


def stages_so_far(run: Run) -> list[Item]:
    if run.kind != Run.Kind.SET:
        return []
    return (
        run.result["stages"]
        if run.result
        else [stage.as_dict() for stage in stage_tables(rounds_of(run), run.plan["criterion"], run.plan["c_hat"])]
    )
