"""`owlsite rank`: saved fits, ranked against each other."""

import argparse
import json
from collections.abc import Sequence
from numbers import Real

from analysis.datasets import saved_runs
from analysis.engine import DataTable
from analysis.engine.families import FAMILIES
from analysis.engine.results import FitResult
from analysis.engine.sets.ranking import CRITERIA
from analysis.engine.sets.separate_fits import NamedFit, rank_fits
from surveys.formats.errors import FileError

from . import printing, shared

PROGRAM = "owlsite rank"
_NEEDED: dict[str, type] = {"formulas": list, "k": int, "n": Real, "neg2loglik": Real}


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Rank saved fits of the same data.")
    add = parser.add_argument
    add("runs", metavar="RUN", nargs="+", help="a folder made by owlsite fit --save, or a run's folder from the site")
    add("--criterion", choices=list(CRITERIA), default="aicc", help="those ending in -mark count k as MARK does")
    add("--json", action="store_true", help="print JSON instead of tables")
    options = parser.parse_intermixed_args(arguments)
    return shared.guarded(PROGRAM, ", ".join(options.runs), lambda: _rank(options))


def _read(path: str) -> NamedFit:
    saved = saved_runs.read(path)
    if saved is None:
        raise FileError(f"{path}: this is not a saved run. Make one with owlsite fit --save.")
    has_scores = all(isinstance(saved.result.as_dict().get(key), kind) for key, kind in _NEEDED.items())
    if saved.model not in FAMILIES or not has_scores:
        raise FileError(f"{path}: only a fit of one model can be ranked, and not a set or an analysis.")
    if isinstance(saved.data, DataTable):
        raise FileError(f"{path}: it lacks its {saved_runs.DATA}, which shows whether the fits are of the same data.")
    return NamedFit(FitResult.from_dict(saved.result.as_dict()), saved.data, path)


def _rank(options: argparse.Namespace) -> None:
    tables = [table.as_dict() for table in rank_fits([_read(path) for path in options.runs], options.criterion)]
    print(json.dumps(tables, allow_nan=False) if options.json else printing.rankings_text(tables))
