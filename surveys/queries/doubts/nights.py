"""Visits begun after midnight that are stored with the wrong day.

Until 05:00 a form offers the evening's date. In the first release that date stayed when the start was filled in, so a
visit begun at 01:40 was stored 24 hours early. That release also counted a night survey for the calendar's date.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any
from uuid import UUID

from django.db.models import Exists, F, Max, Min, OuterRef, QuerySet

from surveys.models import Detection, Revision, StudyArea, Submission, Visit
from surveys.models.visits import ROW_CLOCKS
from surveys.protocol.clocks import DAY, NIGHT_ENDS, is_skipped, moment_after, moment_on, span_of, spell_clock
from surveys.protocol.periods import periods
from surveys.queries.rows import BATCH, as_uuid, rows

from .doubt import Correction, Doubt

LATEST_START = time(6)
"""A form opened just before 05:00 kept the evening's date for a start a little after it."""
SLACK = timedelta(minutes=30)
"""A position may be taken, or a form sent, a little outside the times of its visit."""
SOON = timedelta(hours=12)
"""A crew that has worked through the night is usually back within signal by then."""


def of_nights(area: StudyArea, visits: QuerySet[Visit]) -> Iterator[Doubt]:
    early = list(_stored_a_day_early(area, visits))
    yield from early
    # Moving a visit by a day also settles its night.
    in_doubt = {doubt.records for doubt in early}
    for doubt in _counted_for_the_morning(area, visits):
        if doubt.records not in in_doubt:
            yield doubt


def _stored_a_day_early(area: StudyArea, visits: QuerySet[Visit]) -> Iterator[Doubt]:
    suspects = _suspects(area, visits)
    for at in range(0, len(suspects), BATCH):
        ids = suspects[at : at + BATCH]
        first_versions = Revision.objects.filter(record_id__in=ids, kind="visits", version=1)
        first_starts = dict(first_versions.values_list("record_id", "content__started_at"))
        # Latest first, so that each visit is left with its earliest change.
        changes = area.submissions.filter(record_id__in=ids, kind="visits").order_by("-id")
        sent = {submission.record_id: submission for submission in changes}
        for visit in Visit.objects.filter(id__in=ids).select_related("territory").prefetch_related(*ROW_CLOCKS):
            submission = sent.get(visit.id)
            if submission and submission.change["values"].get("version"):
                # A phone only corrected this visit, which was first entered at a desk.
                submission = None
            if _is_redated(area.zone, visit, first_starts[visit.id], submission):
                continue
            if doubt := _day_early(area.zone, visit, submission):
                yield doubt


def _is_redated(zone: tzinfo, visit: Visit, first_start: str | None, sent: Submission | None) -> bool:
    """Whether someone has changed the visit's date since it was first typed, and so has thought about it."""
    assert visit.started_at
    day = visit.started_at.astimezone(zone).date()
    if first_start is None or datetime.fromisoformat(first_start).astimezone(zone).date() != day:
        return True
    return sent is not None and sent.change["values"].get("date") != day.isoformat()


def _suspects(area: StudyArea, visits: QuerySet[Visit]) -> list[UUID]:
    """The visits entered on a form that begin before dawn, or that hold a GPS fix taken long after their start."""
    # An import writes no history, and takes its dates from its file.
    entered = Revision.objects.filter(record_id=OuterRef("id"), kind="visits", version=1).exclude(request_digest="")
    timed = visits.filter(Exists(entered), started_at__isnull=False)
    suspects = set()
    for key, start in rows(timed, "id", "started_at"):
        if start.replace(tzinfo=start.tzinfo or UTC).astimezone(area.zone).time() < LATEST_START:
            suspects.add(key)
    fixes = Detection.objects.filter(study_area=area, fix_at__isnull=False, visit__in=timed)
    late_fixes = fixes.filter(fix_at__gt=F("visit__started_at") + timedelta(hours=22))
    suspects.update(key for (key,) in rows(late_fixes, "visit"))
    return sorted(map(as_uuid, suspects))


def _day_early(zone: tzinfo, visit: Visit, sent: Submission | None) -> Doubt | None:
    moved = _a_day_later(zone, visit, sent)
    evidence = _evidence(zone, visit, moved, sent)
    if not evidence:
        return None
    assert visit.started_at
    text = f"The visit to {visit.territory} is stored as begun at {_when(zone, visit.started_at)}. {evidence}"
    correction = Correction(f"Move it to {_when(zone, moved['started_at'])}", moved, visit.version)
    return Doubt("day_early", text, (("visits", visit.id),), visit.date, correction)


def _evidence(zone: tzinfo, visit: Visit, moved: dict[str, Any], sent: Submission | None) -> str:
    """What suggests that the visit took place at the `moved` times, a day later. Empty if nothing does."""
    stored_start, stored_end = span_of(zone, visit.date, visit.started_at, visit.ended_at)
    start, end = span_of(zone, visit.date, moved["started_at"], moved["ended_at"])
    arrived = sent.received_at if sent else visit.created_at
    if arrived < start - SLACK:
        return ""

    fixes = [detection.fix_at for detection in visit.detections.all() if detection.fix_at]
    if any(stored_start - SLACK <= fix <= stored_end + SLACK for fix in fixes):
        return ""
    for fix in fixes:
        if start - SLACK <= fix <= end + SLACK:
            return f"But a GPS position on it was taken at {_when(zone, fix)}, which fits the same times a day later."

    local_start = start.astimezone(zone)
    if sent is None:
        if arrived < moment_on(zone, local_start.date(), NIGHT_ENDS):
            return f"But it was entered at {_when(zone, arrived)}, when the form still offered the day before."
        return ""
    # Only the apps whose date follows the start say when the form was opened.
    if "opened_at" in sent.change["values"] or local_start.time() >= LATEST_START:
        return ""
    cause = "It came from an earlier field app, which kept the evening's date for a start after midnight"
    if arrived <= end + SOON:
        return f"{cause}, and it arrived at {_when(zone, arrived)}, which fits the same times a day later."
    if local_start.time() >= NIGHT_ENDS:
        return ""
    return f"{cause}. It arrived only at {_when(zone, arrived)}, which does not settle the day, so ask the crew."


def _a_day_later(zone: tzinfo, visit: Visit, sent: Submission | None) -> dict[str, Any]:
    """The edit that gives a visit and its rows the same times on the clock, a day later.

    That is not always 24 hours later, since the clocks may change in between.
    """
    assert visit.started_at
    day = visit.started_at.astimezone(zone).date()
    skipped = _skipped_times(zone, day, sent)

    def clock_at(moment: datetime) -> time:
        return skipped.get(moment) or moment.astimezone(zone).time().replace(fold=0)

    start = moment_on(zone, day + DAY, clock_at(visit.started_at))
    end = None
    if visit.ended_at:
        end = moment_after(zone, start, clock_at(visit.ended_at), start + DAY)
    earliest, latest = span_of(zone, day, start, end)
    content: dict[str, Any] = {"started_at": start, "ended_at": end}
    for section, name in ROW_CLOCKS.items():
        content[section] = []
        for row in sorted(getattr(visit, section).all(), key=lambda row: row.order):
            moment = getattr(row, name)
            if moment:
                moment = moment_after(zone, earliest, clock_at(moment), latest)
            content[section].append({"id": row.id, name: moment})
    return content


def _skipped_times(zone: tzinfo, day: date, sent: Submission | None) -> dict[datetime, time]:
    """The times that a phone sent and the clocks skipped on this day, by the moment that each was stored as.

    02:30 is stored as 03:30 on the day the clocks go forward, but on the next day it is 02:30 again.
    """
    found = {}
    for name, text in sent.change["values"].items() if sent else ():
        if not name.endswith("_at"):
            continue
        try:
            clock = time.fromisoformat(text)
        except ValueError:
            continue
        if is_skipped(zone, day, clock):
            found[moment_on(zone, day, clock)] = clock
    return found


def _counted_for_the_morning(area: StudyArea, visits: QuerySet[Visit]) -> Iterator[Doubt]:
    """Night surveys with the calendar's date, where their night lies in another half-month or changes their season."""
    span = visits.aggregate(first=Min("date"), last=Max("date"))
    if span["first"] is None:
        return
    turning_days = set()
    for year in range(span["first"].year, span["last"].year + 1):
        for period in periods(area.protocol, year):
            turning_days |= {period.first, period.last + DAY}
    on_turning_days = visits.filter(date__in=turning_days, kind=Visit.Kind.NIGHT, started_at__isnull=False)
    for key, day, start in rows(on_turning_days, "id", "date", "started_at"):
        start = start.replace(tzinfo=start.tzinfo or UTC)
        night = Visit.date_counted_for(Visit.Kind.NIGHT, start, area.zone)
        if night == day:
            continue
        visit = Visit.objects.select_related("territory").get(id=as_uuid(key))
        text = (
            f"The night survey at {visit.territory} began at {_when(area.zone, start)}, and counts for that date. "
            f"It belongs to the night of {night.day} {night:%b}, which puts it in another half-month."
        )
        correction = Correction(f"Count it for {night.day} {night:%b %Y}", {"date": night}, visit.version)
        yield Doubt("wrong_night", text, (("visits", visit.id),), day, correction)


def _when(zone: tzinfo, moment: datetime) -> str:
    local = moment.astimezone(zone)
    return f"{spell_clock(local.time())} on {local.day} {local:%b %Y}"
