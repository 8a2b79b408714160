"""The integrated model's three sources, checked and laid out over the same years."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.engine.analyses.base import Earlier
from analysis.engine.analyses.rates import FEMALES, MALES
from analysis.engine.analyses.rows import numbers_in, refuse_rows
from analysis.engine.arrays import Array, Bools, Floats
from analysis.engine.data import MISSING, CaptureHistories, DataTable
from analysis.engine.errors import ModelError, some_of
from analysis.engine.families.ages import marked_as_juvenile

from .mcmc import MAX_YEARS

MOST_BIRDS, MOST_YOUNG_EACH = 1e7, 50


class Yearly(NamedTuple):
    """For each year that has data: a value, its standard error, and for the young the adults assessed."""

    name: str
    rows: dict[int, tuple[float, float, float]]


@contextmanager
def _in(table: DataTable) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{table.name}{': ' * bool(table.name)}{error}") from None


def _yearly(table: DataTable, column: str) -> Yearly:
    with _in(table):
        years, values = numbers_in(table, "year"), numbers_in(table, column)
        errors = numbers_in(table, f"{column}_se") if table.find(f"{column}_se") else np.zeros(len(years))
        refuse_rows(table, ~((years >= 0) & (years < 10_000) & (np.floor(years) == years)), "needs a whole year.")
        is_repeat = ~np.isin(np.arange(len(years)), np.unique(years, return_index=True)[1])
        refuse_rows(table, is_repeat, "repeats the year of an earlier row.")
        refuse_rows(table, (values < 0) | (values > MOST_BIRDS), f"has a {column} outside 0 to {MOST_BIRDS:,.0f}.")
        refuse_rows(table, (errors < 0) | (errors > MOST_BIRDS), f"has a negative or impossible {column}_se.")
        adults = numbers_in(table, "assessed") if column == "young" else np.ones(len(years))
        refuse_rows(table, (adults < 0) | (adults > MOST_BIRDS), "has a negative or impossible number assessed.")
        if column == "young":
            refuse_rows(
                table,
                (values >= 0) & np.isnan(adults) | (values > 0) & (adults == 0),
                "has young, but no adults were assessed.",
            )
            refuse_rows(table, values > MOST_YOUNG_EACH * adults, f"has over {MOST_YOUNG_EACH} young for each adult.")
        rows = zip(years.astype(int).tolist(), values, np.nan_to_num(errors), adults, strict=True)
        found = {year: (value, error, n) for year, value, error, n in rows if value >= 0 and n > 0}
        if not any(value for value, _, _ in found.values()) and (column == "count" or not found):
            raise ModelError(f"No row has a {column} above 0.")
    return Yearly(table.name or f"the table of {column}", found)


def from_tables(tables: Sequence[DataTable]) -> tuple[Yearly, Yearly]:
    """The counts and the young, which may share a table."""
    found = []
    for column, words in (("count", "year and count"), ("young", "year, young and assessed")):
        own = [table for table in tables if table.find(column)]
        if len(own) != 1:
            given = "; ".join(f"{table.name or 'one'} has {some_of(table.covariates)}" for table in tables)
            raise ModelError(f"The model needs exactly one table with the columns {words}. Of these, {given}.")
        found.append(_yearly(own[0], column))
    return found[0], found[1]


def from_five_state(run: Earlier, is_female: bool) -> tuple[Yearly, Yearly]:
    """Its posterior means. A year with no survey has only the model's guess, so it is left out."""
    counts, young = (
        {
            r["year"]: r
            for r in run.result["derived"]
            if r["quantity"] == name and r["year"] not in run.result["unsurveyed"]
        }
        for name in ("pairs" if is_female else "adults", "young")
    )
    name = "the five-state run"
    return Yearly(name, {year: (row["estimate"], row["se"], 1) for year, row in counts.items()}), Yearly(
        name, {y: (r["estimate"], r["se"], counts[y]["estimate"]) for y, r in young.items() if counts[y]["estimate"]}
    )


@dataclass(frozen=True)
class Sources:
    """By year. A `weight` is 0 where there are no data, and below 1 where their own error is carried.

    `marrays` is (juvenile or adult, year of release, year next seen), with those never seen again on the diagonal.
    """

    years: list[int]
    counts: Floats
    count_weights: Floats
    young: Floats
    young_weights: Floats
    assessed: Floats
    marrays: Floats
    sampled: Floats
    notes: list[str]


def _column(birds: CaptureHistories, wanted: str) -> Array | None:
    """In lower case."""
    own = (c for name, c in birds.covariates.items() if name.casefold() == wanted and c.scope == "unit")
    return next((np.char.lower(covariate.values.astype(str)) for covariate in own), None)


def _males(birds: CaptureHistories, notes: list[str]) -> Bools:
    if (sex := _column(birds, "sex")) is None:
        return np.zeros(len(birds.units), dtype=bool)
    is_female, is_male = np.isin(sex, FEMALES), np.isin(sex, MALES)
    if not is_female.any():
        raise ModelError("For females only, the marked birds' column sex must say F or female.")
    if unsexed := np.abs(birds.freq) @ ~(is_female | is_male | marked_as_juvenile(birds.covariates, len(sex), None)):
        notes.append(f"{unsexed:,.0f} marked adults of unknown sex are counted with the females.")
    return is_male


def _check(birds: CaptureHistories) -> None:
    if (birds.lengths != np.diff(birds.years)).any():
        raise ModelError("The marked birds' intervals must be whole years.")
    if np.ptp((birds.codes[:, 1:] == MISSING).astype(int), axis=0).any():
        raise ModelError("The marked birds must all share their sampled years. Fit one study area at a time.")
    if not ((birds.codes == 1).sum(axis=1) > 1).any():
        raise ModelError("No marked bird was ever recaptured, so deaths cannot be told from missed birds.")
    for age in (c for name, c in birds.covariates.items() if name.casefold() == "age" and c.is_text):
        unknown = ~np.isin(np.char.lower(age.values), ("", "juvenile", "s1", "s2", "subadult", "adult"))
        if age.scope == "unit" and unknown.any():
            at = int(unknown.argmax())
            raise ModelError(
                f"Among the marked birds, the one {birds.units[at]} has the age '{age.values[at][:30]}'. "
                "Use juvenile or adult."
            )


def _marrays(birds: CaptureHistories, years: list[int], left_out: Bools) -> Floats:
    """A bird marked as a juvenile joins the adults' array once it is seen again.

    The `left_out` still count as juveniles: those are often sexed only if they return.
    """
    bird, occasion = np.nonzero(birds.codes == 1)
    when, has_next = np.array(birds.years)[occasion] - years[0], np.append(bird[1:] == bird[:-1], False)
    is_juvenile = marked_as_juvenile(birds.covariates, len(birds.units), None)[bird] & ~np.roll(has_next, 1)
    marrays, weights = (
        np.zeros((2, len(years), len(years))),
        np.abs(birds.freq[bird]) * (has_next | (birds.freq[bird] > 0)),
    )
    weights = weights * (is_juvenile | ~left_out[bird])
    np.add.at(marrays, (1 - is_juvenile, when, np.where(has_next, np.roll(when, -1), when)), weights)
    return marrays


def gather(counts: Yearly, young: Yearly, birds: CaptureHistories, is_female: bool, carries: bool) -> Sources:
    _check(birds)
    notes: list[str] = []
    males = _males(birds, notes) if is_female else np.zeros(len(birds.units), dtype=bool)
    tops = dict(zip(birds.years, birds.codes.max(axis=0).tolist(), strict=True))
    sampled = [year for year, top in tops.items() if top == 1]
    if empty := [str(year) for year, top in tops.items() if top == 0]:
        notes.append(f"No bird was caught or seen in {some_of(empty)}, which is taken to mean that none was sought.")
    if (ages := _column(birds, "age")) is None:
        notes.append("The marked birds have no column age, so all are taken as adults.")
    elif unaged := np.abs(birds.freq) @ np.isin(ages, ("", "nan")):
        notes.append(f"{unaged:,.0f} marked birds have no age and are taken as adults. Any juveniles lower survival.")
    if carries and not any(error for source in (counts, young) for _, error, _ in source.rows.values()):
        notes.append("There are no errors to carry. A table gives them as count_se and young_se.")
    if any(value % 1 for value, _, _ in young.rows.values()) and max(row[0] for row in young.rows.values()) < 5:
        notes.append("The young are small fractions. They should be each year's total, not a number for each adult.")
    first, last = min(counts.rows), max(counts.rows)
    for name, own in ((young.name, young.rows), ("the marked birds", sampled)):
        if not own or min(own) > last or max(own) < first:
            span = f"{min(own)} to {max(own)}" if own else "none"
            hint = " Give the histories' first year." * (1 in own)
            raise ModelError(
                f"The years of {name} ({span}) do not overlap those of {counts.name} ({first} to {last}).{hint}"
            )
    years = list(range(min(first, *young.rows, *sampled), max(last, *young.rows, *sampled) + 1))
    if len(years) > MAX_YEARS:
        spans = (f"{name} {min(own)} to {max(own)}" for name, own in (counts, young, ("the marked birds", sampled)))
        raise ModelError(f"The sources span more than the limit of {MAX_YEARS} years: {'; '.join(spans)}.")

    def spread(source: Yearly) -> tuple[Floats, Floats, Floats]:
        values, errors, adults = np.array([source.rows.get(year, (0, 0, 0)) for year in years], dtype=float).T
        poisson = np.maximum(values, 1)
        return values, (adults > 0) * poisson / (poisson + carries * errors**2), adults

    is_sampled = np.isin(np.array(years) + 1, sampled).astype(float)
    return Sources(years, *spread(counts)[:2], *spread(young), _marrays(birds, years, males), is_sampled, notes)
