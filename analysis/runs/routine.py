"""The yearly routine: when a season is locked, the study's saved analyses run again with it."""

import re
from dataclasses import fields, replace
from typing import Any
from uuid import UUID, uuid4

from django.db import transaction
from django.db.models import QuerySet

from analysis.datasets import store
from analysis.datasets.captures import CaptureOptions
from analysis.datasets.detections import DetectionOptions
from analysis.datasets.nests import NestOptions
from analysis.habitat import joining, recipes
from analysis.models import DataSet, Repeat, Routine, Run, SavedSet, YearlyRun
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.positions import withhold_positions
from surveys.editing import Invalid
from surveys.editing.write import writing
from surveys.models import Season, StudyArea, Whereabouts

from . import analyses, chores, jobs, launch, measuring, publishing, tallying

State = Run.State
_USUAL: dict[str, store.Options] = {
    "occupancy": DetectionOptions(), "multistate": DetectionOptions(coding="three-state"),
    "two-species": DetectionOptions(coding="two-species"), "nest": NestOptions(),
}  # fmt: skip


def can_repeat(run: Run) -> bool:
    """Whether some of its data are its own study area's records."""
    behind = DataSet.objects.filter(id__in=run.plan.get("data_sets", [run.data_set_id])).exclude(records_revision=None)
    return run.kind != Run.Kind.CHECK and run.model not in ("areas", "scenario") and behind.exists()


def keep(user: User, run: Run) -> None:
    access.require(user, run.study_area_id, Ability.ANALYSE)
    if not run.result or not can_repeat(run):
        raise Invalid("Only a finished run on the study's own records can be repeated.")
    YearlyRun.objects.get_or_create(run=run)


def forget(user: User, run: Run) -> None:
    access.require(user, run.study_area_id, Ability.ANALYSE)
    YearlyRun.objects.filter(run=run).delete()


def saved(area: StudyArea) -> tuple[list[Run], list[SavedSet]]:
    """The published runs, those kept by choice, and the saved sets that are not among them."""
    chosen = area.runs.filter(id__in=publishing.current().values("run")) | area.runs.filter(
        id__in=YearlyRun.objects.values("run")
    )
    runs = list(filter(can_repeat, chosen.defer("result_json").order_by("created_at")))
    definitions = {run.plan.get("definition") for run in runs}
    return runs, [own for own in area.saved_sets.order_by("name") if own.definition not in definitions]


def start(user: User, area: StudyArea, year: int) -> Routine:
    with writing(user, area, Ability.ANALYSE):
        area.routines.filter(state__in=[State.QUEUED, State.RUNNING]).update(state=State.CANCELLED)
        routine = Routine.objects.create(study_area=area, year=year, started_by=user)
        chores.send_on_commit(routine)
    return routine


def on_lock(user: User, area: StudyArea, year: int) -> None:
    """Not for an old season, whose analyses would be older than those there are."""
    runs, sets = saved(area)
    is_old = Season.objects.filter(study_area=area, locked=True, year__gt=year).exists()
    if (runs or sets) and not is_old and all(_last_year(run) <= year for run in runs):
        start(user, area, year)


def _last_year(run: Run) -> int:
    return int((run.data_set.summary.get("span") or run.data_set.summary["years"] or [0])[-1])


def execute(key: UUID | str) -> None:
    chores.execute(Routine, key, _launch)


class _Repeater:
    """Builds each data set and prepares each run once, however many analyses share it."""

    def __init__(self, routine: Routine) -> None:
        self._user, self._area, self._year = routine.started_by, routine.study_area, routine.year
        self._data_sets: dict[Any, DataSet] = {}
        self._runs: dict[UUID, Run] = {}
        self._group = uuid4()

    def _built(self, options: store.Options) -> DataSet:
        if (options := replace(options, last_year=self._year)) not in self._data_sets:
            self._data_sets[options] = store.from_records(self._user, self._area, "", options)
        return self._data_sets[options]

    def _data(self, data_set: DataSet) -> DataSet:
        """One from files stays as it is."""
        if data_set.records_revision is None:
            return data_set
        kind = store.OPTIONS["territories" if data_set.kind == DataSet.Kind.TABLE else data_set.kind]
        given = data_set.origin["options"]
        return self._built(kind(**{own.name: given[own.name] for own in fields(kind) if own.name in given}))

    def build_for(self, each: Run | SavedSet) -> list[DataSet]:
        if isinstance(each, SavedSet):
            last = last_run_of(each)
            if last:
                return [self._data(last.data_set)]
            if coding := each.settings.get("coding"):
                return [self._built(DetectionOptions(coding=coding))]
            return [self._built(_USUAL.get(each.model, CaptureOptions()))]
        for earlier in jobs.earlier_runs(each):
            self.build_for(earlier)
        return [self._data(data_set) for data_set in jobs.data_sets_of(each)]

    def prepare(self, each: Run | SavedSet) -> Run:
        if each.id not in self._runs:
            self._runs[each.id] = self._prepared(each, self.build_for(each))
        return self._runs[each.id]

    def _prepared(self, each: Run | SavedSet, data: list[DataSet]) -> Run:
        user, name = self._user, re.sub(r"(?<=\d{4}–)\d{4}$", str(self._year), each.name)
        name = withhold_positions(name, Whereabouts(self._area.id))[:120]
        if isinstance(each, SavedSet):
            return launch.prepare_set(user, data[0], each.definition, each.settings, each.use, 0, name)
        if each.kind == Run.Kind.SET:
            return launch.prepare_set(
                user, data[0], each.plan["definition"], each.settings, each.plan["use"], each.seed, name
            )
        same = each.formulas, each.settings, each.seed, name
        if each.kind == Run.Kind.FIT:
            return launch.prepare(user, data[0], each.model, *same, group=self._group)
        earlier = [self.prepare(run) if can_repeat(run) else run for run in jobs.earlier_runs(each)]
        return analyses.prepare(user, self._area, each.model, earlier, data, *same, group=self._group)

    def send(self) -> None:
        for run in self._runs.values():
            launch.send_on_commit(run)


def last_run_of(kept: SavedSet) -> Run | None:
    runs = kept.study_area.runs.filter(kind=Run.Kind.SET, state=State.DONE).exclude(data_set__records_revision=None)
    recent = runs.defer("result_json").order_by("-created_at")[:200]
    return next((run for run in recent if run.plan["definition"] == kept.definition), None)


def _move_on(routine: Routine) -> None:
    """A run kept by choice gives way to its repeat of an earlier year, which is then last year's."""
    done = Repeat.objects.filter(
        routine__study_area=routine.study_area, routine__year__lt=routine.year, run__state=State.DONE
    )
    for repeat in done.order_by("routine__year", "-routine__created_at"):
        if YearlyRun.objects.filter(run=repeat.earlier_id or uuid4()).delete()[0]:
            YearlyRun.objects.get_or_create(run=repeat.run)


def _launch(routine: Routine, own: QuerySet[Routine], report: chores.Report) -> None:
    """Data sets are built first, since that is slow. The runs are then queued all at once, or not at all."""
    area, user, measured = routine.study_area, routine.started_by, joining.latest(routine.study_area)
    if recipes.layers_of(area).exists() and (
        not measured or recipes.changes_since(measured.recipe, recipes.recipe_of(area))
    ):
        measuring.measure_here(user, area, lambda share: report(share / 3))
    tallying.count(area)
    _move_on(routine)
    runs, sets = saved(area)
    every: list[Run | SavedSet] = [*runs, *sets]
    repeater, problems = _Repeater(routine), {}
    for at, each in enumerate(every):
        report((1 + 2 * at / len(every)) / 3)
        try:
            repeater.build_for(each)
        except Invalid as error:
            problems[each.id] = str(error)
    with writing(user, area, Ability.ANALYSE):
        for each in every:
            repeat = Repeat(
                routine=routine, name=each.name, earlier=each if isinstance(each, Run) else last_run_of(each)
            )
            try:
                repeat.problem = problems.get(each.id, "")
                repeat.run = None if repeat.problem else repeater.prepare(each)
            except Invalid as error:
                repeat.problem = str(error)
            repeat.save()
        repeater.send()
        transaction.set_rollback(not own.update(state=State.DONE, progress=1))
