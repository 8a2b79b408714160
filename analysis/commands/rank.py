"""`owlsite rank`: saved fits, ranked against each other."""

import argparse
import json
from collections.abc import Sequence
from numbers import Real

from analysis.catalog import FAMILY_ENTRIES
from analysis.datasets import saved_runs
from analysis.engine import DataTable
from analysis.engine.results import FitResult
from analysis.engine.sets.ranking import CRITERIA
from analysis.engine.sets.separate_fits import NamedFit, rank_fits
from analysis.output import text
from surveys.formats.errors import FileError

from . import console

PROGRAM = "owlsite rank"
_NEEDED: dict[str, type] = {"formulas": list, "k": int, "n": Real, "neg2loglik": Real}
"""A saved result may have been edited, so the fields that ranking uses are checked."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Rank saved fits of the same data.")
    parser.add_argument(
        "runs", metavar="RUN", nargs="+", help="a folder made by owlsite fit --save, or a run's folder from the site"
    )
    parser.add_argument(
        "--criterion", choices=list(CRITERIA), default="aicc", help="those ending in -mark count k as MARK does"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    return parser


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    return console.run_command(PROGRAM, ", ".join(options.runs), lambda: _run(options))


def _run(options: argparse.Namespace) -> None:
    rankings = rank_fits([_read(path) for path in options.runs], options.criterion)
    if options.json:
        print(json.dumps([ranking.as_dict() for ranking in rankings], allow_nan=False))
    else:
        print(text.rankings_text(rankings))


def _read(path: str) -> NamedFit:
    saved = saved_runs.read(path)
    if saved is None:
        raise FileError(f"{path}: this is not a saved run. Make one with owlsite fit --save.")
    result = saved.result
    has_scores = all(isinstance(getattr(result, name, None), kind) for name, kind in _NEEDED.items())
    if not isinstance(result, FitResult) or result.model not in FAMILY_ENTRIES or not has_scores:
        raise FileError(f"{path}: only a fit of one model can be ranked, and not a set or an analysis.")
    if isinstance(saved.data, DataTable):
        raise FileError(f"{path}: it lacks its {saved_runs.DATA}, which shows whether the fits are of the same data.")
    return NamedFit(result, saved.data, path)
