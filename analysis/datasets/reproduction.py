"""Reproduction from the records: a row for each territory and year that had a female."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analysis.engine import Covariate, DataTable
from surveys.editing import Invalid
from surveys.models import StudyArea
from surveys.protocol.ages import CLASSES, class_in
from surveys.protocol.detection_histories import season
from surveys.protocol.findings import Finding, was_visited
from surveys.protocol.settings import on
from surveys.protocol.status import Status
from surveys.queries.rows import Key
from surveys.queries.study import Reading

from .built import Built, year_span
from .covariates import stored_covariates


@dataclass(frozen=True)
class ReproductionOptions:
    first_year: int | None = None
    last_year: int | None = None


class _Row(NamedTuple):
    """`young` and `nesting` are None where the visits did not settle them.

    `checked_early` marks the rows that can make a share nesting. `is_incidental` marks young that are on record only
    because they were found, which are left blank.
    """

    territory: Key
    year: int
    young: int | None
    nesting: bool | None
    checked_early: bool
    is_incidental: bool
    barred: bool
    entries: str


def build(area: StudyArea, options: ReproductionOptions) -> Built:
    reading = Reading(area)
    found = [
        row
        for key, by_year in reading.judged()
        for year in {*by_year, *reading.ruled_years.get(key, ())}
        if (row := _row(reading, key, year, by_year.get(year, ())))
    ]
    counted = {row.year for row in found if row.young is not None}
    if not found:
        raise Invalid(
            "No female's young have been counted yet. Enter the visits that counted them, or yearly summaries."
        )
    nothing = "No female's young have been counted"
    if any(row.is_incidental for row in found):
        nothing = "Young are known only from bandings or nest checks. No visit or yearly summary has counted them"
    years = year_span(counted, options.first_year, options.last_year, nothing)
    places = {key: at for at, key in enumerate(reading.sites)}
    rows = sorted((row for row in found if row.year in years), key=lambda row: (places[row.territory], row.year))
    females = _females(reading)
    names, ages = zip(*(females.get((row.territory, row.year), ("", "")) for row in rows), strict=True)
    columns: dict[str, Any] = {"territory": [reading.sites[row.territory].code for row in rows], "female": names}
    columns |= {
        name: np.array([getattr(row, name) for row in rows], dtype=float)
        for name in ("year", "young", "nesting", "checked_early", "barred")
    }
    own = {name: Covariate("unit", np.array(values)) for name, values in columns.items()}
    own["age"] = Covariate("unit", np.array(ages), CLASSES[1:])
    at, when = np.array([places[row.territory] for row in rows]), np.array([row.year - years[0] for row in rows])
    index: dict[str, Any] = {"unit": at, "year": when, "unit_year": (at, when)}
    for name, stored in stored_covariates(area, years, list(places)).items():
        own.setdefault(name, Covariate("unit", stored.values[index[stored.scope]]))
    table = DataTable([f"{code} {row.year}" for code, row in zip(columns["territory"], rows, strict=True)], own)
    notes = []
    if incidental := sum(row.is_incidental for row in rows):
        notes.append(
            f"In {incidental:,} rows the young are known only from bandings or nest checks, with no visit or summary. "
            "Pairs with no young leave no such record, so these counts would overstate fecundity and are blank."
        )
    if late := sum(row.nesting is not None and not row.checked_early for row in rows):
        notes.append(
            f"In {late:,} rows the owls were not checked for a nest before incubation ended (checked_early is 0). "
            "A failed nest would have been missed, so they are left out of the share nesting and its success."
        )
    if unknown := sum(row.young is None and not row.is_incidental for row in rows):
        notes.append(f"In {unknown:,} rows the visits did not settle the number of young, so it is blank.")
    if unaged := ages.count(""):
        notes.append(f"In {unaged:,} rows the female or her age is unknown.")
    return Built(table, [(row.territory, row.entries) for row in rows], notes, {})


def _row(reading: Reading, key: Key, year: int, findings: Sequence[Finding]) -> _Row | None:
    """A female shown to be single had no young. Leaving her out would overstate fecundity."""
    status = reading.status_from(key, year, findings)
    owls = (owl for finding in findings if finding.state for owl in finding.owls)
    if not status.pair.value and not (
        status.occupied.value and any(o.sex == "female" and not o.is_young for o in owls)
    ):
        return None
    young, nesting = status.young.value, status.nesting.value
    checked_early = reading.counts_for_share_nesting(key, year, findings)
    if status.pair.value is False:
        young, nesting = 0, False
        incubation_end = on(reading.protocol.incubation_end, year)
        checked_early = checked_early or any(f.state and f.survey.date < incubation_end for f in findings)

    is_stated = (key, year) in reading.summaries or (key, year) in reading.overrides
    is_incidental = young is not None and not is_stated and not was_visited(findings)
    if is_incidental:
        young = None
    barred = season(findings, reading.protocol, year).barred
    return _Row(key, year, young, nesting, checked_early, is_incidental, barred, entries_of(status))


def entries_of(status: Status) -> str:
    reasons = defaultdict(list)
    for survey, text in (reason for answer in status[1:] for reason in answer.evidence):
        reasons[f"{survey.source}\t{survey.id}\t{survey.date}"].append(text)
    return "\n".join(f"{visit}\t\t1\t{'; '.join(dict.fromkeys(texts))}." for visit, texts in reasons.items())


def _females(reading: Reading) -> dict[tuple[Key, int], tuple[str, str]]:
    """The name and age class of the grown female that was found most often at each territory in each year."""
    aged, found = defaultdict(list), defaultdict(list)
    for encounter in reading.seen.encounters:
        aged[encounter.bird].append((encounter.date.year, encounter.age_class))
    for encounter in reading.seen.encounters:
        bird, year = reading.birds.get(encounter.bird), encounter.date.year
        if bird and bird.sex == "female" and (age := class_in(year, bird.hatch_year, aged[bird.id])) != "juvenile":
            found[encounter.territory, year].append((bird.code, age or ""))
    return {place: Counter(sorted(birds)).most_common(1)[0][0] for place, birds in found.items()}
