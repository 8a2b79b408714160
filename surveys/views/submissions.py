"""Reviewing what phones sent and the server could not save."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import FileResponse, Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys import display
from surveys.editing import KINDS, Conflict, Invalid
from surveys.editing.content import content_of, plain
from surveys.editing.differences import differences, with_ids
from surveys.forms.base import RecordForm
from surveys.models import Submission
from surveys.sync import applying, files, settling

from . import entry
from .base import AreaRequest, area_view, page_of, reason_in, require
from .files import ROWS_PER_FETCH, table_file

State = Submission.State


def _load(request: AreaRequest, pk: int) -> Submission:
    return access.load(request.user, request.area.submissions.all(), Ability.RECORD, pk=pk)


@area_view(Ability.RECORD)
def submission_list(request: AreaRequest) -> HttpResponse:
    """List the submissions that are held or waiting or, with `?show=all`, every one."""
    submissions = request.area.submissions.select_related("author").order_by("-id")
    shows_all = request.GET.get("show") == "all"
    if not shows_all:
        submissions = submissions.filter(state__in=[State.HELD, State.WAITING])

    if "format" in request.GET:
        header = ["record", "kind", "by", "received", "state", "why"]
        lines = (_file_row(request, submission) for submission in submissions.iterator(ROWS_PER_FETCH))
        return table_file(request, "held-records", header, lines)
    page = page_of(request, submissions)
    rows = [(submission, _explain_state(submission)) for submission in page]
    return render(request, "surveys/submissions.html", {"page": page, "rows": rows, "shows_all": shows_all})


def _explain_state(submission: Submission) -> str:
    """Say what a submission is waiting for, or why it was held or discarded."""
    if submission.state == State.WAITING:
        return f"For {settling.what_it_waits_for(submission) or 'its turn'}."
    return submission.reason


def _file_row(request: AreaRequest, submission: Submission) -> list[Any]:
    return [
        str(submission),
        submission.kind,
        submission.author.username,
        submission.received_at.astimezone(request.area.zone),
        submission.get_state_display(),
        _explain_state(submission),
    ]


@area_view(Ability.RECORD)
def submission_detail(request: AreaRequest, pk: int) -> HttpResponse:
    """Show the form as it was filled in on the phone. Saving it settles the submission."""
    submission = _load(request, pk)
    record = applying.record_of(submission)
    context = {
        "submission": submission,
        "kind": KINDS[submission.kind],
        "record": record,
        "lacks": settling.what_it_waits_for(submission) if submission.is_open else "",
        "may_discard": submission.author == request.user or Ability.REVIEW in request.can,
        "typed": {name: text for name, text in submission.change["values"].items() if text},
    }
    if not submission.is_open or submission.kind == "photos":
        return render(request, "surveys/submission.html", context)

    is_posted = request.method == "POST"
    values = request.POST.dict() if is_posted else applying.values_of(submission, record)
    form = applying.form_of(submission, record, values)
    if record and not is_posted and form.is_valid():
        context["differences"] = _differences_from_stored(request, form, record)
    try:
        saved = _save(request, submission, form, commit=is_posted)
        if saved:
            return redirect(display.record_url(request.area, submission.kind, saved.id))
    except Conflict as error:
        form, conflict = entry.reconcile(request, form, error.current, is_same_record=True)
        context["conflict"] = conflict
    context |= {"form": form} | entry.suggestions(request, form)
    return render(request, "surveys/submission.html", context)


def _differences_from_stored(request: AreaRequest, form: RecordForm, record: Any) -> list[display.Change]:
    sent = with_ids(form.kind, plain(form.content()))
    stored = content_of(form.kind, record)
    return [display.describe(request.area, difference) for difference in differences(form.kind, stored, sent)]


def _save(request: AreaRequest, submission: Submission, form: RecordForm, commit: bool) -> Any:
    """Save the form and close the submission. Return the record, or None if nothing was saved.

    Without `commit` the save is rolled back, and serves only to put its errors on the form. Raises Conflict.
    """
    record = None
    try:
        with settling.lock_and_reload(submission):
            if form.is_valid() and submission.is_open:
                record = form.save(request.user)
            if record and commit:
                # It may now differ from what the phone has, so no correction from there may build on it unseen.
                submission.version = None
                settling.close(submission, State.SAVED, request.user)
            transaction.set_rollback(not commit)
    except Invalid as invalid:
        form.show(invalid)
        return None
    if not record or not commit:
        return None
    settling.settle(request.area)
    messages.success(request, f"Saved: {record}.")
    return record


@require_POST
@area_view(Ability.RECORD)
def decide(request: AreaRequest, pk: int) -> HttpResponse:
    """Discard an open submission, or try again to save it as it was sent."""
    submission = _load(request, pk)
    with settling.lock_and_reload(submission):
        if submission.is_open:
            if request.POST.get("action") == "discard":
                _discard(request, submission)
            elif submission.kind != "photos" or files.path_of(submission).exists():
                submission.reviewed_by = request.user
                settling.attempt(submission)
    settling.settle(request.area)
    return redirect("submission", request.area.slug, pk)


def _discard(request: AreaRequest, submission: Submission) -> None:
    """Close the submission unsaved. Only its author or a reviewer may, and they must say why."""
    needed = Ability.RECORD if submission.author == request.user else Ability.REVIEW
    require(request, needed)
    reason = reason_in(request).strip()
    if reason:
        settling.close(submission, State.DISCARDED, request.user, reason)
    else:
        messages.error(request, "Say why it is discarded.")


@area_view(Ability.RECORD)
def held_file(request: AreaRequest, pk: int) -> FileResponse:
    """Answer with the file of a photo that could not be saved, as a download."""
    submission = _load(request, pk)
    path = files.path_of(submission)
    if not path.exists():
        raise Http404
    return FileResponse(
        path.open("rb"), as_attachment=True, filename=f"photo-{submission.pk}", content_type="application/octet-stream"
    )
