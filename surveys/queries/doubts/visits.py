from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from django.db.models import Exists, OuterRef, Q

from surveys import models
from surveys.models import StudyArea
from surveys.queries.rows import rows

from .doubt import Doubt, doubt
from .nights import of_nights


def of_visits(area: StudyArea, condition: Q) -> Iterator[Doubt]:
    twins = models.Visit.objects.filter(
        territory=OuterRef("territory"), date=OuterRef("date"), kind=OuterRef("kind"),
        started_at__lte=OuterRef("ended_at"), ended_at__gte=OuterRef("started_at"),
    ).exclude(id=OuterRef("id"))  # fmt: skip
    visits = models.Visit.objects.filter(condition or Q(study_area=area))
    yield from of_nights(area, visits)
    groups = defaultdict(list)
    for visit in visits.filter(Exists(twins)).select_related("territory").order_by("started_at", "id"):
        groups[visit.territory_id, visit.date, visit.kind].append(visit)
    for group in groups.values():
        for a, b in pairwise(group):
            # A visit that lacks a start or an end has no twin.
            assert a.ended_at and b.started_at
            if b.started_at < a.ended_at or b.started_at == a.started_at:
                yield doubt(
                    "duplicate", f"{a} overlaps another of its kind.", a.date, ("visits", a.id), ("visits", b.id)
                )
    least = area.protocol.station_minutes
    brief = models.StationCall.objects.filter(visit__in=visits.filter(cancelled=False), minutes__lt=least)
    # Calling stops when an owl answers.
    brief = brief.exclude(Exists(models.Detection.objects.filter(visit=OuterRef("visit"))))
    for visit, day, code in set(rows(brief, "visit", "visit__date", "visit__territory__code")):
        text = f"On {day} a station at {code} was called for under {least} minutes, with no response."
        yield doubt("short_call", text, day, ("visits", visit))
