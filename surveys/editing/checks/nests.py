from surveys.editing.draft import Draft
from surveys.models import NestAttempt, NestCheck, NestTree

from .common import check_code, follow_visit, lock_message, others, settle_position
from .places import check_brood


def tree(draft: Draft[NestTree]) -> None:
    check_code(draft)
    settle_position(draft)
    if draft.before and draft.changed("territory"):
        attempts = draft.record.attempts
        if message := lock_message(draft.area, *attempts.values_list("year", flat=True)):
            draft.error("territory", message)
        elif NestCheck.objects.filter(attempt__tree=draft.record, visit__isnull=False).exists():
            draft.error("territory", "Its checks were made on visits to the territory it is in now.")


def attempt(draft: Draft[NestAttempt]) -> None:
    record = draft.record
    if others(draft).filter(tree=record.tree_id, year=record.year).exists():
        draft.error("year", "This tree already has an attempt in that year.")
    if record.year > draft.area.today().year:
        draft.error("year", "This is in the future.")
    if draft.before and draft.changed("tree", "year") and record.checks.exists():
        draft.error("", "An attempt with checks keeps its tree and year. Correct the checks instead.")


def check(draft: Draft[NestCheck]) -> None:
    record = draft.record
    follow_visit(draft)
    if record.date.year != record.attempt.year:
        draft.error("date", f"The attempt is that of {record.attempt.year}.")
    if record.visit and record.visit.territory_id != record.attempt.tree.territory_id:
        draft.error(
            "attempt",
            f"This tree is in {record.attempt.tree.territory}, but the visit was to {record.visit.territory}.",
        )
    if record.young and record.stage != NestCheck.Stage.FLEDGED:
        draft.error("young", "Young out of the nest go with the stage Fledged.")
    check_brood(draft, "young", record.young)
