"""The crew leader's view of a season."""

from collections import Counter
from datetime import date

from django.db.models import Exists, OuterRef
from django.http import HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from surveys.models import Revision, Visit
from surveys.protocol.status import style_of
from surveys.queries.board import Row, board, current_year
from surveys.queries.rows import as_uuid, key
from surveys.queries.season_fit import outside_season

from . import maps
from .base import AreaRequest, area_view, number_in, page_of
from .files import table_file
from .lists import sorting


def _by_status(row: Row) -> tuple[int, str]:
    return list(maps.STATUSES).index(style_of(row.status)), row.status.summary


_COLUMNS = {
    "Territory": lambda row: row.site.code.casefold(),
    "Status so far": _by_status,
    "Still needed": lambda row: row.needs[0].due if row.needs else date.max,
    "Last visit": lambda row: row.visits[0].date if row.visits else date.min,
}


@area_view(Ability.RECORD)
def season_board(request: AreaRequest) -> HttpResponse:
    area = request.area
    year = number_in(request, "year", 1900, 2200) or current_year(area)
    everything = board(area, year)
    counts = Counter(style_of(row.status) for row in everything)
    show, text = request.GET.get("show", ""), request.GET.get("q", "").strip().casefold()
    rows = [row for row in everything if text in row.site.code.casefold()]
    rows = [row for row in rows if show in ("", style_of(row.status)) or (show == "needs" and row.needs)]
    if "format" in request.GET:
        header = ["territory", "year", "status", "occupied", "pair", "nesting", "young", "needed"]
        listed = (
            [r.site.code, year, r.status.summary, *(a.value for a in r.status), "; ".join(n.text for n in r.needs)]
            for r in rows
        )
        return table_file(request, f"season-{year}", header, listed)
    chosen, reverse, headings = sorting(request, list(_COLUMNS), [True] * len(_COLUMNS))
    page = page_of(request, sorted(rows, key=list(_COLUMNS.values())[chosen], reverse=reverse), 100)

    last_ids = [as_uuid(survey.id) for row in page for survey in row.visits]
    # An imported visit has no first revision, or one that was filled in later and so has no request behind it.
    entry = Revision.objects.filter(kind="visits", record_id=OuterRef("id"), version=1, user=OuterRef("created_by"))
    visits = Visit.objects.filter(id__in=last_ids).annotate(was_entered=Exists(entry.exclude(request_digest="")))
    visits = visits.select_related("created_by").order_by("date", "started_at", "sequence")
    last = {key(visit.territory_id): visit for visit in visits}
    base = f"{request.path.removesuffix('board/')}territories"

    def url(row: Row) -> str:
        return f"{base}/{as_uuid(row.site.id)}/{year}/"

    markers = [
        maps.marker(row.site.core, f"{row.site.code}: {row.status.summary}", style_of(row.status), url(row))
        for row in rows
        if row.site.core
    ]
    context = {
        "year": year,
        "today": area.today(),
        "page": page,
        "headings": headings,
        "rows": [(row, url(row), style_of(row.status), last.get(row.site.id)) for row in page],
        "counts": [(style, label, counts[style]) for style, label in maps.STATUSES.items()],
        "outstanding": sum(bool(row.needs) for row in everything),
        "unsaved": area.submissions.filter(state="held").count(),
        "outside_season": outside_season(area, year),
        "total": len(everything),
        "map": maps.drawing(area, markers),
    }
    return render(request, "surveys/board.html", context)
