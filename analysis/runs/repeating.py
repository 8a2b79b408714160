"""Preparing a saved run or set of models again, on the records up to a later year."""

import re
from dataclasses import fields, replace
from uuid import UUID, uuid4

from analysis.catalog import FAMILY_ENTRIES, DataKind
from analysis.catalog.occupancy_entry import OccupancyEntry
from analysis.datasets import store
from analysis.datasets.captures import CaptureOptions
from analysis.datasets.detections import DetectionOptions
from analysis.datasets.nests import NestOptions
from analysis.models import DataSet, Routine, Run, SavedSet
from owlsite.positions import withhold_positions
from surveys.models import Whereabouts

from . import analyses, jobs, launch, sending

SavedAnalysis = Run | SavedSet

MAX_NAME_LENGTH = 120
RECENT_SETS = 200
"""How many of a study area's latest sets are searched for a run of a saved set."""
_LAST_YEAR_OF_SPAN = re.compile(r"(?<=\d{4}–)\d{4}$")


def can_repeat(run: Run) -> bool:
    """Return whether the run is of a kind that is repeated, and some of its data are its own study area's records."""
    if run.kind == Run.Kind.CHECK or not run.entry.is_repeatable:
        return False
    return DataSet.objects.filter(id__in=run.data_set_ids).exclude(records_revision=None).exists()


def _usual_options(model: str) -> store.Options:
    """Return how to build the data that a model usually takes."""
    entry = FAMILY_ENTRIES[model]
    if isinstance(entry, OccupancyEntry):
        return DetectionOptions(coding=entry.usual_coding)
    if DataKind.NESTS in entry.reads:
        return NestOptions()
    return CaptureOptions()


def last_run_of(saved_set: SavedSet) -> Run | None:
    """Return the latest finished run of the saved set on the study's own records."""
    finished_sets = saved_set.study_area.runs.filter(kind=Run.Kind.SET, state=Run.State.DONE)
    on_records = finished_sets.exclude(data_set__records_revision=None)
    for run in on_records.defer("result_json").order_by("-created_at")[:RECENT_SETS]:
        if run.plan["definition"] == saved_set.definition:
            return run
    return None


class Repeater:
    """Builds each data set and prepares each run of a routine once, however many analyses share it."""

    def __init__(self, routine: Routine) -> None:
        self._user = routine.started_by
        self._area = routine.study_area
        self._year = routine.year
        self._group = uuid4()
        self._data_sets: dict[store.Options, DataSet] = {}
        self._new_runs: dict[UUID, Run] = {}

    def build_data_sets(self, analysis: SavedAnalysis) -> list[DataSet]:
        """Build all the data that the analysis needs, and return the data sets that it reads itself."""
        if isinstance(analysis, SavedSet):
            return [self._data_set_for(analysis)]
        for upstream in jobs.earlier_runs(analysis):
            self.build_data_sets(upstream)
        return [self._rebuild(data_set) for data_set in jobs.data_sets_of(analysis)]

    def prepare(self, analysis: SavedAnalysis) -> Run:
        """Return the analysis's new run, saved as queued. Raises Invalid if it does not suit the new data."""
        if analysis.id not in self._new_runs:
            self._new_runs[analysis.id] = self._prepare_anew(analysis)
        return self._new_runs[analysis.id]

    def send_on_commit(self) -> None:
        for run in self._new_runs.values():
            sending.send_on_commit(run)

    def _data_set_for(self, saved_set: SavedSet) -> DataSet:
        last_run = last_run_of(saved_set)
        if last_run:
            return self._rebuild(last_run.data_set)
        coding = saved_set.settings.get("coding")
        if coding:
            return self._build(DetectionOptions(coding=coding))
        return self._build(_usual_options(saved_set.model))

    def _rebuild(self, data_set: DataSet) -> DataSet:
        """Build the data set again with the options that it had. One that came from files stays as it is."""
        if data_set.records_revision is None:
            return data_set
        kind = "territories" if data_set.kind == DataSet.Kind.TABLE else data_set.kind
        options_class = store.OPTIONS[kind]
        stored = data_set.origin["options"]
        options = {field.name: stored[field.name] for field in fields(options_class) if field.name in stored}
        return self._build(options_class(**options))

    def _build(self, options: store.Options) -> DataSet:
        options = replace(options, last_year=self._year)
        if options not in self._data_sets:
            self._data_sets[options] = store.from_records(self._user, self._area, "", options)
        return self._data_sets[options]

    def _new_name(self, old_name: str) -> str:
        """Return the name with the span of years at its end, if it has one, carried on to the routine's year."""
        name = _LAST_YEAR_OF_SPAN.sub(str(self._year), old_name)
        return withhold_positions(name, Whereabouts(self._area.id))[:MAX_NAME_LENGTH]

    def _prepare_anew(self, analysis: SavedAnalysis) -> Run:
        user = self._user
        data_sets = self.build_data_sets(analysis)
        name = self._new_name(analysis.name)
        if isinstance(analysis, SavedSet):
            return launch.prepare_set(
                user, data_sets[0], analysis.definition, analysis.settings, analysis.use, seed=0, name=name
            )
        run = analysis
        if run.kind == Run.Kind.SET:
            return launch.prepare_set(
                user, data_sets[0], run.plan["definition"], run.settings, run.plan["use"], run.seed, name
            )
        if run.kind == Run.Kind.FIT:
            return launch.prepare(
                user, data_sets[0], run.model, run.formulas, run.settings, run.seed, name, group=self._group
            )
        upstream = [self.prepare(earlier) if can_repeat(earlier) else earlier for earlier in jobs.earlier_runs(run)]
        return analyses.prepare(
            user, self._area, run.model, upstream, data_sets, run.formulas, run.settings, run.seed, name, self._group
        )
