"""Checking the measures, naming them as covariates, and screening those for correlation."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from django.contrib import messages
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.datasets.covariates import stored_covariates
from analysis.engine.arrays import Floats
from analysis.forms.habitat import NamesForm, choices_of
from analysis.habitat import joining, recipes
from analysis.habitat.correlations import STRONG, correlations
from analysis.habitat_metrics.maps import WELL_COVERED
from analysis.habitat_metrics.measures import MARKS, MEASURED, Measure
from analysis.models import Layer, Measurement
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.models import Territory, Visit
from surveys.queries.rows import rows
from surveys.views import maps
from surveys.views.base import AreaRequest, area_view, attempt, number_in, page_of
from surveys.views.files import table_file

from . import layers

MODERATE = 0.4
"""The absolute correlation from which a cell of the grid is shaded."""
NEARLY_WHOLE = 0.995
"""A covered share from here up would be printed as 100%, and is not shown."""


class Cell(NamedTuple):
    """One territory's value in one year."""

    value: str
    covered: str
    is_poorly_covered: bool


@area_view(Ability.ANALYSE)
def check(request: AreaRequest) -> HttpResponse:
    """Show one measure as a table and a map, or download the measures."""
    context = layers.measuring_context(request)
    measurement = context["measurement"]
    if not measurement or not measurement.measures:
        return render(request, "habitat/measures.html", context)

    named = joining.named(measurement)
    years = _years_to_show(request, measurement)
    name_by_key = {measure.key: name for name, measure in named.items()}
    first_measure = next(iter((named or measurement.measures).values()))
    measure = measurement.measures.get(request.GET.get("measure", ""), first_measure)
    if "format" in request.GET:
        if request.GET.get("rows") == "one":
            return _download(request, measurement, {name_by_key.get(measure.key, measure.key): measure}, years)
        return _download(request, measurement, named, years)

    files = Layer.objects.filter(id__in=measurement.recipe["layers"], source=measure.source).defer("content")
    context |= {
        "measure": measure,
        "name": name_by_key.get(measure.key),
        "choices": _choices(measurement, named),
        "years": years,
        "files": files.order_by("year"),
        "parts": [("one", "this measure alone")],
    }
    if joining.is_of_the_year(measure.key):
        context["yearly"] = _yearly_rows(measurement, measure, years)
    else:
        context |= _territories_context(request, measurement, measure, years)
    return render(request, "habitat/measures.html", context)


def _years_to_show(request: AreaRequest, measurement: Measurement) -> range:
    """Return the measured years up to the last that has a visit or a map, or all of them if none has."""
    last_visit = Visit.objects.filter(study_area=request.area).aggregate(last=Max("date"))["last"]
    last_map_year = recipes.layers_of(request.area).aggregate(last=Max("year"))["last"]
    last_year = max(last_visit.year if last_visit else 0, last_map_year or 0)
    if not last_year:
        return measurement.years
    return range(measurement.years[0], min(last_year, measurement.years[-1]) + 1)


def _choices(measurement: Measurement, named: dict[str, Measure]) -> list[tuple[str, list[tuple[str, str]]]]:
    """Return the groups of the menu of measures: first the covariates, then the rest by source."""
    named_keys = {measure.key for measure in named.values()}
    groups = [("covariates", [(measure.key, f"{name}: {measure.about}") for name, measure in named.items()])]
    for source, choices in choices_of(measurement):
        groups.append((source, [(key, about) for key, about in choices if key not in named_keys]))
    return groups


def _text(value: float) -> str:
    if np.isnan(value):
        return ""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{round(value, 3):.4g}"


def _yearly_rows(measurement: Measurement, measure: Measure, years: range) -> list[tuple[str | int, ...]]:
    """Return each year, with the measure's value and the number of days that were missing."""
    values = joining.by_year(measurement, measure.key, years)
    missing_days = np.full(len(years), np.nan)
    if measure.missing:
        missing_days = joining.by_year(measurement, measure.missing, years)
    return [(year, _text(value), _text(days)) for year, value, days in zip(years, values, missing_days, strict=True)]


def _territories_context(
    request: AreaRequest, measurement: Measurement, measure: Measure, years: range
) -> dict[str, Any]:
    """Return a page of a table of territories by years, and a map of one year."""
    if measure.source == Layer.Kind.ELEVATION:
        years = years[-1:]
    territories = recipes.territories_in(measurement.recipe)
    ids = [territory.id for territory in territories]
    values = joining.grid(measurement, measure.key, ids, years)
    covered = np.ones(values.shape)
    if measure.covered:
        covered = joining.grid(measurement, measure.covered, ids, years)

    search = request.GET.get("q", "").strip().casefold()
    page = page_of(request, [row for row, territory in enumerate(territories) if search in territory.code.casefold()])
    year = number_in(request, "year", years[0], years[-1]) or years[-1]
    column = years.index(year)
    return {
        "year": year,
        "headings": _year_headings(measurement, measure, years),
        "page": page,
        "rows": [(territories[row].code, _cells(values[row], covered[row])) for row in page],
        "map": _shaded_map(request, measurement, measure, values[:, column], covered[:, column]),
    }


def _year_headings(measurement: Measurement, measure: Measure, years: range) -> Sequence[tuple[int | str, str]]:
    """Return each year, with a remark if its values were carried or interpolated from other years."""
    if len(years) <= 1:
        return [("All years", "")]
    marks = joining.by_year(measurement, measure.marks, years) if measure.marks else np.full(len(years), MEASURED)
    return [(year, MARKS[int(mark)]) for year, mark in zip(years, marks, strict=True)]


def _cells(values: Floats, covered: Floats) -> list[Cell]:
    cells = []
    for value, share in zip(values, covered, strict=True):
        percent = f"{share:.0%}" if share < NEARLY_WHOLE else ""
        cells.append(Cell(_text(value), percent, share < WELL_COVERED))
    return cells


def _shaded_map(
    request: AreaRequest, measurement: Measurement, measure: Measure, values: Floats, covered: Floats
) -> Any:
    """Return a map of the territories, each shaded and labelled by its value."""
    outlines = Layer.objects.filter(id__in=measurement.recipe["layers"], kind=Layer.Kind.OUTLINES)
    drawn = layers.drawing(request, recipes.plots_of(measurement.recipe, outlines), None)
    for marker, value, share in zip(drawn["markers"], values, covered, strict=True):
        marker["label"] += f": {_text(value) or 'blank'}"
        if measure.covered:
            marker["label"] += f", {share:.0%} covered"
    return maps.shaded(drawn, values.tolist())


def _download(request: AreaRequest, measurement: Measurement, named: dict[str, Measure], years: range) -> HttpResponse:
    """Return a file with a row for each territory and year. The measures come first, then what qualifies them."""
    key_by_heading = {name: measure.key for name, measure in named.items()}
    for name, measure in named.items():
        quality_keys = {"covered": measure.covered, "filled": measure.marks, "missing_days": measure.missing}
        for suffix, key in quality_keys.items():
            if key:
                key_by_heading[f"{name} {suffix}"] = key

    territories = recipes.territories_in(measurement.recipe)
    ids = [territory.id for territory in territories]
    codes = [territory.code for territory in territories]
    columns: list[list[Any]] = [np.repeat(codes, len(years)).tolist(), list(years) * len(codes)]
    for key in key_by_heading.values():
        grid = np.broadcast_to(joining.grid(measurement, key, ids, years), (len(ids), len(years)))
        values = grid.ravel().tolist()
        if ":marks" in key:
            columns.append([MARKS[int(mark)] for mark in values])
        else:
            columns.append([None if math.isnan(value) else round(value, 6) for value in values])
    return table_file(request, "habitat", ["territory", "year", *key_by_heading], zip(*columns, strict=True))


@area_view(Ability.ANALYSE)
def names(request: AreaRequest) -> HttpResponse:
    """Choose which measures become covariates, and under what names."""
    measurement = joining.latest(request.area)
    if not measurement:
        return redirect("habitat-measures", request.area.slug)
    form = NamesForm(measurement, joining.named(measurement), posted(request))
    if attempt(form, lambda: joining.rename(request.user, measurement, form.pairs())):
        messages.success(request, "Saved. These covariates join every data set that is built from now on.")
        return redirect("habitat-names", request.area.slug)
    return render(request, "habitat/names.html", {"form": form})


@area_view(Ability.ANALYSE)
def screen(request: AreaRequest) -> HttpResponse:
    """Show the correlations between all the study area's covariates, with the strongest pairs first."""
    by_pair = _correlations(request)
    pairs = [(first, second, r) for (first, second), r in by_pair.items()]
    if "format" in request.GET:
        return table_file(request, "correlations", ["first", "second", "r"], pairs)

    covariates = list(dict.fromkeys(chain.from_iterable(by_pair)))
    grid = []
    for first in covariates:
        row = [by_pair.get((first, second), by_pair.get((second, first))) for second in covariates]
        grid.append((first, [(r, _shade(r)) for r in row]))
    strong = [(first, second, r) for first, second, r in pairs if abs(r) >= STRONG]
    strong.sort(key=lambda pair: -abs(pair[2]))
    context = {"names": covariates, "grid": grid, "strong": strong, "limit": STRONG}
    return render(request, "habitat/correlations.html", context)


def _correlations(request: AreaRequest) -> dict[tuple[str, str], float]:
    measurement = joining.latest(request.area)
    if not measurement:
        return {}
    ids = [key for (key,) in rows(Territory.objects.filter(study_area=request.area), "id")]
    if not ids:
        return {}
    return correlations(stored_covariates(request.area, _years_to_show(request, measurement), ids))


def _shade(r: float | None) -> int:
    """Return how dark to shade a correlation's cell, as a step of the page's colour scale."""
    if r is None or abs(r) < MODERATE:
        return 0
    return 3 if abs(r) >= STRONG else 1
