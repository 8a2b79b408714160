"""Checking the measures, naming them as covariates, and screening those for correlation."""

from typing import Any

import numpy as np
from django.contrib import messages
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.datasets.covariates import stored_covariates
from analysis.forms.habitat import NamesForm, choices_of
from analysis.habitat import joining, recipes
from analysis.habitat.correlations import STRONG, correlations
from analysis.habitat_metrics.maps import WELL_COVERED
from analysis.habitat_metrics.measures import MARKS, Measure
from analysis.models import Layer, Measurement
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.models import Territory, Visit
from surveys.queries.rows import rows
from surveys.views import maps
from surveys.views.base import AreaRequest, area_view, attempt, number_in, page_of
from surveys.views.files import table_file

from . import layers


def _years(request: AreaRequest, measurement: Measurement) -> range:
    """Up to the last with a visit or a map."""
    day = Visit.objects.filter(study_area=request.area).aggregate(last=Max("date"))["last"]
    mapped = recipes.layers_of(request.area).aggregate(last=Max("year"))["last"]
    return range(measurement.years[0], min(max(day.year if day else 0, mapped or 0) or 9999, measurement.years[-1]) + 1)


def _text(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 3):.4g}"


def _table(request: AreaRequest, measurement: Measurement, measure: Measure, years: range) -> dict[str, Any]:
    """A row for each year, or for each territory with its years across."""
    keys, codes = ([own[at] for own in measurement.recipe["territories"]] for at in (0, 1))
    years = years[-1:] if measure.source == Layer.Kind.ELEVATION else years
    values = joining.grid(measurement, measure.key, keys, years)
    if joining.is_of_the_year(measure.key):
        missing = (
            joining.grid(measurement, measure.missing, (), years)[0] if measure.missing else np.full(len(years), np.nan)
        )
        return {
            "yearly": [(year, _text(v), _text(days)) for year, v, days in zip(years, values[0], missing, strict=True)]
        }
    covered = joining.grid(measurement, measure.covered, keys, years) if measure.covered else np.ones(values.shape)
    marks = joining.grid(measurement, measure.marks, (), years)[0] if measure.marks else np.zeros(len(years))
    year, text = (
        number_in(request, "year", years[0], years[-1]) or years[-1],
        request.GET.get("q", "").strip().casefold(),
    )
    page = page_of(request, [at for at, code in enumerate(codes) if text in code.casefold()])
    plots = recipes.plots_of(
        measurement.recipe, Layer.objects.filter(id__in=measurement.recipe["layers"], kind="outlines")
    )
    drawn, column = layers.drawing(request, plots, None), years.index(year)
    for marker, value, share in zip(drawn["markers"], values[:, column], covered[:, column], strict=True):
        marker["label"] += f": {_text(value) or 'blank'}" + f", {share:.0%} covered" * bool(measure.covered)
    return {
        "year": year,
        "headings": [(y, MARKS[int(mark)]) for y, mark in zip(years, marks, strict=True)]
        if len(years) > 1
        else [("All years", "")],
        "page": page,
        "rows": [
            (
                codes[at],
                [
                    (_text(v), f"{c:.0%}" * bool(c < 0.995), c < WELL_COVERED)
                    for v, c in zip(values[at], covered[at], strict=True)
                ],
            )
            for at in page
        ],
        "map": maps.shaded(drawn, values[:, column].tolist()),
    }


def _download(request: AreaRequest, measurement: Measurement, named: dict[str, Measure], years: range) -> HttpResponse:
    keys, codes = ([own[at] for own in measurement.recipe["territories"]] for at in (0, 1))
    arrays = {name: measure.key for name, measure in named.items()}
    for name, measure in named.items():
        quality = {"covered": measure.covered, "filled": measure.marks, "missing_days": measure.missing}
        arrays |= {f"{name} {what}": key for what, key in quality.items() if key}
    columns: list[Any] = [np.repeat(codes, len(years)).tolist(), list(years) * len(codes)]
    for key in arrays.values():
        values = np.broadcast_to(joining.grid(measurement, key, keys, years), (len(keys), len(years))).ravel().tolist()
        columns.append([MARKS[int(v)] if ":marks" in key else None if v != v else round(v, 6) for v in values])
    return table_file(request, "habitat", ["territory", "year", *arrays], zip(*columns, strict=True))


@area_view(Ability.ANALYSE)
def check(request: AreaRequest) -> HttpResponse:
    context = layers.state(request)
    if (measurement := context["measurement"]) and measurement.measures:
        named, years = joining.named(measurement), _years(request, measurement)
        names = {measure.key: name for name, measure in named.items()}
        measure = measurement.measures.get(request.GET.get("measure", "")) or next(
            iter((named or measurement.measures).values())
        )
        if "format" in request.GET:
            own = {names.get(measure.key, measure.key): measure}
            return _download(request, measurement, own if request.GET.get("rows") == "one" else named, years)
        choices = [("covariates", [(own.key, f"{name}: {own.about}") for name, own in named.items()])]
        choices += [
            (source, [own for own in listed if own[0] not in names]) for source, listed in choices_of(measurement)
        ]
        files = Layer.objects.filter(id__in=measurement.recipe["layers"], source=measure.source).defer("content")
        context |= {"measure": measure, "name": names.get(measure.key), "choices": choices, "years": years}
        context |= {"files": files.order_by("year"), "parts": [("one", "this measure alone")]}
        context |= _table(request, measurement, measure, years)
    return render(request, "habitat/measures.html", context)


@area_view(Ability.ANALYSE)
def names(request: AreaRequest) -> HttpResponse:
    if not (measurement := joining.latest(request.area)):
        return redirect("habitat-measures", request.area.slug)
    form = NamesForm(measurement, joining.named(measurement), posted(request))
    if attempt(form, lambda: joining.rename(request.user, measurement, form.pairs())):
        messages.success(request, "Saved. These covariates join every data set that is built from now on.")
        return redirect("habitat-names", request.area.slug)
    return render(request, "habitat/names.html", {"form": form})


@area_view(Ability.ANALYSE)
def screen(request: AreaRequest) -> HttpResponse:
    area, found = request.area, {}
    if measurement := joining.latest(area):
        keys = [key for (key,) in rows(Territory.objects.filter(study_area=area), "id")]
        found = correlations(stored_covariates(area, _years(request, measurement), keys)) if keys else {}
    if "format" in request.GET:
        return table_file(request, "correlations", ["first", "second", "r"], [[*pair, r] for pair, r in found.items()])
    listed = list(dict.fromkeys(name for pair in found for name in pair))
    both = found | {pair[::-1]: r for pair, r in found.items()}
    grid = [
        (a, [(r := both.get((a, b)), 0 if abs(r or 0) < 0.4 else 3 if abs(r or 0) >= STRONG else 1) for b in listed])
        for a in listed
    ]
    strong = sorted(((*pair, r) for pair, r in found.items() if abs(r) >= STRONG), key=lambda own: -abs(own[2]))
    return render(
        request, "habitat/correlations.html", {"names": listed, "grid": grid, "strong": strong, "limit": STRONG}
    )
