"""The pages of data sets: listing them, making one, and tracing a row back to its field records."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.forms import Form
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from analysis.catalog import CATALOG
from analysis.catalog.codings import CODINGS
from analysis.datasets import downloads, frozen, store
from analysis.datasets.describing import known_coding
from analysis.datasets.detections import VISITS
from analysis.formats.writers import layouts_for
from analysis.forms.datasets import (
    BuildForm,
    CapturesForm,
    CombineForm,
    DetectionsForm,
    NestsForm,
    ReproductionForm,
    TableForm,
    TerritoriesForm,
    UploadForm,
    read_upload,
)
from analysis.models import DataSet
from analysis.models.data_sets import TraceEntry
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import KINDS, Invalid
from surveys.protocol.findings import STATE_CODES_BY_CODING, STATES
from surveys.protocol.settings import Protocol
from surveys.views.base import AreaRequest, area_view, attempt, number_in, page_of
from surveys.views.files import attachment, table_file

from . import uploads
from .histories import history, history_table

ROWS_PER_PAGE = 25
COUNTS_AS = {"captures": "found", "nests": "a check", "reproduction": "evidence", "table": "evidence"}
"""What a record counts as, for the kinds of data set that have no coding of states."""
RECORD_KINDS = {"captures": "birds", "nests": "nest-attempts"}
"""The kind of field record that a row stands for, where it is not a territory."""
LIST_HEADER = ["name", "kind", "size", "from", "frozen", "by", "out_of_date", "sha256", "id"]
BUILD_FORMS: dict[str, type[BuildForm]] = {
    "detections": DetectionsForm,
    "captures": CapturesForm,
    "nests": NestsForm,
    "reproduction": ReproductionForm,
    "territories": TerritoriesForm,
}


def load(request: AreaRequest, pk: UUID) -> DataSet:
    return access.load(request.user, request.area.data_sets.all(), Ability.ANALYSE, id=pk)


def models_of(data_set: DataSet) -> dict[str, str]:
    """Return the title of each model that suits the data set, by name."""
    settings = {"coding": known_coding(data_set)}
    return {name: CATALOG[name].title_with(settings) for name in data_set.suits}


def chosen_model(request: AreaRequest, data_set: DataSet) -> str:
    """Return the model that the address asks for if it suits the data set, and otherwise the usual one."""
    suited = data_set.suits
    if not suited:
        raise Http404
    wanted = request.GET.get("model", "")
    return wanted if wanted in suited else suited[0]


@area_view(Ability.ANALYSE)
def data_sets(request: AreaRequest) -> HttpResponse:
    search = request.GET.get("q", "")[:100]
    listed = request.area.data_sets.defer("content").filter(name__icontains=search).order_by("-created_at")
    if "format" in request.GET:
        rows = (_list_row(request, data_set) for data_set in listed.select_related("created_by"))
        return table_file(request, "data-sets", LIST_HEADER, rows)
    return render(request, "analysis/data_sets.html", {"page": page_of(request, listed)})


def _list_row(request: AreaRequest, data_set: DataSet) -> list[Any]:
    return [
        data_set.name,
        data_set.get_kind_display(),
        data_set.summary.get("size"),
        data_set.source,
        data_set.created_at.astimezone(request.area.zone),
        data_set.created_by.username,
        data_set.is_out_of_date,
        data_set.sha256,
        data_set.id,
    ]


@area_view(Ability.ANALYSE)
def new(request: AreaRequest) -> HttpResponse:
    """Show a form for each way of making a data set. The posted `action` says which of them was sent."""
    if request.POST.get("action") in ("check", "save"):
        return uploads.answer(request)

    upload_data = posted(request, "upload")
    upload = UploadForm(upload_data, request.FILES if upload_data else None)
    table_data = posted(request, "table")
    table = TableForm(table_data, request.FILES if table_data else None, prefix="table")
    builds = {kind: form_type(posted(request, kind), prefix=kind) for kind, form_type in BUILD_FORMS.items()}
    joint = CombineForm(_combinable(request), posted(request, "combine"))

    responses = []

    def submit(form: Any, handler: Callable[[AreaRequest, Any], HttpResponse]) -> None:
        responses.append(handler(request, form))

    handlers: list[tuple[Form, Callable[[AreaRequest, Any], HttpResponse]]] = [
        (upload, uploads.begin),
        (table, _store_table),
        (joint, _combine),
    ]
    handlers += [(form, _build) for form in builds.values()]
    for form, handler in handlers:
        if attempt(form, partial(submit, form, handler)):
            return responses[0]
    context = {"upload": upload, "joint": joint, "table": table, **builds}
    return render(request, "analysis/data_set_new.html", context)


def _combinable(request: AreaRequest) -> QuerySet[DataSet]:
    """Return the data sets of every study area in which the user analyses."""
    every = DataSet.objects.select_related("study_area").defer("content")
    return access.permitted(request.user, every, Ability.ANALYSE).order_by("study_area__name", "-created_at")


def _build(request: AreaRequest, form: BuildForm) -> HttpResponse:
    data_set = store.from_records(request.user, request.area, form.cleaned_data["name"], form.options())
    return redirect("data-set", request.area.slug, data_set.id)


def _store_table(request: AreaRequest, form: TableForm) -> HttpResponse:
    file_name, content = read_upload(form.cleaned_data["file"], "file")
    data_set = store.from_table(request.user, request.area, form.cleaned_data["name"], file_name, content)
    return redirect("data-set", request.area.slug, data_set.id)


def _combine(request: AreaRequest, form: CombineForm) -> HttpResponse:
    parts = list(form.cleaned_data["data_sets"])
    data_set = store.from_areas(request.user, request.area, form.cleaned_data["name"], parts)
    return redirect("data-set", request.area.slug, data_set.id)


@area_view(Ability.ANALYSE)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    data_set = load(request, pk)
    data = frozen.thaw(data_set.content)
    search = request.GET.get("q", "").strip().casefold()
    matching_rows = [row for row, label in enumerate(data.units) if search in label.casefold()]
    page = page_of(request, matching_rows, ROWS_PER_PAGE)
    coding = known_coding(data_set)
    context = {
        "data_set": data_set,
        "page": page,
        **history_table(data, page, _is_by_visit(data_set)),
        "key": CODINGS[coding].key if coding else "",
        "layouts": layouts_for(data),
        "analyses": {name: CATALOG[name].title for name in data_set.summary.get("analyses", ())},
        "protocol": _protocol_rows(data_set),
        "runs": data_set.runs.defer("result_json").order_by("-created_at")[:20],
    }
    return render(request, "analysis/data_set.html", context)


def _protocol_rows(data_set: DataSet) -> list[tuple[str, Any, bool]]:
    """Return each setting of the protocol that it was built with: its name, its value, and whether that is unusual."""
    defaults = Protocol().as_dict()
    used = data_set.origin.get("protocol", {})
    return [(name, used[name], used[name] != default) for name, default in defaults.items() if name in used]


@area_view(Ability.ANALYSE)
def download(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Download the data set in the layout of another program."""
    data_set = load(request, pk)
    try:
        return attachment(*downloads.download(data_set, request.GET.get("layout", ""), "bare" in request.GET))
    except Invalid:
        raise Http404 from None


@area_view(Ability.ANALYSE)
def cell(request: AreaRequest, pk: UUID, row: int) -> HttpResponse:
    """The records behind one row, in one year or all."""
    data_set = load(request, pk)
    data = frozen.thaw(data_set.content)
    if row >= len(data.units):
        raise Http404
    trace = get_object_or_404(data_set.traces, row=row)
    year = number_in(request, "year", 1, 9999)
    codes_by_year = dict(history(data, row, _is_by_visit(data_set)).cells)
    coding = known_coding(data_set)
    entries = [_entry_context(entry, data_set, coding) for entry in trace.listed() if year in (None, entry.date.year)]
    context = {
        "data_set": data_set,
        "label": data.units[row],
        "kind": RECORD_KINDS.get(data_set.kind, "territories"),
        "trace": trace,
        "year": year,
        "history": codes_by_year.get(year) if year else None,
        "occasion": "Occasion" if _is_by_visit(data_set) else "Half-month",
        "key": CODINGS[coding].key if coding else "",
        "entries": entries,
    }
    return render(request, "analysis/cell.html", context)


def _is_by_visit(data_set: DataSet) -> bool:
    return data_set.summary.get("occasions") == VISITS


def _entry_context(entry: TraceEntry, data_set: DataSet, coding: str | None) -> dict[str, Any]:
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
    elif entry.state and not STATE_CODES_BY_CODING[coding][entry.state]:
        counts_as = f"no pair ({STATES[entry.state]})"
    else:
        counts_as = STATES[entry.state]
    return entry._asdict() | {"noun": KINDS[entry.kind].noun, "period": period, "counts_as": counts_as}
