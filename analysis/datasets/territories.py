"""A row for each territory: how its owls did, as counted, beside the means of its covariates."""

from collections import Counter
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from analysis.engine import Covariate, DataTable
from surveys.models import StudyArea
from surveys.protocol.status import Status
from surveys.queries.rows import Key
from surveys.queries.study import Reading

from .built import Built, year_span
from .covariates import stored_covariates
from .reproduction import entries_of

ANSWERS = ("occupied", "pair", "young")
RAW = "These are counts, not corrected for owls that were missed."


@dataclass(frozen=True)
class TerritoryOptions:
    first_year: int | None = None
    last_year: int | None = None


def build(area: StudyArea, options: TerritoryOptions) -> Built:
    reading = Reading(area)
    judged: dict[Key, dict[int, Status]] = {}
    found_only = 0
    for key, by_year in reading.judged():
        judged[key] = {}
        for year in {*by_year, *reading.ruled_years.get(key, ())}:
            findings = by_year.get(year, ())
            status = reading.status_from(key, year, findings)
            if reading.was_surveyed(key, year, findings):
                judged[key][year] = status
            elif status.occupied.value and (options.first_year or year) <= year <= (options.last_year or year):
                found_only += 1
    settled = {year for own in judged.values() for year, status in own.items() if status.occupied.value is not None}
    years = year_span(
        settled, options.first_year, options.last_year, "No territory's occupancy has been settled by surveys"
    )
    kept = {
        key: own
        for key in reading.sites
        if (own := [s for y, s in sorted(judged.get(key, {}).items()) if y in years and s.occupied.value is not None])
    }
    columns: dict[str, Any] = {"territory": [reading.sites[key].code for key in kept]}
    for name in ANSWERS:
        # A territory with no owl has no pair and no young, though its status leaves those unanswered.
        answers = ([getattr(s, name).value if s.occupied.value else 0 for s in own] for own in kept.values())
        known = ([value for value in own if value is not None] for own in answers)
        columns[name] = [round(fmean(own), 4) if own else np.nan for own in known]
    for name, (scope, values) in (
        (n, (c.scope, c.values)) for n, c in stored_covariates(area, years, list(kept)).items()
    ):
        if scope != "year":
            columns.setdefault(name, values if scope == "unit" else [_typical(row) for row in values])
    table = DataTable(columns["territory"], {name: Covariate("unit", np.array(own)) for name, own in columns.items()})
    traces = [(key, "\n".join(filter(None, map(entries_of, own)))) for key, own in kept.items()]
    notes = [f"Shares of the years {years[0]} to {years[-1]} with an owl and with a pair, and the mean young.", RAW]
    if found_only:
        notes.append(
            f"{found_only:,} of the territories' years are left out. They are on record only because owls were found."
        )
    return Built(table, traces, notes, {"analyses": ["drivers"], "span": [years[0], years[-1]]})


def _typical(values: Any) -> Any:
    """The mean of numbers, or the commonest of categories."""
    if values.dtype.kind == "U":
        return next((text for text, _ in Counter(values.tolist()).most_common() if text), "")
    return np.nan if np.isnan(values).all() else round(float(np.nanmean(values)), 6)
