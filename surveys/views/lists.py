"""The list of each kind of record, which can be searched, filtered, sorted and paged. columns.py says what it shows."""

from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import render

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.positions import withhold_positions
from surveys.display import record_url
from surveys.editing import Kind
from surveys.filters import filter_set
from surveys.forms.fields import RecordChoice
from surveys.imports.layouts import LAYOUTS, PARTS
from surveys.imports.record_tables import rows_on, table_of
from surveys.models import StudyArea, Territory, Whereabouts
from surveys.protocol.geometry import coarsen

from .base import AreaRequest, area_view, page_of, require, search_text_in
from .by_territory import ByTerritory
from .columns import LISTINGS, TERRITORY, Column, Listing
from .files import log_export, table_file
from .sorting import sort_order_in, table_headings

SHOWN_FILTERS = (
    "territory",
    "kind",
    "year",
    "sex",
    "age_class",
    "fate",
    "hatch_year",
    "colour",
    "certainty",
    "stage",
    "in_stock",
)
"""The filters that have a field on the page, where the kind has them. Any other still works in the address."""


@area_view(Ability.VIEW)
def records(request: AreaRequest, kind: Kind) -> HttpResponse:
    """Show one page of a kind's records or, with `?format=`, answer with all that match as a file."""
    if kind.name == "territories" and Ability.RECORD not in request.can:
        return _territories_for_manager(request)
    require(request, Ability.RECORD)
    if kind.name not in LISTINGS:
        raise Http404
    area = request.area
    listing = LISTINGS[kind.name]

    filters = _bound_filters(request, kind)
    text = search_text_in(request)
    sortable = [bool(column.sort) for column in listing.columns]
    order = sort_order_in(request, sortable)
    sort_column = listing.columns[order.column]
    matching = _search(filters.qs, listing, text).order_by(*_ordering(sort_column, order.is_reversed))
    if "format" in request.GET:
        return _as_file(request, kind, matching)

    # Only IDs are sorted and skipped; whole rows are read for the one page.
    ids = matching.values_list("id", flat=True)
    if sort_column is TERRITORY and not text:
        page = page_of(request, ByTerritory(area, ids, order.is_reversed))
    else:
        page = page_of(request, ids)

    context = {
        "kind": kind,
        "listing": listing,
        "page": page,
        "headings": table_headings([column.title for column in listing.columns], sortable, order),
        "rows": _table_rows(area, kind, list(page)),
        "filters": [filters.form[name] for name in SHOWN_FILTERS if name in filters.form.fields],
        "is_filtered": any(value for name, value in request.GET.items() if name not in ("page", "sort")),
        "parts": [(name, LAYOUTS[name].title.lower()) for name in PARTS] if kind.parts else [],
        "may_add": kind.written_by in request.can,
    }
    return render(request, "surveys/list.html", context)


def _bound_filters(request: AreaRequest, kind: Kind) -> Any:
    """Return the kind's FilterSet for this request, with a list of territories where the API takes an ID."""
    filters = filter_set(kind)(request.GET, kind.model.objects.filter(study_area=request.area))
    if "territory" in filters.form.fields:
        territories = Territory.objects.filter(study_area=request.area)
        filters.form.fields["territory"] = RecordChoice(territories, required=False)
    return filters


def _search(queryset: QuerySet[Any], listing: Listing, text: str) -> QuerySet[Any]:
    """Keep the records that hold the text in any of the listing's searched fields."""
    if not text:
        return queryset
    condition = Q()
    for lookup in listing.search:
        # Band numbers are stored without their hyphen.
        term = text.replace("-", "") if lookup.endswith("number") else text
        condition |= Q(**{f"{lookup}__icontains": term})
    matching = queryset.filter(condition)
    if "bands__number" in listing.search:
        # A search through a bird's bands would otherwise list it once for each.
        return matching.distinct()
    return matching


def _ordering(column: Column, is_reversed: bool) -> list[str]:
    """Return the arguments of `order_by`. The ID breaks ties, so that each record is on exactly one page."""
    tie_breaker = "-id" if column.sort[-1].startswith("-") else "id"
    ordering = [*column.sort, tie_breaker]
    if is_reversed:
        return [name.removeprefix("-") if name.startswith("-") else f"-{name}" for name in ordering]
    return ordering


def _table_rows(area: StudyArea, kind: Kind, ids: list[UUID]) -> list[tuple[str, list[tuple[str, Any]]]]:
    """Load these records, and return each one's address and its cells, as pairs of column title and value."""
    listing = LISTINGS[kind.name]
    queryset = kind.model.objects.prefetch_related(*listing.prefetch_related)
    # With no arguments, select_related would follow every foreign key.
    if listing.select_related:
        queryset = queryset.select_related(*listing.select_related)
    record_by_id = queryset.in_bulk(ids)
    page_records = [record_by_id[record_id] for record_id in ids if record_id in record_by_id]
    listing.prepare(area, page_records)

    rows = []
    for record in page_records:
        cells = [(column.title, column.value(record)) for column in listing.columns]
        rows.append((record_url(area, kind.name, record.id), cells))
    return rows


def _as_file(request: AreaRequest, kind: Kind, matching: QuerySet[Any]) -> HttpResponse:
    """Answer with the list as a file.

    A workbook of visits also has a sheet for each kind of row, such as detections. As CSV, `?rows=` chooses one.
    """
    require(request, Ability.ANALYSE)
    row_sheets = {}
    if kind.parts:
        row_sheets = {name: rows_on(request.area, name, matching) for name in PARTS}
    name = request.GET.get("rows", "")
    if name not in row_sheets:
        name = kind.name

    # Any record can have notes, and notes can lead to a nest.
    log_export(request, f"The list of {name}", matching.count())
    if name in row_sheets:
        header, rows = row_sheets.pop(name)
    else:
        header, rows = table_of(request.area, kind, matching)
    return table_file(request, name, header, rows, **row_sheets)


def _territories_for_manager(request: AreaRequest) -> HttpResponse:
    """List codes and positions, which are coarse unless the manager has a grant.

    Names and notes describe places, so they are neither shown nor searched.
    """
    is_exact = access.locates(request.user, request.area.id, "The list of territories")
    whereabouts = Whereabouts(request.area.id)
    text = request.GET.get("q", "").casefold()
    rows = []
    for territory in Territory.objects.filter(study_area=request.area).order_by("code"):
        code = territory.code
        point = territory.point
        if not is_exact:
            code = withhold_positions(code, whereabouts)
            point = coarsen(point) if point else None
        # The code is searched as it is shown, or a withheld one could be guessed digit by digit.
        if text in code.casefold():
            rows.append((code, territory.get_kind_display(), point))
    page = page_of(request, rows)
    return render(request, "surveys/territories_coarse.html", {"page": page, "rows": list(page), "is_exact": is_exact})
