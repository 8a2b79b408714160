"""The checks of territories and call stations."""

from surveys.editing.draft import Draft
from surveys.models import NestAttempt, Station, Territory

from .common import check_code, check_holds_no_position, is_within_years, lock_message
from .positions import settle_position


def check_territory(draft: Draft[Territory]) -> None:
    territory = draft.record
    check_code(draft)
    check_holds_no_position(draft, "code")
    settle_position(draft)
    if territory.first_year and territory.last_year and territory.last_year < territory.first_year:
        draft.error("last_year", "The last year comes before the first.")
    if draft.before and draft.changed("first_year", "last_year"):
        _check_monitored_years_change_no_locked_season(draft)


def _check_monitored_years_change_no_locked_season(draft: Draft[Territory]) -> None:
    """Records count only in the monitored years, so changing those years changes any season that has records."""
    territory = draft.record
    for year in sorted(_years_with_records(territory)):
        was_monitored = is_within_years(year, draft.stored_value("first_year"), draft.stored_value("last_year"))
        is_monitored = is_within_years(year, territory.first_year, territory.last_year)
        if was_monitored == is_monitored:
            continue
        message = lock_message(draft.area, year)
        if message:
            name = "first_year" if draft.changed("first_year") else "last_year"
            draft.error(name, message)
            return


def _years_with_records(territory: Territory) -> set[int]:
    years: set[int] = set()
    for dated in (territory.visits, territory.captures, territory.resights):
        years.update(day.year for day in dated.values_list("date", flat=True))
    attempts = NestAttempt.objects.filter(tree__territory=territory)
    for yearly in (territory.summaries, territory.overrides, attempts):
        years.update(yearly.values_list("year", flat=True))
    return years


def check_station(draft: Draft[Station]) -> None:
    check_code(draft)
    settle_position(draft)
    if draft.record.point is None and not draft.problems.errors:
        draft.error("latitude", "A station needs a position.")
