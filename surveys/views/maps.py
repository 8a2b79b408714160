"""The markers and legend of a map, as JSON for the script that draws it.

A map has no outside tiles unless an administrator allows them, since asking for tiles tells their host where we look.
"""

from math import floor, isnan, log10
from typing import Any

from surveys.models import StudyArea
from surveys.protocol.evidence import Point

Marker = dict[str, Any]
Drawing = dict[str, Any]

STATUSES = {
    "breeding": "Nesting",
    "pair": "Pair",
    "occupied": "Occupied",
    "unoccupied": "Unoccupied",
    "unknown": "Unknown",
}
"""The legend's label for each style of marker that shows a territory's status."""
PLACES = {"place": "Core", "station": "Station", "nest": "Nest tree", "roost": "Roost"}
"""The legend's label for each style of marker that shows a kind of place."""
SHADES = 5
"""The number of colours on a map of values."""


def marker(point: Point, label: str, style: str, url: str = "", radius_m: float | None = None) -> Marker:
    return {"at": point, "label": label, "style": style, "url": url, "radius": radius_m}


def drawing(area: StudyArea, markers: list[Marker]) -> Drawing | None:
    """Return a map of the markers within the boundary, or None if there are none. One style alone needs no legend."""
    if not markers:
        return None
    styles = {point["style"] for point in markers}
    legend = []
    if len(styles) > 1:
        legend = [(style, label) for style, label in (STATUSES | PLACES).items() if style in styles]
    return {"markers": markers, "boundary": area.boundary, "legend": legend}


def shaded(drawn: Drawing, values: list[float]) -> Drawing:
    """Colour a map's markers in place by their values, in equal steps, and return the map with a legend to match.

    There is one value for each marker. A value of NaN shows as unknown.
    """
    known = [value for value in values if not isnan(value)]
    least = min(known, default=0)
    step = (max(known, default=0) - least) / SHADES
    for point, value in zip(drawn["markers"], values, strict=True):
        if isnan(value):
            point["style"] = "unknown"
        else:
            steps_above_least = int((value - least) / (step or 1))
            point["style"] = f"shade-{min(steps_above_least, SHADES - 1)}"

    legend = _legend_of_shades(least, step) if known else []
    if len(known) < len(values):
        legend.append(("unknown", "Not known"))
    return drawn | {"legend": legend}


def _legend_of_shades(least: float, step: float) -> list[tuple[str, str]]:
    """Return each shade's style and range. A step of 0 means that all values are equal, and so have one shade."""
    # Enough decimals to show the step to two significant figures.
    decimals = max(1 - floor(log10(step or 1)), 0)
    shade_count = SHADES if step else 1
    legend = []
    for shade in range(shade_count):
        lower = least + shade * step
        upper = least + (shade + 1) * step
        legend.append((f"shade-{shade}", f"{lower:,.{decimals}f} to {upper:,.{decimals}f}"))
    return legend
