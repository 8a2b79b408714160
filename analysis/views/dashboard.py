"""A study area's trends, and each figure as a file."""

import hashlib
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from analysis.models import DataSet, Run, Tally
from analysis.reporting import figures, pictures, published, verdict
from analysis.reporting.figures import SECTIONS, Figure
from analysis.runs import publishing, tallying
from owlsite.accounts.access import Ability
from surveys.formats import sheets
from surveys.models import SimulatedTruth
from surveys.views.base import AreaRequest, area_view, number_in
from surveys.views.files import attachment


def truth_of(run: Run) -> dict[str, Any]:
    """The true values, where the run was fitted to the records of a simulated study."""
    sources = DataSet.objects.filter(id__in=run.plan.get("data_sets", [run.data_set_id]))
    if sources.filter(records_revision=None).exists() or run.model == "areas":
        return {}
    return SimulatedTruth.of(run.study_area_id)


def version_of(*parts: object) -> str:
    """What static/js/live.js compares, to know whether a page has news."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _version(request: AreaRequest, tally: Tally) -> str:
    shown = publishing.current().filter(study_area=request.area).order_by("id")
    state = [
        (key, built == request.area.revision)
        for key, built in shown.values_list("id", "run__data_set__records_revision")
    ]
    return version_of(state, tally.counted_at, tally.revision == request.area.revision)


@area_view(Ability.ENTER)
def dashboard(request: AreaRequest) -> HttpResponse:
    if Ability.VIEW not in request.can:
        return redirect("area-people", request.area.slug)
    # The version is read first, so that a run published meanwhile is fetched again and not missed.
    version = _version(request, tally := tallying.latest(request.area))
    if "version" in request.GET:
        return HttpResponse(version, "text/plain")
    sources, since, by = (
        published.load([request.area.id], request.user),
        number_in(request, "since", 1, 9999),
        request.GET.get("by", ""),
    )
    every = figures.all_figures(request.area, sources, tally, since)
    sections = [(name, title, [own for own in every if own.section == name]) for name, (title, _) in SECTIONS.items()]
    context = {
        "version": version,
        "verdict": verdict.verdict(sources, since, by),
        "since": since,
        "years": (years := verdict.years_offered(sources)),
        "why_one_year": verdict.why_no_later_year(sources) if len(years) == 1 else [],
        "methods": [(own.topic, verdict.MEASURES[own.topic][1]) for own in sources if verdict.changes_of(own)],
        "sections": [own for own in sections if own[2]],
        "lacking": [title.lower() for _, title, own in sections if not own],
        "is_published": bool(sources),
        "crossed": request.area.thresholds.filter(user=request.user).exclude(crossed_at=None),
        "unjudged": request.area.thresholds.filter(user=request.user, chance_now=None) if sources else [],
    }
    return render(request, "reporting/dashboard.html", context)


def figure_file(request: HttpRequest, figure: Figure, stem: str, footer: str) -> HttpResponse:
    """In the `format` that the address asks for, with its source and cautions."""
    kind, said = request.GET.get("format", "csv"), [own for own in (footer, figure.origin, *figure.cautions) if own]
    if kind in pictures.TYPES:
        return attachment(pictures.draw(figure.chart, kind, " ".join(said)), f"{stem}.{kind}", pictures.TYPES[kind])
    rows = [[*row, " ".join(said) if at == 0 else None] for at, row in enumerate(figure.table.rows)]
    return attachment(sheets.write_csv([*figure.table.header, "Source"], rows), f"{stem}.csv", sheets.CSV)


@area_view(Ability.VIEW)
def figure(request: AreaRequest, name: str) -> HttpResponse:
    area = request.area
    every = figures.all_figures(
        area,
        published.load([request.area.id], request.user),
        tallying.latest(area),
        number_in(request, "since", 1, 9999),
    )
    if not (found := next((own for own in every if own.name == name), None)):
        raise Http404
    return figure_file(request, found, f"{area.slug}-{name}", f"{area}.{' Simulated data.' * area.is_simulated}")
