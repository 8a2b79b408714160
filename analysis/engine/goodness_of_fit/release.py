"""RELEASE's tests 2 and 3 of the time-dependent CJS model (Burnham et al. 1987), by component and group.

Sparse tables are treated as R2ucare treats them: columns are pooled, and a 2 x 2 table that is
still sparse gets Fisher's exact test, expressed as the chi-square with the same P.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints
from analysis.engine.data import MISSING, CaptureHistories
from analysis.engine.families.groups import Group
from analysis.engine.results import Row

SPARSE = 2
TESTS = {
    "3.SR": "new and known birds are equally likely to be seen again; fails with transients or age effects",
    "3.Sm": "new and known birds that are seen again are seen equally soon",
    "2.Ct": "birds caught and missed this year are equally likely to be caught the next; fails with trap dependence",
    "2.Cl": "birds caught and missed this year, and missed the next, are seen equally soon",
}


def release_tests(data: CaptureHistories, groups: list[Group], has_first_year: Bools) -> dict[str, Any]:
    """`components` for each group, test and year; `tests`, their sums; and `overall`, with c-hat as chi-square / df.

    Where all of a group's birds have a first-year survival of their own in the model, it explains their test 3.SR,
    which is marked and left out of the overall figure.
    """
    components, tests = [], []
    for group in groups:
        own = [
            {"test": test, **group.labels, "year": year} | _independence(table)
            for test, year, table in _tables(data.keep(group.units))
        ]
        own.sort(key=lambda row: list(TESTS).index(row["test"]))
        components += own
        explained = "3.SR" if has_first_year[group.units].all() else ""
        tests += [
            {"test": test, **group.labels}
            | _total([r for r in own if r["test"] == test])
            | {"explained": test == explained}
            for test in TESTS
            if test[0] == "2" or not data.from_marray
        ]
    overall = _total([test for test in tests if not test["explained"]])
    overall["c_hat"] = overall["chi_square"] / overall["df"] if overall["df"] else None
    return {"components": components, "tests": tests, "overall": overall}


def _total(rows: list[Row]) -> Row:
    from scipy.special import chdtrc

    statistic, df = float(sum(row["chi_square"] for row in rows)), sum(row["df"] for row in rows)
    return {"chi_square": statistic, "df": df, "p_value": float(chdtrc(df, statistic)) if df else None}


def _tables(data: CaptureHistories) -> Iterator[tuple[str, int, Floats]]:
    sampled = np.flatnonzero((data.codes != MISSING).any(axis=0))
    caught, birds, size = data.codes[:, sampled] == 1, np.abs(data.freq), len(sampled)
    # The occasion of each bird's next capture after each occasion, or `size` for never.
    following = np.full(caught.shape, size)
    for t in range(size - 2, -1, -1):
        following[:, t] = np.where(caught[:, t + 1], t + 1, following[:, t + 1])
    is_known = np.cumsum(caught, axis=1) > caught

    def counts(t: int, *rows: Any) -> Floats:
        when: Ints = following[:, t] - t - 1
        return np.array([np.bincount(when[row], birds[row], size - t) for row in rows], dtype=float)

    for t in range(1, size - 1):
        year, released = data.years[sampled[t]], caught[:, t] & ((following[:, t] < size) | (data.freq > 0))
        if not data.from_marray:
            table = counts(t, released & is_known[:, t], released & ~is_known[:, t])
            yield "3.SR", year, np.column_stack([table[:, :-1].sum(axis=1), table[:, -1]])
            yield "3.Sm", year, _pooled(table[:, :-1])
        table = counts(t, is_known[:, t] & ~caught[:, t], released)[:, :-1]
        if t < size - 2:
            yield "2.Ct", year, np.column_stack([table[:, 0], table[:, 1:].sum(axis=1)])
        if t < size - 3:
            yield "2.Cl", year, _pooled(table[:, 1:])


def _expected(table: Floats) -> Floats:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1e-300)


def _pooled(table: Floats) -> Floats:
    """While a cell is sparse, join the two columns at one end: first the late one, then whichever is thinner."""
    at_start = False
    while table.shape[1] > 2 and (_expected(table) < SPARSE).any():
        table = np.add.reduceat(table, np.delete(np.arange(table.shape[1]), 1 if at_start else -1), axis=1)
        early, late = table[:, 0].sum(), table[:, -1].sum()
        at_start = at_start if early == late else bool(early < late)
    return table


def _independence(table: Floats) -> Row:
    """`signed` is positive where the first row has more than its share of the first column."""
    from scipy.special import chdtrc, chdtri
    from scipy.stats import fisher_exact

    table = table[table.sum(axis=1) > 0][:, table.sum(axis=0) > 0]
    if min(table.shape) < 2:
        return {"chi_square": 0.0, "df": 0, "p_value": None, "signed": None, "method": "too few data"}
    expected, df = _expected(table), table.shape[1] - 1
    is_exact = bool((expected < SPARSE).any())
    if is_exact:
        p_value = min(float(fisher_exact(np.rint(table).astype(np.int64)).pvalue), 1.0)
        statistic = float(chdtri(1, max(p_value, 1e-300)))
    else:
        statistic = float(((table - expected) ** 2 / expected).sum())
        p_value = float(chdtrc(df, statistic))
    signed = float(np.sign(table[0, 0] - expected[0, 0]) * np.sqrt(statistic)) + 0.0 if df == 1 else None
    return {
        "chi_square": statistic,
        "df": df,
        "p_value": p_value,
        "signed": signed,
        "method": "Fisher" if is_exact else "chi-square",
    }
