"""Applying stored changes, in the order in which they were made on the phone."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import OperationalError, transaction
from django.db.models import Q
from django.http import Http404
from django.utils import timezone

from owlsite.accounts.models import User
from owlsite.outages import outage_of
from surveys.editing import Conflict, Invalid
from surveys.editing.write import alone_in
from surveys.models import StudyArea, Submission

from . import files
from .applying import Refused, apply, corrected

State = Submission.State
logger = logging.getLogger(__name__)


@contextmanager
def afresh(submission: Submission) -> Iterator[Submission]:
    """The submission as it now stands, while nobody else writes to its study area."""
    with alone_in(submission.study_area):
        submission.refresh_from_db(from_queryset=Submission.objects.select_related("study_area", "author"))
        yield submission


def settle(area: StudyArea, authors: Collection[int] | None = None) -> None:
    """Apply each waiting change that no longer lacks anything.

    With `authors`, others' new changes are left to their own requests, or a busy one would never end.
    """
    waiting = area.submissions.filter(state=State.WAITING).order_by("id")
    if authors is not None:
        waiting = waiting.filter(Q(author__in=authors) | Q(received_at__lt=timezone.now() - timedelta(minutes=1)))
    while ready := [submission for submission in waiting.all() if not lacks(submission)]:
        for submission in ready:
            _apply_from(submission)


def _apply_from(first: Submission) -> None:
    queue = [first]
    while queue:
        with afresh(queue.pop()) as submission:
            if submission.state == State.WAITING and not lacks(submission):
                attempt(submission)
                queue += submission.study_area.submissions.filter(state=State.WAITING, after=submission.change_id)


def lacks(submission: Submission) -> str:
    """What the change is waiting for, if anything."""
    own = Submission.objects.filter(study_area=submission.study_area_id, author=submission.author_id)
    # A change that this one corrects may never come, if the phone has dropped it. `after` is renewed at each sending.
    is_behind = submission.after and not own.filter(change_id=submission.after).exclude(state=State.WAITING).exists()
    follows = submission.change["follows"]
    if is_behind or (follows and own.filter(change_id=follows, state=State.WAITING).exists()):
        return "an earlier record from the same phone"
    if submission.kind == "photos" and files.received(submission) < submission.change["file"]["size"]:
        return "the rest of the photo"
    return ""


def attempt(submission: Submission) -> None:
    """Save the record under its author, or hold the change with the reason. Call it within `afresh`."""
    submission.errors, submission.can_confirm = {}, False
    try:
        with transaction.atomic():
            submission.version = apply(submission)
    except Refused as refused:
        reason, submission.errors, submission.can_confirm = str(refused), refused.errors, refused.can_confirm
    except Invalid as invalid:
        reason = str(invalid)
    except Conflict as conflict:
        change = "deleted" if conflict.current.deleted_at else "saved with different content"
        reason = f"Conflict: this record has been {change} meanwhile. Both versions are kept."
    except (PermissionDenied, Http404):
        reason = f"{submission.author} can no longer enter records here."
    except OperationalError:
        raise
    except Exception as error:
        if outage_of(error):
            raise
        logger.exception("Submission %s could not be applied", submission.pk)
        reason = "It met a fault in Owlsite. The server's log has the details."
    else:
        return close(submission, State.SAVED)
    submission.state, submission.reason = State.HELD, reason
    submission.save()
    _replace_earlier(submission)


def close(submission: Submission, state: str, by: User | None = None, reason: str = "") -> None:
    submission.state, submission.reason, submission.errors = state, reason, {}
    submission.reviewed_by = by or submission.reviewed_by
    submission.save()
    if state == State.SAVED:
        _replace_earlier(submission)
        _retry_children(submission)


def _replace_earlier(submission: Submission) -> None:
    for earlier in corrected(submission):
        if earlier.state == State.HELD:
            close(earlier, State.REPLACED)


def _retry_children(parent: Submission) -> None:
    """A change that was held because its visit, tree or station was missing can now be saved."""
    typed: dict[str, Any] = parent.change["values"]
    names = {str(parent.record_id), typed.get("code", "").strip().casefold()} - {""}
    for held in (
        parent.study_area.submissions.filter(state=State.HELD).exclude(record_id=parent.record_id).order_by("id")
    ):
        if names & {value.strip().casefold() for value in held.change["values"].values()} and not lacks(held):
            held.refresh_from_db()
            if held.state == State.HELD and (held.errors or held.kind == "photos"):
                attempt(held)
