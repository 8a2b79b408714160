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
from surveys.editing.history import keep_present_version
from surveys.forms.base import RecordForm
from surveys.forms.records import form_for
from surveys.models import Revision, Station, StudyArea, Territory, Visit
from surveys.protocol.clocks import night_of
from surveys.queries.doubts import doubts_about
from surveys.queries.identities import free_colours

from .base import AreaRequest, area_view, load, require
from .columns import LISTINGS

PREFILLED = ("territory", "visit", "bird", "tree", "year", "date", "kind", "observers")
"""The fields that a link to a new record's form can fill in."""
FREE_COLOURS_OFFERED = 4


@area_view(Ability.RECORD)
def enter(request: AreaRequest, kind: Kind, pk: UUID | None = None) -> HttpResponse:
    """Show and save the form of a new record or, with `pk`, of a correction."""
    if kind.name not in LISTINGS:
        raise Http404
    require(request, kind.written_by)
    if pk:
        record = load(request, kind, pk)
        initial = content_of(kind, record) | {"id": pk, "version": record.version}
    else:
        record = None
        initial = _defaults(request, kind)

    form = form_for(kind, request.area, posted(request), initial)
    conflict = None
    if form.is_valid():
        try:
            saved = form.save(request.user)
            return _redirect_after_saving(request, form, saved)
        except Invalid as invalid:
            form.show(invalid)
        except Conflict as error:
            form, conflict = reconcile(request, form, error.current)

    context = {"kind": kind, "record": record, "form": form, "conflict": conflict} | suggestions(request, form)
    return render(request, "surveys/entry.html", context, status=409 if conflict else 200)


def _defaults(request: AreaRequest, kind: Kind) -> Content:
    """Return what a new record's form starts with: tonight's date, the user's last crew, and what the link says."""
    area = request.area
    defaults: Content = {"date": night_of(area.zone, timezone.now()), "year": area.today().year}
    if kind.name == "visits":
        entered_by_user = Revision.objects.filter(study_area=area, kind="visits", user=request.user, version=1)
        last_entry = entered_by_user.order_by("-id").first()
        defaults["observers"] = last_entry.content["observers"] if last_entry else str(request.user)
    for name in PREFILLED:
        if name in request.GET:
            defaults[name] = request.GET[name]
    return defaults


def suggestions(request: AreaRequest, form: RecordForm) -> dict[str, Any]:
    """Return the context for what a form offers beside its fields, such as station codes and unused colour bands."""
    area = request.area
    context: dict[str, Any] = {"has_territories": Territory.objects.filter(study_area=area).exists()}
    if form.kind.model is Visit:
        context["stations"] = _station_codes_by_territory(area)
    if form.is_new and form.kind.name in ("captures", "bands"):
        context["free_colours"] = free_colours(area, area.today(), FREE_COLOURS_OFFERED)
    return context


def _station_codes_by_territory(area: StudyArea) -> dict[str, list[str]]:
    """The key is the territory's ID, or empty for the stations that serve none."""
    codes: dict[str, list[str]] = {}
    stations = Station.objects.filter(study_area=area).order_by("code")
    for territory_id, code in stations.values_list("territories", "code"):
        codes.setdefault(str(territory_id or ""), []).append(code)
    return codes


def _redirect_after_saving(request: AreaRequest, form: RecordForm, record: Any) -> HttpResponse:
    """Go on to the next blank form if the user asked for another, or else to the record, or a new record's visit."""
    messages.success(request, f"Saved: {record}.")
    if "another" in request.POST:
        # The user will not see the record's page, where its doubts are shown.
        for doubt in doubts_about(record):
            messages.warning(request, doubt.text)
        kept = {name: request.POST[name] for name in (*form.keeps, "visit") if request.POST.get(name)}
        blank_form_url = reverse("record-new", args=[request.area.slug, form.kind.name])
        return redirect(f"{blank_form_url}?{urlencode(kept)}")

    visit_id = getattr(record, "visit_id", None)
    if form.is_new and visit_id:
        return redirect(display.record_url(request.area, "visits", visit_id))
    return redirect(display.record_url(request.area, form.kind.name, record.id))


def reconcile(
    request: AreaRequest, form: RecordForm, current: Any, is_same_record: bool = False
) -> tuple[RecordForm, dict[str, Any]]:
    """Answer a conflict between the form and `current`, the record as someone else has saved it meanwhile.

    Returns a form that holds both people's changes and is ready to save, and what the page says of the other's.
    `is_same_record` says that the form is surely about `current`, even if it names no version that it began from.
    """
    kind = form.kind
    area = request.area
    revisions = Revision.objects.filter(record_id=current.id, kind=kind.name).select_related("user")
    base_revision = revisions.filter(version=form.cleaned_data["version"] or 0).first()
    if base_revision is None and not is_same_record:
        # The Back button brought up a form that was saved already, and it was filled in anew.
        return _as_new_record(request, form), {"already": display.record_url(area, kind.name, current.id)}

    keep_present_version(kind, current)
    latest_revision = revisions.get(version=current.version)
    theirs = from_json(kind, latest_revision.content)
    mine = plain(form.content())
    base = from_json(kind, base_revision.content) if base_revision else theirs
    combined = combine(kind, base, theirs, mine)
    changes = _describe_their_changes(area, kind, base, theirs, combined)

    initial = combined | {"id": current.id, "version": current.version, "restores": bool(current.deleted_at)}
    if "tree" in form.cleaned_data and "attempt" in initial:
        # A nest check's form would take its tree from the stored attempt, in place of the one just chosen.
        initial |= {"attempt": None, "tree": form.cleaned_data["tree"]}
    conflict = {"by": latest_revision, "changes": changes, "is_deleted": current.deleted_at}
    return form_for(kind, area, None, initial), conflict


def _as_new_record(request: AreaRequest, form: RecordForm) -> RecordForm:
    """Return the form as it was filled in, but with a new ID."""
    data = request.POST.copy()
    data["id"] = str(uuid4())
    data["version"] = ""
    return form_for(form.kind, request.area, data, dict(form.initial))


def _describe_their_changes(
    area: StudyArea, kind: Kind, base: Content, theirs: Content, combined: Content
) -> list[tuple[str, str, str, bool]]:
    """List what the other person changed, from what, to what, and whether the combined version overrules it."""
    still_different = differences(kind, with_ids(kind, combined), theirs)
    overruled = {(difference.row, difference.field) for difference in still_different}
    changes = []
    for difference in differences(kind, base, theirs):
        what, old, new = display.describe(area, difference)
        changes.append((what, old, new, (difference.row, difference.field) in overruled))
    return changes
