"""The check of a position, which may be typed as latitude and longitude, as UTM, or as both."""

from typing import Any

from surveys.editing.draft import Draft
from surveys.protocol.geometry import distance_m
from surveys.protocol.positions import from_utm

UTM = ("utm_zone", "utm_easting", "utm_northing", "utm_datum")
SAME_PLACE_M = 2
"""A position that is typed in both forms may differ by this much between them."""


def settle_position(draft: Draft[Any]) -> None:
    """Check the record's position, and convert UTM to latitude and longitude, keeping what was typed."""
    record = draft.record
    if (record.latitude is None) != (record.longitude is None):
        missing = "latitude" if record.latitude is None else "longitude"
        draft.error(missing, "Give both latitude and longitude.")
        return
    if _is_given_by_utm(draft):
        _convert_utm(draft)
    else:
        record.utm_zone = record.utm_easting = record.utm_northing = None
        record.utm_datum = record.utm_transformation = ""

    # A GPS fix's time and accuracy describe only the position that it gave.
    is_moved = draft.before is not None and draft.changed("latitude", "longitude") and not draft.changed("fix_at")
    if record.point is None or is_moved:
        record.fix_at = record.fix_accuracy_m = None


def _is_given_by_utm(draft: Draft[Any]) -> bool:
    """Where both forms are given, UTM holds unless only the latitude and longitude were just changed."""
    record = draft.record
    # A zone and datum alone are the form's defaults, not a position.
    if record.utm_easting is None and record.utm_northing is None:
        return False
    return record.point is None or draft.changed(*UTM) or not draft.changed("latitude", "longitude")


def _convert_utm(draft: Draft[Any]) -> None:
    record = draft.record
    missing = [name for name in UTM if getattr(record, name) in (None, "")]
    for name in missing:
        message = f"A UTM position needs its {name.removeprefix('utm_')}."
        if name == "utm_datum":
            message += " NAD27 and NAD83 differ by about 200 m."
        draft.error(name, message)
    if missing:
        return
    try:
        point, transformation = from_utm(record.utm_zone, record.utm_easting, record.utm_northing, record.utm_datum)
    except ValueError as error:
        draft.error("utm_zone", str(error))
        return
    if record.point and draft.changed("latitude", "longitude"):
        apart_m = distance_m(point, record.point)
        if apart_m > SAME_PLACE_M:
            draft.error("latitude", f"This is {apart_m:,.0f} m from the UTM position. Give one or the other.")
    record.latitude, record.longitude = point
    record.utm_transformation = transformation
