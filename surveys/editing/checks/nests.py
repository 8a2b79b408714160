"""The checks of nest trees, of a tree's attempt in one year, and of the dated nest checks of an attempt."""

from surveys.editing.draft import Draft
from surveys.models import NestAttempt, NestCheck, NestTree

from .common import check_brood, check_code, follow_visit, lock_message, other_records
from .positions import settle_position


def check_tree(draft: Draft[NestTree]) -> None:
    tree = draft.record
    check_code(draft)
    settle_position(draft)
    if draft.before and draft.changed("territory"):
        # Its attempts would move to the other territory with it.
        message = lock_message(draft.area, *tree.attempts.values_list("year", flat=True))
        if message:
            draft.error("territory", message)
        elif NestCheck.objects.filter(attempt__tree=tree, visit__isnull=False).exists():
            draft.error("territory", "Its checks were made on visits to the territory it is in now.")


def check_attempt(draft: Draft[NestAttempt]) -> None:
    attempt = draft.record
    if other_records(draft).filter(tree=attempt.tree_id, year=attempt.year).exists():
        draft.error("year", "This tree already has an attempt in that year.")
    if attempt.year > draft.area.today().year:
        draft.error("year", "This is in the future.")
    if draft.before and draft.changed("tree", "year") and attempt.checks.exists():
        draft.error("", "An attempt with checks keeps its tree and year. Correct the checks instead.")


def check_nest_check(draft: Draft[NestCheck]) -> None:
    nest_check = draft.record
    attempt = nest_check.attempt
    visit = nest_check.visit
    follow_visit(draft)
    if nest_check.date.year != attempt.year:
        draft.error("date", f"The attempt is that of {attempt.year}.")
    if visit and visit.territory_id != attempt.tree.territory_id:
        draft.error("attempt", f"This tree is in {attempt.tree.territory}, but the visit was to {visit.territory}.")
    if nest_check.young and nest_check.stage != NestCheck.Stage.FLEDGED:
        draft.error("young", "Young out of the nest go with the stage Fledged.")
    check_brood(draft, "young", nest_check.young)
