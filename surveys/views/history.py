"""Who changed what, and the way back."""

from itertools import pairwise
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
from surveys.models import Revision
from surveys.models.base import MAX_VERSION

from .base import AreaRequest, area_view, load, number_in, page_of, reason_in
from .details import SHOWN_KINDS
from .files import table_file


@area_view(Ability.RECORD)
def changes(request: AreaRequest) -> HttpResponse:
    found = Revision.objects.filter(study_area=request.area).select_related("user").defer("content").order_by("-id")
    if request.GET.get("action") in Revision.Action.values:
        found = found.filter(action=request.GET["action"])
    if text := request.GET.get("q", "").strip()[:100]:
        found = found.filter(label__icontains=text)
    if "format" in request.GET:
        paths = {
            "when": "made_at",
            "by": "user__username",
            "kind": "kind",
            "record": "label",
            "action": "action",
            "reason": "reason",
        }
        return table_file(request, "changes", list(paths), found.values_list(*paths.values()).iterator(2000))
    context = {"page": page_of(request, found), "actions": Revision.Action.choices, "kinds": KINDS}
    return render(request, "surveys/changes.html", context)


@area_view(Ability.RECORD)
def history(request: AreaRequest, kind: Kind, pk: UUID) -> HttpResponse:
    record = load(request, kind, pk)
    versions = list(Revision.objects.filter(record_id=pk, kind=kind.name).select_related("user").order_by("version"))
    contents = [from_json(kind, revision.content) for revision in versions]
    steps = [differences(kind, old, new) for old, new in pairwise(contents[:1] + contents)]
    entries = [(v, [display.describe(request.area, d) for d in step]) for v, step in zip(versions, steps, strict=True)]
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
    record = load(request, kind, pk)
    revision = get_object_or_404(Revision, record_id=record.id, kind=kind.name, version=version)
    try:
        editing.restore(request.user, request.area, revision, number_in(request, "version", 1, MAX_VERSION) or 0)
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"Not restored. {error}")
    else:
        messages.success(request, f"Version {version} is restored.")
    return redirect("record-history", request.area.slug, kind.name, pk)


@require_POST
@area_view(Ability.RECORD)
def delete(request: AreaRequest, kind: Kind, pk: UUID) -> HttpResponse:
    record = load(request, kind, pk)
    version, reason = number_in(request, "version", 1, MAX_VERSION) or 0, reason_in(request)
    try:
        editing.delete(request.user, request.area, kind, record.id, version, reason)
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"Not deleted. {error}")
    else:
        messages.success(request, f"Deleted: {record}. It can be restored here.")
    return redirect("record-history", request.area.slug, kind.name, pk)
