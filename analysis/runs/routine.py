"""The yearly routine: when a season is locked, the study's saved analyses run again with it."""

from typing import NamedTuple
from uuid import UUID

from django.db import transaction

from analysis.habitat import joining, recipes
from analysis.models import Repeat, Routine, Run, SavedSet, YearlyRun
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.jobs import Attempt, Heartbeat, StandardJob
from surveys.editing import Invalid
from surveys.editing.write import writing
from surveys.formats.errors import FileError
from surveys.models import Season, StudyArea

from . import measuring, publishing, tallying
from .repeating import Repeater, SavedAnalysis, last_run_of
from .repeating import can_repeat as can_repeat


class SavedAnalyses(NamedTuple):
    runs: list[Run]
    sets: list[SavedSet]


def keep(user: User, run: Run) -> None:
    """Have the routine repeat the run, whether or not it is published."""
    access.require(user, run.study_area_id, Ability.ANALYSE)
    if not run.is_done or not can_repeat(run):
        raise Invalid("Only a finished run on the study's own records can be repeated.")
    YearlyRun.objects.get_or_create(run=run)


def forget(user: User, run: Run) -> None:
    """Stop repeating the run, unless it is published."""
    access.require(user, run.study_area_id, Ability.ANALYSE)
    YearlyRun.objects.filter(run=run).delete()


def saved(area: StudyArea) -> SavedAnalyses:
    """Return what the routine repeats: the published runs, those kept by choice, and the saved sets not among them."""
    published = area.runs.filter(id__in=publishing.current().values("run"))
    kept = area.runs.filter(id__in=YearlyRun.objects.values("run"))
    candidates = (published | kept).defer("result_json").order_by("created_at")
    runs = [run for run in candidates if can_repeat(run)]
    definitions = {run.plan.get("definition") for run in runs}
    sets = [saved_set for saved_set in area.saved_sets.order_by("name") if saved_set.definition not in definitions]
    return SavedAnalyses(runs, sets)


def start(user: User, area: StudyArea, year: int) -> Routine:
    """Have a worker repeat the saved analyses on the records up to the year, in place of any routine under way."""
    with writing(user, area, Ability.ANALYSE):
        JOB.cancel(area.routines.all())
        routine = Routine.objects.create(study_area=area, year=year, started_by=user)
        JOB.send_on_commit(routine.id)
    return routine


def on_lock(user: User, area: StudyArea, year: int) -> None:
    """Start the routine for a season that has been locked, unless its analyses would be older than those there are."""
    runs, sets = saved(area)
    if not runs and not sets:
        return
    if Season.objects.filter(study_area=area, locked=True, year__gt=year).exists():
        return
    if all(_last_year(run) <= year for run in runs):
        start(user, area, year)


def _last_year(run: Run) -> int:
    summary = run.data_set.summary
    years = summary.get("span") or summary["years"]
    return int(years[-1]) if years else 0


class RoutineJob(StandardJob[Routine]):
    task = "owlsite.routine"
    model = Routine
    title = "Yearly routines"
    needs_uploads = True
    expected_errors = (FileError, Invalid)

    def work(self, attempt: Attempt[Routine], heartbeat: Heartbeat) -> None:
        """Build the data sets first, since that is slow. Then queue the runs all at once, or not at all."""
        routine = attempt.row
        area = routine.study_area
        # Habitat has the first third of the progress bar, and the data sets have the rest.
        if _habitat_is_behind(area):
            measuring.measure_here(routine.started_by, area, lambda share: heartbeat.report(share / 3))
        tallying.count(area)
        _keep_repeats_in_place_of_originals(routine)

        runs, sets = saved(area)
        analyses: list[SavedAnalysis] = [*runs, *sets]
        repeater = Repeater(routine)
        problems: dict[UUID, str] = {}
        for index, analysis in enumerate(analyses):
            heartbeat.report((1 + 2 * index / len(analyses)) / 3)
            try:
                repeater.build_data_sets(analysis)
            except Invalid as error:
                problems[analysis.id] = str(error)

        with writing(routine.started_by, area, Ability.ANALYSE):
            for analysis in analyses:
                _save_repeat(routine, repeater, analysis, problems.get(analysis.id, ""))
            repeater.send_on_commit()
            is_still_held = attempt.held.update(**self.on_done)
            transaction.set_rollback(not is_still_held)


JOB = RoutineJob()
execute = JOB.execute


def _habitat_is_behind(area: StudyArea) -> bool:
    """Return whether the study area has layers that were never measured, or something has changed since they were."""
    if not recipes.layers_of(area).exists():
        return False
    measurement = joining.latest(area)
    return not measurement or bool(recipes.changes_since(measurement.recipe, recipes.recipe_of(area)))


def _keep_repeats_in_place_of_originals(routine: Routine) -> None:
    """Replace each run that is kept by choice with its finished repeat from an earlier year's routine.

    This year's repeat is then compared with last year's, and not with the first.
    """
    finished = Repeat.objects.filter(
        routine__study_area=routine.study_area, routine__year__lt=routine.year, run__state=Run.State.DONE
    )
    for repeat in finished.order_by("routine__year", "-routine__created_at"):
        if repeat.earlier_id is None:
            continue
        was_kept, _ = YearlyRun.objects.filter(run=repeat.earlier_id).delete()
        if was_kept:
            YearlyRun.objects.get_or_create(run=repeat.run)


def _save_repeat(routine: Routine, repeater: Repeater, analysis: SavedAnalysis, problem: str) -> None:
    """Record the analysis in the routine, with its new run or else the problem that prevents one."""
    earlier = analysis if isinstance(analysis, Run) else last_run_of(analysis)
    repeat = Repeat(routine=routine, name=analysis.name, earlier=earlier, problem=problem)
    if not problem:
        try:
            repeat.run = repeater.prepare(analysis)
        except Invalid as error:
            repeat.problem = str(error)
    repeat.save()
