"""Doubts about young that were found before their nest was recorded as failed. protocol/breeding.py has the rule."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Q
from django.db.models.functions import ExtractYear

from surveys.models import Capture, Detection, NestCheck, StudyArea, Territory
from surveys.protocol.answers import date_order
from surveys.protocol.breeding import young_before_a_failure
from surveys.protocol.stated import implied
from surveys.queries.rows import Key, as_uuid, rows
from surveys.queries.study import Reading, garbage_collection_paused
from surveys.queries.surveys import Scope

from .doubt import Doubt, make_doubt
from .out_of_season import MOST_READ_SINGLY

_TERRITORY_OF_CHECK = "attempt__tree__territory"


def failed_nest_doubts(area: StudyArea, territory: Territory | None = None, year: int | None = None) -> list[Doubt]:
    """List these doubts for the whole study area, or for one territory in one year."""
    keys = _territories_to_judge(Scope(area, territory, year))
    if not keys:
        return []
    with garbage_collection_paused():
        if len(keys) > MOST_READ_SINGLY:
            return list(_doubts_in(Reading(area)))
        doubts: list[Doubt] = []
        for candidate in Territory.objects.filter(id__in=[as_uuid(key) for key in keys]):
            doubts += _doubts_in(Reading(area, candidate, year))
        return doubts


def _territories_to_judge(scope: Scope) -> set[Key]:
    """Return the territories with young on record no later than a failed check of that year. Most studies have none."""
    checks = NestCheck.objects.filter(scope.where(_TERRITORY_OF_CHECK))
    last_failures: dict[tuple[Key, int], date] = {}
    for territory, day in sorted(rows(checks.filter(stage=NestCheck.Stage.FAILED), _TERRITORY_OF_CHECK, "date")):
        last_failures[territory, day.year] = day
    if not last_failures:
        return set()

    is_young = Q(age_class="juvenile") | Q(bird__hatch_year=ExtractYear("date"))
    captures = Capture.objects.filter(scope.where(), is_young)
    detections = scope.parts(Detection).filter(species=scope.area.species, age_class="juvenile")
    days_with_young = [
        *rows(captures, "territory", "date"),
        *rows(detections, "visit__territory", "visit__date"),
        *rows(checks.filter(young__gt=0), _TERRITORY_OF_CHECK, "date"),
    ]
    return {
        territory for territory, day in days_with_young if day <= last_failures.get((territory, day.year), date.min)
    }


def _doubts_in(reading: Reading) -> Iterator[Doubt]:
    for territory, by_year in reading.judged():
        for year, findings in by_year.items():
            disputed = young_before_a_failure(sorted(findings, key=date_order))
            if not disputed:
                continue
            override = reading.overrides.get((territory, year))
            if override and "young" in implied(override):
                # A biologist has ruled on it.
                continue
            first_young = disputed[0].survey
            failure = disputed[-1].survey
            status = reading.status_from(territory, year, findings)
            text = (
                f"{reading.sites[territory].code} has young on record on {first_young.date}, but the nest check of "
                f'{failure.date} says that the nest failed. The status in use is "{status.summary}". '
                "Correct the record that is wrong, or override the number of young fledged."
            )
            # One visit may hold both the young and the check.
            links = dict.fromkeys((reason.survey.source, reason.survey.id) for reason in disputed)
            yield make_doubt("failed_nest", text, failure.date, *links)
