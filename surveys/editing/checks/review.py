"""The checks of what a biologist rules on: overrides, yearly summaries, seasons and dismissed doubts."""

from surveys.editing.draft import Draft
from surveys.models import Dismissal, Season, StatusOverride, Summary
from surveys.protocol.stated import implied

from .common import check_brood, other_records


def check_override(draft: Draft[StatusOverride]) -> None:
    _check_stated_status(draft, "This territory already has an override for that year. Change that one.")


def check_summary(draft: Draft[Summary]) -> None:
    _check_stated_status(draft, "This territory already has a summary for that year.")


def _check_stated_status(draft: Draft[StatusOverride] | Draft[Summary], message_if_repeated: str) -> None:
    record = draft.record
    try:
        if not implied(record.answers):
            draft.error("", "Give at least one of occupied, pair, nesting and young fledged.")
    except ValueError as contradiction:
        draft.error("", f"The answers for {contradiction}")
    check_brood(draft, "young", record.young)
    if other_records(draft).filter(territory=record.territory_id, year=record.year).exists():
        draft.error("year", message_if_repeated)


def check_season(draft: Draft[Season]) -> None:
    season = draft.record
    is_repeated = other_records(draft).filter(year=season.year).exists()
    if is_repeated or (draft.before and draft.changed("year")):
        draft.error("year", "Each year has one record, and it keeps its year.")
    if draft.stored_value("locked"):
        if not season.locked and not draft.reason.strip():
            draft.error("reason", "Say why the season is being unlocked.")
        if season.locked and draft.changed("surveyed"):
            draft.error("surveyed", "Unlock the season first.")


def check_dismissal(draft: Draft[Dismissal]) -> None:
    if other_records(draft).filter(doubt=draft.record.doubt).exists():
        draft.error("doubt", "This doubt has already been dismissed.")
