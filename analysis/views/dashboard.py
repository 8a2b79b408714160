"""A study area's trends, and each figure as a file."""

import hashlib

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from analysis.catalog.entry import Section
from analysis.models import Tally
from analysis.presentation import pictures
from analysis.reporting import changes, figures, published
from analysis.reporting.figure import Figure
from analysis.reporting.verdict import verdict
from analysis.runs import publishing, tallying
from owlsite.accounts.access import Ability
from surveys.formats import table_writers
from surveys.views.base import AreaRequest, area_view, number_in
from surveys.views.files import attachment


def version_of(*parts: object) -> str:
    """Return a digest of a page's state. static/js/live.js compares it, to know whether the page has news."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _version(request: AreaRequest, tally: Tally) -> str:
    revision = request.area.revision
    publications = publishing.current().filter(study_area=request.area).order_by("id")
    are_fresh = []
    for publication_id, built_at in publications.values_list("id", "run__data_set__records_revision"):
        are_fresh.append((publication_id, built_at == revision))
    return version_of(are_fresh, tally.counted_at, tally.revision == revision)


@area_view(Ability.ENTER)
def dashboard(request: AreaRequest) -> HttpResponse:
    if Ability.VIEW not in request.can:
        return redirect("area-people", request.area.slug)
    # The version is read first, so that a run published meanwhile is fetched again and not missed.
    tally = tallying.latest(request.area)
    version = _version(request, tally)
    if "version" in request.GET:
        return HttpResponse(version, "text/plain")

    sources = published.load([request.area.id], request.user)
    since = number_in(request, "since", 1, 9999)
    all_figures = figures.all_figures(request.area, sources, tally, since)
    shown_sections = {figure.section for figure in all_figures}
    years = changes.years_offered(sources)
    thresholds = request.area.thresholds.filter(user=request.user)
    context = {
        "version": version,
        "verdict": verdict(sources, since, request.GET.get("by", "")),
        "since": since,
        "years": years,
        "why_one_year": changes.why_no_later_year(sources) if len(years) == 1 else [],
        "methods": [source for source in sources if changes.changes_of(source)],
        "figures": [figure for figure in all_figures if figure.section != Section.HABITAT],
        "habitat_figures": [figure for figure in all_figures if figure.section == Section.HABITAT],
        "lacking": [section.lower() for section in Section if section not in shown_sections],
        "is_published": bool(sources),
        "crossed": thresholds.exclude(crossed_at=None),
        "unjudged": thresholds.filter(chance_now=None) if sources else [],
    }
    return render(request, "reporting/dashboard.html", context)


def figure_file(request: HttpRequest, figure: Figure, stem: str, footer: str) -> HttpResponse:
    """Return the figure in the `format` that the address asks for. Its source and cautions go with it."""
    kind = request.GET.get("format", "csv")
    source = " ".join(text for text in (footer, figure.origin, *figure.cautions) if text)
    if kind in pictures.TYPES:
        return attachment(pictures.draw(figure.chart, kind, source), f"{stem}.{kind}", pictures.TYPES[kind])

    rows = [[*row, None] for row in figure.table.rows]
    if rows:
        rows[0][-1] = source
    return attachment(table_writers.write_csv([*figure.table.header, "Source"], rows), f"{stem}.csv", table_writers.CSV)


@area_view(Ability.VIEW)
def figure(request: AreaRequest, name: str) -> HttpResponse:
    area = request.area
    sources = published.load([area.id], request.user)
    since = number_in(request, "since", 1, 9999)
    footer = f"{area}. Simulated data." if area.is_simulated else f"{area}."
    for candidate in figures.all_figures(area, sources, tallying.latest(area), since):
        if candidate.name == name:
            return figure_file(request, candidate, f"{area.slug}-{name}", footer)
    raise Http404
