"""A territory over the years, and the evidence of one year."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

from django.http import Http404, HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from surveys.display import record_url
from surveys.editing import KINDS
from surveys.models import NestAttempt, NestTree, Station, StudyArea, Territory
from surveys.protocol.capture_histories import MarkedBird
from surveys.protocol.detection_histories import period_of, season
from surveys.protocol.findings import STATES, Finding, for_histories
from surveys.protocol.periods import periods
from surveys.protocol.status import style_of
from surveys.queries import places
from surveys.queries.rows import Key, key
from surveys.queries.study import Study

from . import maps
from .base import FIRST_YEAR, LAST_YEAR, AreaRequest, area_view, load

_ANY_YEAR = 2001
"""For the headings of the half-months, which all years share."""
_QUESTIONS = ("Occupied", "Pair", "Nesting", "Young fledged")
"""What a status answers, in the order of its fields."""


def territory_context(request: AreaRequest, territory: Territory) -> dict[str, Any]:
    """Return what a territory's page shows beside its fields: a row for each year, newest first, and a map."""
    area = request.area
    territory_key = key(territory.id)
    study = Study(area, territory)
    trees = list(territory.nest_trees.order_by("code"))
    attempts = list(NestAttempt.objects.filter(tree__territory=territory).select_related("tree"))
    years = [_year_row(study, territory_key, year, attempts) for year in reversed(study.years(territory_key))]
    centre = places.centres(area, territory).get(territory_key)
    stations = list(territory.stations.order_by("code"))
    return {
        "years": years,
        "periods": periods(study.protocol, _ANY_YEAR),
        "states": list(enumerate(STATES)),
        "centre": {"latitude": centre[0], "longitude": centre[1]} if centre else None,
        "trees": trees,
        "stations": stations,
        "map": _territory_map(area, study, territory, stations, trees),
    }


def _year_row(study: Study, territory_key: Key, year: int, attempts: list[NestAttempt]) -> dict[str, Any]:
    """Return one year's status, the state seen in each half-month, the birds identified and the nest attempts."""
    findings = study.findings[territory_key].get(year, [])
    status = study.status(territory_key, year)
    states = season(for_histories(findings), study.protocol, year).states
    cells = []
    for period, state in enumerate(states):
        label = "no visit" if state is None else STATES[state]
        cells.append((period, state, label))
    return {
        "year": year,
        "status": status,
        "style": style_of(status),
        "is_summary": study.is_summary(territory_key, year),
        "is_overridden": (territory_key, year) in study.overrides,
        "cells": cells,
        "adults": _identified_birds(study, findings, young=False),
        "young": _identified_birds(study, findings, young=True),
        "attempts": [attempt for attempt in attempts if attempt.year == year],
    }


def _identified_birds(study: Study, findings: Iterable[Finding], young: bool) -> list[MarkedBird]:
    """Return the banded young, or else the banded adults, that these findings name."""
    bird_keys = set()
    for finding in findings:
        for owl in finding.owls:
            if owl.bird and owl.is_young == young:
                bird_keys.add(owl.bird)
    birds = [study.birds[bird_key] for bird_key in bird_keys]
    return sorted(birds, key=lambda bird: (bird.sex, bird.code))


def _territory_map(
    area: StudyArea, study: Study, territory: Territory, stations: list[Station], trees: list[NestTree]
) -> maps.Drawing | None:
    """Draw the territory's core, stations, nest trees and roosts."""
    territory_key = key(territory.id)
    site = study.sites[territory_key]
    markers = []
    if site.core:
        markers.append(maps.marker(site.core, "Core", "place", radius_m=site.reach_m))
    for station in stations:
        if station.point:
            url = record_url(area, "stations", station.id)
            markers.append(maps.marker(station.point, station.code, "station", url))
    for tree in trees:
        if tree.point:
            url = record_url(area, "nest-trees", tree.id)
            markers.append(maps.marker(tree.point, tree.code, "nest", url))
    roosts_by_year = places.roosts(area, territory).get(territory_key, {})
    for year, points in roosts_by_year.items():
        markers += [maps.marker(point, f"Roost, {year}", "roost") for point in points]
    return maps.drawing(area, markers)


@area_view(Ability.RECORD)
def territory_year(request: AreaRequest, pk: UUID, year: int) -> HttpResponse:
    """Show a territory's status in one year, with the evidence for it and the visits of each half-month."""
    territory = load(request, KINDS["territories"], pk)
    if territory.deleted_at or not FIRST_YEAR <= year <= LAST_YEAR:
        raise Http404
    territory_key = key(pk)
    study = Study(request.area, territory, year)
    findings = sorted(study.findings[territory_key].get(year, []), key=lambda finding: finding.survey.date)
    status = study.status(territory_key, year)

    in_history = for_histories(findings)
    states = season(in_history, study.protocol, year).states
    cells = []
    for number, period in enumerate(periods(study.protocol, year)):
        cells.append((period, states[number], _findings_in_period(study, in_history, number)))

    context = {
        "territory": territory,
        "year": year,
        "status": status,
        "answers": zip(_QUESTIONS, status, strict=True),
        "needs": study.needs(territory_key, year, status, request.area.today()),
        "cells": cells,
        "outside": _findings_in_period(study, in_history, None),
        "override": territory.overrides.filter(year=year).first(),
    }
    return render(request, "surveys/territory_year.html", context)


def _findings_in_period(study: Study, findings: Iterable[Finding], period: int | None) -> list[tuple[Finding, str]]:
    """Return the findings of one half-month, or with None those that are in none, each with its state in words."""
    rows = []
    for finding in findings:
        if period_of(finding, study.protocol) == period:
            label = "" if finding.state is None else STATES[finding.state]
            rows.append((finding, label))
    return rows
