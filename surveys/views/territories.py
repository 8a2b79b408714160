"""A territory over the years, and the evidence of one year."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

from django.http import Http404, HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from surveys.display import record_url
from surveys.editing import KINDS
from surveys.models import NestAttempt, Territory
from surveys.protocol.capture_histories import Marked
from surveys.protocol.detection_histories import period_of, season
from surveys.protocol.findings import STATES, Finding, for_histories
from surveys.protocol.periods import periods
from surveys.protocol.status import style_of
from surveys.queries import places
from surveys.queries.rows import key
from surveys.queries.study import Study

from . import maps
from .base import AreaRequest, area_view, load


def _occupants(study: Study, findings: Iterable[Finding], young: bool) -> list[Marked]:
    birds = {owl.bird for finding in findings for owl in finding.owls if owl.bird and owl.is_young == young}
    return sorted((study.birds[bird] for bird in birds), key=lambda bird: (bird.sex, bird.code))


def territory_context(request: AreaRequest, territory: Territory) -> dict[str, Any]:
    area, own = request.area, key(territory.id)
    study = Study(area, territory)
    trees = list(territory.nest_trees.order_by("code"))
    attempts = list(NestAttempt.objects.filter(tree__territory=territory).select_related("tree"))
    years = []
    for year in reversed(study.years(own)):
        findings, status = study.findings[own].get(year, []), study.status(own, year)
        states = season(for_histories(findings), study.protocol, year).states
        years.append(
            {
                "year": year,
                "status": status,
                "style": style_of(status),
                "is_summary": study.is_summary(own, year),
                "is_overridden": (own, year) in study.overrides,
                "cells": [
                    (at, state, "no visit" if state is None else STATES[state]) for at, state in enumerate(states)
                ],
                "adults": _occupants(study, findings, young=False),
                "young": _occupants(study, findings, young=True),
                "attempts": [attempt for attempt in attempts if attempt.year == year],
            }
        )
    site, centre = study.sites[own], places.centres(area, territory).get(own)
    stations = list(territory.stations.order_by("code"))
    markers = [maps.marker(site.core, "Core", "place", radius_m=site.reach_m)] if site.core else []
    for kind, style, located in (("stations", "station", stations), ("nest-trees", "nest", trees)):
        markers += [maps.marker(r.point, r.code, style, record_url(area, kind, r.id)) for r in located if r.point]
    for year, points in places.roosts(area, territory).get(own, {}).items():
        markers += [maps.marker(point, f"Roost, {year}", "roost") for point in points]
    return {
        "years": years,
        "periods": periods(study.protocol, 2001),
        "states": list(enumerate(STATES)),
        "centre": centre,
        "trees": trees,
        "stations": stations,
        "map": maps.drawing(area, markers),
    }


@area_view(Ability.RECORD)
def territory_year(request: AreaRequest, pk: UUID, year: int) -> HttpResponse:
    territory = load(request, KINDS["territories"], pk)
    if territory.deleted_at or not 1900 <= year <= 2200:
        raise Http404
    study = Study(request.area, territory, year)
    findings = sorted(study.findings[key(pk)].get(year, []), key=lambda finding: finding.survey.date)
    status = study.status(key(pk), year)
    in_history = for_histories(findings)

    def listed(period: int | None) -> list[tuple[Finding, str]]:
        own = (finding for finding in in_history if period_of(finding, study.protocol) == period)
        return [(finding, "" if finding.state is None else STATES[finding.state]) for finding in own]

    states = season(in_history, study.protocol, year).states
    context = {
        "territory": territory,
        "year": year,
        "status": status,
        "answers": zip(("Occupied", "Pair", "Nesting", "Young fledged"), status, strict=True),
        "needs": study.needs(key(pk), year, status, request.area.today()),
        "cells": [(period, states[at], listed(at)) for at, period in enumerate(periods(study.protocol, year))],
        "outside": listed(None),
        "override": territory.overrides.filter(year=year).first(),
    }
    return render(request, "surveys/territory_year.html", context)
