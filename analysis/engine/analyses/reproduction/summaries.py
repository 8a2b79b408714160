"""Reproduction as it was counted: means and shares by year, age and area, and their analysis of variance.

These treat the rows as independent, as Franklin et al. do in Forsman et al. 1996. Rows are grouped with NumPy masks
and not with pandas, because this runs with every reproduction fit, which takes only milliseconds.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.engine.analyses.intervals import clip_interval, proportion_estimate, wald_estimate
from analysis.engine.analyses.tables import as_labels, column_title, numeric_column, optional_column
from analysis.engine.arrays import Bools, Floats, Ints, distinct
from analysis.engine.data import DataTable
from analysis.engine.design.cells import encode
from analysis.engine.results import BOUNDARY, Estimate, Labels
from analysis.engine.results.analyses import AnovaRow

FACTORS = ("year", "age", "area")
MAX_LEVELS = 200
MAX_ENTRIES = 20_000_000
"""The limit on the size of the design matrix of the analysis of variance."""


class Residual(NamedTuple):
    """What a linear model leaves unexplained."""

    squares: float
    df: int


def summarise(table: DataTable, response: str) -> list[Estimate]:
    """Return mean young, fecundity, the share nesting and nest success: overall, and for each level of each factor.

    Fecundity is half the young. Success is the share of the nesting that had young. Where the table has
    `checked_early`, both shares leave out the rows in which it is 0: a late check finds only the nests that succeeded.
    """
    young = numeric_column(table, response)
    nesting = optional_column(table, "nesting")
    nesting[optional_column(table, "checked_early") == 0] = np.nan
    is_counted = ~np.isnan(young)

    # Each quantity's value in every row, the rows that count toward it, and how those are summarised.
    quantities = (
        ("young", young, is_counted, _mean),
        ("fecundity", young / 2, is_counted, _mean),
        ("nesting", nesting, ~np.isnan(nesting), _share_above_zero),
        ("success", young, is_counted & (nesting > 0), _share_above_zero),
    )
    groups = list(_groups(table))
    estimates = []
    for quantity, values, is_eligible, summary in quantities:
        for labels, is_in_group in groups:
            sample = values[is_in_group & is_eligible]
            if len(sample):
                estimates.append(replace(summary(sample), name=quantity, is_derived=True, labels=labels, n=len(sample)))
    return estimates


def _mean(values: Floats) -> Estimate:
    if len(values) < 2 or not np.ptp(values):
        return Estimate.from_numbers(values.mean(), flag=BOUNDARY)
    se = values.std(ddof=1) / np.sqrt(len(values))
    return clip_interval(wald_estimate(values.mean(), se, len(values) - 1))


def _share_above_zero(values: Floats) -> Estimate:
    return proportion_estimate((values > 0).sum(), len(values))


def _factors(table: DataTable) -> dict[str, Floats]:
    """Return the codes, NaN where blank, of each factor that the table has with a useful number of levels."""
    factors = {}
    for name in FACTORS:
        if title := table.find(name):
            codes = encode(table.covariates[title])[0]
            if 1 < len(np.unique(codes[~np.isnan(codes)])) <= MAX_LEVELS:
                factors[name] = codes
    return factors


def _groups(table: DataTable) -> Iterator[tuple[Labels, Bools]]:
    """Yield the labels and the rows of the whole table, and then of each level of each factor."""
    yield {}, np.ones(len(table.units), dtype=bool)
    for name, codes in _factors(table).items():
        values = table.covariates[column_title(table, name)].values
        for code in np.unique(codes[~np.isnan(codes)]):
            is_in_group = codes == code
            (label,) = as_labels(values[is_in_group][:1])
            yield {name: label}, is_in_group


def analysis_of_variance(table: DataTable, response: str) -> list[AnovaRow]:
    """Return Type II sums of squares for the factors, and for the interaction of year and age.

    It uses the rows that have every factor. It is empty if there are no factors, too many levels, or no residual.
    """
    from scipy.special import fdtrc

    young, terms = _anova_data(table, response)
    if not terms or not len(young):
        return []
    if len(young) * sum(levels.max() + 1 for levels in terms.values()) > MAX_ENTRIES:
        return []
    error = _fit_terms(young, list(terms.values()))
    if error.df < 1 or error.squares < 1e-9:
        return []

    rows = []
    for name, levels in terms.items():
        # Type II: a term is tested after every other term that does not contain it.
        others = [terms[other] for other in terms if other != name and name not in other.split(":")]
        without_term = _fit_terms(young, others)
        with_term = _fit_terms(young, [*others, levels])
        df = without_term.df - with_term.df
        if not df:
            continue
        squares = without_term.squares - with_term.squares
        f = max(squares, 0) / df / (error.squares / error.df)
        rows.append(AnovaRow(term=name, df=df, sum_of_squares=squares, f=f, p_value=float(fdtrc(df, error.df, f))))
    return [*rows, AnovaRow(term="residual", df=error.df, sum_of_squares=error.squares, f=None, p_value=None)]


def _anova_data(table: DataTable, response: str) -> tuple[Floats, dict[str, Ints]]:
    """Return the young of the complete rows, and those rows' level of each term, counted from 0."""
    young = numeric_column(table, response)
    factors = _factors(table)
    is_complete = ~np.isnan(young)
    for codes in factors.values():
        is_complete &= ~np.isnan(codes)

    terms = {name: np.unique(codes[is_complete], return_inverse=True)[1] for name, codes in factors.items()}
    if "year" in terms and "age" in terms:
        terms["year:age"] = distinct([terms["year"], terms["age"]], int(is_complete.sum()))[1]
    return young[is_complete], terms


def _fit_terms(y: Floats, terms: list[Ints]) -> Residual:
    """Fit an intercept and an indicator for every level of each term. The rank counts those that are not redundant."""
    indicators = [np.eye(levels.max() + 1)[levels] for levels in terms]
    x = np.hstack([np.ones((len(y), 1)), *indicators])
    beta, _, rank, _ = np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-10)
    return Residual(float(((y - x @ beta) ** 2).sum()), len(y) - int(rank))
