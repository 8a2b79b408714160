"""Owls found just outside the season that say more than the territory's status, which leaves them out."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from django.db.models import Q

from surveys import models
from surveys.models import StudyArea, Territory
from surveys.protocol.findings import Finding
from surveys.protocol.settings import Protocol, on
from surveys.protocol.status import Status
from surveys.queries.rows import Key, as_uuid, rows
from surveys.queries.study import Reading, without_collection

from .doubt import Doubt, doubt

MARGIN = timedelta(days=31)
"""Further from the season than this, an owl says little about who held the territory."""
MOST_READ_SINGLY = 10
"""With more territories than this to judge, the whole study is read at once."""


def of_out_of_season(area: StudyArea, territory: Territory | None = None, year: int | None = None) -> list[Doubt]:
    """Those of the whole study area, or of one territory in one year."""
    places = _territories_with_finds(area, territory)
    with without_collection():
        if len(places) > MOST_READ_SINGLY:
            return list(_doubts(Reading(area)))
        found: list[Doubt] = []
        for place in Territory.objects.filter(id__in=[as_uuid(key) for key in places]):
            found += _doubts(Reading(area, place, year))
        return found


def _is_just_outside(day: date, protocol: Protocol) -> bool:
    start, end = on(protocol.season_start, day.year), on(protocol.season_end, day.year)
    return not protocol.in_season(day) and start - MARGIN <= day <= end + MARGIN


def _territories_with_finds(area: StudyArea, territory: Territory | None) -> set[Key]:
    """The territories that may have an owl on record just outside a season. Most studies have few."""
    where = {"territory": territory} if territory else {"study_area": area}
    protocol = area.protocol
    places: set[Key] = set()
    with_owls: dict[Any, Q] = {
        models.Visit: Q(detections__species=area.species),
        models.Capture: Q(),
        models.Resight: Q(),
    }
    for model, has_owl in with_owls.items():
        records = model.objects.filter(**where).order_by()
        days = [day for day in records.values_list("date", flat=True).distinct() if _is_just_outside(day, protocol)]
        finds = records.filter(has_owl, date__in=days)
        places.update(place for place, _ in rows(finds, "territory", "date"))
    return places


def _doubts(reading: Reading) -> Iterator[Doubt]:
    for territory, by_year in reading.judged():
        site = reading.sites[territory]
        for year, findings in by_year.items():
            outside = [f for f in findings if f.owls and _is_just_outside(f.survey.date, reading.protocol)]
            if not outside or (territory, year) in reading.overrides:
                continue
            status = reading.status_from(territory, year, findings)
            for finding in outside:
                if found := _more_than(status, finding):
                    survey = finding.survey
                    text = (
                        f'{site.code} is "{status.summary}" in {year}, but the record of {survey.date} shows {found}. '
                        "That is outside the season, so it does not count. Override the status if they lived here."
                    )
                    yield doubt("out_of_season", text, survey.date, (survey.source, survey.id))


def _more_than(status: Status, finding: Finding) -> str:
    """What the visit found that the status denies. Empty if there is nothing."""
    has_young = any(owl.is_young for owl in finding.owls)
    has_pair = {"male", "female"} <= {owl.sex for owl in finding.owls if not owl.is_young}
    is_empty = status.occupied.value is False
    has_no_pair = is_empty or status.pair.value is False
    if has_young and (has_no_pair or status.young.value == 0):
        return "young"
    if has_pair and has_no_pair:
        return "a pair"
    return "an owl" if is_empty else ""
