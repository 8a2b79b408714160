"""What is known of an uploaded file, and how its tables are to be read.

An outline has a table's `name`, number of `rows`, and for each of its `columns` the first different cells.
A plan has a table's `kind` ("" to skip it), `columns` and `fixed` values by field, `codes` by field and cell,
the `order` of its dates, and whether a table of visits `adds_territories` that the study area lacks.
With `has_night_dates`, a visit begun in the small hours has the date of the evening before.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

from surveys.formats import places
from surveys.formats.clocks import read_clock
from surveys.formats.dates import AmbiguousDates, read_dates, split_time
from surveys.formats.tables import Limits, Table, read_tables
from surveys.formats.values import is_missing

from .layouts import LAYOUTS, Layout
from .spellings import column_spellings, folded, guess_code, key_of

LIMITS = Limits(bytes=90_000_000, cells=20_000_000)
MOST_CODES, MOST_TABLES, MOST_COLUMNS = 40, 30, 200
_OF_ONE_FILE = ("territory", "date", "year", "tree", "band_number", "bird", "code", "name")
"""A value of these for all rows is not remembered, since the next file will be of another."""
_MIDNIGHT = re.compile(r"0?0:00(:00(\.0+)?)?Z?|12:00(:00)? ?AM", re.IGNORECASE)
Outline = dict[str, Any]
Plan = dict[str, Any]


def tables_in(name: str, content: bytes, crs: str | None) -> list[Table]:
    """Raises FileError."""
    found = places.read_places(name, content, crs) if places.is_places(content) else read_tables(name, content, LIMITS)
    if len(found) > MOST_TABLES or any(len(table.header) > MOST_COLUMNS for table in found):
        raise found[0].error(f"a file can have at most {MOST_TABLES} tables of {MOST_COLUMNS} columns.")
    return [_with_date_column(table) for table in found]


def _with_date_column(table: Table) -> Table:
    """A table that has a year, a month and a day but no date gains a column that joins them."""
    year, month, day = table.find("year"), table.find("month"), table.find("day")
    if year is None or month is None or day is None or any("date" in folded(title) for title in table.header):
        return table
    rows = []
    for row in table.rows:
        # A year of two digits could be taken for the day, so it is left for the check to refuse.
        joined = f"{row[year]}-{row[month]}-{row[day]}" if len(row[year]) == 4 else row[year]
        rows.append([*row, joined])
    return replace(table, header=[*table.header, "date"], rows=rows)


def outline(table: Table) -> Outline:
    columns = []
    for at, title in enumerate(table.header):
        cells = [cell for cell in dict.fromkeys(table.column(at)) if not is_missing(cell)]
        try:
            doubt = (
                ""
                if not cells or not any(mark in cells[0] for mark in "/.-") or len(cells[0]) > 25
                else read_dates(cells) and ""
            )
        except AmbiguousDates as error:
            doubt = str(error)
        columns.append({"title": title, "cells": [cell[:100] for cell in cells[:MOST_CODES]], "doubt": doubt})
    return {"name": table.name, "rows": len(table.rows), "columns": columns}


def _match(layout: Layout, known: Outline, remembered: dict[str, str]) -> dict[str, str]:
    titles = {folded(column["title"]): column["title"] for column in known["columns"]}
    matched = {
        name: titles[folded(title)]
        for name, title in remembered.items()
        if folded(title) in titles and name in layout.columns
    }
    free = {key: title for key, title in titles.items() if title not in matched.values()}
    spellings = {name: column_spellings(layout.name, name, column.label) for name, column in layout.columns.items()}
    for rank in range(max(map(len, spellings.values()))):
        for name, own in spellings.items():
            if name not in matched and rank < len(own) and own[rank] in free:
                matched[name] = free.pop(own[rank])
    if "code" in layout.columns and "code" not in matched and "name" in titles:
        # All that a GPS calls a waypoint.
        matched["code"] = titles["name"]
    if layout.name == "visits":
        _settle_visit_columns(matched, known)
    return matched


def _settle_visit_columns(matched: dict[str, str], known: Outline) -> None:
    """Correct the matches of a table of visits where a title alone misleads."""
    # With no x beside it, y is the statistician's name for what was found.
    if "result" not in matched and "longitude" not in matched and folded(matched.get("latitude", "")) == "y":
        matched["result"] = matched.pop("latitude")
    # Beside a result, a row is a visit, and so its one time is the visit's start.
    if "result" in matched and "started_at" not in matched and folded(matched.get("observed_at", "")) == "time":
        matched["started_at"] = matched.pop("observed_at")
    # One column may hold both the date and the start.
    timed = [column["title"] for column in known["columns"] if _has_times(column["cells"])]
    for name, other in (("date", "started_at"), ("started_at", "date")):
        if name not in matched and matched.get(other) in timed:
            matched[name] = matched[other]


def _has_times(cells: list[str]) -> bool:
    """Whether these are dates with times. Databases write a date that has no time with 00:00:00 after it."""
    if not cells or len(cells[0]) <= 10 or not (read_clock(cells[0]) or "T" in cells[0]):
        return False
    return not all(_MIDNIGHT.fullmatch(split_time(cell)[1]) for cell in cells)


def _named(known: Outline) -> list[str]:
    """The kinds that the sheet's name speaks of, or else the file's."""
    for called in map(folded, (known["name"].rpartition(", ")[2], known["name"])):
        found = [name for name in LAYOUTS if (folded(name)[:-2] if len(name) > 6 else folded(name)) in called]
        found = found or ["territories"] * called.startswith("sites")
        if found or called == "about":
            return found
    return []


def _likeliest(known: Outline) -> str:
    named = _named(known)
    has_dates = "date" in _match(LAYOUTS["visits"], known, {})

    def score(layout: Layout) -> float:
        matched = _match(layout, known, {})
        lacking = sum(column.required and name not in matched for name, column in layout.columns.items())
        # A table with dates is of visits, even if it also has a year and a status.
        if layout.name == "summaries" and has_dates:
            lacking += 1
        return len(matched) - 1.5 * lacking + 4 * (layout.name in named and bool(matched)) - len(layout.columns) / 1000

    # Any table with a territory would pass for covariates.
    best = max((own for own in LAYOUTS.values() if own.name != "covariates" or own.name in named), key=score)
    return best.name if score(best) > 0.5 else ""


def guess(known: Outline, earlier: Iterable[Plan], kind: str | None = None) -> Plan:
    """`earlier` are the study area's past plans, latest first. What they chose comes before any guess."""
    earlier, titles = list(islice(earlier, 200)), sorted(folded(column["title"]) for column in known["columns"])
    if kind is None:
        # Captures and resights can have the same columns, so a name that says which comes before what is remembered.
        usual = [plan["kind"] for plan in earlier if plan.get("titles") == titles and plan["kind"]]
        named = _named(known)
        kind = next((old for old in usual if old in named or not named), None) or _likeliest(known)
    plan: Plan = {"kind": kind, "titles": titles, "columns": {}, "fixed": {}, "codes": {}, "order": ""}
    alike = [old for old in earlier if old["kind"] == kind][::-1]
    if same := [old for old in alike if old.get("titles") == titles]:
        spelt = {folded(column["title"]): column["title"] for column in known["columns"]}
        plan |= {
            "columns": {name: spelt[folded(title)] for name, title in same[-1]["columns"].items()},
            "fixed": {name: text for name, text in same[-1]["fixed"].items() if name not in _OF_ONE_FILE},
        }
    elif kind:
        plan["columns"] = _match(
            LAYOUTS[kind], known, {name: title for old in alike for name, title in old["columns"].items()}
        )
    for old in alike:
        for name, codes in old["codes"].items():
            plan["codes"][name] = plan["codes"].get(name, {}) | codes
    return plan


def code_of(plan: Plan, name: str, cell: str) -> str | None:
    """What a cell of a coded column means; None if nobody has said."""
    chosen = plan["codes"].get(name, {}).get(key_of(cell))
    return guess_code(cell, LAYOUTS[plan["kind"]].columns[name].choices) if chosen is None else chosen
