"""Takes in a phone's changes. Each is committed as it came, before anything is tried with it."""

import json
from typing import Any

from django.db import transaction
from django.http import Http404

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing.content import digest, to_json
from surveys.models import StudyArea, Submission

from . import files
from .changes import ChangeSerializer, error_sentences
from .settling import settle

Receipt = dict[str, Any]
"""What the phone is told of one change. docs/api.md describes it."""
MOST_ERRORS_SHOWN = 5
UUID_LENGTH = 36


class Rejected(Exception):
    """The change was not stored, so it must stay on the phone."""


def receive(user: User, changes: list[Any], *, for_others: bool = False) -> list[Receipt]:
    """Store the changes, apply those that are ready, and return a receipt for each, in order.

    One that is refused stops no other. `for_others` lets a biologist hand in someone else's.
    """
    outcomes: list[Submission | Receipt] = []
    for change in changes:
        try:
            outcomes.append(store(user, change, for_others=for_others))
        except Rejected as error:
            outcomes.append(_rejection_receipt(change, str(error)))

    stored = [outcome for outcome in outcomes if isinstance(outcome, Submission)]
    authors = {submission.author_id for submission in stored}
    for area in {submission.study_area for submission in stored}:
        settle(area, authors)
    return [receipt(outcome) if isinstance(outcome, Submission) else outcome for outcome in outcomes]


def store(user: User, raw_change: Any, *, for_others: bool = False) -> Submission:
    """Store one change, or find it if it was sent before. Raises Rejected."""
    serializer = ChangeSerializer(data=raw_change)
    if not serializer.is_valid():
        raise Rejected(" ".join(error_sentences(serializer.errors)[:MOST_ERRORS_SHOWN]))
    change = dict(serializer.validated_data)
    area, author = _check_sender(user, change, for_others)

    # `after` is renewed at each sending, so it is no part of what makes two changes the same.
    after = change.pop("after")
    change_digest = digest(change)
    with transaction.atomic():
        # The author's lock, and not the study area's, so that taking a change in never waits for others' records.
        User.objects.select_for_update(no_key=True).only("id").get(id=author.id)
        same_id = {earlier.digest: earlier for earlier in area.submissions.filter(change_id=change["id"])}
        if change_digest in same_id:
            submission = same_id[change_digest]
            area.submissions.filter(id=submission.id, state=Submission.State.WAITING).update(after=after)
            return submission

        submission = Submission(
            study_area=area,
            change_id=change["id"],
            digest=change_digest,
            payload=json.dumps(to_json(change)),
            author=author,
            sent_by=user,
            kind=change["kind"],
            record_id=change["record"],
        )
        if same_id:
            submission.state = Submission.State.HELD
            submission.reason = "Another change with different content has this ID."
        else:
            submission.after = after
        submission.save()
        return submission


def _check_sender(user: User, change: dict[str, Any], for_others: bool) -> tuple[StudyArea, User]:
    """Return the change's study area and author. Raises Rejected unless this user may hand it in."""
    abilities = access.abilities(user, change["study_area"])
    area = StudyArea.objects.filter(id=change["study_area"]).first()
    if area is None or Ability.RECORD not in abilities:
        raise Rejected("You have no role that lets you enter records in its study area.")
    if change["author"] == user.username:
        return area, user
    author = User.objects.filter(username=change["author"]).first()
    if author and for_others and Ability.REVIEW in abilities:
        return area, author
    raise Rejected(
        f"It was entered by {change['author']}. They can send it, or a biologist can upload its rescue file."
    )


def receipt(submission: Submission) -> Receipt:
    """Report a stored change as it now stands."""
    submission.refresh_from_db(from_queryset=Submission.objects.select_related("study_area"))
    may_need_bytes = submission.kind == "photos" and submission.is_open
    return {
        "id": str(submission.change_id),
        "label": str(submission),
        "state": submission.state,
        "reason": submission.reason,
        "errors": submission.errors,
        "can_confirm": submission.can_confirm,
        "version": submission.version,
        "received": files.received(submission) if may_need_bytes else None,
        "review": f"/areas/{submission.study_area.slug}/submissions/{submission.pk}/",
    }


def _rejection_receipt(raw_change: Any, reason: str) -> Receipt:
    change_id = None
    if isinstance(raw_change, dict) and isinstance(raw_change.get("id"), str):
        # The ID has not been validated, so it goes back escaped, without the quotes that `ascii` adds, and cut short.
        escaped = ascii(raw_change["id"])[1:-1]
        change_id = escaped[:UUID_LENGTH]
    return {"id": change_id, "state": "rejected", "reason": reason}


def photo_of(user: User, change_id: Any) -> Submission:
    """Return the user's own change with this ID, which must be a photo's. Raises Http404."""
    photos = access.permitted(user, Submission.objects.filter(author=user, kind="photos"), Ability.RECORD)
    submission = photos.filter(change_id=change_id).order_by("id").last()
    if submission is None:
        raise Http404
    return submission
