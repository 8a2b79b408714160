from typing import Any

from surveys.editing.draft import Draft
from surveys.models import Dismissal, NestAttempt, Season, Station, StatusOverride, Summary, Territory
from surveys.protocol.status import implied

from .common import check_code, check_holds_no_position, lock_message, others, settle_position


def territory(draft: Draft[Territory]) -> None:
    record = draft.record
    check_code(draft)
    check_holds_no_position(draft, "code")
    settle_position(draft)
    if record.first_year and record.last_year and record.last_year < record.first_year:
        draft.error("last_year", "The last year comes before the first.")
    if (before := draft.before) and draft.changed("first_year", "last_year"):
        for year in sorted(_years_with_records(record)):
            was, now = ((v["first_year"] or year) <= year <= (v["last_year"] or year) for v in (before, vars(record)))
            if was != now and (message := lock_message(draft.area, year)):
                draft.error("first_year" if draft.changed("first_year") else "last_year", message)
                break


def _years_with_records(record: Territory) -> set[int]:
    dated: list[Any] = [record.visits, record.captures, record.resights]
    yearly: list[Any] = [record.summaries, record.overrides, NestAttempt.objects.filter(tree__territory=record)]
    return {day.year for own in dated for day in own.values_list("date", flat=True)} | {
        year for own in yearly for year in own.values_list("year", flat=True)
    }


def station(draft: Draft[Station]) -> None:
    check_code(draft)
    settle_position(draft)
    if draft.record.point is None and not draft.report.errors:
        draft.error("latitude", "A station needs a position.")


def check_brood(draft: Draft[Any], name: str, young: int | None) -> None:
    most = draft.area.protocol.most_young
    if young and young > most:
        draft.rare(name, f"{young} young is more than the {most} that a brood usually holds.")


def check_stated_status(draft: Draft[StatusOverride] | Draft[Summary], if_repeated: str) -> None:
    record = draft.record
    try:
        if not implied(record.answers):
            draft.error("", "Give at least one of occupied, pair, nesting and young fledged.")
    except ValueError as error:
        draft.error("", f"The answers for {error}")
    check_brood(draft, "young", record.young)
    if others(draft).filter(territory=record.territory_id, year=record.year).exists():
        draft.error("year", if_repeated)


def override(draft: Draft[StatusOverride]) -> None:
    check_stated_status(draft, "This territory already has an override for that year. Change that one.")


def season(draft: Draft[Season]) -> None:
    record, before = draft.record, draft.before
    if others(draft).filter(year=record.year).exists() or (before and draft.changed("year")):
        draft.error("year", "Each year has one record, and it keeps its year.")
    if before and before["locked"]:
        if not record.locked and not draft.reason.strip():
            draft.error("reason", "Say why the season is being unlocked.")
        if record.locked and draft.changed("surveyed"):
            draft.error("surveyed", "Unlock the season first.")


def dismissal(draft: Draft[Dismissal]) -> None:
    if others(draft).filter(doubt=draft.record.doubt).exists():
        draft.error("doubt", "This doubt has already been dismissed.")
