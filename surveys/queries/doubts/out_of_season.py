"""Doubts about owls found just outside the season. surveys/protocol/out_of_season.py has the rule."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Q

from surveys import models
from surveys.models import StudyArea, Territory
from surveys.protocol.findings import Finding
from surveys.protocol.out_of_season import found_but_denied, is_just_outside_season
from surveys.queries.rows import Key, as_uuid, rows
from surveys.queries.study import Reading, garbage_collection_paused

from .doubt import Doubt, make_doubt

MOST_READ_SINGLY = 10
"""With more territories than this to judge, the whole study is read at once."""


def out_of_season_doubts(area: StudyArea, territory: Territory | None = None, year: int | None = None) -> list[Doubt]:
    """List these doubts for the whole study area, or for one territory in one year."""
    keys = _territories_with_finds(area, territory)
    with garbage_collection_paused():
        if len(keys) > MOST_READ_SINGLY:
            return list(_doubts_in(Reading(area)))
        doubts: list[Doubt] = []
        for candidate in Territory.objects.filter(id__in=[as_uuid(key) for key in keys]):
            doubts += _doubts_in(Reading(area, candidate, year))
        return doubts


def _territories_with_finds(area: StudyArea, territory: Territory | None) -> set[Key]:
    """Return the territories that may have an owl on record just outside a season. Most studies have few."""
    in_scope = Q(territory=territory) if territory else Q(study_area=area)
    protocol = area.protocol
    # Every capture and resight is of an owl.
    has_owl_by_model: dict[Any, Q] = {
        models.Visit: Q(detections__species=area.species),
        models.Capture: Q(),
        models.Resight: Q(),
    }
    keys: set[Key] = set()
    for model, has_owl in has_owl_by_model.items():
        records = model.objects.filter(in_scope).order_by()
        all_days = records.values_list("date", flat=True).distinct()
        days = [day for day in all_days if is_just_outside_season(day, protocol)]
        finds = records.filter(has_owl, date__in=days)
        keys.update(key for key, _ in rows(finds, "territory", "date"))
    return keys


def _doubts_in(reading: Reading) -> Iterator[Doubt]:
    for territory, by_year in reading.judged():
        for year, findings in by_year.items():
            if (territory, year) not in reading.overrides:
                yield from _doubts_of_year(reading, territory, year, findings)


def _doubts_of_year(reading: Reading, territory: Key, year: int, findings: list[Finding]) -> Iterator[Doubt]:
    with_owls = [finding for finding in findings if finding.owls]
    just_outside = [finding for finding in with_owls if is_just_outside_season(finding.survey.date, reading.protocol)]
    if not just_outside:
        return
    code = reading.sites[territory].code
    status = reading.status_from(territory, year, findings)
    for finding in just_outside:
        denied = found_but_denied(status, finding)
        if not denied:
            continue
        survey = finding.survey
        text = (
            f'{code} is "{status.summary}" in {year}, but the record of {survey.date} shows {denied}. '
            "That is outside the season, so it does not count. Override the status if they lived here."
        )
        yield make_doubt("out_of_season", text, survey.date, (survey.source, survey.id))
