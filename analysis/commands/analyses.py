"""`owlsite fit` for an analysis, whose DATA are tables, histories or saved runs."""

import argparse
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from analysis.datasets import frozen, saved_runs
from analysis.engine import DataTable, DetectionHistories, ModelError
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.base import Input
from analysis.engine.data import Data
from analysis.formats import read_table_path
from analysis.formats.sources import read_sources

from . import shared


def _read(program: str, path: str, options: argparse.Namespace, answers: Mapping[str, str]) -> Sequence[Input]:
    if saved := saved_runs.read(path):
        return [saved]
    if path.lower().endswith(".json"):
        return [frozen.read_file(path)]
    if METHODS[options.model].history_type is DetectionHistories:
        return list(shared.read_each(program, [path], options.first_year, answers, options.model).values())
    if options.model == "ipm":
        return read_sources(Path(path), options.first_year)
    return [read_table_path(path, f"{options.model}.csv")]


def analysed(program: str, options: argparse.Namespace) -> tuple[dict[str, Any], Data]:
    """With its first table or histories, if it has any."""
    (settings, answers), kind = shared.split_settings(options), METHODS[options.model]
    asks = kind.history_type is DetectionHistories
    settings |= {name: answers.pop(name) for name in list(answers) if not asks or name in kind.settings}
    inputs = [each for path in options.data for each in _read(program, path, options, answers)]
    tables = [each for each in inputs if isinstance(each, DataTable)]
    if options.model == "reproduction" and len(tables) == len(inputs) > 1:
        inputs = [shared.joined(program, dict(zip(shared.area_names(options.data), tables, strict=True)))]
    if options.check is not None or (options.predict and options.model != "reproduction"):
        raise ModelError(f"The {options.model} analysis has no {'--predict' if options.check is None else '--check'}.")
    method = kind(inputs, options.formula, settings, options.seed)
    data = next(iter([*method.tables, *method.histories]), DataTable([], {}))
    if not method.next_round([]):
        return method.run().as_dict(), data
    method.load()
    began, result = time.perf_counter(), shared.run_job(method, options.workers).as_dict()
    return result | {"seconds": time.perf_counter() - began}, data
