"""Nest checks built from a study area's nest attempts: the days for which each nest was at risk, and its fate."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from analysis.engine import Covariate, NestChecks
from analysis.engine.families.nest import LONG_GAP
from analysis.presentation.wording import counted
from surveys.models import NestAttempt, NestCheck, StudyArea
from surveys.queries.rows import Key, rows

from .built import USED, BuiltData, RowTrace, trace_line, year_span
from .covariates import stored_covariates, values_at

ACTIVE_STAGES = ("incubating", "nestlings")
FINAL_STAGES = ("failed", "fledged")
ABOUT = {"structure": "the kind of nest", "stage_found": "incubating or nestlings, when it was found"}
"""How the terms that formulas can use are described to the user."""


@dataclass(frozen=True)
class NestOptions:
    first_year: int | None = None
    last_year: int | None = None


class Check(NamedTuple):
    """One look at a nest."""

    day: date
    stage: str
    id: Key


class Fate(NamedTuple):
    """The days on which a nest was found, last active and last checked, with 1 January as day 1."""

    found_day: int
    last_active_day: int
    last_checked_day: int
    outcome: str
    """Failed, fledged or unknown."""


class LeftOut(NamedTuple):
    """Why a nest has no days at risk."""

    reason: str


class _Attempt(NamedTuple):
    year: int
    tree: str
    id: Key
    territory: Key
    structure: str
    checks: list[Check]


def fate_of(checks: list[Check], year: int) -> Fate | LeftOut:
    """Work out a nest's days at risk from its checks.

    A nest that fledged is followed to halfway between its last active check and the first that found it fledged. One
    of unknown fate is followed to its last active check.
    """
    new_year = date(year, 1, 1)
    stages = sorted(((check.day - new_year).days + 1, check.stage) for check in checks)
    active_days = [day for day, stage in stages if stage in ACTIVE_STAGES]
    if not active_days:
        return LeftOut("never found active")
    found = active_days[0]

    endings = [(day, stage) for day, stage in stages if stage in FINAL_STAGES and day >= found]
    if not endings:
        last_active = active_days[-1]
        if last_active == found:
            return LeftOut("seen only once")
        return Fate(found, last_active, last_active, "unknown")

    end, outcome = endings[0]
    last_active = max(day for day in active_days if day <= end)
    if last_active == end:
        return LeftOut("with a check that is active and one that is not on the same day")
    if outcome == "failed":
        return Fate(found, last_active, end, outcome)
    halfway = (last_active + end + 1) // 2
    return Fate(found, halfway, halfway, outcome)


def build(area: StudyArea, options: NestOptions) -> BuiltData:
    judged = [(attempt, fate_of(attempt.checks, attempt.year)) for attempt in _read_attempts(area)]
    years_followed = {attempt.year for attempt, fate in judged if isinstance(fate, Fate)}
    no_data_message = "No nest has been found active and checked again"
    years = year_span(years_followed, options.first_year, options.last_year, no_data_message)

    attempts = []
    fates = []
    left_out: Counter[str] = Counter()
    for attempt, fate in judged:
        if attempt.year not in years:
            continue
        if isinstance(fate, Fate):
            attempts.append(attempt)
            fates.append(fate)
        else:
            left_out[fate.reason] += 1

    of_territories = _territory_covariates(area, attempts, years)
    data = NestChecks(
        units=[f"{attempt.tree} in {attempt.year}" for attempt in attempts],
        year=np.array([attempt.year for attempt in attempts]),
        found=np.array([fate.found_day for fate in fates]),
        active=np.array([fate.last_active_day for fate in fates]),
        checked=np.array([fate.last_checked_day for fate in fates]),
        failed=np.array([fate.outcome == "failed" for fate in fates]),
        freq=np.ones(len(attempts)),
        covariates=_own_covariates(attempts) | of_territories,
    )
    notes = _notes(fates, left_out)
    about = {}
    for name, meaning in ABOUT.items():
        if name in of_territories:
            notes.append(f"Here {name} is the study's covariate. Rename that to use the nest's own ({meaning}).")
        else:
            about[name] = meaning
    return BuiltData(data, [_trace(attempt) for attempt in attempts], notes, {"about": about})


def _read_attempts(area: StudyArea) -> list[_Attempt]:
    """Read every nest attempt with its checks, in order of year and nest tree."""
    checks = defaultdict(list)
    for attempt_id, *check in rows(NestCheck.objects.filter(study_area=area), "attempt", "date", "stage", "id"):
        checks[attempt_id].append(Check(*check))

    fields = ("year", "tree__code", "id", "tree__territory", "tree__structure")
    attempts = []
    for year, tree, attempt_id, territory, structure in rows(NestAttempt.objects.filter(study_area=area), *fields):
        attempts.append(_Attempt(year, tree, attempt_id, territory, structure, checks[attempt_id]))
    return sorted(attempts, key=lambda attempt: (attempt.year, attempt.tree))


def _own_covariates(attempts: Sequence[_Attempt]) -> dict[str, Covariate]:
    return {
        "structure": Covariate("unit", np.array([attempt.structure for attempt in attempts])),
        "stage_found": Covariate("unit", np.array([_stage_when_found(attempt) for attempt in attempts])),
    }


def _territory_covariates(area: StudyArea, attempts: Sequence[_Attempt], years: range) -> dict[str, Covariate]:
    """Return the covariates of each nest's territory in its year."""
    covariates = {}
    # A territory is listed once for each of its nests, so nest n finds its values in row n.
    territories = [attempt.territory for attempt in attempts]
    territory_index = np.arange(len(attempts))
    year_index = np.array([attempt.year - years[0] for attempt in attempts])
    for name, stored in stored_covariates(area, years, territories).items():
        covariates[name] = Covariate("unit", values_at(stored, territory_index, year_index))
    return covariates


def _stage_when_found(attempt: _Attempt) -> str:
    active_checks = [check for check in attempt.checks if check.stage in ACTIVE_STAGES]
    return min(active_checks, key=lambda check: (check.day, check.stage)).stage


def _trace(attempt: _Attempt) -> RowTrace:
    lines = []
    for check in attempt.checks:
        state = None if check.stage == "empty" else USED
        lines.append(trace_line("nest-checks", check.id, check.day, None, state, f"{check.stage.capitalize()}."))
    return RowTrace(attempt.id, "\n".join(lines))


def _notes(fates: Sequence[Fate], left_out: Counter[str]) -> list[str]:
    notes = [f"Left out: {counted(count, 'nest')} {reason}." for reason, count in sorted(left_out.items())]
    unknown = sum(fate.outcome == "unknown" for fate in fates)
    if unknown:
        notes.append(
            f"The fate of {counted(unknown, 'nest')} is unknown. Such a nest counts up to its last active check, "
            "which overstates survival if it had failed."
        )
    late = sum(fate.last_checked_day - fate.last_active_day > LONG_GAP for fate in fates)
    if late:
        notes.append(
            f"In {counted(late, 'nest')}, the failure was found over {LONG_GAP} days after the last active check, "
            "which overstates survival."
        )
    return notes
