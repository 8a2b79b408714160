"""The integrated model's three sources, checked and laid out over the same years: counts, young and marked birds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analysis.engine.analyses.tables import is_repeat, numeric_column, optional_column, refuse_rows
from analysis.engine.arrays import Floats
from analysis.engine.data import CaptureHistories, DataTable
from analysis.engine.errors import ModelError, some_of
from analysis.engine.results.bayesian import FiveStateResult

from .marked_birds import bird_warnings, build_marrays, check_birds, find_males, years_with_code
from .mcmc import MAX_YEARS

if TYPE_CHECKING:
    import pandas as pd

MAX_BIRDS = 1e7
MAX_YOUNG_EACH = 50


class YearlySource(NamedTuple):
    """The counts or the young."""

    name: str
    """What to call it in an error."""
    frame: "pd.DataFrame"
    """Indexed by the years that have data, with the columns `value` and `se`; and for the young, adults `assessed`."""

    @property
    def years(self) -> list[int]:
        return self.frame.index.tolist()


@dataclass(frozen=True)
class Sources:
    """Each array runs over `years`. A weight is 0 where there are no data, and below 1 where their error is carried."""

    years: list[int]
    counts: Floats
    count_weights: Floats
    young: Floats
    young_weights: Floats
    assessed: Floats
    """The number of adults whose young were counted."""
    marrays: Floats
    """As from `build_marrays`."""
    sampled: Floats
    """1 if marked birds were sought in the following year, and otherwise 0."""
    warnings: list[str]


def sources_from_tables(tables: Sequence[DataTable]) -> tuple[YearlySource, YearlySource]:
    """Return the counts and the young, which may share a table."""
    return _read_source(tables, "count", "year and count"), _read_source(tables, "young", "year, young and assessed")


def _read_source(tables: Sequence[DataTable], column: str, required_columns: str) -> YearlySource:
    matches = [table for table in tables if table.find(column)]
    if len(matches) != 1:
        contents = "; ".join(f"{table.name or 'one'} has {some_of(table.covariates)}" for table in tables)
        raise ModelError(
            f"The model needs exactly one table with the columns {required_columns}. Of these, {contents}."
        )
    (table,) = matches
    try:
        frame = _read_table(table, column)
    except ModelError as error:
        prefix = f"{table.name}: " if table.name else ""
        raise ModelError(f"{prefix}{error}") from None
    return YearlySource(table.name or f"the table of {column}", frame)


def _read_table(table: DataTable, column: str) -> "pd.DataFrame":
    """Check a table of "count" or of "young", and return the rows that have data."""
    import pandas as pd

    years = numeric_column(table, "year")
    values = numeric_column(table, column)
    errors = optional_column(table, f"{column}_se", default=0)
    is_whole_year = (years >= 0) & (years < 10_000) & (np.floor(years) == years)
    refuse_rows(table, ~is_whole_year, "needs a whole year.")
    refuse_rows(table, is_repeat(years), "repeats the year of an earlier row.")
    refuse_rows(table, (values < 0) | (values > MAX_BIRDS), f"has a {column} outside 0 to {MAX_BIRDS:,.0f}.")
    refuse_rows(table, (errors < 0) | (errors > MAX_BIRDS), f"has a negative or impossible {column}_se.")

    frame = pd.DataFrame({"value": values, "se": errors}, index=years.astype(int))
    if column == "young":
        frame["assessed"] = _read_assessed(table, young=values)
        frame = frame[frame["assessed"] > 0]
    frame = frame.dropna()
    # There may be no young in any year, but there must be some adults.
    if frame.empty or (column == "count" and not frame["value"].any()):
        raise ModelError(f"No row has a {column} above 0.")
    return frame


def _read_assessed(table: DataTable, young: Floats) -> Floats:
    adults = numeric_column(table, "assessed")
    refuse_rows(table, (adults < 0) | (adults > MAX_BIRDS), "has a negative or impossible number assessed.")
    lacks_adults = ((young >= 0) & np.isnan(adults)) | ((young > 0) & (adults == 0))
    refuse_rows(table, lacks_adults, "has young, but no adults were assessed.")
    refuse_rows(table, young > MAX_YOUNG_EACH * adults, f"has over {MAX_YOUNG_EACH} young for each adult.")
    return adults


def sources_from_five_state(result: FiveStateResult, females_only: bool) -> tuple[YearlySource, YearlySource]:
    """Take the counts and the young from a five-state run's posterior means, with every adult as assessed."""
    import pandas as pd

    def by_year(quantity: str) -> pd.DataFrame:
        rows = [(estimate.year, estimate.estimate, estimate.se) for estimate in result.quantity(quantity)]
        frame = pd.DataFrame(rows, columns=["year", "value", "se"]).set_index("year")
        # A year with no survey has only the model's guess.
        return frame.drop(index=result.unsurveyed, errors="ignore")

    counts = by_year("pairs" if females_only else "adults")
    young = by_year("young").assign(assessed=counts["value"])
    name = "the five-state run"
    return YearlySource(name, counts), YearlySource(name, young[young["assessed"] > 0])


def align_sources(
    counts: YearlySource, young: YearlySource, birds: CaptureHistories, females_only: bool, carry_errors: bool
) -> Sources:
    """Lay the three sources out over every year that any of them spans."""
    check_birds(birds)
    is_left_out = np.zeros(len(birds.units), dtype=bool)
    warnings: list[str] = []
    if females_only:
        is_left_out, warnings = find_males(birds)
    warnings += bird_warnings(birds) + _yearly_warnings(counts, young, carry_errors)

    sampled_years = years_with_code(birds, 1)
    years = _span_of(counts, young, sampled_years)
    all_young = young.frame.reindex(years, fill_value=0)
    return Sources(
        years=years,
        counts=counts.frame["value"].reindex(years, fill_value=0).to_numpy(dtype=float),
        count_weights=_weights(counts, years, carry_errors),
        young=all_young["value"].to_numpy(dtype=float),
        young_weights=_weights(young, years, carry_errors),
        assessed=all_young["assessed"].to_numpy(dtype=float),
        marrays=build_marrays(birds, years, is_left_out),
        sampled=np.isin(np.array(years) + 1, sampled_years).astype(float),
        warnings=warnings,
    )


def _yearly_warnings(counts: YearlySource, young: YearlySource, carry_errors: bool) -> list[str]:
    warnings = []
    if carry_errors and not counts.frame["se"].any() and not young.frame["se"].any():
        warnings.append("There are no errors to carry. A table gives them as count_se and young_se.")
    totals = young.frame["value"]
    if (totals % 1).any() and totals.max() < 5:
        warnings.append("The young are small fractions. They should be each year's total, not a number for each adult.")
    return warnings


def _span_of(counts: YearlySource, young: YearlySource, sampled_years: list[int]) -> list[int]:
    """Return every year from the sources' first to their last, after checking that each overlaps the counts."""
    others = [(young.name, young.years), ("the marked birds", sampled_years)]
    for name, years in others:
        if not years or min(years) > max(counts.years) or max(years) < min(counts.years):
            # Histories with no first year are numbered from 1.
            hint = " Give the histories' first year." if 1 in years else ""
            raise ModelError(
                f"The years of {name} ({_describe_span(years)}) do not overlap those of {counts.name} "
                f"({_describe_span(counts.years)}).{hint}"
            )

    all_years = [*counts.years, *young.years, *sampled_years]
    span = list(range(min(all_years), max(all_years) + 1))
    if len(span) > MAX_YEARS:
        spans = [f"{name} {_describe_span(years)}" for name, years in [(counts.name, counts.years), *others]]
        raise ModelError(f"The sources span more than the limit of {MAX_YEARS} years: {'; '.join(spans)}.")
    return span


def _describe_span(years: list[int]) -> str:
    return f"{min(years)} to {max(years)}" if years else "none"


def _weights(source: YearlySource, years: list[int], carry_errors: bool) -> Floats:
    """Return each year's weight in the likelihood. Carrying an error adds its square to the Poisson variance."""
    poisson_variance = source.frame["value"].clip(lower=1)
    extra_variance = source.frame["se"] ** 2 if carry_errors else 0
    weights = poisson_variance / (poisson_variance + extra_variance)
    return weights.reindex(years, fill_value=0).to_numpy(dtype=float)
