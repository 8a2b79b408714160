"""Estimates over years or territories with their sampling covariance, from a table or from an upstream fit.

`over` is always the name of what the estimates run over, such as "year". Its values are the series' keys.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.analyses.base import UpstreamRun
from analysis.engine.analyses.rates import Rate
from analysis.engine.analyses.tables import label_column, numeric_column, refuse_rows, require_unique_labels
from analysis.engine.arrays import Array, Floats, Ints
from analysis.engine.data import Covariate, DataTable
from analysis.engine.design.cells import encode
from analysis.engine.design.links import LINKS
from analysis.engine.errors import ModelError, some_of
from analysis.engine.results import Labels


@dataclass(frozen=True)
class Series:
    labels: Labels
    """The group that the estimates are of, such as {"age": "adult"}."""
    table: DataTable
    """Has the column `estimate`, a column of keys, and any covariates."""
    covariance: Floats
    warnings: Sequence[str] = ()

    @property
    def size(self) -> int:
        return len(self.table.units)

    @property
    def estimates(self) -> Floats:
        return numeric_column(self.table, "estimate")

    def varies_freely(self) -> bool:
        """Tell whether each estimate has an error of its own. Those that follow a trend have a singular covariance."""
        eigenvalues = np.linalg.eigvalsh(self.covariance)
        return bool(len(eigenvalues) and eigenvalues[0] > 1e-9 * eigenvalues[-1])


def series_from_table(table: DataTable, over: str) -> Series:
    """Read a table of estimates that has either a column `se`, or a column `cov_KEY` for each row's key."""
    key_title = table.find(over)
    if not key_title:
        raise ModelError(f"The table needs a column {over}. To run over another column, name it in the setting over.")
    estimates = numeric_column(table, "estimate")
    keys = label_column(table, key_title)
    refuse_rows(table, np.isnan(estimates), "has no estimate.")
    require_unique_labels(table, keys, over)
    covariance = _read_covariance(table, keys)

    not_covariates = (key_title, table.find("estimate"))
    covariates = {name: column.values for name, column in table.covariates.items() if name not in not_covariates}
    return Series({}, _series_table(over, keys, estimates, covariates), covariance)


def _read_covariance(table: DataTable, keys: list[Any]) -> Floats:
    if table.find(f"cov_{keys[0]}"):
        covariance = np.column_stack([numeric_column(table, f"cov_{key}") for key in keys])
    else:
        errors = numeric_column(table, "se")
        # The sign is kept, so that a negative error is refused below.
        covariance = np.diag(errors * np.abs(errors))
    variances = np.diag(covariance)
    refuse_rows(table, ~(variances > 0) | np.isnan(covariance).any(axis=1), "needs an error above 0.")

    is_symmetric = np.allclose(covariance, covariance.T, atol=1e-3 * variances.min())
    if not is_symmetric or np.linalg.eigvalsh(covariance)[0] <= 0:
        raise ModelError("The cov_ columns are not a covariance matrix: it must be symmetric and positive definite.")
    return (covariance + covariance.T) / 2


def series_from_reproduction(run: UpstreamRun, over: str) -> Series:
    """Return each year's or territory's mean young, from the data of a reproduction fit."""
    response = Rate(run).fitted.family.response
    assert isinstance(run.data, DataTable)
    table = run.data.keep(~np.isnan(numeric_column(run.data, response)))
    key_title = table.find(over)
    if not key_title:
        raise ModelError(f"The reproduction data have no column {over}.")
    codes = encode(table.covariates[key_title])[0]
    has_key = ~np.isnan(codes)
    table = table.keep(has_key)
    codes = codes[has_key]

    group_codes, first_rows, group_of_row = np.unique(codes, return_index=True, return_inverse=True)
    row_keys = label_column(table, key_title)
    keys = [row_keys[row] for row in first_rows]
    means, variances = _mean_young(table, response, over, group_of_row)

    covariates = {}
    for name, column in table.covariates.items():
        if not column.is_text and name != key_title:
            covariates[name] = _group_means(column.values.astype(float), codes, group_codes)
    return Series({}, _series_table(over, keys, means, covariates), np.diag(variances))


def _mean_young(table: DataTable, response: str, over: str, group_of_row: Ints) -> tuple[Floats, Floats]:
    """Return each group's mean young, and that mean's sampling variance."""
    young = numeric_column(table, response)
    group_sizes = np.bincount(group_of_row)
    residual_df = len(young) - len(group_sizes)

    year_title = table.find("year")
    if year_title and year_title != table.find(over):
        # A good year is good for all, so it is no part of one territory's error.
        year_of_row = np.unique(encode(table.covariates[year_title])[0], return_inverse=True)[1]
        young, year_df = _remove_year_effects(young, year_of_row, group_of_row)
        residual_df -= year_df

    means = np.bincount(group_of_row, young) / group_sizes
    squares = ((young - means[group_of_row]) ** 2).sum()
    if residual_df <= 0 or not squares > 1e-12:
        raise ModelError(f"Each {over} needs several rows, or its mean has no error.")
    # The variance within groups is pooled, since a poor year's own is smaller and would give it too much weight.
    return means, squares / residual_df / group_sizes


def _remove_year_effects(young: Floats, year_of_row: Ints, group_of_row: Ints) -> tuple[Floats, int]:
    """Subtract year effects that are estimated within groups. Also return the degrees of freedom that they use."""
    group_sizes = np.bincount(group_of_row)
    indicators = np.eye(year_of_row.max() + 1)[year_of_row]
    group_means = np.array([np.bincount(group_of_row, column) / group_sizes for column in indicators.T]).T
    effects, _, rank, _ = np.linalg.lstsq(indicators - group_means[group_of_row], young, rcond=1e-9)
    row_effects = effects[year_of_row]
    return young - row_effects + row_effects.mean(), int(rank)


def series_from_rate(rate: Rate, over: str) -> list[Series]:
    """Return a series for each group of a fit, such as each age class. Estimates with no error are left out."""
    key_name = rate.find(over)
    if key_name is None:
        raise ModelError(
            f"The fit has no value of {rate.parameter} for each {over}. "
            f"Fit it again with the term {over} in {rate.parameter}."
        )
    fitted = rate.fitted
    listing = fitted.design.listings[rate.parameter]
    link = LINKS[rate.cells.link]
    values = link.invert(listing.eta(fitted.z))
    link_root = listing.matrix @ fitted.firm
    has_error = (link_root**2).sum(axis=1) > ((listing.matrix @ fitted.flat) ** 2).sum(axis=1)
    cell_codes = rate.cells.column(key_name)
    cell_covariates = _numeric_covariates(rate)

    all_series = []
    for group, group_rows in listing.series(rate.cells, key_name).items():
        rows = [row for row in group_rows if has_error[row]]
        keys = [listing.labels[row][key_name] for row in rows]
        key_codes = listing.columns[key_name][rows]
        covariates = {name: _group_means(column, cell_codes, key_codes) for name, column in cell_covariates.items()}
        table = _series_table(over, keys, values[rows], covariates)

        # The delta method, from the link scale to the rate's own.
        root = link_root[rows] * link.slope(values[rows])[:, None]
        left_out = [str(listing.labels[row][key_name]) for row in group_rows if not has_error[row]]
        all_series.append(Series(dict(group), table, root @ root.T, _left_out_warnings(over, left_out)))
    return all_series


def _numeric_covariates(rate: Rate) -> dict[str, Floats]:
    """Return, cell by cell, every numeric covariate of the data that the rate could have had in its formula."""
    covariates = {}
    for name, variable in rate.cells.variables.items():
        if variable.is_covariate and variable.levels is None and name not in rate.cells.refused:
            covariates[name] = rate.cells.column(name)
    return covariates


def _left_out_warnings(over: str, keys: list[str]) -> list[str]:
    if not keys:
        return []
    return [f"Left out for want of an error: {over} {some_of(keys)}. If those are at 0 or 1, the variance is too low."]


def _group_means(values: Floats, codes: Floats, wanted_codes: Array) -> Floats:
    """Return the mean of the known values that have each wanted code, or NaN where there are none."""
    is_known = ~np.isnan(values)
    means = []
    for code in wanted_codes:
        group = values[is_known & (codes == code)]
        means.append(group.mean() if len(group) else np.nan)
    return np.array(means)


def _series_table(over: str, keys: list[Any], estimates: Floats, covariates: dict[str, Floats]) -> DataTable:
    columns = covariates | {over: np.array(keys), "estimate": estimates}
    # An error about a row then reads 'Row of 1994 ...'.
    row_names = [f"of {key}" for key in keys]
    return DataTable(row_names, {name: Covariate("unit", values) for name, values in columns.items()})
