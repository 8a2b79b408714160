"""RELEASE's tests 2 and 3 of the time-dependent CJS model (Burnham et al. 1987), by component and group.

Each component is a test of independence in a table with two rows, for two kinds of bird in one year, and a column for
each delay until the next capture. Sparse tables are treated as R2ucare treats them: columns are pooled, and a 2 x 2
table that is still sparse gets Fisher's exact test, expressed as the chi-square with the same P.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints
from analysis.engine.data import MISSING, CaptureHistories
from analysis.engine.families.groups import Group
from analysis.engine.results.goodness_of_fit import Release, ReleaseComponent, ReleaseTest, ReleaseTotal

SPARSE = 2
"""A table is sparse if some cell expects fewer birds than this."""
TESTS = {
    "3.SR": "new and known birds are equally likely to be seen again; fails with transients or age effects",
    "3.Sm": "new and known birds that are seen again are seen equally soon",
    "2.Ct": "birds caught and missed this year are equally likely to be caught the next; fails with trap dependence",
    "2.Cl": "birds caught and missed this year, and missed the next, are seen equally soon",
}


class _Table(NamedTuple):
    test: str
    year: int
    counts: Floats


class _Independence(NamedTuple):
    """A test of one table. `signed` is positive where the first row has more than its share of the first column."""

    chi_square: float
    df: int
    p_value: float | None
    signed: float | None
    method: str


def release_tests(data: CaptureHistories, groups: list[Group], has_first_year_survival: Bools) -> Release:
    """Return the components for each group, test and year, their sums over the years, and the overall test.

    `has_first_year_survival` marks the birds whose first year has a survival of its own in the model. Where all of a
    group's do, the model explains their test 3.SR, which is left out of the overall figure.
    """
    components = []
    tests = []
    for group in groups:
        tables = list(_tables(data.keep(group.units)))
        for test in TESTS:
            # An m-array does not say which birds were new, and test 3 compares those with the others.
            if data.from_marray and test.startswith("3"):
                continue
            of_test = [_component(table, group) for table in tables if table.test == test]
            components += of_test
            total = _total(of_test)
            summed = ReleaseTest(
                test=test,
                labels=dict(group.labels),
                chi_square=total.chi_square,
                df=total.df,
                p_value=total.p_value,
                explained=test == "3.SR" and bool(has_first_year_survival[group.units].all()),
            )
            tests.append(summed)
    overall = _total([test for test in tests if not test.explained])
    return Release(components=components, tests=tests, overall=overall)


def _component(table: _Table, group: Group) -> ReleaseComponent:
    result = _test_independence(table.counts)
    return ReleaseComponent(test=table.test, labels=dict(group.labels), year=table.year, **result._asdict())


def _total(parts: Sequence[ReleaseComponent | ReleaseTest]) -> ReleaseTotal:
    """Add up independent chi-square tests."""
    from scipy.special import chdtrc

    chi_square = float(sum(part.chi_square for part in parts))
    df = sum(part.df for part in parts)
    if not df:
        return ReleaseTotal(chi_square=chi_square, df=df, p_value=None, c_hat=None)
    return ReleaseTotal(chi_square=chi_square, df=df, p_value=float(chdtrc(df, chi_square)), c_hat=chi_square / df)


def _tables(data: CaptureHistories) -> Iterator[_Table]:
    """Yield the table of each test in each sampled year that has one."""
    sampled = np.flatnonzero((data.codes != MISSING).any(axis=0))
    occasions = len(sampled)
    is_caught = data.codes[:, sampled] == 1
    was_caught_before = np.cumsum(is_caught, axis=1) > is_caught
    next_capture = _next_captures(is_caught)
    # A negative frequency marks birds that were not released at their last capture.
    birds = np.abs(data.freq)

    def count_by_delay(occasion: int, first_kind: Bools, second_kind: Bools) -> Floats:
        """Count each kind of bird by the occasions missed before its next capture. The last column is for never."""
        delays = next_capture[:, occasion] - occasion - 1
        rows = [np.bincount(delays[kind], birds[kind], occasions - occasion) for kind in (first_kind, second_kind)]
        return np.array(rows, dtype=float)

    for occasion in range(1, occasions - 1):
        year = data.years[sampled[occasion]]
        is_known = was_caught_before[:, occasion]
        is_seen_again = next_capture[:, occasion] < occasions
        is_released = is_caught[:, occasion] & (is_seen_again | (data.freq > 0))

        if not data.from_marray:
            known_and_new = count_by_delay(occasion, is_released & is_known, is_released & ~is_known)
            seen_again = known_and_new[:, :-1]
            never_seen = known_and_new[:, -1]
            yield _Table("3.SR", year, np.column_stack([seen_again.sum(axis=1), never_seen]))
            yield _Table("3.Sm", year, _pool_sparse_columns(seen_again))

        missed_and_caught = count_by_delay(occasion, is_known & ~is_caught[:, occasion], is_released)
        seen_next = missed_and_caught[:, 0]
        seen_later = missed_and_caught[:, 1:-1]
        if occasion < occasions - 2:
            yield _Table("2.Ct", year, np.column_stack([seen_next, seen_later.sum(axis=1)]))
        if occasion < occasions - 3:
            yield _Table("2.Cl", year, _pool_sparse_columns(seen_later))


def _next_captures(is_caught: Bools) -> Ints:
    """Return the occasion of each bird's next capture after each occasion, or the number of occasions for never."""
    occasions = is_caught.shape[1]
    next_capture = np.full(is_caught.shape, occasions)
    for occasion in reversed(range(occasions - 1)):
        following = occasion + 1
        next_capture[:, occasion] = np.where(is_caught[:, following], following, next_capture[:, following])
    return next_capture


def _expected(table: Floats) -> Floats:
    """Return the counts that independence of rows and columns would give."""
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1e-300)


def _is_sparse(table: Floats) -> bool:
    return bool((_expected(table) < SPARSE).any())


def _pool_sparse_columns(table: Floats) -> Floats:
    """While the table is sparse, join the two columns at one end: first the late end, then whichever is thinner."""
    joins_early_end = False
    while table.shape[1] > 2 and _is_sparse(table):
        if joins_early_end:
            table = np.column_stack([table[:, 0] + table[:, 1], table[:, 2:]])
        else:
            table = np.column_stack([table[:, :-2], table[:, -2] + table[:, -1]])
        early_birds = table[:, 0].sum()
        late_birds = table[:, -1].sum()
        if early_birds != late_birds:
            joins_early_end = bool(early_birds < late_birds)
    return table


def _test_independence(table: Floats) -> _Independence:
    """Test a table by Pearson's chi-square, or by Fisher's exact test if it is sparse."""
    from scipy.special import chdtrc, chdtri
    from scipy.stats import fisher_exact

    table = table[table.sum(axis=1) > 0][:, table.sum(axis=0) > 0]
    if min(table.shape) < 2:
        return _Independence(chi_square=0.0, df=0, p_value=None, signed=None, method="too few data")

    expected = _expected(table)
    df = table.shape[1] - 1
    if _is_sparse(table):
        method = "Fisher"
        p_value = min(float(fisher_exact(np.rint(table).astype(np.int64)).pvalue), 1.0)
        chi_square = float(chdtri(1, max(p_value, 1e-300)))
    else:
        method = "chi-square"
        chi_square = float(((table - expected) ** 2 / expected).sum())
        p_value = float(chdtrc(df, chi_square))
    signed = None
    if df == 1:
        # Adding 0.0 turns -0.0 into 0.0.
        signed = float(np.sign(table[0, 0] - expected[0, 0]) * np.sqrt(chi_square)) + 0.0
    return _Independence(chi_square, df, p_value, signed, method)
