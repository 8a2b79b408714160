"""Reproduction as it was counted: means and shares by year, age and area, and their analysis of variance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.engine.analyses.rows import named, numbers_in, share, symmetric, words_of
from analysis.engine.arrays import Bools, Floats, distinct
from analysis.engine.data import DataTable
from analysis.engine.design.cells import encode
from analysis.engine.results import BOUNDARY, Row, numbers

FACTORS = ("year", "age", "area")
MAX_LEVELS, MAX_ENTRIES = 200, 20_000_000


def _factors(table: DataTable) -> dict[str, Floats]:
    found = {name: encode(table.covariates[title])[0] for name in FACTORS if (title := table.find(name))}
    return {name: codes for name, codes in found.items() if 1 < len(np.unique(codes[~np.isnan(codes)])) <= MAX_LEVELS}


def _groups(table: DataTable) -> Iterator[tuple[dict[str, Any], Bools]]:
    yield {}, np.ones(len(table.units), dtype=bool)
    for name, codes in _factors(table).items():
        words = words_of(table.covariates[str(table.find(name))].values)
        for code in np.unique(codes[~np.isnan(codes)]):
            yield {name: words[int((codes == code).argmax())]}, codes == code


def mean_of(values: Floats) -> Row:
    if len(values) < 2 or not np.ptp(values):
        return numbers(values.mean(), flag=BOUNDARY)
    row = symmetric(values.mean(), values.std(ddof=1) / np.sqrt(len(values)), len(values) - 1)
    return row | {"lower": max(row["lower"], 0.0)}


def summarise(table: DataTable, response: str) -> list[Row]:
    """Fecundity is half the young. Success is the share of the nesting that had young.

    Where the table has `checked_early`, both shares leave out the rows in which it is 0. A late check finds only the
    nests that succeeded.
    """
    young = numbers_in(table, response)
    nesting = numbers_in(table, "nesting") if table.find("nesting") else np.full(len(young), np.nan)
    if table.find("checked_early"):
        nesting = np.where(numbers_in(table, "checked_early") == 0, np.nan, nesting)
    found: dict[str, list[Row]] = {"young": [], "fecundity": [], "nesting": [], "success": []}
    for labels, rows in _groups(table):
        counted, known = rows & ~np.isnan(young), rows & ~np.isnan(nesting)
        nested = counted & (nesting > 0)
        for quantity, members in (("young", counted), ("fecundity", counted), ("nesting", known), ("success", nested)):
            if size := int(members.sum()):
                values = young[members] / (2 if quantity == "fecundity" else 1)
                hits = (nesting[members] if quantity == "nesting" else values) > 0
                row = share(hits.sum(), size) if quantity in ("nesting", "success") else mean_of(values)
                found[quantity].append(named(quantity, labels, row) | {"n": size})
    return [row for rows in found.values() for row in rows]


def analysis_of_variance(table: DataTable, response: str) -> list[Row]:
    """Type II sums of squares, on the rows that have every factor, with the interaction of year and age."""
    from scipy.special import fdtrc

    young, factors = numbers_in(table, response), _factors(table)
    rows = ~np.isnan(young) & ~np.any([np.isnan(codes) for codes in factors.values()], axis=0)
    terms = {name: np.unique(codes[rows], return_inverse=True)[1] for name, codes in factors.items()}
    mains, y = list(terms), young[rows]
    if "year" in terms and "age" in terms:
        terms["year:age"] = distinct([terms["year"], terms["age"]], len(y))[1]
    if not terms or not len(y) or len(y) * sum(levels.max() + 1 for levels in terms.values()) > MAX_ENTRIES:
        return []

    def left_over(names: list[str]) -> tuple[float, int]:
        x = np.hstack([np.ones((len(y), 1)), *(np.eye(terms[name].max() + 1)[terms[name]] for name in names)])
        beta, _, rank, _ = np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-10)
        return float(((y - x @ beta) ** 2).sum()), len(y) - int(rank)

    error, error_df = left_over(list(terms))
    if error_df < 1 or error < 1e-9:
        return []
    table_rows = []
    for name in terms:
        others = (
            [other for other in terms if other != name and name not in other.split(":")] if name in mains else mains
        )
        (without, more_df), (within, fewer_df) = left_over(others), left_over([*others, name])
        if df := more_df - fewer_df:
            ratio = max(without - within, 0) / df / (error / error_df)
            found = {"sum_of_squares": without - within, "f": ratio, "p_value": float(fdtrc(df, error_df, ratio))}
            table_rows.append({"term": name, "df": df} | found)
    return [*table_rows, {"term": "residual", "df": error_df, "sum_of_squares": error, "f": None, "p_value": None}]
