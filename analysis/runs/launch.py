"""Runs are checked against their data before they are saved as queued."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from uuid import UUID

from django.conf import settings as site

from analysis.codings import CODINGS, USUAL
from analysis.datasets import frozen
from analysis.datasets.describing import known_coding
from analysis.engine import ModelError
from analysis.engine.families import FAMILIES
from analysis.engine.fitting.specification import specify
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.job import ModelSet
from analysis.models import DataSet, Run
from owlsite.accounts import access
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions

from .jobs import job_of
from .sending import cancel as cancel
from .sending import send_on_commit as send_on_commit


@contextmanager
def as_invalid(field: str = "") -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise Invalid({field: [str(error)]}) from None


def new_run(user: User, data_set: DataSet, **fields: object) -> Run:
    access.require(user, data_set.study_area_id, access.Ability.ANALYSE)
    active = Run.objects.filter(created_by=user, state__in=[Run.State.QUEUED, Run.State.RUNNING])
    if active.count() >= site.QUEUED_RUNS:
        raise Invalid(
            f"You have the limit of {site.QUEUED_RUNS} runs waiting or running. Wait for some, or cancel some."
        )
    return Run(
        study_area_id=data_set.study_area_id, data_set=data_set, input_sha256=data_set.sha256, created_by=user, **fields
    )


def refuse_positions_in_run(run: Run, formulas: Sequence[str], settings: Mapping[str, str]) -> None:
    """Managers read all of these if the run is published. An error is keyed by its parameter or setting.

    The name is checked only on publishing: until then, it is a biologist's own note.
    """
    typed: dict[str, str] = {}
    for formula in formulas:
        field = f"formulas.{formula.partition('~')[0].strip()}"
        typed[field] = f"{typed.get(field, '')}\n{formula}"
    for setting, value in settings.items():
        typed[f"settings.{setting}"] = value
    refuse_positions(run.study_area_id, typed)


def _with_coding(data_set: DataSet, model: str, settings: Mapping[str, str]) -> dict[str, str]:
    """The settings, naming the data set's coding where that is known and is not the model's usual one."""
    coding = known_coding(data_set)
    if not coding or model not in FAMILIES or "coding" not in FAMILIES[model].settings:
        return dict(settings)
    chosen = {name: value for name, value in settings.items() if name != "coding"}
    if CODINGS[coding].model == model and coding != USUAL[model]:
        chosen["coding"] = coding
    return chosen


def prepare(
    user: User,
    data_set: DataSet,
    model: str,
    formulas: Sequence[str],
    settings: Mapping[str, str],
    seed: int,
    name: str,
    parent: Run | None = None,
    group: UUID | None = None,
) -> Run:
    """One fit. An error is keyed by its parameter, if it has one."""
    settings = _with_coding(data_set, model, settings)
    run = new_run(user, data_set, model=model, settings=settings, seed=seed, parent=parent, group=group)
    refuse_positions_in_run(run, formulas, settings)
    try:
        specification = specify(model, frozen.thaw(data_set.content), formulas, settings)
        specification.design()
    except ModelError as error:
        raise Invalid({f"formulas.{error.parameter}" if error.parameter else "": [str(error)]}) from None
    run.formulas = specification.lines()
    run.name = (
        name
        or ", ".join(
            [line for line in run.formulas if not line.endswith(" ~ 1")] if len(run.formulas) > 4 else run.formulas
        )[:120]
        or "Constant rates"
    )
    run.save()
    return run


def prepare_set(
    user: User,
    data_set: DataSet,
    definition: str,
    settings: Mapping[str, str],
    use: Mapping[str, str],
    seed: int,
    name: str,
    group: UUID | None = None,
) -> Run:
    """Sets of one `group` are shown side by side."""
    run = new_run(user, data_set, kind=Run.Kind.SET, formulas=[], seed=seed, group=group)
    refuse_positions_in_run(run, (), settings)
    refuse_positions(run.study_area_id, {"definition": definition, "use": dict(use)})
    with as_invalid("definition"):
        read = read_definition(definition)
        run.settings = _with_coding(data_set, read.model, settings)
        job = ModelSet(read, frozen.thaw(data_set.content), run.settings, use, seed)
        job.check()
    run.model, run.name = job.definition.model, (name or job.definition.name or "A set of models")[:120]
    run.plan = {"definition": definition, "use": dict(use), "criterion": job.criterion, "c_hat": job.c_hat}
    run.save()
    return run


def prepare_check(user: User, fitted: Run, replicates: int, seed: int) -> Run:
    same = {"model": fitted.model, "formulas": fitted.formulas, "settings": fitted.settings}
    run = new_run(
        user, fitted.data_set, kind=Run.Kind.CHECK, parent=fitted, plan={"replicates": replicates}, seed=seed, **same
    )
    if fitted.kind != Run.Kind.FIT or not fitted.result:
        raise Invalid("Only a finished fit of one model can be checked.")
    with as_invalid():
        job_of(run)
    run.name = f"Fit of {fitted}"[:120]
    run.save()
    return run


def open_member(user: User, of_set: Run, number: int) -> Run:
    """One model of a set, fitted by itself to the same data for all its estimates."""
    stages = of_set.result["stages"] if of_set.kind == Run.Kind.SET and of_set.result else []
    row = next((row for stage in stages for row in stage["models"] if row["number"] == number), None)
    if row is None:
        raise Invalid(f"This run has no finished set with a model {number}.")
    name = f"Model {number} of {of_set}"[:120]
    opened = of_set.children.filter(name=name).exclude(state__in=[Run.State.FAILED, Run.State.CANCELLED]).first()
    settings = of_set.result["settings"]
    return opened or send_on_commit(
        prepare(user, of_set.data_set, of_set.model, row["formulas"], settings, of_set.seed, name, of_set)
    )
