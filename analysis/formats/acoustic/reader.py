"""Acoustic surveys as weekly detection histories. Recorders give the zeros and the effort; reviewed clips the ones."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.data import MISSING
from analysis.formats.occasions import Slot, axes
from analysis.formats.questions import Interview
from analysis.formats.spreadsheets.headers import top_rows
from analysis.formats.text import read_table
from surveys.formats.errors import FileError
from surveys.formats.tables import Table

from . import clips, recorders

WEEKS = {"calendar": "one date, the same at every site", "deployment": "each site's first day of recording in the year"}
UNREVIEWED = {"missing": "treat those weeks as not surveyed", "zero": "count them as no detection"}
_EXPECTED = "a deployment log (site, start, end), a PNW-Cnet summary or review table, or BirdNET results"

Heard = dict[tuple[str, date], bool]
"""For a site and day, whether a clip is confirmed, or only put forward."""


def is_header(titles: Sequence[str]) -> bool:
    return any(test(titles) for test in (recorders.is_log, recorders.is_summary, clips.is_table, clips.is_scores))


def recognises(name: str, content: bytes) -> bool:
    try:
        return any(map(is_header, top_rows(name, content)))
    except FileError:
        return False


def read(files: Mapping[str, bytes], interview: Interview) -> DetectionHistories:
    logs, reviews = _sort(files)
    running = recorders.read(logs, interview)
    species = interview.choose(logs[0].name, "species", clips.SPECIES, default="spotted")
    effort: dict[tuple[str, date], float] = defaultdict(float)
    for recorder in running.all.values():
        for day, amount in recorder.days.items():
            if amount:
                effort[recorder.site, day] += amount
    if not effort:
        raise logs[0].error("no recorder ran for any time.")
    slots = _weeks(logs[0].name, list(effort), interview)
    heard = _hear(reviews, running, species, interview)

    sites = {site: at for at, site in enumerate(dict.fromkeys(site for site, _ in effort))}
    years, weeks = axes(
        logs[0].name, len(sites), [(y, w) for y, last in set(slots.values()) for w in range(1, last + 1)]
    )
    cells = {(site, day): (sites[site], year - years[0], week - 1) for (site, day), (year, week) in slots.items()}
    amounts = np.zeros((len(sites), len(years), len(weeks)))
    for when, amount in effort.items():
        amounts[cells[when]] += amount
    codes = np.where(amounts > 0, 0, MISSING).astype(np.int8)
    confirmed = {cells[when] for when, is_confirmed in heard.items() if is_confirmed}
    for cell in confirmed:
        codes[cell] = 1
    if undecided := {cells[when] for when in heard} - confirmed:
        why = f"{len(undecided):,} site-weeks have no confirmed clip, but some that are unreviewed or marked doubtful."
        choice = interview.choose(reviews[0].name, "unreviewed", UNREVIEWED, default=None, why=why)
        for cell in undecided:
            codes[cell] = MISSING if choice == "missing" else 0
        counted = "not surveyed" if choice == "missing" else "no detection"
        interview.notes.append(f"{len(undecided):,} site-weeks with only undecided clips count as {counted}.")
    interview.notes.append(
        f"{clips.SPECIES[species]}: detected in {len(confirmed):,} site-weeks. Effort is in {running.unit}."
    )
    covariates = {"effort": Covariate("visit", np.where(amounts > 0, amounts.round(6), np.nan))}
    return DetectionHistories(list(sites), years, weeks, codes, covariates)


def _sort(files: Mapping[str, bytes]) -> tuple[list[Table], list[Table]]:
    """The tables of effort, and those of clips."""
    logs: list[Table] = []
    reviews: list[Table] = []
    has_review = False
    for name, content in sorted(files.items()):
        rows = top_rows(name, content)
        if any(map(clips.is_scores, rows)):
            continue
        is_review = any(map(clips.is_table, rows))
        has_review |= is_review
        # BirdNET writes a header alone for a recording in which it found nothing.
        if not is_review or not _is_only_header(rows):
            (reviews if is_review else logs).append(read_table(name, content, is_header, _EXPECTED))
    first = min(files)
    if not has_review:
        raise FileError(
            f"{first}: scores and effort alone give no detections. "
            "Add the reviewed tables: PNW-Cnet's review_kscope.csv, or BirdNET's results."
        )
    if not logs:
        raise FileError(
            f"{first}: clips alone do not show when nothing was heard. "
            "Add a deployment log with the columns site, start and end, or PNW-Cnet's detection_summary.csv."
        )
    return logs, reviews


def _is_only_header(rows: list[list[str]]) -> bool:
    """Whether the rows are all one line, split at different delimiters."""
    return len({"".join(filter(str.isalnum, "".join(row))) for row in rows}) == 1


def _weeks(name: str, days: Sequence[tuple[str, date]], interview: Interview) -> dict[tuple[str, date], Slot]:
    by_site = interview.choose(name, "weeks", WEEKS, default="calendar") == "deployment"
    if by_site:
        starts: dict[tuple[str, int], date] = {}
        for site, day in days:
            starts[site, day.year] = min(day, starts.get((site, day.year), day))
        interview.notes.append("Weeks count from each site's first day of recording in the year.")
        return {(site, day): (day.year, (day - starts[site, day.year]).days // 7 + 1) for site, day in days}
    # Not every year has a 29 February.
    month, first = min((day.month, min(day.day, 28) if day.month == 2 else day.day) for _, day in days)
    interview.notes.append(f"Week 1 starts on {first} {date(2001, month, 1):%B} in every year.")
    return {(site, day): (day.year, (day - date(day.year, month, first)).days // 7 + 1) for site, day in days}


def _hear(reviews: Sequence[Table], running: recorders.Recorders, species: str, interview: Interview) -> Heard:
    heard: Heard = {}
    outside = []
    for table in reviews:
        for clip in clips.read(table, species, interview):
            named = next((running.by_name[name] for name in clip.names if name in running.by_name), [])
            days = clip.days[::-1] if running.by_recording else clip.days
            found = next(filter(None, ({(r.site, day) for r in named if r.days.get(day)} for day in days)), set())
            if len(found) > 1:
                cause = f"this recording could be from {' or '.join(sorted(site for site, _ in found)[:4])}."
                raise table.error(f"{cause} Give each recorder's file prefix in a column recorder.", clip.row)
            for when in found:
                heard[when] = heard.get(when, False) or clip.is_confirmed
            if not found:
                outside.append((table, clip))
    if outside:
        table, clip = outside[0]
        why = (
            f"no recorder named '{'_'.join(clip.names[0])}' was running on {clip.days[0]}. Clips like this: "
            f"{len(outside):,}. Correct the log, or leave them out."
        )
        place = f"{table.name}, row {table.lines[clip.row]}"
        interview.choose(place, "outside", {"drop": "leave them out"}, default=None, why=why)
        interview.notes.append(f"Left out: {len(outside):,} clips outside the deployments.")
    return heard
