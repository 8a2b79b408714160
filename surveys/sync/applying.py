"""Saves one change from a phone, by putting it through the form that it was typed into."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any
from uuid import UUID

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from surveys.editing import KINDS, Edit, Invalid, photos
from surveys.editing.banding import Banding
from surveys.forms.base import RecordForm
from surveys.forms.records import form_for
from surveys.forms.typed import Values, errors_of, with_missing_fields
from surveys.models import Record, Revision, Submission
from surveys.models.base import MAX_VERSION

from . import files

BANDING_FIELDS = [field.name for field in fields(Banding)]
NO_VERSION = MAX_VERSION
"""For a correction of a record that was altered at review. No record has it, so the correction is a conflict."""
_VERSION_DIGITS = len(str(MAX_VERSION))


class Refused(Exception):
    """The form found errors, or rare values that were not confirmed. `errors` has them by the form's field."""

    def __init__(self, form: RecordForm) -> None:
        self.can_confirm = form.asks_confirmation
        self.errors = {}
        sentences = []
        for name, label, messages in errors_of(form):
            self.errors[name] = messages
            text = " ".join(messages)
            sentences.append(f"{label}: {text}" if label else text)
        super().__init__(" ".join(sentences))


def apply(submission: Submission) -> int:
    """Save the record, and return its version that matches the change. Raises Refused, Invalid or Conflict."""
    if submission.kind == "photos":
        return _save_photo(submission)
    if _changes_saved_bands(submission):
        raise Invalid(
            "This changes the bands of a saved capture. Correct them on the bird's page, then save the rest here."
        )
    before = record_of(submission)
    values = values_of(submission, before)
    form = form_of(submission, before, values)
    record = _save_form(form, submission)
    if record is None and _was_confirmed_on_phone(form, submission):
        form = form_of(submission, before, values | {"confirmed": "on"})
        record = _save_form(form, submission)
    if record is None:
        raise Refused(form)
    if before is None or before.version != record.version:
        return record.version
    # Where nothing changed, the record may have moved on, and a later correction must not build on that.
    return form.cleaned_data["version"] or 1


def record_of(submission: Submission) -> Any:
    """Return the stored record that the change is about, even if it is deleted, or None if there is none yet."""
    model = KINDS[submission.kind].model
    return model.everything.filter(study_area=submission.study_area, id=submission.record_id).first()


def values_of(submission: Submission, record: Any) -> Values:
    """Return what was typed, with the ID of the record and the version of it that the change began from."""
    values = dict(submission.change["values"])
    for earlier in corrected_changes(submission):
        if earlier.state == Submission.State.SAVED:
            values["version"] = str(earlier.version or NO_VERSION)
        else:
            # A correction of a refused change takes that one's place.
            values["version"] = earlier.change["values"].get("version", "")

    is_correction = record and values.get("version", "").isdecimal()
    if is_correction:
        if _has_only_followed_its_visit(record, submission, since_version=values["version"]):
            values["version"] = str(record.version)
        if "band_number" in values:
            # The bands are records of their own by now, which others may have corrected.
            values = {name: text for name, text in values.items() if name not in BANDING_FIELDS}
            values["bird"] = record.bird.code
    return values | {"id": str(submission.record_id), "confirmed": "", "restores": ""}


def form_of(submission: Submission, record: Any, values: Values) -> RecordForm:
    """Return the change's form, bound to these values. `record` is the stored record, or None."""
    kind = KINDS[submission.kind]
    area = submission.study_area
    # The version chooses the form: a new capture's has the band fields, and a correction's has none.
    initial = {} if "band_number" in values else {"version": values.get("version")}
    form = form_for(kind, area, with_missing_fields(kind, area, values, record), initial)
    form.reason = f"Sent by {submission.author}"
    form.is_from_phone = True
    return form


def corrected_changes(submission: Submission) -> Iterator[Submission]:
    """Yield the chain of changes that this one corrects, latest first, back to one that was saved."""
    of_same_record = Submission.objects.filter(
        study_area=submission.study_area_id, record_id=submission.record_id, kind=submission.kind
    )
    # Changes could name each other in a circle.
    seen = {submission.pk}
    follows = submission.change["follows"]
    while follows:
        earlier = of_same_record.filter(change_id=follows).order_by("id").first()
        if earlier is None or earlier.pk in seen:
            return
        seen.add(earlier.pk)
        yield earlier
        if earlier.state == Submission.State.SAVED:
            return
        follows = earlier.change["follows"]


def _has_only_followed_its_visit(record: Record, submission: Submission, since_version: str) -> bool:
    """Return whether the record has changed since that version, but only as the author corrected its visit.

    That is no conflict, since the form takes those values from the visit.
    """
    version = int(since_version[:_VERSION_DIGITS])
    later = Revision.objects.filter(record_id=record.id, kind=submission.kind, version__gt=version)
    other_changes = later.exclude(user=submission.author, reason="Its visit was corrected")
    return later.exists() and not other_changes.exists()


def _changes_saved_bands(submission: Submission) -> bool:
    """Return whether this corrects a capture that was saved, and gives it other band fields."""
    typed = submission.change["values"]
    saved = [earlier for earlier in corrected_changes(submission) if earlier.state == Submission.State.SAVED]
    if not saved or "band_number" not in typed:
        return False
    typed_before = saved[0].change["values"]
    return any(typed.get(name, "") != typed_before.get(name, "") for name in BANDING_FIELDS)


def _was_confirmed_on_phone(form: RecordForm, submission: Submission) -> bool:
    """Return whether the form asks only to confirm rare values, and the author has confirmed each of those fields."""
    if not form.asks_confirmation:
        return False
    questioned_fields = {name for name, _, _ in errors_of(form)}
    return questioned_fields <= set(submission.change["confirmed"])


def _save_form(form: RecordForm, submission: Submission) -> Record | None:
    """Save the form under the change's author. If it is refused, return None and leave the errors on the form."""
    try:
        return form.save(submission.author) if form.is_valid() else None
    except Invalid as invalid:
        form.show(invalid)
        return None


def _save_photo(submission: Submission) -> int:
    values = submission.change["values"]
    try:
        content = {"visit": UUID(values.get("visit", "")), "caption": values.get("caption", "")}
    except ValueError:
        raise Invalid("The photo names no visit.") from None
    incoming = files.path_of(submission)
    upload = SimpleUploadedFile("photo", incoming.read_bytes())
    # Setting `name` would have Django refuse or alter some names. This one is only shown, and is never a path.
    upload._name = submission.change["file"]["name"][-255:] or "photo"  # type: ignore[attr-defined]
    photo = photos.save_photo(submission.author, submission.study_area, Edit(submission.record_id, content), upload)
    transaction.on_commit(lambda: incoming.unlink(missing_ok=True))
    return photo.version
