"""Captures as the Bird Banding Laboratory counts them: by what happened to the metal band.

A capture gives a banding for each metal band that was put on, and otherwise one recapture.
"""

import re
from collections import defaultdict
from datetime import date
from itertools import chain
from typing import NamedTuple

from surveys.formats import bbl
from surveys.models import Band, Capture, StudyArea
from surveys.queries.identities import Merges
from surveys.queries.rows import Key, key


class BandingExport(NamedTuple):
    handlings: list[bbl.Handling]
    left_out: list[str]
    """A note on each capture or band that could not be reported."""


class _BandEvent(NamedTuple):
    """What happened to a metal band at a capture. The last two fields are those of `bbl.Handling`."""

    band: Band
    other_number: str
    disposition: str


def handlings(area: StudyArea, year: int | None = None) -> BandingExport:
    """Return the bandings and recaptures of one year, or of all years. Merged birds count as one."""
    merges = Merges(area)
    bands_by_bird: dict[Key, list[Band]] = defaultdict(list)
    for band in Band.objects.filter(study_area=area).order_by("date_on", "created_at"):
        if band.bird_id:
            bands_by_bird[merges(key(band.bird_id))].append(band)

    export = BandingExport(handlings=[], left_out=[])
    reported_bands: set[Band] = set()
    has_transmitter: dict[Key, bool] = defaultdict(bool)
    captures = Capture.objects.filter(study_area=area).select_related("bird", "territory")
    # Earlier years are walked too, since a transmitter stays on until a capture says otherwise.
    for capture in captures.order_by("date", "created_at"):
        bird = merges(key(capture.bird_id))
        if capture.transmitter:
            has_transmitter[bird] = capture.transmitter != Capture.Transmitter.REMOVED
        if not _is_in_year(capture.date, year):
            continue
        events = _band_events(bands_by_bird[bird], capture.date, reported_bands)
        if not events:
            export.left_out.append(f"Left out: {capture}. No metal band is recorded on the bird that day.")
        colours = _colours_worn(bands_by_bird[bird], capture.date)
        for event in events:
            export.handlings.append(_handling(capture, event, colours, has_transmitter[bird]))
            if event.disposition != bbl.RECAPTURE:
                reported_bands.add(event.band)

    for band in chain.from_iterable(bands_by_bird.values()):
        if band not in reported_bands and _is_banding_of_year(band, year):
            export.left_out.append(f"Left out: putting on band {band}. Its bird has no capture on {band.date_on}.")
    return export


def _is_in_year(day: date, year: int | None) -> bool:
    return year is None or day.year == year


def _is_banding_of_year(band: Band, year: int | None) -> bool:
    """Say whether this is a metal band with which a bird was released in that year."""
    if band.kind != Band.Kind.METAL or band.date_on is None:
        return False
    return _is_worn(band, band.date_on) and _is_in_year(band.date_on, year)


def _is_worn(band: Band, day: date) -> bool:
    """Say whether the bird wore the band when it was released on that day."""
    return band.date_on is not None and band.date_on <= day < (band.date_off or date.max)


def _colours_worn(bands: list[Band], day: date) -> str:
    return "; ".join(str(band) for band in bands if band.kind != Band.Kind.METAL and _is_worn(band, day))


def _band_events(bands: list[Band], day: date, reported_bands: set[Band]) -> list[_BandEvent]:
    """Return a banding for each metal band put on that day and not yet reported, or else one recapture.

    `bands` are all those of one bird, in the order in which they were put on.
    """
    metal_so_far = [band for band in bands if band.kind == Band.Kind.METAL and band.date_on and band.date_on <= day]
    worn = [band for band in metal_so_far if _is_worn(band, day)]
    new_bands = [band for band in worn if band.date_on == day and band not in reported_bands]
    if not new_bands:
        taken_off = [band for band in metal_so_far if band.date_off == day]
        return _recapture(worn or taken_off)

    events = []
    earlier_bands = [band for band in metal_so_far if band not in new_bands]
    for band in new_bands:
        if earlier_bands:
            # The other band is the one taken off that day, or else the latest.
            other = next((old for old in earlier_bands if old.date_off == day), earlier_bands[-1])
            disposition = bbl.ADDED if other in worn else bbl.REPLACEMENT
            events.append(_BandEvent(band, other.number, disposition))
            earlier_bands.remove(other)
        else:
            events.append(_BandEvent(band, "", bbl.NEW))
        earlier_bands.append(band)
    return events


def _recapture(bands_read: list[Band]) -> list[_BandEvent]:
    if not bands_read:
        return []
    second_number = bands_read[1].number if len(bands_read) > 1 else ""
    return [_BandEvent(bands_read[0], second_number, bbl.RECAPTURE)]


def _was_sampled(tissue: str, samples: str) -> bool:
    """Say whether a capture's free text on samples names the tissue, other than as in "no blood"."""
    return bool(re.search(rf"(?<!\bno )\b{tissue}", samples, re.IGNORECASE))


def _handling(capture: Capture, event: _BandEvent, colours: str, has_transmitter: bool) -> bbl.Handling:
    return bbl.Handling(
        number=event.band.number,
        other_number=event.other_number,
        disposition=event.disposition,
        date=capture.date,
        age_class=capture.age_class,
        sex=capture.sex,
        colours=colours,
        has_transmitter=has_transmitter,
        blood=_was_sampled("blood", capture.samples),
        feathers=_was_sampled("feather", capture.samples),
        method=capture.get_method_display(),
        wing_mm=capture.wing_mm,
        tail_mm=capture.tail_mm,
        weight_g=capture.weight_g,
        brood_patch=capture.brood_patch,
        territory=capture.territory.code,
    )
