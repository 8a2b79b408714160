"""Reviewing what phones sent and the server could not save."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import QuerySet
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
from .files import table_file

State = Submission.State


def _load(request: AreaRequest, pk: int) -> Submission:
    return access.load(request.user, request.area.submissions.all(), Ability.RECORD, pk=pk)


@area_view(Ability.RECORD)
def submissions(request: AreaRequest) -> HttpResponse:
    found, shows_all = (
        request.area.submissions.select_related("author").order_by("-id"),
        request.GET.get("show") == "all",
    )
    found = found if shows_all else found.filter(state__in=[State.HELD, State.WAITING])
    if "format" in request.GET:
        return _as_file(request, found)
    page = page_of(request, found)
    rows = [(s, _why(s)) for s in page]
    return render(request, "surveys/submissions.html", {"page": page, "rows": rows, "shows_all": shows_all})


def _why(found: Submission) -> str:
    return f"For {settling.lacks(found) or 'its turn'}." if found.state == State.WAITING else found.reason


def _as_file(request: AreaRequest, found: QuerySet[Submission]) -> HttpResponse:
    rows = (
        [str(s), s.kind, s.author.username, s.received_at.astimezone(request.area.zone), s.get_state_display(), _why(s)]
        for s in found.iterator(2000)
    )
    return table_file(request, "held-records", ["record", "kind", "by", "received", "state", "why"], rows)


@area_view(Ability.RECORD)
def submission(request: AreaRequest, pk: int) -> HttpResponse:
    """The form as it was filled in on the phone. Saving it settles the submission."""
    found = _load(request, pk)
    record = applying.record_of(found)
    context = {
        "submission": found,
        "kind": KINDS[found.kind],
        "record": record,
        "lacks": settling.lacks(found) if found.is_open else "",
        "may_discard": found.author == request.user or Ability.REVIEW in request.can,
        "typed": {name: text for name, text in found.change["values"].items() if text},
    }
    if found.is_open and found.kind != "photos":
        is_sent = request.method == "POST"
        form = applying.form_of(found, record, request.POST.dict() if is_sent else applying.values_of(found, record))
        if record and not is_sent and form.is_valid():
            context["differences"] = _differences(request, form, record)
        try:
            if saved := _save(request, found, form, keep=is_sent):
                return redirect(display.record_url(request.area, found.kind, saved.id))
        except Conflict as error:
            form, context["conflict"] = entry.reconcile(request, form, error.current, is_same_record=True)
        context |= {"form": form} | entry.aids(request, form)
    return render(request, "surveys/submission.html", context)


def _differences(request: AreaRequest, form: RecordForm, record: Any) -> list[tuple[str, str, str]]:
    sent = with_ids(form.kind, plain(form.content()))
    return [display.describe(request.area, d) for d in differences(form.kind, content_of(form.kind, record), sent)]


def _save(request: AreaRequest, found: Submission, form: RecordForm, keep: bool) -> Any:
    """Unless `keep`, this only finds the form's faults."""
    try:
        with settling.afresh(found):
            record = form.save(request.user) if form.is_valid() and found.is_open else None
            if record and keep:
                # It may now differ from what the phone has, so no correction from there may build on it unseen.
                found.version = None
                settling.close(found, State.SAVED, request.user)
            transaction.set_rollback(not keep)
    except Invalid as invalid:
        form.show(invalid)
        return None
    if record and keep:
        settling.settle(request.area)
        messages.success(request, f"Saved: {record}.")
    return record if keep else None


@require_POST
@area_view(Ability.RECORD)
def decide(request: AreaRequest, pk: int) -> HttpResponse:
    with settling.afresh(_load(request, pk)) as found:
        if found.is_open and request.POST.get("action") == "discard":
            require(request, Ability.RECORD if found.author == request.user else Ability.REVIEW)
            if reason := reason_in(request).strip():
                settling.close(found, State.DISCARDED, request.user, reason)
            else:
                messages.error(request, "Say why it is discarded.")
        elif found.is_open and (found.kind != "photos" or files.path_of(found).exists()):
            found.reviewed_by = request.user
            settling.attempt(found)
    settling.settle(request.area)
    return redirect("submission", request.area.slug, pk)


@area_view(Ability.RECORD)
def held_file(request: AreaRequest, pk: int) -> FileResponse:
    path = files.path_of(found := _load(request, pk))
    if not path.exists():
        raise Http404
    return FileResponse(
        path.open("rb"), as_attachment=True, filename=f"photo-{found.pk}", content_type="application/octet-stream"
    )
