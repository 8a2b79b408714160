"""Lists that can be searched, filtered, sorted and paged."""

import re
from collections.abc import Sequence
from typing import Any

from django.db.models import Q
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
from surveys.imports.listing import rows_on, table_of
from surveys.models import Territory, Whereabouts
from surveys.protocol.geometry import coarsen

from .base import AreaRequest, area_view, page_of, require
from .by_territory import ByTerritory
from .columns import LISTINGS, TERRITORY, Listing
from .files import log_export, table_file

SHOWN_FILTERS = (
    "territory", "kind", "year", "sex", "age_class", "fate", "hatch_year", "colour", "certainty", "stage", "in_stock",
)  # fmt: skip


def sorting(
    request: AreaRequest, titles: Sequence[str], sortable: Sequence[Any]
) -> tuple[int, bool, list[dict[str, Any]]]:
    """The chosen column, whether its usual order is reversed, and the table's headings."""
    match = re.fullmatch(r"(-?)(\d)", request.GET.get("sort", ""), re.ASCII)
    is_known = match and int(match[2]) < len(titles) and sortable[int(match[2])]
    chosen, reverse = (int(match[2]), bool(match[1])) if match and is_known else (0, False)
    headings = [
        {
            "title": title,
            "sort": f"{'-' * (at == chosen and not reverse)}{at}" if sortable[at] else "",
            "is_chosen": at == chosen,
        }
        for at, title in enumerate(titles)
    ]
    return chosen, reverse, headings


@area_view(Ability.VIEW)
def records(request: AreaRequest, kind: Kind) -> HttpResponse:
    if kind.name == "territories" and Ability.RECORD not in request.can:
        return _territories_for_manager(request)
    require(request, Ability.RECORD)
    if kind.name not in LISTINGS:
        raise Http404
    listing, area = LISTINGS[kind.name], request.area
    text = request.GET.get("q", "").strip()[:100]
    filters = filter_set(kind)(request.GET, kind.model.objects.filter(study_area=area))
    if "territory" in filters.form.fields:
        filters.form.fields["territory"] = RecordChoice(Territory.objects.filter(study_area=area), required=False)
    found = _search(filters.qs, listing, text)

    titles, sorts = [column.title for column in listing.columns], [column.sort for column in listing.columns]
    chosen, reverse, headings = sorting(request, titles, sorts)
    order = [*sorts[chosen], "-id" if sorts[chosen][-1].startswith("-") else "id"]
    order = [name.removeprefix("-") if name.startswith("-") else f"-{name}" for name in order] if reverse else order
    if "format" in request.GET:
        return _as_file(request, kind, found.order_by(*order))
    # Only keys are sorted and skipped; whole rows are read for the one page.
    keys = found.order_by(*order).values_list("id", flat=True)
    is_by_territory = listing.columns[chosen] is TERRITORY and not text
    page = page_of(request, ByTerritory(area, keys, reverse) if is_by_territory else keys)
    ids = list(page)
    joined: Any = listing.joined or [None]
    loaded = kind.model.objects.select_related(*joined).prefetch_related(*listing.fetched).in_bulk(ids)
    shown = [loaded[key] for key in ids if key in loaded]
    listing.prepare(area, shown)
    context = {
        "kind": kind,
        "listing": listing,
        "page": page,
        "headings": headings,
        "rows": [(record_url(area, kind.name, r.id), [(c.title, c.value(r)) for c in listing.columns]) for r in shown],
        "filters": [filters.form[name] for name in SHOWN_FILTERS if name in filters.form.fields],
        "is_filtered": any(value for name, value in request.GET.items() if name not in ("page", "sort")),
        "parts": [(name, LAYOUTS[name].title.lower()) for name in PARTS if kind.parts],
        "may_add": kind.written_by in request.can,
    }
    return render(request, "surveys/list.html", context)


def _as_file(request: AreaRequest, kind: Kind, found: Any) -> HttpResponse:
    """A workbook of visits has a sheet for each kind of row too; as CSV, `rows` chooses one."""
    require(request, Ability.ANALYSE)
    parts = {name: rows_on(request.area, name, found) for name in PARTS if kind.parts}
    name = request.GET["rows"] if request.GET.get("rows") in parts else kind.name
    # Any record can have notes, and notes can lead to a nest.
    log_export(request, f"The list of {name}", found.count())
    header, rows = parts.pop(name) if name in parts else table_of(request.area, kind, found)
    return table_file(request, name, header, rows, **parts)


def _search(queryset: Any, listing: Listing, text: str) -> Any:
    if not text:
        return queryset
    condition = Q()
    for name in listing.search:
        condition |= Q(**{f"{name}__icontains": text.replace("-", "") if name.endswith("number") else text})
    # A search through a bird's bands would otherwise list it once for each.
    return queryset.filter(condition).distinct() if "bands__number" in listing.search else queryset.filter(condition)


def _territories_for_manager(request: AreaRequest) -> HttpResponse:
    """Codes and coarse positions. Names and notes describe places, so they are neither shown nor searched."""
    is_exact = access.locates(request.user, request.area.id, "The list of territories")
    near, wanted = Whereabouts(request.area.id), request.GET.get("q", "").casefold()
    rows = []
    for territory in Territory.objects.filter(study_area=request.area).order_by("code"):
        code, point = territory.code, territory.point
        if not is_exact:
            code, point = withhold_positions(code, near), point and coarsen(point)
        # The code is searched as it is shown, or a withheld one could be guessed digit by digit.
        if wanted in code.casefold():
            rows.append((code, territory.get_kind_display(), point))
    page = page_of(request, rows)
    return render(request, "surveys/territories_coarse.html", {"page": page, "rows": list(page), "is_exact": is_exact})
