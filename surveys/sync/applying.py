"""One change, put through the form that it was typed into."""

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
from surveys.forms.typed import Values, completed, errors_of
from surveys.models import Revision, Submission
from surveys.models.base import MAX_VERSION

from . import files

BANDING = [field.name for field in fields(Banding)]
NO_VERSION = MAX_VERSION
"""For a correction of a record that was altered at review. No record has it, so the correction is a conflict."""


class Refused(Exception):
    def __init__(self, form: RecordForm) -> None:
        found = errors_of(form)
        self.errors, self.can_confirm = {name: texts for name, _, texts in found}, form.asks_confirmation
        super().__init__(" ".join(f"{label}{': ' * bool(label)}{' '.join(texts)}" for _, label, texts in found))


def corrected(submission: Submission) -> Iterator[Submission]:
    """The changes that this one corrects, latest first, back to one that was saved."""
    own = Submission.objects.filter(
        study_area=submission.study_area_id, record_id=submission.record_id, kind=submission.kind
    )
    seen = {submission.pk}
    while (follows := submission.change["follows"]) and (
        earlier := own.filter(change_id=follows).order_by("id").first()
    ):
        if earlier.pk in seen:
            return
        seen.add(earlier.pk)
        yield (submission := earlier)
        if earlier.state == Submission.State.SAVED:
            return


def values_of(submission: Submission, record: Any) -> Values:
    """What was typed, with the version that it began from. A correction of a refused change takes that one's place."""
    values = dict(submission.change["values"])
    for earlier in corrected(submission):
        is_saved = earlier.state == Submission.State.SAVED
        values["version"] = (
            str(earlier.version or NO_VERSION) if is_saved else earlier.change["values"].get("version", "")
        )
    if record and values.get("version", "").isdecimal():
        values["version"] = _past_own_visit(submission, record, values["version"])
        if "band_number" in values:
            # The bands are records of their own by now, which others may have corrected.
            values = {name: text for name, text in values.items() if name not in BANDING} | {"bird": record.bird.code}
    return values | {"id": str(submission.record_id), "confirmed": "", "restores": ""}


def _past_own_visit(submission: Submission, record: Any, version: str) -> str:
    """Following the author's own correction of its visit is no conflict: the form takes those values from the visit."""
    later = Revision.objects.filter(record_id=record.id, kind=submission.kind, version__gt=int(version[:10]))
    is_own = later.exists() and not later.exclude(user=submission.author, reason="Its visit was corrected").exists()
    return str(record.version) if is_own else version


def _changes_bands(submission: Submission) -> bool:
    typed = submission.change["values"]
    saved = [e.change["values"] for e in corrected(submission) if e.state == Submission.State.SAVED]
    return bool(saved) and "band_number" in typed and any(typed.get(n, "") != saved[0].get(n, "") for n in BANDING)


def record_of(submission: Submission) -> Any:
    return (
        KINDS[submission.kind]
        .model.everything.filter(study_area=submission.study_area, id=submission.record_id)
        .first()
    )


def form_of(submission: Submission, record: Any, values: Values) -> RecordForm:
    kind, area = KINDS[submission.kind], submission.study_area
    initial = {} if "band_number" in values else {"version": values.get("version")}
    form = form_for(kind, area, completed(kind, area, values, record), initial)
    form.reason = f"Sent by {submission.author}"
    form.is_from_phone = True
    return form


def apply(submission: Submission) -> int:
    """Save the record, and return the version that says what the change says. Raises Refused, Invalid or Conflict."""
    if submission.kind == "photos":
        return _save_photo(submission)
    if _changes_bands(submission):
        raise Invalid(
            "This changes the bands of a saved capture. Correct them on the bird's page, then save the rest here."
        )
    before = record_of(submission)
    values = values_of(submission, before)
    form = form_of(submission, before, values)
    record = _save(form, submission)
    if record is None and form.asks_confirmation and Refused(form).errors.keys() <= set(submission.change["confirmed"]):
        form = form_of(submission, before, values | {"confirmed": "on"})
        record = _save(form, submission)
    if record is None:
        raise Refused(form)
    # Where nothing changed, the record may have moved on, and a later correction must not build on that.
    is_changed = before is None or before.version != record.version
    return record.version if is_changed else form.cleaned_data["version"] or 1


def _save(form: RecordForm, submission: Submission) -> Any:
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
    upload = SimpleUploadedFile("photo", files.path_of(submission).read_bytes())
    upload._name = submission.change["file"]["name"][-255:] or "photo"  # type: ignore[attr-defined]
    photo = photos.save_photo(submission.author, submission.study_area, Edit(submission.record_id, content), upload)
    transaction.on_commit(lambda: files.path_of(submission).unlink(missing_ok=True))
    return photo.version
