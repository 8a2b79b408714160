"""Estimates over years or territories with their covariance, from a table or from an earlier fit."""

from typing import Any, NamedTuple

import numpy as np

from analysis.engine.analyses.base import Earlier
from analysis.engine.analyses.rates import Rate
from analysis.engine.analyses.rows import numbers_in, refuse_rows, words_of
from analysis.engine.arrays import Array, Floats
from analysis.engine.data import Covariate, DataTable
from analysis.engine.design.cells import encode
from analysis.engine.design.links import LINKS
from analysis.engine.errors import ModelError, some_of


class Series(NamedTuple):
    """`table` has `estimate`, the column that it runs over, and any covariates."""

    labels: dict[str, Any]
    table: DataTable
    covariance: Floats
    notes: list[str] = []


def _table(over: str, keys: list[Any], estimates: Floats, covariates: dict[str, Array]) -> DataTable:
    columns = {over: np.array(keys), "estimate": estimates}
    return DataTable(
        [f"of {key}" for key in keys], {n: Covariate("unit", v) for n, v in (covariates | columns).items()}
    )


def from_table(table: DataTable, over: str) -> Series:
    """With a column se, or a column cov_KEY for each row's key."""
    if not (title := table.find(over)):
        raise ModelError(f"The table needs a column {over}. To run over another column, name it in the setting over.")
    estimates, keys = numbers_in(table, "estimate"), words_of(table.covariates[title].values)
    refuse_rows(table, np.isnan(estimates), "has no estimate.")
    refuse_rows(
        table, np.array([key in keys[:at] or key == "" for at, key in enumerate(keys)]), f"needs its own {over}."
    )
    if table.find(f"cov_{keys[0]}"):
        covariance = np.column_stack([numbers_in(table, f"cov_{key}") for key in keys])
    else:
        errors = numbers_in(table, "se")
        covariance = np.diag(errors * np.abs(errors))
    refuse_rows(table, ~(np.diag(covariance) > 0) | np.isnan(covariance).any(axis=1), "needs an error above 0.")
    if (
        not np.allclose(covariance, covariance.T, atol=1e-3 * np.diag(covariance).min())
        or np.linalg.eigvalsh(covariance)[0] <= 0
    ):
        raise ModelError("The cov_ columns are not a covariance matrix: it must be symmetric and positive definite.")
    others = {name: c.values for name, c in table.covariates.items() if name not in (title, table.find("estimate"))}
    return Series({}, _table(over, keys, estimates, others), (covariance + covariance.T) / 2)


def _means_by(codes: Floats, wanted: Array, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.array([values[own].mean() if (own := known & (codes == code)).any() else np.nan for code in wanted])


def from_reproduction(run: Earlier, over: str) -> Series:
    """Each year's or territory's mean. Its error comes from the variance within them all, scaled to its own rows."""
    broods = Rate(run).fitted.family
    table = run.data.keep(~np.isnan(numbers_in(run.data, broods.response)))  # type: ignore[arg-type]
    assert isinstance(table, DataTable)
    if not (title := table.find(over)):
        raise ModelError(f"The reproduction data have no column {over}.")
    codes, young, words = (
        encode(table.covariates[title])[0],
        numbers_in(table, broods.response),
        words_of(table.covariates[title].values),
    )
    wanted, first, sizes = np.unique(codes[~np.isnan(codes)], return_index=True, return_counts=True)
    known, keys = ~np.isnan(codes), [words[at] for at in np.flatnonzero(~np.isnan(codes))[first]]
    own, young, spent = np.searchsorted(wanted, codes[known]), young[known], len(wanted)
    if (year := table.find("year")) and year != title:
        # A good year is good for all, so it is no part of one territory's error.
        years = np.unique(encode(table.covariates[year])[0][known], return_inverse=True)[1]
        marks = np.eye(years.max() + 1)[years]
        within = marks - np.array([np.bincount(own, column) / sizes for column in marks.T]).T[own]
        effects, _, rank, _ = np.linalg.lstsq(within, young, rcond=1e-9)
        young, spent = young - effects[years] + effects[years].mean(), spent + int(rank)
    means = np.bincount(own, young) / sizes
    if len(young) <= spent or not (squares := ((young - means[own]) ** 2).sum()) > 1e-12:
        raise ModelError(f"Each {over} needs several rows, or its mean has no error.")
    # Pooled, since a poor year's own variance is smaller and would give it too much weight.
    variances = squares / (len(young) - spent) / sizes
    covariates = {
        n: _means_by(codes, wanted, c.values.astype(float))
        for n, c in table.covariates.items()
        if not c.is_text and n != title
    }
    return Series({}, _table(over, keys, means, covariates), np.diag(variances))


def from_rate(rate: Rate, over: str) -> list[Series]:
    """One for each group of the fit. Estimates with no error are left out."""
    fitted, name, variables = rate.fitted, rate.find(over), rate.cells.variables
    if name is None:
        raise ModelError(
            f"The fit has no value of {rate.parameter} for each {over}. "
            f"Fit it again with the term {over} in {rate.parameter}."
        )
    listing, link = fitted.design.listings[rate.parameter], LINKS[rate.cells.link]
    values, root = link.invert(listing.eta(fitted.z)), listing.matrix @ fitted.firm
    has_error = (root**2).sum(axis=1) > ((listing.matrix @ fitted.flat) ** 2).sum(axis=1)
    codes = rate.cells.column(name)
    numeric = {
        n: rate.cells.column(n)
        for n, v in variables.items()
        if v.is_covariate and v.levels is None and n not in rate.cells.refused
    }
    found = []
    for group, all_rows in listing.series(rate.cells, name).items():
        rows, lost = [row for row in all_rows if has_error[row]], [row for row in all_rows if not has_error[row]]
        scaled = root[rows] * link.slope(values[rows])[:, None]
        covariates: dict[str, Array] = {n: _means_by(codes, listing.columns[name][rows], v) for n, v in numeric.items()}
        table = _table(over, [listing.labels[row][name] for row in rows], values[rows], covariates)
        left_out = some_of(str(listing.labels[row][name]) for row in lost)
        notes = [f"Left out for want of an error: {over} {left_out}. If those are at 0 or 1, the variance is too low."]
        found.append(Series(dict(group), table, scaled @ scaled.T, notes * bool(lost)))
    return found


def is_free(series: Series) -> bool:
    """Whether each estimate has an error of its own, rather than following a trend."""
    values = np.linalg.eigvalsh(series.covariance)
    return bool(len(values) and values[0] > 1e-9 * values[-1])
