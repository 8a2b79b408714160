"""Visits begun after midnight that are stored with the wrong day.

Until 05:00 a form offers the evening's date. In the first release that date stayed when the start was filled in, so a
visit begun at 01:40 was stored 24 hours early. That release also counted a night survey for the calendar's date.
"""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any
from uuid import UUID

from django.db.models import Exists, F, Max, Min, OuterRef, QuerySet

from surveys.models import Detection, Revision, StudyArea, Submission, Visit
from surveys.models.visits import ROW_CLOCKS
from surveys.protocol.clocks import DAY, NIGHT_ENDS, is_skipped, moment_after, moment_on, span_of, spell_clock
from surveys.protocol.periods import periods
from surveys.queries.rows import BATCH, as_uuid, aware, rows

from .doubt import Correction, Doubt

LATEST_START = time(6)
"""A form opened just before 05:00 kept the evening's date for a start a little after it."""
SLACK = timedelta(minutes=30)
"""A position may be taken, or a form sent, a little outside the times of its visit."""
SOON = timedelta(hours=12)
"""A crew that has worked through the night is usually back within signal by then."""
LATE_FIX = timedelta(hours=22)
"""A GPS fix taken this long after a visit's start may belong to the same times a day later."""


def night_doubts(area: StudyArea, visits: QuerySet[Visit]) -> Iterator[Doubt]:
    """Yield the doubts about these visits' days, each with the correction that would end it."""
    day_early = list(_stored_a_day_early(area, visits))
    yield from day_early
    # Moving a visit by a day also settles its night.
    already_in_doubt = {doubt.records for doubt in day_early}
    for doubt in _counted_for_the_morning(area, visits):
        if doubt.records not in already_in_doubt:
            yield doubt


def _stored_a_day_early(area: StudyArea, visits: QuerySet[Visit]) -> Iterator[Doubt]:
    suspects = _suspects(area, visits)
    for offset in range(0, len(suspects), BATCH):
        ids = suspects[offset : offset + BATCH]
        first_versions = Revision.objects.filter(record_id__in=ids, kind="visits", version=1)
        first_starts = dict(first_versions.values_list("record_id", "content__started_at"))
        submissions = _submissions_that_created(area, ids)
        for visit in Visit.objects.filter(id__in=ids).select_related("territory").prefetch_related(*ROW_CLOCKS):
            submission = submissions.get(visit.id)
            if _is_redated(area.zone, visit, first_starts[visit.id], submission):
                continue
            doubt = _day_early_doubt(area.zone, visit, submission)
            if doubt:
                yield doubt


def _submissions_that_created(area: StudyArea, visit_ids: list[UUID]) -> dict[UUID, Submission]:
    """Return, for each of the visits that was first entered on a phone, the change that the phone sent."""
    # Latest first, so that each visit is left with its earliest change.
    changes = area.submissions.filter(record_id__in=visit_ids, kind="visits").order_by("-id")
    earliest = {change.record_id: change for change in changes}
    # A change with a version only corrected its visit, which was first entered at a desk.
    return {visit_id: change for visit_id, change in earliest.items() if not change.change["values"].get("version")}


def _is_redated(zone: tzinfo, visit: Visit, first_start: str | None, submission: Submission | None) -> bool:
    """Whether someone has changed the visit's date since it was first typed, and so has thought about it."""
    assert visit.started_at
    day = visit.started_at.astimezone(zone).date()
    if first_start is None or datetime.fromisoformat(first_start).astimezone(zone).date() != day:
        return True
    return submission is not None and submission.change["values"].get("date") != day.isoformat()


def _suspects(area: StudyArea, visits: QuerySet[Visit]) -> list[UUID]:
    """List the visits entered on a form that begin before dawn, or that hold a GPS fix taken long after their start."""
    # An import writes no history, and takes its dates from its file.
    entered = Revision.objects.filter(record_id=OuterRef("id"), kind="visits", version=1).exclude(request_digest="")
    timed = visits.filter(Exists(entered), started_at__isnull=False)
    suspects = set()
    for key, start in rows(timed, "id", "started_at"):
        if aware(start).astimezone(area.zone).time() < LATEST_START:
            suspects.add(key)
    fixes = Detection.objects.filter(study_area=area, fix_at__isnull=False, visit__in=timed)
    late_fixes = fixes.filter(fix_at__gt=F("visit__started_at") + LATE_FIX)
    suspects.update(key for (key,) in rows(late_fixes, "visit"))
    return sorted(as_uuid(key) for key in suspects)


def _day_early_doubt(zone: tzinfo, visit: Visit, submission: Submission | None) -> Doubt | None:
    """Return a doubt if anything suggests that the visit took place a day later than it is stored."""
    moved = _a_day_later(zone, visit, submission)
    evidence = _evidence(zone, visit, moved, submission)
    if not evidence:
        return None
    assert visit.started_at
    text = f"The visit to {visit.territory} is stored as begun at {_spell_moment(zone, visit.started_at)}. {evidence}"
    correction = Correction(f"Move it to {_spell_moment(zone, moved['started_at'])}", moved, visit.version)
    return Doubt("day_early", text, (("visits", visit.id),), visit.date, correction)


def _evidence(zone: tzinfo, visit: Visit, moved: dict[str, Any], submission: Submission | None) -> str:
    """Say what suggests that the visit took place at the `moved` times, a day later. Returns empty text if nothing."""
    stored_start, stored_end = span_of(zone, visit.date, visit.started_at, visit.ended_at)
    start, end = span_of(zone, visit.date, moved["started_at"], moved["ended_at"])
    arrived = submission.received_at if submission else visit.created_at
    if arrived < start - SLACK:
        # It was on record before the later times came.
        return ""

    fixes = [detection.fix_at for detection in visit.detections.all() if detection.fix_at]
    if any(stored_start - SLACK <= fix <= stored_end + SLACK for fix in fixes):
        return ""
    for fix in fixes:
        if start - SLACK <= fix <= end + SLACK:
            taken = _spell_moment(zone, fix)
            return f"But a GPS position on it was taken at {taken}, which fits the same times a day later."

    if submission:
        return _evidence_from_phone(zone, submission, start, end)
    if arrived < moment_on(zone, start.astimezone(zone).date(), NIGHT_ENDS):
        return f"But it was entered at {_spell_moment(zone, arrived)}, when the form still offered the day before."
    return ""


def _evidence_from_phone(zone: tzinfo, submission: Submission, start: datetime, end: datetime) -> str:
    """Say what the field app's version and the time of sending suggest. `start` and `end` are the times a day later."""
    start_time = start.astimezone(zone).time()
    # Only the apps whose date follows the start say when the form was opened.
    if "opened_at" in submission.change["values"] or start_time >= LATEST_START:
        return ""
    cause = "It came from an earlier field app, which kept the evening's date for a start after midnight"
    arrived = _spell_moment(zone, submission.received_at)
    if submission.received_at <= end + SOON:
        return f"{cause}, and it arrived at {arrived}, which fits the same times a day later."
    if start_time >= NIGHT_ENDS:
        return ""
    return f"{cause}. It arrived only at {arrived}, which does not settle the day, so ask the crew."


def _a_day_later(zone: tzinfo, visit: Visit, submission: Submission | None) -> dict[str, Any]:
    """Return the edit that gives a visit and its rows the same times on the clock, a day later.

    That is not always 24 hours later, since the clocks may change in between.
    """
    assert visit.started_at
    day = visit.started_at.astimezone(zone).date()
    skipped = _skipped_times(zone, day, submission)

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


def _skipped_times(zone: tzinfo, day: date, submission: Submission | None) -> dict[datetime, time]:
    """Return the times that a phone sent and the clocks skipped on this day, by the moment that each was stored as.

    02:30 is stored as 03:30 on the day the clocks go forward, but on the next day it is 02:30 again.
    """
    if submission is None:
        return {}
    skipped = {}
    for name, text in submission.change["values"].items():
        if not name.endswith("_at"):
            continue
        try:
            clock = time.fromisoformat(text)
        except ValueError:
            continue
        if is_skipped(zone, day, clock):
            skipped[moment_on(zone, day, clock)] = clock
    return skipped


def _counted_for_the_morning(area: StudyArea, visits: QuerySet[Visit]) -> Iterator[Doubt]:
    """Find night surveys that have the calendar's date, where their night lies in another half-month or season."""
    span = visits.aggregate(first=Min("date"), last=Max("date"))
    if span["first"] is None:
        return
    # The first day of each half-month, and the day after the season.
    turning_days = set()
    for year in range(span["first"].year, span["last"].year + 1):
        for period in periods(area.protocol, year):
            turning_days |= {period.first, period.last + DAY}
    on_turning_days = visits.filter(date__in=turning_days, kind=Visit.Kind.NIGHT, started_at__isnull=False)
    for key, day, start in rows(on_turning_days, "id", "date", "started_at"):
        start = aware(start)
        night = Visit.date_counted_for(Visit.Kind.NIGHT, start, area.zone)
        if night == day:
            continue
        visit = Visit.objects.select_related("territory").get(id=as_uuid(key))
        began = _spell_moment(area.zone, start)
        text = (
            f"The night survey at {visit.territory} began at {began}, and counts for that date. "
            f"It belongs to the night of {night.day} {night:%b}, which puts it in another half-month."
        )
        correction = Correction(f"Count it for {night.day} {night:%b %Y}", {"date": night}, visit.version)
        yield Doubt("wrong_night", text, (("visits", visit.id),), day, correction)


def _spell_moment(zone: tzinfo, moment: datetime) -> str:
    local = moment.astimezone(zone)
    return f"{spell_clock(local.time())} on {local.day} {local:%b %Y}"
