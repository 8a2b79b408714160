"""Runs are checked against their data before they are saved as queued."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from uuid import UUID

from django.conf import settings as site

from analysis.catalog import CATALOG
from analysis.catalog.codings import CODINGS
from analysis.catalog.occupancy_entry import OccupancyEntry
from analysis.datasets import frozen
from analysis.datasets.describing import known_coding
from analysis.engine import ModelError
from analysis.engine.fitting.specification import specify
from analysis.engine.results import SetResult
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

MAX_NAME = 120
MOST_FORMULAS_IN_NAME = 4


@contextmanager
def as_invalid(field: str = "") -> Iterator[None]:
    """Turn the engine's errors into those that a form or the API shows beside this field."""
    try:
        yield
    except ModelError as error:
        raise Invalid({field: [str(error)]}) from None


def new_run(user: User, data_set: DataSet, **fields: object) -> Run:
    """Return an unsaved run, if the user may analyse this data set and has room for another run."""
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
    entry = CATALOG.get(model)
    if not coding or not isinstance(entry, OccupancyEntry):
        return dict(settings)
    chosen = {name: value for name, value in settings.items() if name != "coding"}
    if CODINGS[coding].kind == entry.kind and coding != entry.usual_coding:
        chosen["coding"] = coding
    return chosen


def _default_name(formulas: Sequence[str]) -> str:
    """Name a fit by its formulas. Of many, the constant ones are left out."""
    if len(formulas) > MOST_FORMULAS_IN_NAME:
        formulas = [line for line in formulas if not line.endswith(" ~ 1")]
    return ", ".join(formulas)[:MAX_NAME] or "Constant rates"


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
    """Check one fit and save it as queued. An error is keyed by its parameter, if it has one."""
    settings = _with_coding(data_set, model, settings)
    run = new_run(user, data_set, model=model, settings=settings, seed=seed, parent=parent, group=group)
    refuse_positions_in_run(run, formulas, settings)
    try:
        specification = specify(model, frozen.thaw(data_set.content), formulas, settings)
        specification.design()
    except ModelError as error:
        field = f"formulas.{error.parameter}" if error.parameter else ""
        raise Invalid({field: [str(error)]}) from None
    run.formulas = specification.lines()
    run.name = name or _default_name(run.formulas)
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
    """Check a set and save it as queued. Sets of one `group` are shown side by side."""
    run = new_run(user, data_set, kind=Run.Kind.SET, formulas=[], seed=seed, group=group)
    refuse_positions_in_run(run, (), settings)
    refuse_positions(run.study_area_id, {"definition": definition, "use": dict(use)})
    with as_invalid("definition"):
        read = read_definition(definition)
        run.settings = _with_coding(data_set, read.model, settings)
        job = ModelSet(read, frozen.thaw(data_set.content), run.settings, use, seed)
        job.check()
    run.model = job.definition.model
    run.name = (name or job.definition.name or "A set of models")[:MAX_NAME]
    run.plan = {"definition": definition, "use": dict(use), "criterion": job.criterion, "c_hat": job.c_hat}
    run.save()
    return run


def prepare_check(user: User, fitted: Run, replicates: int, seed: int) -> Run:
    """Save the goodness of fit of a finished fit as queued."""
    run = new_run(
        user,
        fitted.data_set,
        kind=Run.Kind.CHECK,
        parent=fitted,
        plan={"replicates": replicates},
        seed=seed,
        model=fitted.model,
        formulas=fitted.formulas,
        settings=fitted.settings,
    )
    if fitted.kind != Run.Kind.FIT or not fitted.result:
        raise Invalid("Only a finished fit of one model can be checked.")
    with as_invalid():
        # Making the job refuses a model that cannot be simulated.
        job_of(run)
    run.name = f"Fit of {fitted}"[:MAX_NAME]
    run.save()
    return run


def open_member(user: User, of_set: Run, number: int) -> Run:
    """Return the run of one model of a set, fitted by itself for all its estimates. It is queued unless it exists."""
    result = of_set.result
    stages = result.stages if isinstance(result, SetResult) else []
    members = [model for stage in stages for model in stage.models if model.number == number]
    if not result or not members:
        raise Invalid(f"This run has no finished set with a model {number}.")

    name = f"Model {number} of {of_set}"[:MAX_NAME]
    opened = of_set.children.filter(name=name).exclude(state__in=[Run.State.FAILED, Run.State.CANCELLED]).first()
    if opened:
        return opened
    run = prepare(user, of_set.data_set, of_set.model, members[0].formulas, result.settings, of_set.seed, name, of_set)
    return send_on_commit(run)
