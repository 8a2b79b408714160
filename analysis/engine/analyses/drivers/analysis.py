"""Which of many predictors go with a response: a random forest, then a tree on the best (Thompson and Spies 2010)."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.rows import named, numbers_in, symmetric, title_of
from analysis.engine.data import DataTable
from analysis.engine.design.cells import encode
from analysis.engine.errors import ModelError, some_of
from analysis.engine.jobs import Item, Rounds
from analysis.engine.results import numbers
from analysis.engine.results.analyses import DriversResult
from analysis.engine.settings import COMMON_SETTINGS, Setting, number, whole_number

from . import inference_tree, random_forest
from .random_forest import Predictor

LEAST_ROWS, MAX_ROWS, MAX_PREDICTORS, MAX_LEVELS, AT_ONCE = 20, 20_000, 100, 40, 100
LABELS = ("territory", "plot", "site", "id", "female")
"""Columns that name a row, and so are not among 'all the others'."""
_TERM = re.compile(r"\s*([-+]?)\s*(`[^`]+`|[^\W\d][\w.]*|\.)\s*")
CAVEAT = (
    "These are associations. Predictors that go together share or swap their importance, and rows that lie close "
    "together make the forest look better than it is."
)


def _read_formula(table: DataTable, formulas: Sequence[str]) -> tuple[str, list[str]]:
    left, _, right = formulas[0].partition("~") if len(formulas) == 1 else ("", "", "")
    terms = _TERM.findall(right)
    if not left.strip() or not terms or _TERM.sub("", right) or not all(sign for sign, _ in terms[1:]):
        raise ModelError("Give one formula of column names, such as damage ~ slope + cover, or damage ~ . - year.")
    response, names = title_of(table, left.strip().strip("`")), list[str]()
    others = [title for title in table.covariates if title.casefold() not in LABELS]
    for sign, name in terms:
        own = others if name == "." else [title_of(table, name.strip("`"))]
        names = [title for title in names if title not in own] + own * (sign != "-")
    return response, [name for name in names if name != response]


class Drivers(Method):
    name = "drivers"
    result_type = DriversResult
    title = "Drivers"
    about = "Of many predictors, which go with a response, and at what thresholds?"
    takes = "one table, with a row for each territory or plot"
    has_formulas = True
    settings = {
        "trees": Setting("trees in the forest", whole_number(100, 5000), 1500),
        "top": Setting("how many of the best predictors the tree may use", whole_number(1, 20), 6),
        "alpha": Setting("the P below which the tree splits", number(1e-6, 0.5), 0.005),
        "missing": COMMON_SETTINGS["missing"],
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if not self.tables:
            raise self.misfed()
        table = self.tables[0]
        self._response, names = _read_formula(table, self.formulas)
        if len(table.units) > MAX_ROWS or len(names) > MAX_PREDICTORS:
            raise ModelError(f"The limits are {MAX_ROWS:,} rows and {MAX_PREDICTORS} predictors.")
        y, every = numbers_in(table, self._response), [Predictor(n, *encode(table.covariates[n])) for n in names]
        kept = self._whole_rows(table, [Predictor(self._response, y, None), *every])
        self._y, every = y[kept], [own._replace(values=own.values[kept]) for own in every]
        if len(self._y) < LEAST_ROWS or not np.ptp(self._y):
            raise ModelError(f"It needs at least {LEAST_ROWS} whole rows, in which {self._response} varies.")
        for own in (own for own in every if own.levels and len(own.levels) > MAX_LEVELS):
            if sum(level[0] in "-.0123456789" for level in own.levels or ()) > MAX_LEVELS:
                numbers_in(table, own.name)  # It names the cell that made a column of numbers into text.
            raise ModelError(f"{own.name} has more than {MAX_LEVELS} categories. Leave it out, as in ~ . - {own.name}.")
        self._predictors = [own for own in every if np.ptp(own.values)]
        if not self._predictors:
            raise ModelError("No predictor varies among the rows.")
        if steady := [own.name for own in every if not np.ptp(own.values)]:
            self.warnings.append(f"Left out, as the same in every row: {some_of(steady)}.")
        for title in filter(None, map(table.find, LABELS[:3])):
            if len(np.unique(table.covariates[title].values[kept])) < len(self._y):
                self.warnings.append(
                    f"A {title} has several rows. They are not independent, so the fit and P are overstated."
                )

    def _whole_rows(self, table: DataTable, columns: Sequence[Predictor]) -> Any:
        blanks = np.isnan([own.values for own in columns])
        if blanks.any():
            where = f"{some_of([own.name for own, blank in zip(columns, blanks, strict=True) if blank.any()])}"
            rows = some_of([table.units[at] for at in np.flatnonzero(blanks.any(axis=0)).tolist()])
            if self.chosen["missing"] != "drop":
                raise ModelError(f"There are blanks in {where}, in rows {rows}. Fill them, or set missing=drop.")
            self.warnings.append(f"Left out for a blank in {where}: rows {rows}.")
        return ~blanks.any(axis=0)

    def load(self) -> None:
        import sklearn.tree  # noqa: F401

    def next_round(self, done: Rounds) -> list[Item]:
        return [] if done else [{"first": first} for first in range(0, self.chosen["trees"], AT_ONCE)]

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        trees = range(item["first"], min(item["first"] + AT_ONCE, self.chosen["trees"]))
        return item | random_forest.grow(self._predictors, self._y, trees, self.seed, tick)

    def failed(self, item: Item, why: str) -> Item:
        return item | {"why": why}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, "Growing the forest"

    def work(self, done: Rounds) -> dict[str, Any]:
        parts, y = sorted(done[0], key=lambda part: part["first"]), self._y
        if failures := [part["why"] for part in parts if "why" in part]:
            raise ModelError(failures[0])
        sums, votes = (np.sum([part[name] for part in parts], axis=0) for name in ("sums", "votes"))
        error = np.mean((sums[votes > 0] / votes[votes > 0] - y[votes > 0]) ** 2)
        rises = 100 * np.concatenate([part["rises"] for part in parts]) / max(error, 1e-9 * y.var())
        ranked, explained = np.argsort(-rises.mean(axis=0), kind="stable"), 1 - error / y.var()
        if explained < 0.05:
            self.warnings.append(
                "The forest predicts little or no better than the mean does, so its ranking means little."
            )
        derived = [named("variance_explained", {}, numbers(explained))]
        for at in ranked:
            found = symmetric(rises[:, at].mean(), rises[:, at].std(ddof=1) / np.sqrt(len(rises)))
            derived.append(named("importance", {"covariate": self._predictors[at].name}, found))
        for at in ranked:
            own, means = self._predictors[at], np.sum([part["dependence"][at] for part in parts], axis=0) / len(rises)
            places = [own.levels[int(value)] if own.levels else float(f"{value:.7g}") for value in own.grid]
            derived += [
                named("partial_dependence", {"covariate": own.name, "at": x}, numbers(m))
                for x, m in zip(places, means, strict=True)
            ]
        best = [self._predictors[at] for at in ranked[: self.chosen["top"]]]
        tree = [self._described(node) for node in inference_tree.nodes(best, y, self.chosen["alpha"])]
        return {
            "subject": self._response,
            "n": len(y),
            "derived": derived,
            "tree": tree,
            "top": [own.name for own in best],
            "caveat": CAVEAT,
        }

    def _described(self, node: dict[str, Any]) -> dict[str, Any]:
        own = self._y[node.pop("rows")]
        lower, median, upper = np.quantile(own, [0.25, 0.5, 0.75]).tolist()
        found = {
            "n": len(own),
            "mean": float(own.mean()),
            "lower_quartile": lower,
            "median": median,
            "upper_quartile": upper,
        }
        return node | {"where": " and ".join(node["path"]) or "all rows"} | found
