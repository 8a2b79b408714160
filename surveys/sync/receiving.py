"""Taking a change in. It is committed as it came before anything is tried with it."""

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
from .changes import ChangeSerializer, faults
from .settling import settle

Receipt = dict[str, Any]
_NAMESAKE = {"state": Submission.State.HELD, "reason": "Another change with different content has this ID."}


class Rejected(Exception):
    """The change was not stored, so it must stay on the phone."""


def store(user: User, given: Any, *, for_others: bool = False) -> Submission:
    """The same change sent again finds the same row. `for_others` lets a biologist hand in someone else's."""
    serializer = ChangeSerializer(data=given)
    if not serializer.is_valid():
        raise Rejected(" ".join(faults(serializer.errors)[:5]))
    change = dict(serializer.validated_data)
    held = access.abilities(user, change["study_area"])
    area = StudyArea.objects.filter(id=change["study_area"]).first()
    if area is None or Ability.RECORD not in held:
        raise Rejected("You have no role that lets you enter records in its study area.")
    author = user if change["author"] == user.username else User.objects.filter(username=change["author"]).first()
    if not author or (author != user and not (for_others and Ability.REVIEW in held)):
        raise Rejected(
            f"It was entered by {change['author']}. They can send it, or a biologist can upload its rescue file."
        )

    after = change.pop("after")
    with transaction.atomic():
        # The author's lock, and not the study area's, so that taking a change in never waits for others' records.
        User.objects.select_for_update(no_key=True).only("id").get(id=author.id)
        namesakes = {own.digest: own for own in area.submissions.filter(change_id=change["id"])}
        if submission := namesakes.get(digest(change)):
            area.submissions.filter(id=submission.id, state=Submission.State.WAITING).update(after=after)
            return submission
        return area.submissions.create(
            change_id=change["id"],
            digest=digest(change),
            payload=json.dumps(to_json(change)),
            author=author,
            sent_by=user,
            kind=change["kind"],
            record_id=change["record"],
            **(_NAMESAKE if namesakes else {"after": after}),
        )


def receive(user: User, changes: list[Any], *, for_others: bool = False) -> list[Receipt]:
    """A receipt for each change, in order. One that is refused stops no other."""
    outcomes: list[Submission | Receipt] = []
    for given in changes:
        try:
            outcomes.append(store(user, given, for_others=for_others))
        except Rejected as error:
            key = given.get("id") if isinstance(given, dict) else None
            outcomes.append(
                {
                    "id": ascii(key)[1:-1][:36] if isinstance(key, str) else None,
                    "state": "rejected",
                    "reason": str(error),
                }
            )
    stored = [outcome for outcome in outcomes if isinstance(outcome, Submission)]
    for area in {own.study_area for own in stored}:
        settle(area, {own.author_id for own in stored})
    return [receipt(outcome) if isinstance(outcome, Submission) else outcome for outcome in outcomes]


def receipt(submission: Submission) -> Receipt:
    submission.refresh_from_db(from_queryset=Submission.objects.select_related("study_area"))
    is_due = submission.kind == "photos" and submission.is_open
    return {
        "id": str(submission.change_id),
        "label": str(submission),
        **{name: getattr(submission, name) for name in ("state", "reason", "errors", "can_confirm", "version")},
        "received": files.received(submission) if is_due else None,
        "review": f"/areas/{submission.study_area.slug}/submissions/{submission.pk}/",
    }


def photo_of(user: User, change_id: Any) -> Submission:
    own = access.permitted(user, Submission.objects.filter(author=user, kind="photos"), Ability.RECORD)
    found = own.filter(change_id=change_id).order_by("id").last()
    if found is None:
        raise Http404
    return found
