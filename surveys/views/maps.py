"""What a map shows. It has no outside tiles unless an administrator allows them, as they tell where we look."""

from math import floor, isnan, log10
from typing import Any

from surveys.models import StudyArea
from surveys.protocol.evidence import Point

STATUSES = {
    "breeding": "Nesting",
    "pair": "Pair",
    "occupied": "Occupied",
    "unoccupied": "Unoccupied",
    "unknown": "Unknown",
}
SHADES = 5
PLACES = {"place": "Core", "station": "Station", "nest": "Nest tree", "roost": "Roost"}


def marker(point: Point, label: str, style: str, url: str = "", radius_m: float | None = None) -> dict[str, Any]:
    return {"at": point, "label": label, "style": style, "url": url, "radius": radius_m}


def drawing(area: StudyArea, markers: list[dict[str, Any]]) -> dict[str, Any] | None:
    used = {found["style"] for found in markers}
    legend = [(style, label) for style, label in (STATUSES | PLACES).items() if style in used and len(used) > 1]
    return {"markers": markers, "boundary": area.boundary, "legend": legend} if markers else None


def shaded(drawn: dict[str, Any], values: list[float]) -> dict[str, Any]:
    """Its markers, coloured in equal steps by their values. One that is NaN shows as unknown."""
    known = [value for value in values if not isnan(value)]
    least, step = min(known, default=0), (max(known, default=0) - min(known, default=0)) / SHADES
    for found, value in zip(drawn["markers"], values, strict=True):
        found["style"] = "unknown" if isnan(value) else f"shade-{min(int((value - least) / (step or 1)), SHADES - 1)}"
    limits = [f"{least + at * step:,.{max(1 - floor(log10(step or 1)), 0)}f}" for at in range(SHADES + 1)]
    legend = [(f"shade-{at}", f"{limits[at]} to {limits[at + 1]}") for at in range(SHADES if step else bool(known))]
    return drawn | {"legend": legend + [("unknown", "Not known")] * (len(known) < len(values))}
