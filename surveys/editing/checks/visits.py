"""The checks of a visit, of its station calls, detections and mice, and of its photos."""

from datetime import UTC, datetime, timedelta
from typing import Any

from django.db.models import Max

from surveys.editing.draft import Draft
from surveys.models import Detection, Mouse, Photo, StationCall, Visit
from surveys.models.choices import AgeClass
from surveys.models.visits import MAX_VISIT_MINUTES
from surveys.protocol import evidence
from surveys.protocol.clocks import span_of
from surveys.protocol.owls import RELATED_OWLS, without_mice_of_other_species

from .common import FIRST_YEAR, check_monitored, check_past, lock_message, other_records
from .positions import settle_position

LONG_VISIT_MINUTES = 12 * 60
"""A visit that is longer than this must be confirmed."""
IMPOSSIBLE_YEAR = 9000


def check_visit(draft: Draft[Visit]) -> None:
    """Check a visit as a whole, and derive its `date`, `sequence` and `minutes`."""
    visit = draft.record
    _check_times_given(draft)
    if draft.problems.errors:
        return
    _settle_date(draft)
    _settle_minutes(draft)
    _check_minutes(draft)
    check_monitored(draft, visit.territory, visit.date.year)
    _check_number_of_young(draft)
    _check_mice(draft)
    if draft.before:
        _check_nest_checks_are_in_its_territory(draft)


def _check_times_given(draft: Draft[Visit]) -> None:
    """A visit needs a start, except that an old record with no times at all may give just its date."""
    visit = draft.record
    for name in ("started_at", "ended_at"):
        moment = getattr(visit, name)
        if moment and not FIRST_YEAR <= moment.year < IMPOSSIBLE_YEAR:
            draft.error(name, f"The year {moment.year} is impossible. Give all four digits.")
            return
    if visit.started_at is None and (visit.ended_at or visit.date is None):
        draft.error("started_at", "Give the visit's start.")


def _settle_date(draft: Draft[Visit]) -> None:
    """Derive the date from the start. A visit with no start is instead put last among its date's visits."""
    visit = draft.record
    if visit.started_at:
        calendar_date = visit.started_at.astimezone(draft.area.zone).date()
        # The first release gave every visit the calendar's date. A correction of something else must not move it.
        if draft.changed("started_at", "kind") or visit.date != calendar_date:
            visit.date = Visit.date_counted_for(visit.kind, visit.started_at, draft.area.zone)
        check_past(draft, "started_at", calendar_date)
        return
    check_past(draft, "date", visit.date)
    if "sequence" not in draft.content and draft.changed("territory", "date"):
        same_day = other_records(draft).filter(territory=visit.territory_id, date=visit.date)
        visit.sequence = same_day.aggregate(last=Max("sequence", default=0))["last"] + 1


def _settle_minutes(draft: Draft[Visit]) -> None:
    """Derive the length from the start and end. Without both, it is what was typed."""
    visit = draft.record
    if visit.started_at and visit.ended_at:
        # In UTC, since subtracting two times of one zone ignores a change of the clocks between them.
        length = visit.ended_at.astimezone(UTC) - visit.started_at.astimezone(UTC)
        visit.minutes = length // timedelta(minutes=1)
    elif "minutes" not in draft.content and draft.changed("ended_at"):
        # Any stored length came from the end that has been removed.
        visit.minutes = None


def _check_minutes(draft: Draft[Visit]) -> None:
    visit = draft.record
    if visit.minutes is None:
        return
    typed_field = "ended_at" if visit.ended_at else "minutes"
    if visit.minutes < 0:
        draft.error(typed_field, "The visit ends before it starts.")
    elif visit.minutes > MAX_VISIT_MINUTES:
        draft.error(typed_field, "A visit cannot last more than 24 hours.")
    elif visit.minutes > LONG_VISIT_MINUTES:
        draft.ask_to_confirm(typed_field, f"This visit lasts {visit.minutes / 60:.1f} hours.", also=("started_at",))


def _check_number_of_young(draft: Draft[Visit]) -> None:
    """Ask to confirm more young, over all the detections, than a brood usually holds."""
    young_rows = []
    for row in draft.parts["detections"]:
        if row.record.species == draft.area.species and row.record.age_class == AgeClass.JUVENILE:
            young_rows.append(row)
    total = sum(row.record.count for row in young_rows)
    most = draft.area.protocol.most_young
    if total <= most:
        return
    changed_rows = [row for row in young_rows if row.changed("count", "age_class", "species")]
    if changed_rows:
        message = f"This makes {total} young, more than the {most} that a brood usually holds."
        changed_rows[-1].ask_to_confirm("count", message, also=("age_class", "species"))


def _check_mice(draft: Draft[Visit]) -> None:
    """Each mouse should have gone to an adult that was detected, and mice must be listed in the order offered."""
    if not draft.parts["mice"]:
        return
    adult_sexes = set()
    has_other_species = False
    for row in draft.parts["detections"]:
        if row.record.species != draft.area.species:
            has_other_species = True
        elif row.record.age_class != AgeClass.JUVENILE:
            adult_sexes.add(row.record.sex)
    # With no adult detected at all, the mice themselves say that one was there.
    must_fit_a_detection = bool(adult_sexes) or has_other_species

    previous_time = None
    for row in draft.parts["mice"]:
        mouse = row.record
        if must_fit_a_detection and not _fits_an_adult(mouse, adult_sexes):
            if _is_left_out(mouse, draft):
                message = "The only owl that this mouse fits is of another species, so the mouse will be left out."
            else:
                message = "No such owl is among the detections, so this mouse will count as one more owl."
            row.ask_to_confirm("owl", message)
        if not mouse.offered_at:
            continue
        if previous_time and mouse.offered_at.timestamp() < previous_time.timestamp():
            row.error("offered_at", "This is earlier than the mouse before it. List mice in the order offered.")
        previous_time = mouse.offered_at


def _fits_an_adult(mouse: Mouse, adult_sexes: set[str]) -> bool:
    if mouse.owl == "unknown":
        return bool(adult_sexes)
    return mouse.owl in adult_sexes or "unknown" in adult_sexes


def _is_left_out(mouse: Mouse, draft: Draft[Visit]) -> bool:
    """Return whether the protocol will take this mouse for a related owl's, such as a barred owl's."""
    owls = [evidence.Owl(row.record.sex) for row in draft.parts["resights"]]
    other_sexes = set()
    for row in draft.parts["detections"]:
        detection = row.record
        if detection.species == draft.area.species:
            owls.append(evidence.Owl(detection.sex, is_young=detection.age_class == AgeClass.JUVENILE))
        elif detection.species in RELATED_OWLS:
            other_sexes.add(detection.sex)
    return not without_mice_of_other_species([evidence.Mouse(mouse.owl, mouse.fate)], owls, other_sexes)


def _check_nest_checks_are_in_its_territory(draft: Draft[Visit]) -> None:
    visit = draft.record
    elsewhere = visit.nest_checks.exclude(attempt__tree__territory=visit.territory_id).first()
    if elsewhere:
        tree = elsewhere.attempt.tree
        draft.error("territory", f"This visit has a check of the tree {tree}, which is in {tree.territory}.")


def check_station_call(draft: Draft[StationCall]) -> None:
    _check_time_is_within_visit(draft, "started_at")


def check_detection(draft: Draft[Detection]) -> None:
    detection = draft.record
    _check_time_is_within_visit(draft, "observed_at")
    settle_position(draft)
    has_bearing_or_distance = detection.bearing is not None or detection.distance_m is not None
    if has_bearing_or_distance and detection.point is None and not detection.station_id:
        draft.error("station", "Say which station the bearing and distance were taken from.")
    if detection.roost_minutes is not None:
        if detection.behaviour != Detection.Behaviour.ROOSTING:
            draft.error("roost_minutes", "This is for an owl marked as roosting.")
        _check_no_longer_than_visit(draft, "roost_minutes")


def check_mouse(draft: Draft[Mouse]) -> None:
    _check_time_is_within_visit(draft, "offered_at")
    _check_no_longer_than_visit(draft, "minutes")


def _check_time_is_within_visit(draft: Draft[Any], name: str) -> None:
    moment: datetime | None = getattr(draft.record, name)
    if moment is None:
        return
    visit = draft.record.visit
    zone = draft.area.zone
    earliest, latest = span_of(zone, visit.date, visit.started_at, visit.ended_at)
    # As timestamps, since comparing two times of one zone ignores a change of the clocks between them.
    if earliest.timestamp() <= moment.timestamp() <= latest.timestamp():
        return
    if visit.ended_at:
        when = f"ran from {earliest.astimezone(zone):%H:%M} to {latest.astimezone(zone):%H:%M}"
    elif visit.started_at:
        when = f"began at {earliest.astimezone(zone):%H:%M}"
    else:
        when = f"was on {visit.date}"
    draft.error(name, f"This is outside the visit, which {when}.")


def _check_no_longer_than_visit(draft: Draft[Any], name: str) -> None:
    visit_minutes = draft.record.visit.minutes
    minutes = getattr(draft.record, name) or 0
    if visit_minutes is not None and minutes > visit_minutes:
        draft.error(name, f"The whole visit lasted only {visit_minutes} minutes.")


def check_photo(draft: Draft[Photo]) -> None:
    message = lock_message(draft.area, draft.record.visit.date)
    if message:
        draft.error("", message)
    if draft.before and draft.changed("visit"):
        draft.error("visit", "A photo stays with its visit.")
