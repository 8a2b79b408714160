from datetime import date, timedelta
from typing import Any

from django.db.models import Value
from django.db.models.functions import Lower

from owlsite.positions import REFUSAL, looks_like_a_position
from surveys.editing.draft import Draft
from surveys.editing.lookups import asked
from surveys.models import Season, StudyArea, Territory, Whereabouts
from surveys.protocol.geometry import distance_m
from surveys.protocol.positions import from_utm

FIRST_YEAR = 1900
UTM = ("utm_zone", "utm_easting", "utm_northing", "utm_datum")
SAME_PLACE_M = 2


def year_of(value: date | int | None) -> int | None:
    return value.year if isinstance(value, date) else value


def lock_message(area: StudyArea, *values: date | int | None) -> str:
    """Why records of these dates or years cannot change; empty if they can."""
    locked = asked(
        "locked", lambda: set(Season.objects.filter(study_area=area, locked=True).values_list("year", flat=True))
    )
    years = locked.intersection(map(year_of, values))
    return f"The {min(years)} season is locked. A biologist can unlock it." if years else ""


def check_unlocked(draft: Draft[Any], name: str) -> None:
    if message := lock_message(draft.area, getattr(draft.record, name), (draft.before or {}).get(name)):
        draft.error(name, message)


def check_past(draft: Draft[Any], name: str, day: date | None) -> bool:
    """Tomorrow is allowed, for a visit that runs past midnight or a clock that runs ahead."""
    if day and day.year < FIRST_YEAR:
        draft.error(name, f"The year {day.year} is too early. Give all four digits.")
    elif day and day > asked("today", draft.area.today) + timedelta(days=1):
        draft.error(name, "This date is in the future.")
    else:
        return True
    return False


def others(draft: Draft[Any]) -> Any:
    return type(draft.record).objects.filter(study_area=draft.area).exclude(id=draft.record.id)


def check_code(draft: Draft[Any]) -> None:
    record = draft.record
    record.code = " ".join(record.code.split())
    if others(draft).alias(folded=Lower("code")).filter(folded=Lower(Value(record.code))).exists():
        draft.error("code", f"Another {record._meta.verbose_name} already has the code {record.code}.")


def check_holds_no_position(draft: Draft[Any], name: str) -> None:
    """For a field that managers read.

    A record from a phone is saved all the same, since a night's visits may be waiting for it. Its text is then withheld
    from managers, as is text from before there was a check, which stands in the way of no other correction.
    """
    if draft.is_from_phone or not draft.changed(name):
        return
    near = asked("whereabouts", lambda: Whereabouts(draft.area.id))
    if looks_like_a_position(getattr(draft.record, name), near):
        draft.error(name, REFUSAL)


def check_monitored(draft: Draft[Any], territory: Territory, year: int) -> None:
    if not (territory.first_year or year) <= year <= (territory.last_year or year):
        message = f"{territory} is not listed as monitored in {year}, so this will not count until it is."
        draft.rare("territory", message, "date")


def follow_visit(draft: Draft[Any]) -> None:
    """A record made on a visit has that visit's date, even after midnight."""
    record, visit = draft.record, draft.record.visit
    if visit is None:
        check_past(draft, "date", record.date)
        return
    is_row = bool(draft.path)
    days = [moment.astimezone(draft.area.zone).date() for moment in (visit.started_at, visit.ended_at) if moment]
    if not is_row and record.date not in (None, visit.date, *days):
        draft.error("date", f"The visit was on {visit.date}.")
    record.date = visit.date
    if hasattr(record, "territory_id"):
        if not is_row and record.territory_id not in (None, visit.territory_id):
            draft.error("territory", f"The visit was to {visit.territory}.")
        record.territory_id = visit.territory_id


def settle_position(draft: Draft[Any]) -> None:
    """Convert UTM, keeping what was typed. Where both forms are given and differ, the one just changed holds."""
    record = draft.record
    if (record.latitude is None) != (record.longitude is None):
        draft.error("latitude" if record.latitude is None else "longitude", "Give both latitude and longitude.")
        return
    # A zone and datum alone are the form's defaults, not a position.
    has_utm = record.utm_easting is not None or record.utm_northing is not None
    if has_utm and (record.point is None or draft.changed(*UTM) or not draft.changed("latitude", "longitude")):
        _convert(draft)
    else:
        record.utm_zone = record.utm_easting = record.utm_northing = None
        record.utm_datum = record.utm_transformation = ""
    is_new_place = draft.before is not None and draft.changed("latitude", "longitude") and not draft.changed("fix_at")
    if record.point is None or is_new_place:
        record.fix_at = record.fix_accuracy_m = None


def _convert(draft: Draft[Any]) -> None:
    record = draft.record
    missing = [name for name in UTM if getattr(record, name) in (None, "")]
    for name in missing:
        why = " NAD27 and NAD83 differ by about 200 m." if name == "utm_datum" else ""
        draft.error(name, f"A UTM position needs its {name.removeprefix('utm_')}.{why}")
    if missing:
        return
    try:
        point, record.utm_transformation = from_utm(*(getattr(record, name) for name in UTM))
    except ValueError as error:
        draft.error("utm_zone", str(error))
        return
    if record.point and draft.changed("latitude", "longitude") and distance_m(point, record.point) > SAME_PLACE_M:
        apart = distance_m(point, record.point)
        draft.error("latitude", f"This is {apart:,.0f} m from the UTM position. Give one or the other.")
    record.latitude, record.longitude = point
