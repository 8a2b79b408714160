"""Vital rates from a table with a row for each study area. docs/models/matrix.md lists its columns."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.analyses.tables import (
    label_column,
    numeric_column,
    optional_column,
    refuse_rows,
    require_unique_labels,
)
from analysis.engine.analyses.uncertain import Uncertain
from analysis.engine.arrays import Floats
from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError, suggest
from analysis.engine.results import Labels

from .matrices import STAGE_OF_RATE, is_survival, rates_in
from .projection import VARYING_RATES
from .vital_rates import (
    MAX_EMIGRATION,
    NO_EMIGRATION,
    AreaRates,
    Emigration,
    correct_for_emigration,
    emigration_from,
)

MAX_AREAS = 100
MAX_FECUNDITY = 20
FALLBACK_COLUMNS = {
    "phi_s1": ("phi_subadult", "phi_adult"),
    "phi_s2": ("phi_subadult", "phi_adult"),
    "b1": ("b_subadult",),
    "b2": ("b_subadult",),
}
"""The pooled columns that are used, in this order, where a stage has no column of its own."""


class RateColumn(NamedTuple):
    """A rate in every area. Its error is NaN where that is blank beside a rate of zero."""

    values: Floats
    errors: Floats


def read_rates_table(table: DataTable, options: Mapping[str, Any]) -> list[AreaRates]:
    """Check the table, and return each area's rates."""
    if len(table.units) > MAX_AREAS:
        raise ModelError(f"The table has more than the limit of {MAX_AREAS} areas.")
    if options["phi_juvenile"] is not None:
        raise ModelError(
            "A table has its own juvenile survival. Change its column phi_juvenile instead of the setting."
        )
    _refuse_misspelled_rates(table)
    column_of_rate = {name: _column_for(table, name) for name in rates_in(options["matrix"])}
    columns = {name: _read_rate(table, name) for name in column_of_rate.values()}
    emigrations, correlations = _read_emigration_and_correlation(table, options)
    process_sds = _read_process_sds(table)

    areas = []
    for row, labels in enumerate(_area_labels(table)):
        rates = _rates_in_row(columns, column_of_rate, row)
        apparent = rates.get("phi_juvenile")
        if apparent:
            adult_column = list(columns).index("phi_adult")
            corrected = correct_for_emigration(apparent, emigrations[row])
            rates["phi_juvenile"] = _correlate(corrected, adult_column, correlations[row])
            apparent = _correlate(apparent, adult_column, correlations[row])
        has_errors = not any(np.isnan(column.errors[row]) for column in columns.values())
        areas.append(AreaRates(labels, rates, apparent, process_sds[row], has_errors, emigrations[row]))
    return areas


def _refuse_misspelled_rates(table: DataTable) -> None:
    """A misspelled column would otherwise be passed over in silence, and its stage given the pooled rate."""
    rate_names = {*STAGE_OF_RATE, "phi_subadult", "b_subadult"}
    for title in table.covariates:
        name = title.casefold()
        looks_like_a_rate = re.match(r"phi_|b[_\d]", name)
        if looks_like_a_rate and re.sub("_s[ed]$", "", name) not in rate_names:
            raise ModelError(f"The table's column {title} is no rate of the matrix.{suggest(name, rate_names)}")


def _column_for(table: DataTable, rate_name: str) -> str:
    candidates = (rate_name, *FALLBACK_COLUMNS.get(rate_name, ()))
    for name in candidates:
        if table.find(name):
            return name
    raise ModelError(
        f"The {STAGE_OF_RATE[rate_name]} stage is missing: the table has no column {' or '.join(candidates)}."
    )


def _read_rate(table: DataTable, name: str) -> RateColumn:
    values = numeric_column(table, name)
    errors = numeric_column(table, f"{name}_se")
    highest = 1 if is_survival(name) else MAX_FECUNDITY
    refuse_rows(table, np.isnan(values), f"has no {name}.")
    refuse_rows(table, (values < 0) | (values > highest), f"has a {name} outside 0 to {highest:g}.")
    refuse_rows(table, errors < 0, f"has a negative {name}_se.")
    refuse_rows(table, np.isnan(errors) & (values != 0), f"has no {name}_se. Write 0 if the rate is known exactly.")
    if is_survival(name):
        refuse_rows(table, errors > 0.5, f"has a {name}_se above 0.5, which no share can have.")
    return RateColumn(values, errors)


def _read_emigration_and_correlation(table: DataTable, options: Mapping[str, Any]) -> tuple[list[Emigration], Floats]:
    """Return each row's emigration, and its correlation of juvenile with adult survival. Settings fill any blanks."""
    default = emigration_from(options) or NO_EMIGRATION
    shares = optional_column(table, "emigration", default.share)
    errors = optional_column(table, "emigration_se", default.se)
    correlations = optional_column(table, "correlation", options["correlation"])
    is_impossible = (shares < 0) | (shares > MAX_EMIGRATION) | (errors < 0)
    refuse_rows(table, is_impossible, f"needs an emigration from 0 to {MAX_EMIGRATION}, and an error of 0 or more.")
    refuse_rows(table, np.abs(correlations) > 1, "has a correlation outside -1 to 1.")
    emigrations = [Emigration(float(share), float(se)) for share, se in zip(shares, errors, strict=True)]
    return emigrations, correlations


def _read_process_sds(table: DataTable) -> list[dict[str, float]]:
    """Return, for each row, the SDs over years that it gives."""
    sds = np.column_stack([optional_column(table, f"{name}_sd") for name in VARYING_RATES])
    refuse_rows(table, np.any(sds < 0, axis=1), "has a negative SD.")
    by_row = []
    for row in sds.tolist():
        by_row.append({name: sd for name, sd in zip(VARYING_RATES, row, strict=True) if not np.isnan(sd)})
    return by_row


def _area_labels(table: DataTable) -> list[Labels]:
    if not table.find("area"):
        if len(table.units) > 1:
            raise ModelError("A table of several rows needs a column area.")
        return [{} for _ in table.units]
    areas = label_column(table, "area")
    require_unique_labels(table, areas, "area")
    return [{"area": area} for area in areas]


def _rates_in_row(
    columns: Mapping[str, RateColumn], column_of_rate: Mapping[str, str], row: int
) -> dict[str, Uncertain]:
    """Return one area's rates. Each column is an independent source of error, and the last is kept for emigration."""
    by_column = {}
    for position, (name, column) in enumerate(columns.items()):
        root = np.zeros((1, len(columns) + 1))
        root[0, position] = np.nan_to_num(column.errors[row])
        by_column[name] = Uncertain(column.values[[row]], root)

    rates = {name: by_column[column_name] for name, column_name in column_of_rate.items()}
    # The same value with the same error is one estimate, pooled over both ages.
    if rates["b1"].values[0] == rates["b2"].values[0] and rates["b1"].errors[0] == rates["b2"].errors[0]:
        rates["b2"] = rates["b1"]
    return rates


def _correlate(rate: Uncertain, other_column: int, correlation: float) -> Uncertain:
    """Keep a rate's standard error, but move part of it to the column of the root that holds another rate's."""
    root = rate.root * np.sqrt(1 - correlation**2)
    root[0, other_column] += correlation * rate.errors[0]
    return Uncertain(rate.values, root)
