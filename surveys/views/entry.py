"""Entering and correcting a record of any kind."""

from typing import Any
from urllib.parse import urlencode
from uuid import UUID, uuid4

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys import display
from surveys.editing import Conflict, Invalid, Kind
from surveys.editing.content import content_of, from_json, plain
from surveys.editing.differences import combine, differences, with_ids
from surveys.editing.draft import Content
from surveys.editing.history import remember
from surveys.forms.base import RecordForm
from surveys.forms.records import form_for
from surveys.models import Revision, Station, Territory, Visit
from surveys.protocol.clocks import night_of
from surveys.queries.doubts import doubts_about
from surveys.queries.identities import free_colours

from .base import AreaRequest, area_view, load, require
from .columns import LISTINGS

PREFILLED = ("territory", "visit", "bird", "tree", "year", "date", "kind", "observers")


@area_view(Ability.RECORD)
def enter(request: AreaRequest, kind: Kind, pk: UUID | None = None) -> HttpResponse:
    if kind.name not in LISTINGS:
        raise Http404
    require(request, kind.written_by)
    record = load(request, kind, pk) if pk else None
    initial = content_of(kind, record) | {"id": pk, "version": record.version} if record else _defaults(request, kind)
    form, conflict = form_for(kind, request.area, posted(request), initial), None
    if form.is_valid():
        try:
            return _after_saving(request, form, form.save(request.user))
        except Invalid as invalid:
            form.show(invalid)
        except Conflict as error:
            form, conflict = reconcile(request, form, error.current)
    context = {"kind": kind, "record": record, "form": form, "conflict": conflict} | aids(request, form)
    return render(request, "surveys/entry.html", context, status=409 if conflict else 200)


def _defaults(request: AreaRequest, kind: Kind) -> Content:
    defaults: Content = {"date": night_of(request.area.zone, timezone.now()), "year": request.area.today().year}
    if kind.name == "visits":
        own = Revision.objects.filter(study_area=request.area, kind="visits", user=request.user, version=1)
        last = own.order_by("-id").first()
        defaults["observers"] = last.content["observers"] if last else str(request.user)
    given: Content = {name: request.GET[name] for name in PREFILLED if name in request.GET}
    return defaults | given


def aids(request: AreaRequest, form: RecordForm) -> dict[str, Any]:
    """What a form offers beside its fields."""
    area = request.area
    offered: dict[str, Any] = {"has_territories": Territory.objects.filter(study_area=area).exists()}
    if form.kind.model is Visit:
        offered["stations"] = {}
        stations = Station.objects.filter(study_area=area).order_by("code")
        for territory, code in stations.values_list("territories", "code"):
            offered["stations"].setdefault(str(territory or ""), []).append(code)
    if form.is_new and form.kind.name in ("captures", "bands"):
        offered["free_colours"] = free_colours(area, area.today(), 4)
    return offered


def _after_saving(request: AreaRequest, form: RecordForm, record: Any) -> HttpResponse:
    messages.success(request, f"Saved: {record}.")
    if "another" not in request.POST:
        visit = form.is_new and getattr(record, "visit_id", None)
        return redirect(
            display.record_url(request.area, *(("visits", visit) if visit else (form.kind.name, record.id)))
        )
    for doubt in doubts_about(record):
        messages.warning(request, doubt.text)
    kept = {name: request.POST[name] for name in (*form.keeps, "visit") if request.POST.get(name)}
    return redirect(f"{reverse('record-new', args=[request.area.slug, form.kind.name])}?{urlencode(kept)}")


def reconcile(
    request: AreaRequest, form: RecordForm, current: Any, is_same_record: bool = False
) -> tuple[RecordForm, dict[str, Any]]:
    """A form that holds both people's changes and is ready to save, with an account of the other's."""
    kind, area = form.kind, request.area
    versions = Revision.objects.filter(record_id=current.id, kind=kind.name).select_related("user")
    began = versions.filter(version=form.cleaned_data["version"] or 0).first()
    if began is None and not is_same_record:
        # The Back button brought up a form that was saved already, and it was filled in anew.
        data = request.POST.copy()
        data["id"], data["version"] = str(uuid4()), ""
        return form_for(kind, area, data, dict(form.initial)), {
            "already": display.record_url(area, kind.name, current.id)
        }

    remember(kind, current)
    latest = versions.get(version=current.version)
    theirs, mine = from_json(kind, latest.content), plain(form.content())
    base = from_json(kind, began.content) if began else theirs
    both = combine(kind, base, theirs, mine)
    overruled = {(d.row, d.field) for d in differences(kind, with_ids(kind, both), theirs)}
    changes = [(*display.describe(area, d), (d.row, d.field) in overruled) for d in differences(kind, base, theirs)]
    initial = both | {"id": current.id, "version": current.version, "restores": bool(current.deleted_at)}
    if "tree" in form.cleaned_data and "attempt" in initial:
        initial |= {"attempt": None, "tree": form.cleaned_data["tree"]}
    return form_for(kind, area, None, initial), {"by": latest, "changes": changes, "is_deleted": current.deleted_at}
