from datetime import UTC, datetime, timedelta
from typing import Any

from django.db.models import Max

from surveys.editing.draft import Draft
from surveys.models import Detection, Mouse, Photo, StationCall, Visit
from surveys.models.choices import AgeClass
from surveys.models.visits import MAX_VISIT_MINUTES
from surveys.protocol.clocks import span_of

from .common import FIRST_YEAR, check_monitored, check_past, lock_message, others, settle_position

LONG_VISIT_MINUTES = 12 * 60


def visit(draft: Draft[Visit]) -> None:
    record = draft.record
    _check_times_given(draft)
    if draft.report.errors:
        return
    _settle_date(draft)
    _settle_length(draft)
    check_monitored(draft, record.territory, record.date.year)
    _check_young(draft)
    _check_mice(draft)
    if draft.before and (check := record.nest_checks.exclude(attempt__tree__territory=record.territory_id).first()):
        tree = check.attempt.tree
        draft.error("territory", f"This visit has a check of the tree {tree}, which is in {tree.territory}.")


def _check_times_given(draft: Draft[Visit]) -> None:
    record = draft.record
    for name in ("started_at", "ended_at"):
        moment = getattr(record, name)
        if moment and not FIRST_YEAR <= moment.year < 9000:
            draft.error(name, f"The year {moment.year} is impossible. Give all four digits.")
            return
    if record.started_at is None and (record.ended_at or record.date is None):
        draft.error("started_at", "Give the visit's start.")


def _settle_date(draft: Draft[Visit]) -> None:
    record = draft.record
    if record.started_at:
        calendar_date = record.started_at.astimezone(draft.area.zone).date()
        # The first release gave every visit the calendar's date. A correction of something else must not move it.
        if draft.changed("started_at", "kind") or record.date != calendar_date:
            record.date = Visit.date_counted_for(record.kind, record.started_at, draft.area.zone)
        check_past(draft, "started_at", calendar_date)
        return
    check_past(draft, "date", record.date)
    if "sequence" not in draft.given and draft.changed("territory", "date"):
        same_day = others(draft).filter(territory=record.territory_id, date=record.date)
        record.sequence = same_day.aggregate(last=Max("sequence", default=0))["last"] + 1


def _settle_length(draft: Draft[Visit]) -> None:
    record = draft.record
    if record.started_at and record.ended_at:
        # In UTC, since subtracting two times of one zone ignores a change of the clocks between them.
        length = record.ended_at.astimezone(UTC) - record.started_at.astimezone(UTC)
        record.minutes = length // timedelta(minutes=1)
    elif "minutes" not in draft.given and draft.changed("ended_at"):
        record.minutes = None
    if record.minutes is None:
        return
    name = "ended_at" if record.ended_at else "minutes"
    if record.minutes < 0:
        draft.error(name, "The visit ends before it starts.")
    elif record.minutes > MAX_VISIT_MINUTES:
        draft.error(name, "A visit cannot last more than 24 hours.")
    elif record.minutes > LONG_VISIT_MINUTES:
        draft.rare(name, f"This visit lasts {record.minutes / 60:.1f} hours.", "started_at")


def _check_young(draft: Draft[Visit]) -> None:
    rows = draft.parts["detections"]
    young = [
        row for row in rows if (row.record.species, row.record.age_class) == (draft.area.species, AgeClass.JUVENILE)
    ]
    total, most = sum(row.record.count for row in young), draft.area.protocol.most_young
    if total > most and (changed := [row for row in young if row.changed("count", "age_class", "species")]):
        message = f"This makes {total} young, more than the {most} that a brood usually holds."
        changed[-1].rare("count", message, "age_class", "species")


def _check_mice(draft: Draft[Visit]) -> None:
    found = [row.record for row in draft.parts["detections"]]
    sexes = {owl.sex for owl in found if owl.species == draft.area.species and owl.age_class != AgeClass.JUVENILE}
    # With no adult detected at all, the mice themselves say that one was there.
    is_checked = sexes or any(owl.species != draft.area.species for owl in found)
    latest = None
    for row in draft.parts["mice"]:
        mouse = row.record
        if is_checked and not (sexes & {mouse.owl, "unknown"} or (sexes and mouse.owl == "unknown")):
            row.rare("owl", "No such owl is among the detections, so this mouse will count as one more owl.")
        if mouse.offered_at and latest and mouse.offered_at.timestamp() < latest.timestamp():
            row.error("offered_at", "This is earlier than the mouse before it. List mice in the order offered.")
        latest = mouse.offered_at or latest


def _check_time(draft: Draft[Any], name: str) -> None:
    moment: datetime | None = getattr(draft.record, name)
    whole = draft.record.visit
    if moment is None:
        return
    zone = draft.area.zone
    earliest, latest = span_of(zone, whole.date, whole.started_at, whole.ended_at)
    if earliest.timestamp() <= moment.timestamp() <= latest.timestamp():
        return
    if whole.ended_at:
        ran = f"ran from {earliest.astimezone(zone):%H:%M} to {latest.astimezone(zone):%H:%M}"
    elif whole.started_at:
        ran = f"began at {earliest.astimezone(zone):%H:%M}"
    else:
        ran = f"was on {whole.date}"
    draft.error(name, f"This is outside the visit, which {ran}.")


def station_call(draft: Draft[StationCall]) -> None:
    _check_time(draft, "started_at")


def detection(draft: Draft[Detection]) -> None:
    record = draft.record
    _check_time(draft, "observed_at")
    settle_position(draft)
    if record.point is None and (record.bearing is not None or record.distance_m is not None) and not record.station_id:
        draft.error("station", "Say which station the bearing and distance were taken from.")
    if record.roost_minutes is not None:
        if record.behaviour != Detection.Behaviour.ROOSTING:
            draft.error("roost_minutes", "This is for an owl marked as roosting.")
        _check_length(draft, "roost_minutes")


def mouse(draft: Draft[Mouse]) -> None:
    _check_time(draft, "offered_at")
    _check_length(draft, "minutes")


def _check_length(draft: Draft[Any], name: str) -> None:
    whole = draft.record.visit.minutes
    if whole is not None and (getattr(draft.record, name) or 0) > whole:
        draft.error(name, f"The whole visit lasted only {whole} minutes.")


def photo(draft: Draft[Photo]) -> None:
    if message := lock_message(draft.area, draft.record.visit.date):
        draft.error("", message)
    if draft.before and draft.changed("visit"):
        draft.error("visit", "A photo stays with its visit.")
