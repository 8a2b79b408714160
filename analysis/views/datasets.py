from typing import Any
from uuid import UUID

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from analysis.catalog import CATALOG
from analysis.catalog.codings import CODINGS
from analysis.datasets import downloads, frozen, store
from analysis.datasets.describing import known_coding
from analysis.datasets.detections import VISITS
from analysis.formats.writers import layouts_for
from analysis.forms.datasets import (
    CapturesForm,
    CombineForm,
    DetectionsForm,
    NestsForm,
    ReproductionForm,
    TableForm,
    TerritoriesForm,
    UploadForm,
    read_uploads,
)
from analysis.models import DataSet
from analysis.models.data_sets import Entry
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import KINDS, Invalid
from surveys.protocol.findings import CODINGS as CODES_OF_STATES
from surveys.protocol.findings import STATES
from surveys.protocol.settings import Protocol
from surveys.views.base import AreaRequest, area_view, attempt, number_in, page_of
from surveys.views.files import attachment, table_file

from . import uploads
from .histories import history, history_table

ROWS_PER_PAGE = 25
COUNTS_AS = {"captures": "found", "nests": "a check", "reproduction": "evidence", "table": "evidence"}


def load(request: AreaRequest, pk: UUID) -> DataSet:
    return access.load(request.user, request.area.data_sets.all(), Ability.ANALYSE, id=pk)


def models_of(data_set: DataSet) -> dict[str, str]:
    settings = {"coding": known_coding(data_set)}
    return {name: CATALOG[name].title_with(settings) for name in data_set.suits}


def chosen_model(request: AreaRequest, data_set: DataSet) -> str:
    if not data_set.suits:
        raise Http404
    return request.GET["model"] if request.GET.get("model") in data_set.suits else data_set.suits[0]


@area_view(Ability.ANALYSE)
def data_sets(request: AreaRequest) -> HttpResponse:
    found = request.area.data_sets.defer("content").filter(name__icontains=request.GET.get("q", "")[:100])
    found = found.order_by("-created_at")
    if "format" in request.GET:
        header = ["name", "kind", "size", "from", "frozen", "by", "out_of_date", "sha256", "id"]
        rows = (
            [
                own.name, own.get_kind_display(), own.summary.get("size"),
                own.source, own.created_at.astimezone(request.area.zone),
                own.created_by.username, own.is_out_of_date, own.sha256, own.id,
            ]
            for own in found.select_related("created_by")
        )  # fmt: skip
        return table_file(request, "data-sets", header, rows)
    return render(request, "analysis/data_sets.html", {"page": page_of(request, found)})


@area_view(Ability.ANALYSE)
def new(request: AreaRequest) -> HttpResponse:
    if request.POST.get("action") in ("check", "save"):
        return uploads.answer(request)
    user, area, responses = request.user, request.area, []
    data = posted(request, "upload")
    upload = UploadForm(data, request.FILES if data else None)
    builds = [
        DetectionsForm(posted(request, "detections"), prefix="detections"),
        CapturesForm(posted(request, "captures"), prefix="captures"),
        NestsForm(posted(request, "nests"), prefix="nests"),
        ReproductionForm(posted(request, "reproduction"), prefix="reproduction"),
        TerritoriesForm(posted(request, "territories"), prefix="territories"),
    ]
    table = TableForm(data := posted(request, "table"), request.FILES if data else None, prefix="table")
    offered = access.permitted(user, DataSet.objects.select_related("study_area").defer("content"), Ability.ANALYSE)
    joint = CombineForm(offered.order_by("study_area__name", "-created_at"), posted(request, "combine"))

    def read() -> None:
        responses.append(uploads.begin(request, upload.cleaned_data))

    def build() -> None:
        form = next(form for form in builds if form.is_bound)
        made = store.from_records(user, area, form.cleaned_data["name"], form.options())
        responses.append(redirect("data-set", area.slug, made.id))

    def keep() -> None:
        (file,) = read_uploads([table.cleaned_data["file"]], "file").items()
        made = store.from_table(user, area, table.cleaned_data["name"], *file)
        responses.append(redirect("data-set", area.slug, made.id))

    def join() -> None:
        made = store.from_areas(user, area, joint.cleaned_data["name"], list(joint.cleaned_data["data_sets"]))
        responses.append(redirect("data-set", area.slug, made.id))

    if (
        attempt(upload, read)
        or any(attempt(form, build) for form in builds)
        or attempt(joint, join)
        or attempt(table, keep)
    ):
        return responses[0]
    context = {"upload": upload, "joint": joint, "table": table} | {str(form.prefix): form for form in builds}
    return render(request, "analysis/data_set_new.html", context)


@area_view(Ability.ANALYSE)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    data_set = load(request, pk)
    data, text = frozen.thaw(data_set.content), request.GET.get("q", "").strip().casefold()
    page = page_of(request, [row for row, label in enumerate(data.units) if text in label.casefold()], ROWS_PER_PAGE)
    usual, used = Protocol().as_dict(), data_set.origin.get("protocol", {})
    coding = known_coding(data_set)
    context = {
        "data_set": data_set,
        "page": page,
        **history_table(data, page, _is_by_visit(data_set)),
        "key": CODINGS[coding].key if coding else "",
        "layouts": layouts_for(data),
        "analyses": {name: CATALOG[name].title for name in data_set.summary.get("analyses", ())},
        "protocol": [(name, used[name], used[name] != usual[name]) for name in usual if name in used],
        "runs": data_set.runs.defer("result_json").order_by("-created_at")[:20],
    }
    return render(request, "analysis/data_set.html", context)


@area_view(Ability.ANALYSE)
def download(request: AreaRequest, pk: UUID) -> HttpResponse:
    try:
        return attachment(*downloads.download(load(request, pk), request.GET.get("layout", ""), "bare" in request.GET))
    except Invalid:
        raise Http404 from None


@area_view(Ability.ANALYSE)
def cell(request: AreaRequest, pk: UUID, row: int) -> HttpResponse:
    """The records behind one row, in one year or all."""
    data_set = load(request, pk)
    data = frozen.thaw(data_set.content)
    if row >= len(data.units):
        raise Http404
    trace, year = get_object_or_404(data_set.traces, row=row), number_in(request, "year", 1, 9999)
    coding = known_coding(data_set)
    entries = [_shown(entry, data_set, coding) for entry in trace.listed() if year in (None, entry.date.year)]
    context = {
        "data_set": data_set,
        "label": data.units[row],
        "kind": {"captures": "birds", "nests": "nest-attempts"}.get(data_set.kind, "territories"),
        "trace": trace,
        "year": year,
        "history": dict(history(data, row, _is_by_visit(data_set))["cells"]).get(year),
        "occasion": "Occasion" if _is_by_visit(data_set) else "Half-month",
        "key": CODINGS[coding].key if coding else "",
        "entries": entries,
    }
    return render(request, "analysis/cell.html", context)


def _is_by_visit(data_set: DataSet) -> bool:
    return data_set.summary.get("occasions") == VISITS


def _shown(entry: Entry, data_set: DataSet, coding: str | None) -> dict[str, Any]:
    """A record behind a cell, as its page lists it."""
    if entry.period is None:
        period = ""
    elif _is_by_visit(data_set):
        period = str(entry.period + 1)
    else:
        period = data_set.summary["periods"][entry.period]

    if entry.state is None:
        counts_as = ""
    elif not coding:
        counts_as = COUNTS_AS[data_set.kind]
    elif entry.state and not CODES_OF_STATES[coding][entry.state]:
        counts_as = f"no pair ({STATES[entry.state]})"
    else:
        counts_as = STATES[entry.state]
    return entry._asdict() | {"noun": KINDS[entry.kind].noun, "period": period, "counts_as": counts_as}
