"""`owlsite fit`: one model, or one analysis."""

import argparse
import json
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from analysis import inputs
from analysis.catalog import ANALYSIS_ENTRIES, FAMILY_ENTRIES, AnalysisEntry, find_entry
from analysis.datasets import saved_runs
from analysis.engine import DataTable, ModelError
from analysis.engine.curve_checks.checking import check_curves
from analysis.engine.data import Data
from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.fitting.prediction import MAX_CASES, restore
from analysis.engine.goodness_of_fit.bootstrap import GoodnessOfFitJob
from analysis.engine.results import BayesianResult, FitResult, Predictions, SingleResult
from analysis.output import FullResult, text, workbook
from surveys.formats.errors import FileError

from . import console
from .options import DATA_HELP, add_common_options, name_and_value, whole_number
from .parallel import run_job

PROGRAM = "owlsite fit"


def _parser() -> argparse.ArgumentParser:
    families = "; ".join(f"{name} ({' '.join(entry.family.parameters)})" for name, entry in FAMILY_ENTRIES.items())
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Fit a model to files, or build on earlier fits.")
    parser.add_argument("model", metavar="MODEL", help=f"{families}; or an analysis: {', '.join(ANALYSIS_ENTRIES)}")
    parser.add_argument("data", metavar="DATA", nargs="*", help=f"{DATA_HELP}. An analysis takes tables and saved runs")
    parser.add_argument(
        "-f",
        "--formula",
        action="append",
        default=[],
        metavar="'PARAMETER ~ TERMS'",
        help="a parameter with none is constant, but in ipm has year effects; "
        "'A = B' makes two one; 'p[year == 2005] = 0' fixes a value",
    )
    parser.add_argument(
        "--predict",
        action="append",
        default=[],
        type=name_and_value,
        metavar="NAME=VALUE,...",
        help="also give the estimates at these values of a covariate; several are combined",
    )
    parser.add_argument(
        "--check",
        type=whole_number,
        metavar="N",
        help="test the fit with N bootstrap replicates, and RELEASE's tests for capture histories (N may be 0)",
    )
    parser.add_argument("--check-seed", type=whole_number, metavar="N", help="for the replicates (default: the seed)")
    parser.add_argument(
        "--save", metavar="FOLDER", help="also save the result with its data, as DATA for a later analysis"
    )
    parser.add_argument("--draws", metavar="FILE", help="also write a Bayesian model's draws, as a zip of CSV files")
    add_common_options(parser)
    return parser


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    place = ", ".join(options.data) or options.model
    return console.run_command(PROGRAM, place, lambda: _run(options))


def _run(options: argparse.Namespace) -> None:
    _check_outputs(options)
    entry = find_entry(options.model)
    result, data = _analyse(entry, options) if isinstance(entry, AnalysisEntry) else _fit(options)
    if isinstance(result, BayesianResult):
        if options.draws:
            console.write_file(options.draws, result.posterior.as_zip())
        result = replace(result, posterior=None)

    full = _with_extras(result, data, options)
    if options.workbook:
        console.write_file(options.workbook, workbook.workbook(full))
    if options.save:
        saved_runs.write(options.save, full.as_dict(), data)
    if options.json:
        print(json.dumps(full.as_dict(), allow_nan=False))
    else:
        print(text.result_text(full, check_curves(result, data)))


def _check_outputs(options: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail only after a long fit."""
    sampled = [name for name, entry in ANALYSIS_ENTRIES.items() if entry.is_sampled]
    if options.draws and options.model not in sampled:
        raise ModelError(f"Only {' and '.join(sampled)} have draws.")
    for path in (options.draws, options.workbook):
        if path and not Path(path).absolute().parent.is_dir():
            raise FileError(f"{path}: no such file or directory.")


def _fit(options: argparse.Namespace) -> tuple[SingleResult, Data]:
    if not options.data:
        raise ModelError("Name a file or folder of data.")
    settings, answers = inputs.split_settings(dict(options.set))
    reader = inputs.InputReader(options.first_year, answers)
    sources = dict(zip(inputs.area_names(options.data), options.data, strict=True))
    with console.printing_notes(PROGRAM, reader):
        data = reader.join(reader.read_areas(sources, options.model))
    return fit_model(options.model, data, options.formula, settings, seed=options.seed), data


def _analyse(entry: AnalysisEntry[Any], options: argparse.Namespace) -> tuple[SingleResult, Data]:
    """Return the analysis's result, and its first table or histories if it has any."""
    settings, answers = inputs.split_analysis_settings(entry, dict(options.set))
    reader = inputs.InputReader(options.first_year, answers)
    with console.printing_notes(PROGRAM, reader):
        analysis_inputs = reader.read_for_analysis(entry, options.data, inputs.area_names(options.data))
    if options.check is not None:
        raise ModelError(f"The {entry.name} analysis has no --check.")
    if options.predict and not entry.can_predict:
        raise ModelError(f"The {entry.name} analysis has no --predict.")

    method = entry.method(analysis_inputs, options.formula, settings, options.seed)
    data = [*method.tables, *method.histories, DataTable([], {})][0]
    has_work_to_share = bool(method.next_round([]))
    if not has_work_to_share:
        return method.run(), data
    method.load()
    began = time.perf_counter()
    result = run_job(method, options.workers)
    return replace(result, seconds=time.perf_counter() - began), data


def _with_extras(result: SingleResult, data: Data, options: argparse.Namespace) -> FullResult:
    """Add the predictions and the goodness of fit that the options ask for."""
    predictions = None
    if options.predict:
        predicted = _predict(result, data, dict(options.predict))
        predictions = predicted.predictions
        result = replace(result, warnings=result.warnings + predicted.warnings)

    check = None
    if options.check is not None and isinstance(result, FitResult):
        seed = options.seed if options.check_seed is None else options.check_seed
        check = run_job(GoodnessOfFitJob(result, data, options.check, seed), options.workers)
    return FullResult(result, predictions, check)


def _predict(result: SingleResult, data: Data, typed_values: dict[str, str]) -> Predictions:
    """Predict at every combination of the covariates' values, which are typed with commas between."""
    values = {name: typed.split(",") for name, typed in typed_values.items()}
    if prod(map(len, values.values())) > MAX_CASES:
        raise ModelError(f"Those values make more than {MAX_CASES:,} combinations to predict at.")
    cases = [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]
    predictions, warnings = restore(result, data).predict(cases)
    return Predictions(predictions=predictions, warnings=warnings)
