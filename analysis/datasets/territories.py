"""A table with a row for each territory: how its owls did over the years, beside the means of its covariates."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.catalog import suitability
from analysis.engine import Covariate, DataTable
from analysis.engine.arrays import Array
from surveys.models import StudyArea
from surveys.protocol.status import Status
from surveys.queries.rows import Key
from surveys.queries.study import Reading

from .built import BuiltData, RowTrace, is_chosen, status_trace, year_span
from .covariates import stored_covariates


@dataclass(frozen=True)
class TerritoryOptions:
    first_year: int | None = None
    last_year: int | None = None


def build(area: StudyArea, options: TerritoryOptions) -> BuiltData:
    reading = Reading(area)
    settled, unsurveyed_finds = _settled_statuses(reading, options)
    years_settled = {year for by_year in settled.values() for year in by_year}
    nothing = "No territory's occupancy has been settled by surveys"
    years = year_span(years_settled, options.first_year, options.last_year, nothing)

    statuses = {}
    for territory in reading.sites:
        by_year = settled.get(territory, {})
        chosen = [by_year[year] for year in years if year in by_year]
        if chosen:
            statuses[territory] = chosen

    codes = [reading.sites[territory].code for territory in statuses]
    columns = {"territory": np.array(codes), **_mean_outcomes(statuses)}
    for name, covariate in stored_covariates(area, years, list(statuses)).items():
        if covariate.scope == "unit":
            columns.setdefault(name, covariate.values)
        elif covariate.scope == "unit_year":
            columns.setdefault(name, np.array([_typical(by_year) for by_year in covariate.values]))
    table = DataTable(codes, {name: Covariate("unit", values) for name, values in columns.items()})

    traces = [_trace(territory, yearly) for territory, yearly in statuses.items()]
    summary = {"analyses": suitability.FOR_TERRITORY_TABLES, "span": [years[0], years[-1]]}
    return BuiltData(table, traces, _notes(years, unsurveyed_finds), summary)


def _settled_statuses(reading: Reading, options: TerritoryOptions) -> tuple[dict[Key, dict[int, Status]], int]:
    """Return each territory's status in the years in which surveys settled whether it was occupied.

    Also count the chosen years that are on record only because owls were found. They would inflate every share.
    """
    settled: dict[Key, dict[int, Status]] = {}
    unsurveyed_finds = 0
    for territory, findings_by_year in reading.judged():
        settled[territory] = {}
        # A year with a summary or an override may have no visit.
        for year in {*findings_by_year, *reading.ruled_years.get(territory, ())}:
            findings = findings_by_year.get(year, ())
            status = reading.status_from(territory, year, findings)
            if reading.was_surveyed(territory, year, findings):
                if status.occupied.value is not None:
                    settled[territory][year] = status
            elif status.occupied.value and is_chosen(year, options.first_year, options.last_year):
                unsurveyed_finds += 1
    return settled, unsurveyed_finds


def _mean_outcomes(statuses: Mapping[Key, list[Status]]) -> dict[str, Array]:
    """Return each territory's share of years occupied, its share with a pair, and its mean young, where known."""
    import pandas as pd

    rows = []
    for position, yearly in enumerate(statuses.values()):
        for status in yearly:
            if status.occupied.value:
                rows.append((position, 1, status.pair.value, status.young.value))
            else:
                # A territory with no owl has no pair and no young, though its status leaves those unanswered.
                rows.append((position, 0, 0, 0))
    outcomes = pd.DataFrame(rows, columns=["territory", "occupied", "pair", "young"], dtype=float)
    means = outcomes.groupby("territory").mean()
    # Python's own rounding, which is exact where NumPy's can differ in the last digit.
    return {name: np.array([round(mean, 4) for mean in means[name].tolist()]) for name in means.columns}


def _typical(values: Array) -> str | float:
    """Sum up a territory's yearly values as their mean, or as the commonest category. Blanks do not count."""
    if values.dtype.kind == "U":
        counts = Counter(text for text in values.tolist() if text)
        return counts.most_common(1)[0][0] if counts else ""
    if np.isnan(values).all():
        return np.nan
    return round(float(np.nanmean(values)), 6)


def _trace(territory: Key, statuses: list[Status]) -> RowTrace:
    yearly_traces = [status_trace(status) for status in statuses]
    return RowTrace(territory, "\n".join(trace for trace in yearly_traces if trace))


def _notes(years: range, unsurveyed_finds: int) -> list[str]:
    notes = [
        f"Shares of the years {years[0]} to {years[-1]} with an owl and with a pair, and the mean young.",
        "These are counts, not corrected for owls that were missed.",
    ]
    if unsurveyed_finds:
        notes.append(
            f"{unsurveyed_finds:,} of the territories' years are left out. "
            "They are on record only because owls were found."
        )
    return notes
