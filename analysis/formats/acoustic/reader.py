"""Reading acoustic surveys as weekly detection histories.

The recorders' logs say in which weeks a site was surveyed, and with what effort. The reviewed clips say in which of
those weeks the owl was heard.
"""

from calendar import month_name
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from analysis.formats.occasions import years_and_visits
from analysis.formats.questions import Interview
from analysis.formats.text import read_table, top_rows
from surveys.formats.errors import FileError
from surveys.formats.tables import TextTable

from . import clips, recorders
from .clips import Clip
from .recorders import Recorders

if TYPE_CHECKING:
    import pandas as pd

WEEKS = {"calendar": "one date, the same at every site", "deployment": "each site's first day of recording in the year"}
UNREVIEWED = {"missing": "treat those weeks as not surveyed", "zero": "count them as no detection"}
_EXPECTED = "a deployment log (site, start, end), a PNW-Cnet summary or review table, or BirdNET results"

SiteDay = tuple[str, date]


def is_header(titles: Sequence[str]) -> bool:
    """Tell whether a row is the header of any of the acoustic tables."""
    tests = (recorders.is_log, recorders.is_summary, clips.is_clip_table, clips.is_score_table)
    return any(test(titles) for test in tests)


def recognises(name: str, content: bytes) -> bool:
    try:
        return any(map(is_header, top_rows(name, content)))
    except FileError:
        return False


def read(files: Mapping[str, bytes], interview: Interview) -> DetectionHistories:
    logs, reviews = _logs_and_reviews(files)
    name = logs[0].name
    deployed = recorders.read(logs, interview)
    species = interview.choose(name, "species", clips.SPECIES, default="spotted")
    days = _daily_effort(deployed)
    if days.empty:
        raise logs[0].error("no recorder ran for any time.")
    days["week"] = _week_numbers(name, days, interview)

    is_confirmed = _days_with_clips(reviews, deployed, species, interview)
    site_days = list(zip(days["site"], days["date"], strict=True))
    days["has_clip"] = [site_day in is_confirmed for site_day in site_days]
    days["is_confirmed"] = [is_confirmed.get(site_day, False) for site_day in site_days]
    weeks = days.groupby(["site", "year", "week"], sort=False, as_index=False).agg(
        effort=("effort", "sum"), has_clip=("has_clip", "any"), is_confirmed=("is_confirmed", "any")
    )

    histories = _as_histories(name, weeks, reviews, interview)
    interview.notes.append(
        f"{clips.SPECIES[species]}: detected in {weeks['is_confirmed'].sum():,} site-weeks. "
        f"Effort is in {deployed.effort_unit}."
    )
    return histories


def _as_histories(
    name: str, weeks: "pd.DataFrame", reviews: Sequence[TextTable], interview: Interview
) -> DetectionHistories:
    """Pivot a row for each surveyed week of a site into histories, whose visits are the weeks."""
    sites = weeks["site"].unique().tolist()
    first_and_last_year = [weeks["year"].min(), weeks["year"].max()]
    occasions = [(int(year), week) for year in first_and_last_year for week in range(1, weeks["week"].max() + 1)]
    years, week_numbers = years_and_visits(name, len(sites), occasions)
    shape = (len(sites), len(years), len(week_numbers))
    index = (weeks["site"].factorize()[0], weeks["year"].to_numpy() - years[0], weeks["week"].to_numpy() - 1)

    codes = np.full(shape, MISSING, dtype=np.int8)
    codes[index] = _weekly_codes(weeks, reviews, interview)
    effort = np.full(shape, np.nan)
    effort[index] = weeks["effort"].round(6)
    return DetectionHistories(sites, years, week_numbers, codes, {"effort": Covariate("visit", effort)})


def _logs_and_reviews(files: Mapping[str, bytes]) -> tuple[list[TextTable], list[TextTable]]:
    """Read the files, and sort them into the tables of effort and the tables of clips. Raw scores are passed over."""
    logs = []
    reviews = []
    has_review = False
    for name, content in sorted(files.items()):
        rows = top_rows(name, content)
        if any(map(clips.is_score_table, rows)):
            continue
        if not any(map(clips.is_clip_table, rows)):
            logs.append(read_table(name, content, is_header, _EXPECTED))
            continue
        has_review = True
        # BirdNET writes a header alone for a recording in which it found nothing.
        if not _is_only_header(rows):
            reviews.append(read_table(name, content, is_header, _EXPECTED))

    if not has_review:
        raise FileError(
            f"{min(files)}: scores and effort alone give no detections. "
            "Add the reviewed tables: PNW-Cnet's review_kscope.csv, or BirdNET's results."
        )
    if not logs:
        raise FileError(
            f"{min(files)}: clips alone do not show when nothing was heard. "
            "Add a deployment log with the columns site, start and end, or PNW-Cnet's detection_summary.csv."
        )
    return logs, reviews


def _is_only_header(rows: list[list[str]]) -> bool:
    """Tell whether the rows from `top_rows` are all one line, split at different delimiters."""
    letters_and_digits = {"".join(filter(str.isalnum, "".join(row))) for row in rows}
    return len(letters_and_digits) == 1


def _daily_effort(deployed: Recorders) -> "pd.DataFrame":
    """Return a row for each recorder and day on which it ran, with the site, date, year and effort."""
    import pandas as pd

    rows = []
    for recorder in deployed.by_identity.values():
        rows += [(recorder.site, day, day.year, effort) for day, effort in recorder.effort.items() if effort]
    return pd.DataFrame(rows, columns=["site", "date", "year", "effort"])


def _week_numbers(name: str, days: "pd.DataFrame", interview: Interview) -> "pd.Series":
    """Number each day's week from 1, counting from a date that all sites share or from each site's first day."""
    # Ordinals, since a mistyped year may be outside the range of pandas' own dates.
    ordinals = days["date"].map(date.toordinal)
    if interview.choose(name, "weeks", WEEKS, default="calendar") == "deployment":
        interview.notes.append("Weeks count from each site's first day of recording in the year.")
        starts = ordinals.groupby([days["site"], days["year"]]).transform("min")
    else:
        earliest = min((day.month, day.day) for day in days["date"])
        # Not every year has a 29 February.
        month, day_of_month = (2, 28) if earliest == (2, 29) else earliest
        interview.notes.append(f"Week 1 starts on {day_of_month} {month_name[month]} in every year.")
        starts = days["year"].map(lambda year: date(year, month, day_of_month).toordinal())
    return (ordinals - starts) // 7 + 1


def _weekly_codes(weeks: "pd.DataFrame", reviews: Sequence[TextTable], interview: Interview) -> Array:
    """Code each surveyed week as 1 or 0, asking how to count those whose only clips are undecided."""
    codes = weeks["is_confirmed"].to_numpy().astype(np.int8)
    is_undecided = (weeks["has_clip"] & ~weeks["is_confirmed"]).to_numpy()
    undecided = int(is_undecided.sum())
    if not undecided:
        return codes

    why = f"{undecided:,} site-weeks have no confirmed clip, but some that are unreviewed or marked doubtful."
    counted_as = "no detection"
    if interview.choose(reviews[0].name, "unreviewed", UNREVIEWED, default=None, why=why) == "missing":
        codes[is_undecided] = MISSING
        counted_as = "not surveyed"
    interview.notes.append(f"{undecided:,} site-weeks with only undecided clips count as {counted_as}.")
    return codes


def _days_with_clips(
    reviews: Sequence[TextTable], deployed: Recorders, species: str, interview: Interview
) -> dict[SiteDay, bool]:
    """For each site and day that has a clip of the species, tell whether any of its clips is confirmed."""
    is_confirmed: dict[SiteDay, bool] = {}
    outside = []
    for table in reviews:
        for clip in clips.read(table, species, interview):
            site_day = _site_and_day(table, clip, deployed)
            if site_day is None:
                outside.append((table, clip))
            else:
                is_confirmed[site_day] = is_confirmed.get(site_day, False) or clip.is_confirmed

    if outside:
        table, clip = outside[0]
        why = (
            f"no recorder named '{'_'.join(clip.recorder_names[0])}' was running on {clip.heard_on}. "
            f"Clips like this: {len(outside):,}. Correct the log, or leave them out."
        )
        place = f"{table.name}, row {table.lines[clip.row]}"
        interview.choose(place, "outside", {"drop": "leave them out"}, default=None, why=why)
        interview.notes.append(f"Left out: {len(outside):,} clips outside the deployments.")
    return is_confirmed


def _site_and_day(table: TextTable, clip: Clip, deployed: Recorders) -> SiteDay | None:
    """Find the site and the day of effort that a clip belongs to, or None if no recorder of its name was running."""
    known_names = [name for name in clip.recorder_names if name in deployed.by_name]
    if not known_names:
        return None
    days = [clip.heard_on, clip.recording_began_on]
    if deployed.counts_by_recording:
        days.reverse()

    for day in days:
        sites = sorted({recorder.site for recorder in deployed.by_name[known_names[0]] if recorder.effort.get(day)})
        if len(sites) > 1:
            cause = f"this recording could be from {' or '.join(sites[:4])}."
            raise table.error(f"{cause} Give each recorder's file prefix in a column recorder.", clip.row)
        if sites:
            return sites[0], day
    return None
