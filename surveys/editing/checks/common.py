"""The checks that several kinds of record share."""

from datetime import date, timedelta
from typing import Any

from django.db.models import QuerySet, Value
from django.db.models.functions import Lower

from owlsite.positions import REFUSAL, looks_like_a_position
from surveys.editing.draft import Draft
from surveys.editing.lookups import look_up
from surveys.models import Season, StudyArea, Territory, Whereabouts

FIRST_YEAR = 1900


def other_records(draft: Draft[Any]) -> QuerySet[Any]:
    """Return the study area's other records of the draft's model."""
    model = type(draft.record)
    return model.objects.filter(study_area=draft.area).exclude(id=draft.record.id)


def lock_message(area: StudyArea, *values: date | int | None) -> str:
    """Say why records of these dates or years cannot change. Returns empty text if none is in a locked season."""
    locked_years = look_up("locked", lambda: _locked_years(area))
    years = locked_years.intersection(map(_year_of, values))
    if not years:
        return ""
    return f"The {min(years)} season is locked. A biologist can unlock it."


def _locked_years(area: StudyArea) -> set[int]:
    return set(Season.objects.filter(study_area=area, locked=True).values_list("year", flat=True))


def _year_of(value: date | int | None) -> int | None:
    return value.year if isinstance(value, date) else value


def check_unlocked(draft: Draft[Any], name: str) -> None:
    """Refuse the edit if this date or year field is in a locked season, either before the edit or after it."""
    message = lock_message(draft.area, getattr(draft.record, name), draft.stored_value(name))
    if message:
        draft.error(name, message)


def check_past(draft: Draft[Any], name: str, day: date | None) -> None:
    """Refuse a date that is too early or in the future.

    Tomorrow is allowed, for a visit that runs past midnight or a clock that runs ahead.
    """
    if not day:
        return
    if day.year < FIRST_YEAR:
        draft.error(name, f"The year {day.year} is too early. Give all four digits.")
    elif day > look_up("today", draft.area.today) + timedelta(days=1):
        draft.error(name, "This date is in the future.")


def check_code(draft: Draft[Any]) -> None:
    """Tidy the spaces in the record's code, and refuse it if another record has it in any mix of capitals."""
    record = draft.record
    record.code = " ".join(record.code.split())
    same_code = other_records(draft).alias(lower_code=Lower("code")).filter(lower_code=Lower(Value(record.code)))
    if same_code.exists():
        draft.error("code", f"Another {record._meta.verbose_name} already has the code {record.code}.")


def check_holds_no_position(draft: Draft[Any], name: str) -> None:
    """Refuse a position typed into a field that managers read.

    A record from a phone is saved all the same, since a night's visits may be waiting for it. Its text is then withheld
    from managers, as is text from before there was a check, which stands in the way of no other correction.
    """
    if draft.is_from_phone or not draft.changed(name):
        return
    near = look_up("whereabouts", lambda: Whereabouts(draft.area.id))
    if looks_like_a_position(getattr(draft.record, name), near):
        draft.error(name, REFUSAL)


def check_monitored(draft: Draft[Any], territory: Territory, year: int) -> None:
    """Ask to confirm a record from outside the territory's monitored years."""
    if not is_within_years(year, territory.first_year, territory.last_year):
        message = f"{territory} is not listed as monitored in {year}, so this will not count until it is."
        draft.ask_to_confirm("territory", message, also=("date",))


def is_within_years(year: int, first_year: int | None, last_year: int | None) -> bool:
    """Return whether the year lies from the first to the last. An end that is not set is open."""
    return (first_year or year) <= year <= (last_year or year)


def check_brood(draft: Draft[Any], name: str, young: int | None) -> None:
    """Ask to confirm more young than a brood usually holds."""
    most = draft.area.protocol.most_young
    if young and young > most:
        draft.ask_to_confirm(name, f"{young} young is more than the {most} that a brood usually holds.")


def follow_visit(draft: Draft[Any]) -> None:
    """Give a capture, resight or nest check its visit's date and territory. One with no visit has its date checked."""
    record = draft.record
    visit = record.visit
    if visit is None:
        check_past(draft, "date", record.date)
        return
    # A row that is saved with its visit has no date or territory typed, so there is none to disagree.
    is_row = bool(draft.path)

    # Either side of midnight may be typed, but the record gets the date that the visit counts for.
    times = [moment for moment in (visit.started_at, visit.ended_at) if moment]
    calendar_days = [moment.astimezone(draft.area.zone).date() for moment in times]
    if not is_row and record.date not in (None, visit.date, *calendar_days):
        draft.error("date", f"The visit was on {visit.date}.")
    record.date = visit.date

    # A nest check has no territory of its own.
    if hasattr(record, "territory_id"):
        if not is_row and record.territory_id not in (None, visit.territory_id):
            draft.error("territory", f"The visit was to {visit.territory}.")
        record.territory_id = visit.territory_id
