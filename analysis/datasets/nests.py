"""Nest checks from the records."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from analysis.engine import Covariate, NestChecks
from analysis.engine.families.nest import LONG_GAP
from surveys.models import NestAttempt, NestCheck, StudyArea
from surveys.queries.rows import Key, rows

from .built import Built, year_span
from .covariates import stored_covariates

ACTIVE, ENDED = ("incubating", "nestlings"), ("failed", "fledged")
ABOUT = {"structure": "the kind of nest", "stage_found": "incubating or nestlings, when it was found"}


@dataclass(frozen=True)
class NestOptions:
    first_year: int | None = None
    last_year: int | None = None


class Check(NamedTuple):
    day: date
    stage: str
    id: Key


class Fate(NamedTuple):
    """Days count from 1 January."""

    found: int
    active: int
    checked: int
    outcome: str


def fate_of(checks: list[Check], year: int) -> Fate | str:
    """A nest's days at risk, or why it has none.

    A nest that fledged is followed to halfway between its last two checks, and one of unknown fate to its last active
    check.
    """
    days = sorted(((check.day - date(year, 1, 1)).days + 1, check.stage in ENDED, check.stage) for check in checks)
    active = [day for day, _, stage in days if stage in ACTIVE]
    if not active:
        return "were never found active"
    end, outcome = next(((day, stage) for day, is_end, stage in days if is_end and day >= active[0]), (None, "unknown"))
    last = max(day for day in active if end is None or day <= end)
    if end is None:
        return Fate(active[0], last, last, outcome) if last > active[0] else "were seen only once"
    if end == last:
        return "have a check that is active and one that is not on the same day"
    if outcome == "failed":
        return Fate(active[0], last, end, outcome)
    halfway = (last + end + 1) // 2
    return Fate(active[0], halfway, halfway, outcome)


def build(area: StudyArea, options: NestOptions) -> Built:
    checks = defaultdict(list)
    for attempt, *check in rows(NestCheck.objects.filter(study_area=area), "attempt", "date", "stage", "id"):
        checks[attempt].append(Check(*check))
    fields = "year", "tree__code", "id", "tree__territory", "tree__structure"
    attempts = sorted(rows(NestAttempt.objects.filter(study_area=area), *fields), key=lambda row: row[:2])
    fates = {key: fate_of(checks[key], year) for year, _, key, *_ in attempts}
    followed = {year for year, _, key, *_ in attempts if isinstance(fates[key], Fate)}
    years = year_span(
        followed, options.first_year, options.last_year, "No nest has been found active and checked again"
    )
    chosen = [(*row, fate) for row in attempts if row[0] in years and isinstance(fate := fates[row[2]], Fate)]
    year, trees, keys, territories, structures, own = zip(*chosen, strict=True)
    found, active, checked, outcomes = map(np.array, zip(*own, strict=True))
    stages = [min(check[:2] for check in checks[key] if check.stage in ACTIVE)[1] for key in keys]
    covariates = {
        "structure": Covariate("unit", np.array(structures)),
        "stage_found": Covariate("unit", np.array(stages)),
    }
    nests, when = np.arange(len(keys)), np.array(year) - years[0]
    for name, stored in stored_covariates(area, years, territories).items():
        at = {"unit": nests, "year": when, "unit_year": (nests, when)}[stored.scope]
        covariates[name] = Covariate("unit", stored.values[at])  # type: ignore[call-overload]
    names = [f"{tree} in {its_year}" for tree, its_year in zip(trees, year, strict=True)]
    data = NestChecks(
        names, np.array(year), found, active, checked, outcomes == "failed", np.ones(len(keys)), covariates
    )
    traces = [
        (
            key,
            "\n".join(
                f"nest-checks\t{c.id}\t{c.day}\t\t{'' if c.stage == 'empty' else 1}\t{c.stage.capitalize()}."
                for c in checks[key]
            ),
        )
        for key in keys
    ]
    why = Counter(fate for y, _, key, *_ in attempts if y in years and isinstance(fate := fates[key], str))
    notes = [f"Left out: {count:,} nests that {cause}." for cause, count in sorted(why.items())]
    if unknown := int((outcomes == "unknown").sum()):
        notes.append(f"{unknown:,} nests of unknown fate count up to their last active check.")
    if late := int((checked - active > LONG_GAP).sum()):
        notes.append(
            f"{late:,} failures were found over {LONG_GAP} days after the last active check, which overstates survival."
        )
    return Built(data, traces, notes, {"about": ABOUT})
