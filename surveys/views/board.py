"""The season board: a crew leader's view of each territory's status so far, and of the visits still needed."""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date
from typing import Any

from django.db.models import Exists, OuterRef
from django.http import HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from surveys.models import Revision, Submission, Visit
from surveys.protocol.status import style_of
from surveys.queries.board import Row, board, current_year
from surveys.queries.rows import Key, as_uuid, key
from surveys.queries.season_fit import outside_season

from . import maps
from .base import FIRST_YEAR, LAST_YEAR, AreaRequest, area_view, number_in, page_of
from .files import table_file
from .sorting import sort_order_in, table_headings

TERRITORIES_PER_PAGE = 100


def _status_rank(row: Row) -> tuple[int, str]:
    """Sort from nesting down to unknown, as the map's legend does."""
    rank = list(maps.STATUSES).index(style_of(row.status))
    return rank, row.status.summary


_SORT_KEYS: dict[str, Callable[[Row], Any]] = {
    "Territory": lambda row: row.site.code.casefold(),
    "Status so far": _status_rank,
    "Still needed": lambda row: row.needs[0].due if row.needs else date.max,
    "Last visit": lambda row: row.visits[0].date if row.visits else date.min,
}
"""The board's columns by title, each with what it sorts by."""


@area_view(Ability.RECORD)
def season_board(request: AreaRequest) -> HttpResponse:
    area = request.area
    year = number_in(request, "year", FIRST_YEAR, LAST_YEAR) or current_year(area)
    all_rows = board(area, year)
    rows = _filter_rows(request, all_rows)
    if "format" in request.GET:
        return _as_file(request, year, rows)

    sortable = [True] * len(_SORT_KEYS)
    order = sort_order_in(request, sortable)
    sort_key = list(_SORT_KEYS.values())[order.column]
    page = page_of(request, sorted(rows, key=sort_key, reverse=order.is_reversed), TERRITORIES_PER_PAGE)

    last_visits = _last_visits(page)
    table = []
    for row in page:
        table.append((row, _year_url(request, row, year), style_of(row.status), last_visits.get(row.site.id)))

    counts = Counter(style_of(row.status) for row in all_rows)
    context = {
        "year": year,
        "today": area.today(),
        "page": page,
        "headings": table_headings(list(_SORT_KEYS), sortable, order),
        "rows": table,
        "counts": [(style, label, counts[style]) for style, label in maps.STATUSES.items()],
        "outstanding": sum(1 for row in all_rows if row.needs),
        "unsaved": area.submissions.filter(state=Submission.State.HELD).count(),
        "outside_season": outside_season(area, year),
        "total": len(all_rows),
        "map": _status_map(request, year, rows),
    }
    return render(request, "surveys/board.html", context)


def _filter_rows(request: AreaRequest, rows: list[Row]) -> list[Row]:
    """Keep the territories whose code holds the search text, and that have the chosen status or work to do."""
    text = request.GET.get("q", "").strip().casefold()
    rows = [row for row in rows if text in row.site.code.casefold()]
    show = request.GET.get("show", "")
    if show == "needs":
        return [row for row in rows if row.needs]
    if show:
        return [row for row in rows if style_of(row.status) == show]
    return rows


def _as_file(request: AreaRequest, year: int, rows: list[Row]) -> HttpResponse:
    header = ["territory", "year", "status", "occupied", "pair", "nesting", "young", "needed"]
    lines = []
    for row in rows:
        answers = [answer.value for answer in row.status]
        needed = "; ".join(need.text for need in row.needs)
        lines.append([row.site.code, year, row.status.summary, *answers, needed])
    return table_file(request, f"season-{year}", header, lines)


def _last_visits(rows: Iterable[Row]) -> dict[Key, Visit]:
    """Return each territory's last visit. Its `was_entered` says whether its creator entered it, not imported it."""
    visit_ids = []
    for row in rows:
        visit_ids += [as_uuid(survey.id) for survey in row.visits]

    # An imported visit has no first revision, or one that was filled in later and so has no request behind it.
    entry = Revision.objects.filter(kind="visits", record_id=OuterRef("id"), version=1, user=OuterRef("created_by"))
    visits = Visit.objects.filter(id__in=visit_ids).annotate(was_entered=Exists(entry.exclude(request_digest="")))
    # Of a territory's visits on one date, the latest comes last and so is the one kept.
    visits = visits.select_related("created_by").order_by("date", "started_at", "sequence")
    return {key(visit.territory_id): visit for visit in visits}


def _year_url(request: AreaRequest, row: Row, year: int) -> str:
    """Return the address of the territory's page for the year."""
    area_url = request.path.removesuffix("board/")
    return f"{area_url}territories/{as_uuid(row.site.id)}/{year}/"


def _status_map(request: AreaRequest, year: int, rows: list[Row]) -> maps.Drawing | None:
    markers = []
    for row in rows:
        if row.site.core:
            label = f"{row.site.code}: {row.status.summary}"
            markers.append(maps.marker(row.site.core, label, style_of(row.status), _year_url(request, row, year)))
    return maps.drawing(request.area, markers)
