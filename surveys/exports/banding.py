"""Captures as the Bird Banding Laboratory counts them: by what happened to the metal band."""

import re
from collections import defaultdict
from datetime import date
from typing import NamedTuple

from surveys.formats import bbl
from surveys.models import Band, Capture, StudyArea
from surveys.queries.identities import Merges
from surveys.queries.rows import Key, key


class Handlings(NamedTuple):
    found: list[bbl.Handling]
    left_out: list[str]


class _Event(NamedTuple):
    band: Band
    other_number: str
    disposition: str


def handlings(area: StudyArea, year: int | None = None) -> Handlings:
    merges = Merges(area)
    bands: dict[Key, list[Band]] = defaultdict(list)
    for band in Band.objects.filter(study_area=area).order_by("date_on", "created_at"):
        if band.bird_id:
            bands[merges(key(band.bird_id))].append(band)
    captures = Capture.objects.filter(study_area=area).select_related("bird", "territory")
    found, left_out = Handlings([], [])
    put_on: set[Band] = set()
    transmitters: dict[Key, bool] = {}
    # Earlier years are walked too, since a transmitter stays on until a capture says otherwise.
    for capture in captures.order_by("date", "created_at"):
        bird = merges(key(capture.bird_id))
        if capture.transmitter:
            transmitters[bird] = capture.transmitter != Capture.Transmitter.REMOVED
        if year not in (None, capture.date.year):
            continue
        if not (events := _metal(bands[bird], capture.date, put_on)):
            left_out.append(f"Left out: {capture}. No metal band is recorded on the bird that day.")
        colours = [str(band) for band in bands[bird] if band.kind != Band.Kind.METAL and _is_on(band, capture.date)]
        found += [_handling(capture, event, "; ".join(colours), transmitters.get(bird, False)) for event in events]
        put_on |= {event.band for event in events if event.disposition != bbl.RECAPTURE}
    for band in (band for worn in bands.values() for band in worn if band.kind == Band.Kind.METAL):
        if band not in put_on and band.date_on and _is_on(band, band.date_on) and year in (None, band.date_on.year):
            left_out.append(f"Left out: putting on band {band}. Its bird has no capture on {band.date_on}.")
    return Handlings(found, left_out)


def _is_on(band: Band, day: date) -> bool:
    """As the bird is released."""
    return band.date_on is not None and band.date_on <= day < (band.date_off or date.max)


def _metal(bands: list[Band], day: date, put_on: set[Band]) -> list[_Event]:
    """A banding for each band put on that day and not yet reported, or else one recapture."""
    so_far = [band for band in bands if band.kind == Band.Kind.METAL and band.date_on and band.date_on <= day]
    worn = [band for band in so_far if _is_on(band, day)]
    if not (new := [band for band in worn if band.date_on == day and band not in put_on]):
        read = worn or [band for band in so_far if band.date_off == day]
        return [_Event(read[0], read[1].number if len(read) > 1 else "", bbl.RECAPTURE)] if read else []
    events, earlier = [], [band for band in so_far if band not in new]
    for band in new:
        other = next((old for old in earlier if old.date_off == day), earlier[-1] if earlier else None)
        disposition = bbl.NEW if other is None else bbl.ADDED if other in worn else bbl.REPLACEMENT
        events.append(_Event(band, other.number if other else "", disposition))
        earlier = [*(old for old in earlier if old != other), band]
    return events


def _took(sample: str, samples: str) -> bool:
    return bool(re.search(rf"(?<!\bno )\b{sample}", samples, re.IGNORECASE))


def _handling(capture: Capture, event: _Event, colours: str, has_transmitter: bool) -> bbl.Handling:
    return bbl.Handling(
        number=event.band.number,
        other_number=event.other_number,
        disposition=event.disposition,
        date=capture.date,
        age_class=capture.age_class,
        sex=capture.sex,
        colours=colours,
        has_transmitter=has_transmitter,
        blood=_took("blood", capture.samples),
        feathers=_took("feather", capture.samples),
        method=capture.get_method_display(),
        wing_mm=capture.wing_mm,
        tail_mm=capture.tail_mm,
        weight_g=capture.weight_g,
        brood_patch=capture.brood_patch,
        territory=capture.territory.code,
    )
