"""Guessing, from a table's name and column titles, what kind of records it holds and which column fills each field."""

import re

from surveys.formats.dates import split_time
from surveys.formats.times import read_clock

from .layouts import LAYOUTS, ImportLayout
from .outlines import Outline, titles_by_folded
from .spellings import column_spellings, folded

# A layout scores one point for each field that finds a column, adjusted by these.
MISSING_COLUMN_PENALTY = 1.5
NAME_BONUS = 4
MIN_SCORE = 0.5

_MIDNIGHT = re.compile(r"0?0:00(:00(\.0+)?)?Z?|12:00(:00)? ?AM", re.IGNORECASE)


def match_columns(layout: ImportLayout, outline: Outline, remembered: dict[str, str]) -> dict[str, str]:
    """Return the title of the column that fills each field, for the fields that seem to have one.

    `remembered` has the titles that earlier imports used for the fields. Those come before any guess.
    """
    titles = titles_by_folded(outline)
    matched = {}
    for name, title in remembered.items():
        if folded(title) in titles and name in layout.columns:
            matched[name] = titles[folded(title)]

    unmatched_titles = {key: title for key, title in titles.items() if title not in matched.values()}
    spellings = {name: column_spellings(layout.name, name, column.label) for name, column in layout.columns.items()}
    # Every field tries its likeliest spelling before any tries its second, so a title goes to the field it suits best.
    for rank in range(max(map(len, spellings.values()))):
        for name, candidates in spellings.items():
            if name not in matched and rank < len(candidates) and candidates[rank] in unmatched_titles:
                matched[name] = unmatched_titles.pop(candidates[rank])

    if "code" in layout.columns and "code" not in matched and "name" in titles:
        # A GPS gives a waypoint a name and no other code.
        matched["code"] = titles["name"]
    if layout.name == "visits":
        _correct_visit_columns(matched, outline)
    return matched


def _correct_visit_columns(matched: dict[str, str], outline: Outline) -> None:
    """Correct, in place, the matches of a table of visits where a title alone misleads."""
    # With no x beside it, y is the statistician's name for what was found.
    if "result" not in matched and "longitude" not in matched and folded(matched.get("latitude", "")) == "y":
        matched["result"] = matched.pop("latitude")
    # Beside a result, a row is a visit, and so its one time is the visit's start.
    if "result" in matched and "started_at" not in matched and folded(matched.get("observed_at", "")) == "time":
        matched["started_at"] = matched.pop("observed_at")
    # One column may hold both the date and the start.
    datetime_titles = [column["title"] for column in outline["columns"] if _are_dates_with_times(column["cells"])]
    if "date" not in matched and matched.get("started_at") in datetime_titles:
        matched["date"] = matched["started_at"]
    if "started_at" not in matched and matched.get("date") in datetime_titles:
        matched["started_at"] = matched["date"]


def _are_dates_with_times(cells: list[str]) -> bool:
    if not cells or len(cells[0]) <= len("2024-12-31"):
        return False
    if not read_clock(cells[0]) and "T" not in cells[0]:
        return False
    # Databases write a date that has no time with 00:00:00 after it.
    times = [split_time(cell)[1] for cell in cells]
    return not all(_MIDNIGHT.fullmatch(time) for time in times)


def kinds_in_name(outline: Outline) -> list[str]:
    """Return the kinds of record that the sheet's name mentions, or else those that the file's name does."""
    full_name = outline["name"]  # As in "old.xlsx, Visits".
    sheet_name = full_name.rpartition(", ")[2]
    for name in (folded(sheet_name), folded(full_name)):
        kinds = [kind for kind in LAYOUTS if _stem(kind) in name]
        if kinds:
            return kinds
        if name.startswith("sites"):
            return ["territories"]
        if name == "about":
            # The sheet that explains a template holds no records, whatever the file is called.
            return []
    return []


def _stem(kind: str) -> str:
    """Drop the ending of a longer plural, so that `capture` and `captures` both contain it."""
    return folded(kind)[:-2] if len(kind) > 6 else folded(kind)


def likeliest_kind(outline: Outline) -> str:
    """Return the name of the layout that fits the table best, or "" if none fits well enough."""
    named_kinds = kinds_in_name(outline)
    scores = {}
    for kind, layout in LAYOUTS.items():
        # Any table with a territory would pass for covariates.
        if kind != "covariates" or kind in named_kinds:
            scores[kind] = _score(layout, outline, is_named=kind in named_kinds)
    best = max(scores, key=lambda kind: scores[kind])
    return best if scores[best] > MIN_SCORE else ""


def _score(layout: ImportLayout, outline: Outline, is_named: bool) -> float:
    matched = match_columns(layout, outline, {})
    missing = sum(column.required and name not in matched for name, column in layout.columns.items())
    # A table with dates is of visits, even if it also has a year and a status.
    if layout.name == "summaries" and "date" in match_columns(LAYOUTS["visits"], outline, {}):
        missing += 1
    score = len(matched) - MISSING_COLUMN_PENALTY * missing
    if is_named and matched:
        score += NAME_BONUS
    # A tie goes to the layout with fewer columns.
    return score - len(layout.columns) / 1000
