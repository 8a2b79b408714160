"""Charts that preview the layers which are tables: daily weather, and other yearly series."""

import json
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from statistics import fmean

from analysis.models import Layer
from analysis.presentation import Chart, Series
from analysis.presentation.estimate_charts import MOST_SERIES

from .recipes import days_in

FEWEST_DAYS = 330
"""A year with fewer days of weather is left out, since its mean would be that of a season."""
MOST_CHARTS = 12
_ELEMENTS = {
    "precipitation": ("Precipitation", "Millimetres a day"),
    "tmin": ("Daily minimum", "°C"),
    "tmax": ("Daily maximum", "°C"),
}

ByYear = Mapping[int, float]


def all_charts(layer: Layer) -> list[Chart]:
    """Return the layer's charts. A map has none."""
    if layer.kind == Layer.Kind.SERIES:
        return _series_charts(layer)
    if layer.kind == Layer.Kind.WEATHER:
        return _weather_charts(layer)
    return []


def _series_charts(layer: Layer) -> list[Chart]:
    charts = []
    for name, pairs in json.loads(layer.content).items():
        if pairs:
            charts.append(_chart(name, name, {name: dict(pairs)}))
    return charts[:MOST_CHARTS]


def _weather_charts(layer: Layer) -> list[Chart]:
    """Return a chart for each element, with a line for each station."""
    lines: dict[str, dict[str, ByYear]] = defaultdict(dict)
    for station, elements in days_in(layer).items():
        for element, days in elements.items():
            means = _yearly_means(days)
            if means:
                lines[element][station] = means

    charts = []
    for element, stations in lines.items():
        title, unit = _ELEMENTS[element]
        charts.append(_chart(title, unit, stations, "the mean of each nearly whole year"))
    return charts


def _yearly_means(days: Mapping[date, float]) -> ByYear:
    by_year = defaultdict(list)
    for day, value in days.items():
        by_year[day.year].append(value)
    return {year: fmean(values) for year, values in by_year.items() if len(values) >= FEWEST_DAYS}


def _chart(title: str, unit: str, lines: Mapping[str, ByYear], note: str = "") -> Chart:
    series = []
    for name, values in list(lines.items())[:MOST_SERIES]:
        # Every year is listed, so that a missing one is a gap in the line.
        years = list(range(min(values), max(values) + 1))
        series.append(Series.exact(name, years, [values.get(year) for year in years]))
    return Chart(title=title, unit=unit, series=series, note=note, is_free=True, is_exact=True)
