"""Doubts about visits: the wrong day, one visit entered twice, and stations called too briefly."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from django.db.models import Exists, OuterRef, QuerySet

from surveys.models import Detection, StationCall, StudyArea, Visit
from surveys.queries.rows import rows

from .doubt import Doubt, make_doubt
from .nights import night_doubts


def visit_doubts(area: StudyArea, visits: QuerySet[Visit]) -> Iterator[Doubt]:
    yield from night_doubts(area, visits)
    yield from _possible_duplicates(visits)
    yield from _stations_called_too_briefly(visits, area.protocol.station_minutes)


def _possible_duplicates(visits: QuerySet[Visit]) -> Iterator[Doubt]:
    """Find visits of one kind, to one territory on one date, whose times overlap."""
    overlapping = Visit.objects.filter(
        territory=OuterRef("territory"),
        date=OuterRef("date"),
        kind=OuterRef("kind"),
        started_at__lte=OuterRef("ended_at"),
        ended_at__gte=OuterRef("started_at"),
    ).exclude(id=OuterRef("id"))
    groups = defaultdict(list)
    for visit in visits.filter(Exists(overlapping)).select_related("territory").order_by("started_at", "id"):
        groups[visit.territory_id, visit.date, visit.kind].append(visit)
    for group in groups.values():
        for first, second in pairwise(group):
            # A visit that lacks a start or an end overlaps nothing.
            assert first.ended_at and second.started_at
            if second.started_at < first.ended_at or second.started_at == first.started_at:
                text = f"{first} overlaps another of its kind."
                yield make_doubt("duplicate", text, first.date, ("visits", first.id), ("visits", second.id))


def _stations_called_too_briefly(visits: QuerySet[Visit], least_minutes: int) -> Iterator[Doubt]:
    brief_calls = StationCall.objects.filter(visit__in=visits.filter(cancelled=False), minutes__lt=least_minutes)
    # Calling stops when an owl answers.
    unanswered = brief_calls.exclude(Exists(Detection.objects.filter(visit=OuterRef("visit"))))
    for visit, day, code in set(rows(unanswered, "visit", "visit__date", "visit__territory__code")):
        text = f"On {day} a station at {code} was called for under {least_minutes} minutes, with no response."
        yield make_doubt("short_call", text, day, ("visits", visit))
