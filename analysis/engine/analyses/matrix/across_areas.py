"""Lambda across study areas (Burnham et al. in Forsman et al. 1996)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Earlier, Input, Method
from analysis.engine.analyses.rows import named, numbers_in, refuse_rows, symmetric, words_of
from analysis.engine.analyses.variance.components import Components
from analysis.engine.arrays import Floats
from analysis.engine.data import DataTable
from analysis.engine.design.links import FAR_WIDER, Z95
from analysis.engine.errors import ModelError, some_of
from analysis.engine.jobs import Rounds
from analysis.engine.results import BOUNDARY, CONFOUNDED, Result, Row, numbers
from analysis.engine.results.analyses import AreaLambdas

MAX_AREAS = 200
LOW_BIAS = (
    "This lambda is biased low if young birds leave the study area. Those that settle outside are never seen again and "
    "count as dead, while those that arrive from outside do not count at all. Give the emigration, if it is known."
)
OF_HOLDERS = (
    "The matrix franklin-2000 has no juvenile stage, so its lambda is too high to be the population's rate of change. "
    "Use it only to compare territories or areas."
)
CARRIED = (LOW_BIAS, OF_HOLDERS)
"""The warnings that hold for any mean of such lambdas."""


def below_one(subject: str, estimate: float, se: float, df: int | None = None) -> Row:
    """The one-sided test of lambda >= 1 against lambda < 1."""
    from scipy.special import ndtr, stdtr

    statistic = (1 - estimate) / se
    p_value = ndtr(-statistic) if df is None else stdtr(df, -statistic)
    return {"test": f"{subject} is 1 or more", "statistic": float(statistic), "df": df, "p_value": float(p_value)}


def pooled(values: Floats, covariance: Floats) -> tuple[list[Row], list[Row]]:
    """The means and their tests. An area whose variance is NaN counts only in the first.

    Areas that share an estimate do not spread by its error, so their simple mean adds it.
    """
    from scipy.special import chdtrc

    size, known = len(values), ~np.isnan(np.diag(covariance))
    shared = max(covariance[~np.eye(size, dtype=bool)].mean(), 0)
    empirical = round(float(np.sqrt(values.var(ddof=1) / size + shared)), 12)
    rows = [
        named("mean_lambda", {}, symmetric(values.mean(), empirical, size - 1) if empirical else numbers(values.mean()))
    ]
    tests = [below_one("the mean, by the areas' spread,", values.mean(), empirical, size - 1)] if empirical else []
    values, covariance, size = values[known], covariance[np.ix_(known, known)], int(known.sum())
    if size < 2:
        return rows, tests
    se = float(np.sqrt(covariance.sum()) / size)
    rows.append(named("mean_lambda_own_errors", {}, symmetric(values.mean(), se)))
    tests.append(below_one("the mean, by the areas' own errors,", values.mean(), se))
    if size < 3 or np.linalg.cond(covariance) > 1e12:
        return rows, tests
    components = Components(values, covariance, np.ones((size, 1)))
    variance = components.reml()
    mean, squares = components.at(variance), components.at(0).squares
    # Knapp and Hartung's error, never below the usual one, since the variance comes from few areas.
    se = float(np.sqrt(mean.covariance[0, 0] * max(mean.squares / components.df, 1)))
    rows.append(named("random_effects_lambda", {}, symmetric(mean.beta[0], se, components.df)))
    lower, upper = np.maximum(components.interval(), 0)
    rows.append(
        named(
            "between_area_variance",
            {},
            numbers(variance, None, (min(lower, variance), max(upper, variance)), None if variance else BOUNDARY),
        )
    )
    tests.append(below_one("the random-effects mean", mean.beta[0], se, components.df))
    same = {"test": "the areas have one lambda", "statistic": squares, "df": components.df}
    return rows, [*tests, same | {"p_value": float(chdtrc(components.df, squares))}]


class AcrossAreas(Method):
    name = "areas"
    title = "Across study areas"
    about = "What is the mean rate of change over several study areas, and do they differ?"
    takes = "runs that give a lambda for two or more areas, or one table of area, lambda and se"
    sources = ("matrix", "pradel", "popan", "occupancy", "ipm")

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if self.tables and self.runs:
            raise self.misfed()
        if len({run.model for run in self.runs}) > 1:
            raise ModelError(
                "Lambdas from different kinds of analysis measure different things. Choose runs of one kind."
            )
        self._areas = self._from_table() if self.tables else [each for run in self.runs for each in _lambdas(run)]
        names = [name for name, _, _ in self._areas]
        if not 2 <= len(names) <= MAX_AREAS:
            raise ModelError(f"A mean across areas needs from 2 to {MAX_AREAS} of them.")
        if twice := [name for at, name in enumerate(names) if name in names[:at]]:
            raise ModelError(f"{twice[0]} is here twice. Give one run or row for each study area.")
        self.warnings = [words for words in CARRIED if any(words in run.result["warnings"] for run in self.runs)]
        if any(run.result["surveyed"] and len(_lambdas(run)) > 1 for run in self.runs):
            self.warnings.append(
                "Some areas come from one joint fit, but are taken as independent. If they share a rate there, these "
                "errors are too small."
            )
        borrowed = [own for run in self.runs for own in _borrowed(run.result).items()]
        if shared := sorted({name for name, value in borrowed if borrowed.count((name, value)) > 1}):
            self.warnings.append(
                f"Some runs were given the same {' and '.join(shared)}, but are taken as independent. If that is one "
                "estimate, the errors of these means are too small. One stage matrix of all the areas allows for it."
            )
        if len({tuple(run.result["surveyed"]) for run in self.runs}) > 1:
            self.warnings.append("The areas were studied over different years, so they are not quite like for like.")

    def _from_table(self) -> list[tuple[str, float, float]]:
        (table,) = self.tables
        values, errors = numbers_in(table, "lambda"), numbers_in(table, "se")
        refuse_rows(
            table, ~(values > 0) | (values > 10), "needs a lambda above 0 and at most 10, where 1 is no change."
        )
        refuse_rows(table, errors < 0, "has a negative se.")
        if not (title := table.find("area")):
            raise self.misfed()
        refuse_rows(table, np.array([name == "" for name in words_of(table.covariates[title].values)]), "has no area.")
        return list(
            zip(
                map(str, words_of(table.covariates[title].values)),
                values,
                np.where(errors > 0, errors, np.nan),
                strict=True,
            )
        )

    def work(self, done: Rounds) -> dict[str, Any]:
        names, values, errors = zip(*self._areas, strict=True)
        means, tests = pooled(np.array(values), np.diag(np.square(errors)))
        if without := [name for name, _, se in self._areas if np.isnan(se)]:
            self.warnings.append(
                f"With no error of their own, these count only in the simple mean: {some_of(without)}."
            )
        own = [
            named("lambda", {"area": name}, numbers(value) if np.isnan(se) else symmetric(value, se))
            for name, value, se in self._areas
        ]
        return {"n": len(names), "derived": own + means, "tests": tests}


def _borrowed(result: Result) -> dict[str, str]:
    """The estimates that a stage matrix took from elsewhere."""
    return {name: value for name, value in result.settings.items() if name in ("emigration", "phi_juvenile")}


def only_lambdas(result: Result, name: str) -> Earlier:
    """All that this analysis needs of a run, so that no area's data reach another area."""
    lambdas = AreaLambdas(
        area=name,
        model=result.model,
        surveyed=result.surveyed,
        converged=result.converged,
        settings=_borrowed(result),
        derived=result.quantity("lambda" if result.model == "matrix" else "mean_lambda"),
        warnings=[warning for warning in CARRIED if warning in result.warnings],
    )
    return Earlier(lambdas, DataTable([], {}), name)


def _lambdas(run: Earlier) -> list[tuple[str, float, float]]:
    quantity = "lambda" if run.model == "matrix" else "mean_lambda"
    rows = [row for row in run.result["derived"] if row["quantity"] == quantity]
    rows = [row for row in rows if "area" in row] or rows
    if (
        len({row.get("area") for row in rows}) != len(rows)
        or not rows
        or any(row.get("flag") == CONFOUNDED for row in rows)
    ):
        raise ModelError(
            f"{run.name or 'A run'} does not give one lambda for its area. Use a fit with no groups in it."
        )
    return [(str(row.get("area") or run.name or "an unnamed area"), row["estimate"], _error_of(row)) for row in rows]


def _error_of(row: Row) -> float:
    """The standard error; or, where a profile interval is far wider than that implies, the error that it implies."""
    if not row["se"]:
        return np.nan
    if row.get("lower") is not None:
        implied = (row["upper"] - row["lower"]) / (2 * Z95)
        if implied > (1 + FAR_WIDER) * row["se"]:
            return float(implied)
    return float(row["se"])
