"""Applies stored changes, in the order in which they were made on the phone.

A change is WAITING until it lacks nothing. It is then SAVED, or HELD for review with the reason. A held change is
REPLACED when the phone corrects it, and tried again when a record that it names arrives.
"""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.core.exceptions import PermissionDenied
from django.db import OperationalError, transaction
from django.db.models import Q
from django.http import Http404
from django.utils import timezone

from owlsite.accounts.models import User
from owlsite.outages import outage_of
from surveys.editing import Conflict, Invalid
from surveys.editing.write import lock_study_area
from surveys.models import StudyArea, Submission

from . import files
from .applying import Refused, apply, corrected_changes

State = Submission.State
logger = logging.getLogger(__name__)

LEFT_TO_ITS_REQUEST = timedelta(minutes=1)
"""A change that has waited longer than this may be applied during anyone's request."""


@contextmanager
def lock_and_reload(submission: Submission) -> Iterator[Submission]:
    """Lock the submission's study area for the `with` block, and reload the submission as it now stands."""
    with lock_study_area(submission.study_area):
        submission.refresh_from_db(from_queryset=Submission.objects.select_related("study_area", "author"))
        yield submission


def settle(area: StudyArea, authors: Collection[int] | None = None) -> None:
    """Apply each waiting change that no longer lacks anything.

    With `authors`, others' new changes are left to their own requests, or a busy one would never end.
    """
    waiting = area.submissions.filter(state=State.WAITING).order_by("id")
    if authors is not None:
        cutoff = timezone.now() - LEFT_TO_ITS_REQUEST
        waiting = waiting.filter(Q(author__in=authors) | Q(received_at__lt=cutoff))
    # Applying one change can make another ready.
    while True:
        ready = [submission for submission in waiting.all() if not what_it_waits_for(submission)]
        if not ready:
            return
        for submission in ready:
            _apply_with_successors(submission)


def _apply_with_successors(first: Submission) -> None:
    """Apply a change and then those that wait for it, each in a transaction of its own."""
    to_apply = [first]
    while to_apply:
        with lock_and_reload(to_apply.pop()) as submission:
            if submission.state == State.WAITING and not what_it_waits_for(submission):
                attempt(submission)
                to_apply += submission.study_area.submissions.filter(state=State.WAITING, after=submission.change_id)


def what_it_waits_for(submission: Submission) -> str:
    """Say what the change is waiting for. Returns empty text if it is ready."""
    if _awaits_earlier_change(submission):
        return "an earlier record from the same phone"
    if submission.kind == "photos" and files.received(submission) < submission.change["file"]["size"]:
        return "the rest of the photo"
    return ""


def _awaits_earlier_change(submission: Submission) -> bool:
    of_author = Submission.objects.filter(study_area=submission.study_area_id, author=submission.author_id)
    # `after` is renewed at each sending, so the change that it names is waited for even if it has not arrived.
    if submission.after and not of_author.filter(change_id=submission.after).exclude(state=State.WAITING).exists():
        return True
    # A change that this one corrects may never come, if the phone has dropped it. It is waited for only if it is here.
    follows = submission.change["follows"]
    return bool(follows) and of_author.filter(change_id=follows, state=State.WAITING).exists()


def attempt(submission: Submission) -> None:
    """Save the record under its author, or hold the change with the reason. The study area must be locked."""
    submission.errors = {}
    submission.can_confirm = False
    try:
        with transaction.atomic():
            submission.version = apply(submission)
    except Refused as refused:
        submission.errors = refused.errors
        submission.can_confirm = refused.can_confirm
        _hold(submission, str(refused))
    except Invalid as invalid:
        _hold(submission, str(invalid))
    except Conflict as conflict:
        what_happened = "deleted" if conflict.current.deleted_at else "saved with different content"
        _hold(submission, f"Conflict: this record has been {what_happened} meanwhile. Both versions are kept.")
    except (PermissionDenied, Http404):
        _hold(submission, f"{submission.author} can no longer enter records here.")
    except Exception as error:
        if isinstance(error, OperationalError) or outage_of(error):
            # This is no fault of the change's, so it stays as it is, to be tried again.
            raise
        logger.exception("Submission %s could not be applied", submission.pk)
        _hold(submission, "It met a fault in Owlsite. The server's log has the details.")
    else:
        close(submission, State.SAVED)


def _hold(submission: Submission, reason: str) -> None:
    submission.state = State.HELD
    submission.reason = reason
    submission.save()
    _replace_corrected_changes(submission)


def close(submission: Submission, state: str, by: User | None = None, reason: str = "") -> None:
    """Give a change its final state: saved, replaced or discarded. `by` is whoever reviewed it."""
    submission.state = state
    submission.reason = reason
    submission.errors = {}
    submission.reviewed_by = by or submission.reviewed_by
    submission.save()
    if state == State.SAVED:
        _replace_corrected_changes(submission)
        _retry_changes_that_name(submission)


def _replace_corrected_changes(submission: Submission) -> None:
    for earlier in corrected_changes(submission):
        if earlier.state == State.HELD:
            close(earlier, State.REPLACED)


def _retry_changes_that_name(saved: Submission) -> None:
    """Try again each held change that names this record, since its missing visit, tree or station may be this one."""
    code = saved.change["values"].get("code", "").strip().casefold()
    names = {str(saved.record_id), code} - {""}
    held_changes = saved.study_area.submissions.filter(state=State.HELD).exclude(record_id=saved.record_id)
    for held in held_changes.order_by("id"):
        typed = {value.strip().casefold() for value in held.change["values"].values()}
        if not names & typed or what_it_waits_for(held):
            continue
        # Saving an earlier one of these may have settled it already.
        held.refresh_from_db()
        # A missing record is an error on a field of the form, except for a photo, which has no form.
        if held.state == State.HELD and (held.errors or held.kind == "photos"):
            attempt(held)
