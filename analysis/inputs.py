"""Reading a model's inputs from paths and frames, for the command line and for notebooks. No Django."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from analysis.catalog import ANALYSIS_ENTRIES, CATALOG, AnalysisEntry
from analysis.datasets import frozen, saved_runs
from analysis.engine import CaptureHistories, DataTable, DetectionHistories, NestChecks, combine
from analysis.engine.analyses.base import Input, UpstreamRun
from analysis.engine.data import Data
from analysis.engine.fitting.specification import find_family
from analysis.formats import Interview, read_frame, read_path, read_table_frame, read_table_path
from analysis.formats.questions import LABELS
from analysis.formats.sources import read_sources

Source = Any
"""A path, a pandas DataFrame, or data that have been read already. pandas is not imported just to name its type."""

DATA_TYPES = (DetectionHistories, CaptureHistories, NestChecks, DataTable)
_EXPECTED_KINDS: dict[Any, str] = {DetectionHistories: "detections", CaptureHistories: "captures"}


def split_settings(given: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Separate the model's settings from the answers to the readers' questions, which are given in the same way."""
    settings = {name: value for name, value in given.items() if name not in LABELS}
    answers = {name: given[name] for name in LABELS if name in given}
    return settings, answers


def split_analysis_settings(
    entry: AnalysisEntry[Any], given: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """Do as `split_settings` does. Only an analysis of detection histories has a reader that asks questions."""
    settings, answers = split_settings(given)
    for name in list(answers):
        if entry.method.history_type is not DetectionHistories or name in entry.method.settings:
            settings[name] = answers.pop(name)
    return settings, answers


def area_names(sources: Sequence[Source]) -> list[str]:
    """Name each source as a study area: by its file's name, by its whole path if two share one, or by its number."""
    if not all(map(is_path, sources)):
        return [str(number) for number in range(1, len(sources) + 1)]
    stems = [Path(path).resolve().stem for path in sources]
    if len(set(stems)) < len(stems):
        return [os.fspath(path) for path in sources]
    return stems


def is_path(source: Source) -> bool:
    return isinstance(source, str | os.PathLike)


@dataclass
class InputReader:
    """Reads inputs with the user's answers, and gathers the `notes` on what was assumed or left out."""

    first_year: int | None = None
    answers: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def read_areas(self, sources: Mapping[str, Source], model: str | None) -> dict[str, Data]:
        """Read histories for each study area. Knowing the `model` settles what some files leave open."""
        expected = _expected_kind(model)
        interview = Interview(self.answers, expected, codes=CATALOG[model].codes if model else None)
        areas = {name: self._read_histories(source, interview) for name, source in sources.items()}
        interview.refuse_unused()
        self.notes += interview.notes
        return areas

    def _read_histories(self, source: Source, interview: Interview) -> Data:
        if isinstance(source, DATA_TYPES):
            return source
        if not is_path(source):
            return read_frame(source, self.first_year, interview)
        path = os.fspath(source)
        if _is_frozen(path):
            return frozen.read_file(path)
        return read_path(path, self.first_year, interview)

    def join(self, areas: Mapping[str, Data]) -> Data:
        """Return several study areas' data as one data set with the covariate `area`."""
        if len(areas) == 1:
            return next(iter(areas.values()))
        data, notes = combine(areas)
        self.notes += notes
        return data

    def read_for_analysis(
        self, entry: AnalysisEntry[Any], sources: Sequence[Source], names: Sequence[str]
    ) -> list[Input]:
        """Read an analysis's tables, histories and earlier runs. `names` are used if tables are joined as areas."""
        inputs: list[Input] = []
        for source in sources:
            inputs += self._read_input(entry, source)
        tables = [item for item in inputs if isinstance(item, DataTable)]
        if entry.joins_tables and len(tables) == len(inputs) > 1:
            return [self.join(dict(zip(names, tables, strict=True)))]
        return inputs

    def _read_input(self, entry: AnalysisEntry[Any], source: Source) -> Sequence[Input]:
        if isinstance(source, (UpstreamRun, *DATA_TYPES)):
            return [source]
        if is_path(source):
            saved = saved_runs.read(os.fspath(source))
            if saved:
                return [saved]
            if _is_frozen(os.fspath(source)):
                return [frozen.read_file(os.fspath(source))]

        if entry.method.history_type is DetectionHistories:
            return [self.read_areas({"": source}, entry.name)[""]]
        if not is_path(source):
            return [self._read_frame_for(entry, source)]
        if entry.reads_study_files:
            return read_sources(Path(source), self.first_year)
        return [read_table_path(os.fspath(source), f"{entry.name}.csv")]

    def _read_frame_for(self, entry: AnalysisEntry[Any], frame: Source) -> Data:
        """Read a frame as a table, unless the analysis takes marked birds too and the frame holds those."""
        table = read_table_frame(frame)
        if entry.method.history_type is CaptureHistories and (table.find("ch") or table.find("released")):
            return self.read_areas({"": frame}, entry.name)[""]
        return table


def _is_frozen(path: str) -> bool:
    """Whether the path is that of a frozen data set, as a run's downloaded folder has."""
    return path.lower().endswith(".json")


def _expected_kind(model: str | None) -> str | None:
    if not model:
        return None
    if model in ANALYSIS_ENTRIES:
        return _EXPECTED_KINDS.get(ANALYSIS_ENTRIES[model].method.history_type)
    return _EXPECTED_KINDS.get(find_family(model).data_type)
