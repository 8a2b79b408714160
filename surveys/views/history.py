"""The log of changes and each record's history; deleting a record, and restoring an earlier version."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from owlsite.accounts.access import Ability
from surveys import display, editing
from surveys.editing import KINDS, Kind
from surveys.editing.content import from_json
from surveys.editing.differences import differences
from surveys.editing.draft import Content
from surveys.models import Revision

from .base import AreaRequest, area_view, load, page_of, reason_in, search_text_in, version_in
from .details import SHOWN_KINDS
from .files import ROWS_PER_FETCH, table_file

_LOOKUP_BY_TITLE = {
    "when": "made_at",
    "by": "user__username",
    "kind": "kind",
    "record": "label",
    "action": "action",
    "reason": "reason",
}
"""The columns of the log of changes as a file."""


@area_view(Ability.RECORD)
def changes(request: AreaRequest) -> HttpResponse:
    """List every change to the study area's records, newest first."""
    revisions = Revision.objects.filter(study_area=request.area).select_related("user").defer("content").order_by("-id")
    action = request.GET.get("action")
    if action in Revision.Action.values:
        revisions = revisions.filter(action=action)
    text = search_text_in(request)
    if text:
        revisions = revisions.filter(label__icontains=text)

    if "format" in request.GET:
        rows = revisions.values_list(*_LOOKUP_BY_TITLE.values()).iterator(ROWS_PER_FETCH)
        return table_file(request, "changes", list(_LOOKUP_BY_TITLE), rows)
    context = {"page": page_of(request, revisions), "actions": Revision.Action.choices, "kinds": KINDS}
    return render(request, "surveys/changes.html", context)


@area_view(Ability.RECORD)
def history(request: AreaRequest, kind: Kind, pk: UUID) -> HttpResponse:
    """List one record's versions, newest first, each with how it differs from the one before."""
    record = load(request, kind, pk)
    revisions = Revision.objects.filter(record_id=pk, kind=kind.name).select_related("user").order_by("version")
    entries = []
    previous: Content | None = None
    for revision in revisions:
        content = from_json(kind, revision.content)
        described = []
        if previous is not None:
            for difference in differences(kind, previous, content):
                described.append(display.describe(request.area, difference))
        entries.append((revision, described))
        previous = content

    context = {
        "kind": kind,
        "record": record,
        "entries": entries[::-1],
        "may_edit": kind.written_by in request.can,
        "has_page": kind.name in SHOWN_KINDS,
    }
    return render(request, "surveys/history.html", context)


@require_POST
@area_view(Ability.RECORD)
def restore(request: AreaRequest, kind: Kind, pk: UUID, version: int) -> HttpResponse:
    """Save the content of an earlier version as the record's newest."""
    record = load(request, kind, pk)
    revision = get_object_or_404(Revision, record_id=record.id, kind=kind.name, version=version)
    try:
        editing.restore(request.user, request.area, revision, version_in(request) or 0)
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"Not restored. {error}")
    else:
        messages.success(request, f"Version {version} is restored.")
    return redirect("record-history", request.area.slug, kind.name, pk)


@require_POST
@area_view(Ability.RECORD)
def delete(request: AreaRequest, kind: Kind, pk: UUID) -> HttpResponse:
    record = load(request, kind, pk)
    version = version_in(request) or 0
    try:
        editing.delete(request.user, request.area, kind, record.id, version, reason_in(request))
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"Not deleted. {error}")
    else:
        messages.success(request, f"Deleted: {record}. It can be restored here.")
    return redirect("record-history", request.area.slug, kind.name, pk)
