"""Whether a detection was made by day, for the rule that a territory needs daytime detections in several years."""

from datetime import datetime

from astral import Observer
from astral.sun import elevation

from .evidence import Point

CIVIL_TWILIGHT = -6.0
"""The sun's elevation at civil dawn and dusk, in degrees."""


def is_daytime_detection(moment: datetime | None, core: Point | None, visit_kind: str) -> bool:
    """Civil twilight at the core divides day from night. With no core or no time, the kind of visit does."""
    if core and moment:
        return is_daytime(moment, core)
    return visit_kind not in ("night", "unknown")


def is_daytime(moment: datetime, place: Point) -> bool:
    """Return whether the moment lies between civil dawn and civil dusk at that place."""
    return elevation(Observer(*place), moment, with_refraction=False) > CIVIL_TWILIGHT
