"""`owlsite fit`: one model, or one analysis."""

import argparse
import json
from collections.abc import Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from analysis.datasets import saved_runs
from analysis.engine import ModelError, fit, predict
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.integrated.mcmc import Sampled
from analysis.engine.data import Data
from analysis.engine.errors import suggest
from analysis.engine.families import FAMILIES
from analysis.engine.fitting.prediction import MAX_CASES
from analysis.engine.goodness_of_fit.bootstrap import Check
from analysis.engine.results import FitResult
from surveys.formats.errors import FileError

from . import analyses, printing, shared

PROGRAM = "owlsite fit"


def _parser() -> argparse.ArgumentParser:
    models = "; ".join(f"{name} ({' '.join(family.parameters)})" for name, family in FAMILIES.items())
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Fit a model to files, or build on earlier fits.")
    add = parser.add_argument
    add("model", metavar="MODEL", help=f"{models}; or an analysis: {', '.join(METHODS)}")
    add("data", metavar="DATA", nargs="*", help=f"{shared.DATA_HELP}. An analysis takes tables and saved runs")
    add(
        "-f", "--formula", action="append", default=[], metavar="'PARAMETER ~ TERMS'",
        help="a parameter with none is constant, but in ipm has year effects; "
        "'A = B' makes two one; 'p[year == 2005] = 0' fixes a value",
    )  # fmt: skip
    add(
        "--predict", action="append", default=[], type=shared.pair, metavar="NAME=VALUE,...",
        help="also give the estimates at these values of a covariate; several are combined",
    )  # fmt: skip
    add(
        "--check", type=shared.whole_number, metavar="N",
        help="test the fit with N bootstrap replicates, and RELEASE's tests for capture histories (N may be 0)",
    )  # fmt: skip
    add("--check-seed", type=shared.whole_number, metavar="N", help="for the replicates (default: the seed)")
    add("--save", metavar="FOLDER", help="also save the result with its data, as DATA for a later analysis")
    add("--draws", metavar="FILE", help="also write a Bayesian model's draws, as a zip of CSV files")
    shared.add_options(parser)
    return parser


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    return shared.guarded(PROGRAM, ", ".join(options.data) or options.model, lambda: _fit(options))


def _fitted(options: argparse.Namespace) -> tuple[dict[str, Any], Data]:
    if options.model not in FAMILIES:
        known = [*FAMILIES, *METHODS]
        raise ModelError(
            f"There is no model '{options.model}'.{suggest(options.model, known)} The models are {', '.join(known)}."
        )
    if not options.data:
        raise ModelError("Name a file or folder of data.")
    settings, answers = shared.split_settings(options)
    data = shared.joined(PROGRAM, shared.read_each(PROGRAM, options.data, options.first_year, answers, options.model))
    return fit(options.model, data, options.formula, settings, seed=options.seed).as_dict(), data


def _fit(options: argparse.Namespace) -> None:
    if options.draws and not issubclass(METHODS.get(options.model, object), Sampled):
        raise ModelError("Only five-state and ipm have draws.")
    for path in filter(None, (options.draws, options.workbook)):
        if not Path(path).absolute().parent.is_dir():
            raise FileError(f"{path}: no such file or directory.")
    result, data = analyses.analysed(PROGRAM, options) if options.model in METHODS else _fitted(options)
    if (posterior := result.pop("posterior", None)) and options.draws:
        shared.write_file(options.draws, posterior.as_zip())
    if values := {name: text.split(",") for name, text in options.predict}:
        if prod(map(len, values.values())) > MAX_CASES:
            raise ModelError(f"Those values make more than {MAX_CASES:,} combinations to predict at.")
        found = predict(result, data, [dict(zip(values, case, strict=True)) for case in product(*values.values())])
        result |= {"predictions": found["predictions"], "warnings": result["warnings"] + found["warnings"]}
    if options.check is not None:
        seed = options.seed if options.check_seed is None else options.check_seed
        result["check"] = shared.run_job(
            Check(FitResult.from_dict(result), data, options.check, seed), options.workers
        ).as_dict()
    if options.workbook:
        shared.write_workbook(options.workbook, result)
    if options.save:
        saved_runs.write(options.save, result, data)
    as_text = printing.analysis_text if options.model in METHODS else printing.fit_text
    print(json.dumps(result, allow_nan=False) if options.json else as_text(result))
