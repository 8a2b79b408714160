"""A table of reproduction built from the records, with a row for each territory and year that had a female."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analysis.engine import Covariate, DataTable
from surveys.editing import Invalid
from surveys.models import StudyArea
from surveys.protocol.ages import CLASSES, class_in
from surveys.protocol.detection_histories import season
from surveys.protocol.findings import Finding, was_visited
from surveys.protocol.settings import date_in_year
from surveys.protocol.status import Status
from surveys.queries.rows import Key
from surveys.queries.study import Reading

from .built import BuiltData, RowTrace, status_trace, year_span
from .covariates import stored_covariates, values_at

if TYPE_CHECKING:
    import pandas as pd

_NUMBER_COLUMNS = ("year", "young", "nesting", "checked_early", "barred")
_GROWN_CLASSES = CLASSES[1:]
"""Every age class but juvenile."""


@dataclass(frozen=True)
class ReproductionOptions:
    first_year: int | None = None
    last_year: int | None = None


class _Brood(NamedTuple):
    """How one territory's female did in one year."""

    territory_id: Key
    year: int
    young: int | None
    """None where the visits did not settle it."""
    nesting: bool | None
    """None where the visits did not settle it."""
    checked_early: bool
    """Whether the owls were checked for a nest in time for the row to count towards the share nesting."""
    is_incidental: bool
    """Whether young are on record only because they were found, in which case `young` is left as None."""
    barred: bool
    trace: str


def build(area: StudyArea, options: ReproductionOptions) -> BuiltData:
    import pandas as pd

    reading = Reading(area)
    broods = _read_broods(reading)
    years = _years(broods, options)
    position = {territory: index for index, territory in enumerate(reading.sites)}
    broods = [brood for brood in broods if brood.year in years]
    broods.sort(key=lambda brood: (position[brood.territory_id], brood.year))

    frame = pd.DataFrame(broods).merge(_females(reading), on=["territory_id", "year"], how="left")
    frame = frame.fillna({"female": "", "age": ""})
    codes = [reading.sites[brood.territory_id].code for brood in broods]
    columns = {
        "territory": Covariate("unit", np.array(codes)),
        "female": Covariate("unit", np.array(frame["female"].tolist())),
    }
    for name in _NUMBER_COLUMNS:
        columns[name] = Covariate("unit", frame[name].to_numpy(dtype=float))
    columns["age"] = Covariate("unit", np.array(frame["age"].tolist()), _GROWN_CLASSES)

    territory_index = np.array([position[brood.territory_id] for brood in broods])
    year_index = frame["year"].to_numpy() - years[0]
    for name, stored in stored_covariates(area, years, list(position)).items():
        columns.setdefault(name, Covariate("unit", values_at(stored, territory_index, year_index)))

    table = DataTable([f"{code} {brood.year}" for code, brood in zip(codes, broods, strict=True)], columns)
    traces = [RowTrace(brood.territory_id, brood.trace) for brood in broods]
    return BuiltData(table, traces, _notes(frame), summary={})


def _read_broods(reading: Reading) -> list[_Brood]:
    broods = []
    for territory, findings_by_year in reading.judged():
        # A year with a summary or an override may have no visit.
        for year in {*findings_by_year, *reading.ruled_years.get(territory, ())}:
            findings = findings_by_year.get(year, ())
            status = reading.status_from(territory, year, findings)
            if _had_a_female(status, findings):
                broods.append(_brood(reading, territory, year, findings, status))
    return broods


def _had_a_female(status: Status, findings: Sequence[Finding]) -> bool:
    if status.pair.value:
        return True
    if not status.occupied.value:
        return False
    owls = (owl for finding in findings if finding.state for owl in finding.owls)
    return any(owl.sex == "female" and not owl.is_young for owl in owls)


def _brood(reading: Reading, territory: Key, year: int, findings: Sequence[Finding], status: Status) -> _Brood:
    young = status.young.value
    nesting = status.nesting.value
    checked_early = reading.counts_for_share_nesting(territory, year, findings)
    if status.pair.value is False:
        # A female shown to be single had no young. Leaving her out would overstate fecundity.
        young = 0
        nesting = False
        incubation_end = date_in_year(reading.protocol.incubation_end, year)
        if any(finding.state and finding.survey.date < incubation_end for finding in findings):
            checked_early = True

    is_stated = (territory, year) in reading.summaries or (territory, year) in reading.overrides
    is_incidental = young is not None and not is_stated and not was_visited(findings)
    if is_incidental:
        young = None
    barred = season(findings, reading.protocol, year).barred
    return _Brood(territory, year, young, nesting, checked_early, is_incidental, barred, status_trace(status))


def _years(broods: Sequence[_Brood], options: ReproductionOptions) -> range:
    """Return the span of the chosen years in which young were counted, or say why there are none."""
    if not broods:
        raise Invalid(
            "No female's young have been counted yet. Enter the visits that counted them, or yearly summaries."
        )
    nothing = "No female's young have been counted"
    if any(brood.is_incidental for brood in broods):
        nothing = "Young are known only from bandings or nest checks. No visit or yearly summary has counted them"
    years_counted = {brood.year for brood in broods if brood.young is not None}
    return year_span(years_counted, options.first_year, options.last_year, nothing)


def _females(reading: Reading) -> "pd.DataFrame":
    """Return a row for each territory and year with the name and age class of the grown female found there most."""
    import pandas as pd

    recorded_ages = defaultdict(list)
    for encounter in reading.seen.encounters:
        recorded_ages[encounter.bird].append((encounter.date.year, encounter.age_class))

    encounters = []
    for encounter in reading.seen.encounters:
        bird = reading.birds.get(encounter.bird)
        if not bird or bird.sex != "female":
            continue
        age = class_in(encounter.date.year, bird.hatch_year, recorded_ages[bird.id])
        if age != "juvenile":
            encounters.append((encounter.territory, encounter.date.year, bird.code, age or ""))

    frame = pd.DataFrame(encounters, columns=["territory_id", "year", "female", "age"])
    counts = frame.value_counts(sort=False).reset_index()
    # Of two that were found equally often, the first by name is taken.
    counts = counts.sort_values(["count", "female", "age"], ascending=[False, True, True])
    return counts.drop_duplicates(["territory_id", "year"]).drop(columns="count")


def _notes(frame: "pd.DataFrame") -> list[str]:
    """Count the rows that an analysis will leave out or cannot fully use."""
    notes = []
    is_incidental = frame["is_incidental"].astype(bool)
    incidental = is_incidental.sum()
    if incidental:
        notes.append(
            f"In {incidental:,} rows the young are known only from bandings or nest checks, with no visit or summary. "
            "Pairs with no young leave no such record, so these counts would overstate fecundity and are blank."
        )
    late = (frame["nesting"].notna() & ~frame["checked_early"].astype(bool)).sum()
    if late:
        notes.append(
            f"In {late:,} rows the owls were not checked for a nest before incubation ended (checked_early is 0). "
            "A failed nest would have been missed, so they are left out of the share nesting and its success."
        )
    unsettled = (frame["young"].isna() & ~is_incidental).sum()
    if unsettled:
        notes.append(f"In {unsettled:,} rows the visits did not settle the number of young, so it is blank.")
    unaged = (frame["age"] == "").sum()
    if unaged:
        notes.append(f"In {unaged:,} rows the female or her age is unknown.")
    return notes
