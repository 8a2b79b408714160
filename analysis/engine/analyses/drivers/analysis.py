"""The analysis `drivers`: which of many predictors go with a response (Thompson and Spies 2010).

A random forest ranks the predictors, and a conditional inference tree on the best of them gives thresholds. With MSE
the forest's out-of-bag mean squared error,

    variance_explained = 1 - MSE / Var(y)
    importance         = 100 * (a tree's mean rise in out-of-bag error when the predictor is shuffled) / MSE
"""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.intervals import wald_estimate
from analysis.engine.analyses.tables import column_title, numeric_column
from analysis.engine.arrays import Bools, Floats
from analysis.engine.data import DataTable
from analysis.engine.design.cells import encode
from analysis.engine.errors import ModelError, some_of
from analysis.engine.jobs import Item, Rounds
from analysis.engine.results import Estimate
from analysis.engine.results.analyses import DriversResult
from analysis.engine.settings import COMMON_SETTINGS, Setting, number, whole_number

from .inference_tree import grow_tree
from .random_forest import Predictor, grow_trees

MIN_ROWS = 20
MAX_ROWS = 20_000
MAX_PREDICTORS = 100
MAX_LEVELS = 40
TREES_PER_ITEM = 100
LITTLE_EXPLAINED = 0.05
PLACE_COLUMNS = ("territory", "plot", "site")
NAME_COLUMNS = (*PLACE_COLUMNS, "id", "female")
"""Columns that name a row, and so are not among the 'all the others' of a dot."""
CAVEAT = (
    "These are associations. Predictors that go together share or swap their importance, and rows that lie close "
    "together make the forest look better than it is."
)
_TERM = re.compile(r"\s*([-+]?)\s*(`[^`]+`|[^\W\d][\w.]*|\.)\s*")
"""Captures any sign, and then a name in backquotes, a plain name or a dot."""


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
            raise self.wrong_inputs_error()
        (table,) = self.tables
        self._response, names = _read_formula(table, self.formulas)
        if len(table.units) > MAX_ROWS or len(names) > MAX_PREDICTORS:
            raise ModelError(f"The limits are {MAX_ROWS:,} rows and {MAX_PREDICTORS} predictors.")

        y = numeric_column(table, self._response)
        predictors = [Predictor(name, *encode(table.covariates[name])) for name in names]
        is_complete = self._complete_rows(table, [Predictor(self._response, y, None), *predictors])
        self._y = y[is_complete]
        if len(self._y) < MIN_ROWS or not np.ptp(self._y):
            raise ModelError(f"It needs at least {MIN_ROWS} whole rows, in which {self._response} varies.")
        for predictor in predictors:
            _check_level_count(table, predictor)
        predictors = [predictor._replace(values=predictor.values[is_complete]) for predictor in predictors]
        self._predictors = self._drop_constant(predictors)
        self._warn_of_repeated_places(table, is_complete)

    def _complete_rows(self, table: DataTable, columns: Sequence[Predictor]) -> Bools:
        """Mark the rows that have no blank. Any other row is an error, unless the setting allows it to be dropped."""
        has_blank = np.any(np.isnan([column.values for column in columns]), axis=0)
        if has_blank.any():
            names = some_of([column.name for column in columns if np.isnan(column.values).any()])
            rows = some_of([table.units[row] for row in np.flatnonzero(has_blank).tolist()])
            if self.options["missing"] != "drop":
                raise ModelError(f"There are blanks in {names}, in rows {rows}. Fill them, or set missing=drop.")
            self.warnings.append(f"Left out for a blank in {names}: rows {rows}.")
        return ~has_blank

    def _drop_constant(self, predictors: list[Predictor]) -> list[Predictor]:
        varying = [predictor for predictor in predictors if np.ptp(predictor.values)]
        if not varying:
            raise ModelError("No predictor varies among the rows.")
        if constant := [predictor.name for predictor in predictors if not np.ptp(predictor.values)]:
            self.warnings.append(f"Left out, as the same in every row: {some_of(constant)}.")
        return varying

    def _warn_of_repeated_places(self, table: DataTable, is_used: Bools) -> None:
        for name in PLACE_COLUMNS:
            title = table.find(name)
            if title and len(np.unique(table.covariates[title].values[is_used])) < is_used.sum():
                self.warnings.append(
                    f"A {title} has several rows. They are not independent, so the fit and P are overstated."
                )

    def load(self) -> None:
        import sklearn.tree  # noqa: F401

    def next_round(self, done: Rounds) -> list[Item]:
        """There is one round. Each item is a batch of trees, named by the number of its first."""
        if done:
            return []
        return [{"first": first} for first in range(0, self.options["trees"], TREES_PER_ITEM)]

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        tree_numbers = range(item["first"], min(item["first"] + TREES_PER_ITEM, self.options["trees"]))
        return {**item, **grow_trees(self._predictors, self._y, tree_numbers, self.seed, tick)}

    def failed(self, item: Item, why: str) -> Item:
        return item | {"why": why}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, "Growing the forest"

    def compute(self, done: Rounds) -> DriversResult:
        batches = sorted(done[0], key=lambda batch: batch["first"])
        for batch in batches:
            if "why" in batch:
                raise ModelError(batch["why"])

        error = self._out_of_bag_error(batches)
        variance_explained = 1 - error / self._y.var()
        if variance_explained < LITTLE_EXPLAINED:
            self.warnings.append(
                "The forest predicts little or no better than the mean does, so its ranking means little."
            )

        # A row for each tree, and a column for each predictor.
        rises = np.concatenate([batch["rises"] for batch in batches])
        importances = 100 * rises / max(error, 1e-9 * self._y.var())
        ranking = np.argsort(-importances.mean(axis=0), kind="stable")

        derived = [Estimate.from_numbers(variance_explained).of_quantity("variance_explained")]
        derived += [_importance(self._predictors[column], importances[:, column]) for column in ranking]
        for column in ranking:
            totals = np.sum([batch["dependence"][column] for batch in batches], axis=0)
            derived += _partial_dependence(self._predictors[column], totals / len(rises))

        best_predictors = [self._predictors[column] for column in ranking[: self.options["top"]]]
        return DriversResult(
            model=self.name,
            subject=self._response,
            n=len(self._y),
            derived=derived,
            tree=grow_tree(best_predictors, self._y, self.options["alpha"]),
            top=[predictor.name for predictor in best_predictors],
            caveat=CAVEAT,
        )

    def _out_of_bag_error(self, batches: Sequence[Item]) -> float:
        """Return the forest's mean squared error, with each row predicted only by the trees that did not see it."""
        sums = np.sum([batch["sums"] for batch in batches], axis=0)
        votes = np.sum([batch["votes"] for batch in batches], axis=0)
        was_predicted = votes > 0
        predictions = sums[was_predicted] / votes[was_predicted]
        return float(np.mean((predictions - self._y[was_predicted]) ** 2))


def _read_formula(table: DataTable, formulas: Sequence[str]) -> tuple[str, list[str]]:
    """Return the titles of the response and the predictors. A dot adds all other columns, and a minus removes one."""
    formula = formulas[0] if len(formulas) == 1 else ""
    left, _, right = formula.partition("~")
    terms = _TERM.findall(right)
    has_stray_text = bool(_TERM.sub("", right))
    lacks_a_sign = any(not sign for sign, _ in terms[1:])
    if not left.strip() or not terms or has_stray_text or lacks_a_sign:
        raise ModelError("Give one formula of column names, such as damage ~ slope + cover, or damage ~ . - year.")

    response = column_title(table, left.strip().strip("`"))
    predictors: list[str] = []
    for sign, name in terms:
        if name == ".":
            titles = [title for title in table.covariates if title.casefold() not in NAME_COLUMNS]
        else:
            titles = [column_title(table, name.strip("`"))]
        predictors = [title for title in predictors if title not in titles]
        if sign != "-":
            predictors += titles
    return response, [title for title in predictors if title != response]


def _check_level_count(table: DataTable, predictor: Predictor) -> None:
    name, _, levels = predictor
    if not levels or len(levels) <= MAX_LEVELS:
        return
    if sum(level[0] in "-.0123456789" for level in levels) > MAX_LEVELS:
        # This raises a better error, which names the cell that made a column of numbers into text.
        numeric_column(table, name)
    raise ModelError(f"{name} has more than {MAX_LEVELS} categories. Leave it out, as in ~ . - {name}.")


def _importance(predictor: Predictor, by_tree: Floats) -> Estimate:
    """Average over the trees. The interval shows only the noise of the forest, and not that of the sample."""
    se = by_tree.std(ddof=1) / np.sqrt(len(by_tree))
    return wald_estimate(by_tree.mean(), se).of_quantity("importance", {"covariate": predictor.name})


def _partial_dependence(predictor: Predictor, means: Floats) -> list[Estimate]:
    estimates = []
    for value, mean in zip(predictor.grid, means, strict=True):
        label = predictor.levels[int(value)] if predictor.levels else float(f"{value:.7g}")
        labels = {"covariate": predictor.name, "at": label}
        estimates.append(Estimate.from_numbers(mean).of_quantity("partial_dependence", labels))
    return estimates
