"""Previews of the layers that are tables."""

import json
from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean

from analysis.habitat.recipes import days_in
from analysis.models import Layer

from .charts import MOST_SERIES, Chart

LEAST_DAYS = 330
_ELEMENTS = {
    "precipitation": ("Precipitation", "Millimetres a day"),
    "tmin": ("Daily minimum", "°C"),
    "tmax": ("Daily maximum", "°C"),
}


def _chart(title: str, unit: str, lines: Mapping[str, Mapping[int, float]], note: str = "") -> Chart:
    series = []
    for name, values in list(lines.items())[:MOST_SERIES]:
        years = list(range(min(values), max(values) + 1))
        drawn = list(map(values.get, years))
        series.append({"name": name, "x": years, "estimate": drawn, "lower": drawn, "upper": drawn})
    return {
        "title": title,
        "unit": unit,
        "axis": "year",
        "series": series,
        "note": note,
        "is_free": True,
        "is_exact": True,
    }


def all_charts(layer: Layer) -> list[Chart]:
    if layer.kind == Layer.Kind.SERIES:
        return [_chart(name, name, {name: dict(own)}) for name, own in json.loads(layer.content).items() if own][:12]
    lines: dict[str, dict[str, dict[int, float]]] = defaultdict(dict)
    for station, elements in days_in(layer).items() if layer.kind == Layer.Kind.WEATHER else ():
        for element, series in elements.items():
            years = defaultdict(list)
            for day, value in series.items():
                years[day.year].append(value)
            if means := {year: fmean(own) for year, own in years.items() if len(own) >= LEAST_DAYS}:
                lines[element][station] = means
    return [_chart(*_ELEMENTS[element], own, "the mean of each nearly whole year") for element, own in lines.items()]
