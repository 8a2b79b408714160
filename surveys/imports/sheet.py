"""A table read by its plan: cells into values, and faults back to their row and column."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from surveys.formats import values
from surveys.formats.clocks import doubt_about, read_clocks
from surveys.formats.dates import AmbiguousDates, read_dates
from surveys.formats.sheets import unguard
from surveys.formats.tables import Table
from surveys.models import NestTree, Station, StudyArea, Territory

from .layouts import LAYOUTS, Column
from .plans import Plan, code_of
from .report import Report
from .spellings import key_of

_MODELS: dict[str, Any] = {"territory": Territory, "station": Station, "tree": NestTree}
_EXPECTED = {"whole": "a whole number", "number": "a number", "day": "a date", "clock": "a time of day"}
# The fields of records that other columns stand for.
_STANDS_FOR = {"started_at": "date", "ended_at": "minutes", "count": "young", "attempt": "tree"}


class Fault(NamedTuple):
    text: str


def codes_of(model: Any, area: StudyArea) -> dict[str, Any]:
    return {key_of(code): key for code, key in model.objects.filter(study_area=area).values_list("code", "id")}


class Sheet:
    def __init__(self, table: Table, plan: Plan, area: StudyArea, report: Report) -> None:
        self.table, self.plan, self.area, self.report = table, plan, area, report
        self.layout = LAYOUTS[plan["kind"]]
        self.places = {name: table.header.index(title) for name, title in plan["columns"].items()}
        self.unused = [at for at in range(len(table.header)) if at not in self.places.values()]
        numeric = (at for name, at in self.places.items() if self.layout.columns[name].type == "number")
        self._mark = table.decimal_mark([*numeric])

    def say(self, level: str, row: int | None, field: str, text: str) -> None:
        field = field if field in self.places else _STANDS_FOR.get(field, field)
        title = self.plan["columns"].get(field) or (
            self.layout.columns[field].label if field in self.layout.columns else ""
        )
        self.report.add(level, self.table, row, title, text)

    def say_all(self, level: str, row: int, faults: Mapping[str, list[str]]) -> None:
        for field, texts in faults.items():
            self.say(level, row, field.rpartition(".")[2], " ".join(texts))

    def count(self, outcome: str, kind: str = "") -> None:
        self.report.counts[kind or self.layout.name][outcome] += 1

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each sound row's place and values, without those that are missing. The others are reported."""
        try:
            meanings = [
                (name, at, self._meanings(self.layout.columns[name], set(self.table.column(at))))
                for name, at in self.places.items()
            ]
        except AmbiguousDates as error:
            return self.say("error", None, "date", f"{error}. Say which it is.")
        fixed = {
            name: self._meanings(self.layout.columns[name], {text})[text] for name, text in self.plan["fixed"].items()
        }
        faults = {name: found.text for name, found in fixed.items() if isinstance(found, Fault)}
        required = [name for name, column in self.layout.columns.items() if column.required]
        faults |= {
            name: "Choose its column, or give one value for all rows."
            for name in required
            if name not in (*self.places, *fixed)
        }
        for name, text in faults.items():
            self.say("error", None, name, text)
        fixed = {name: value for name, value in fixed.items() if value is not None}
        for row, cells in enumerate([] if faults else self.table.rows):
            self.report.step()
            found, is_sound = dict(fixed), True
            for name, at, meaning in meanings:
                if type(value := meaning[cells[at]]) is Fault:
                    self.say("error", row, name, value.text)
                    is_sound = False
                elif value is not None:
                    found[name] = value
            for name in required if is_sound else ():
                if name not in found:
                    self.say("error", row, name, "This is missing.")
                    is_sound = False
            if is_sound:
                yield row, found

    def _meanings(self, column: Column, cells: set[str]) -> dict[str, Any]:
        """Each different cell's value, Fault, or None where it is missing."""
        is_code = column.name == "code" or column.type in _MODELS
        # A territory can be called NA.
        given = {
            cell
            for cell in cells
            if cell and not (values.is_missing(cell) and not (is_code and column.required and cell.isalpha()))
        }
        found: dict[str, Any] = dict.fromkeys(cells)
        for cell, value in self._read(column, given).items():
            found[cell] = Fault(self._cause(column, cell)) if value is None else None if value == "" else value
        return found

    def _read(self, column: Column, cells: set[str]) -> Mapping[str, Any]:
        match column.type:
            case "day":
                return read_dates(cells, self.plan["order"] or None, self.table.epoch)
            case "clock":
                return read_clocks(cells)
            case "whole" | "number":
                read = {cell: values.number(cell, self._mark) for cell in cells}
                return read if column.type == "number" else {c: _whole(c, n) for c, n in read.items()}
            case "choice":
                codes = {cell: code_of(self.plan, column.name, cell) for cell in cells}
                is_flag = "yes" in column.choices
                return {cell: code == "yes" if is_flag and code else code for cell, code in codes.items()}
            case "territory" | "station" | "tree":
                known = codes_of(_MODELS[column.type], self.area)
                return {cell: known.get(key_of(unguard(cell))) for cell in cells}
        return {cell: unguard(cell) if self.table.is_text else cell for cell in cells}

    def _cause(self, column: Column, cell: str) -> str:
        if column.type in _MODELS:
            advice = "Import it first."
            if column.type == "territory" and self.layout.name == "visits":
                advice = "Import it first, or choose to add new territories (--add-territories)."
            return f"No {_MODELS[column.type]._meta.verbose_name} has the code '{cell[:40]}'. {advice}"
        if column.type == "choice":
            return (
                f"'{cell[:40]}' is an unknown code. Say which it means of: {', '.join(filter(None, column.choices))}."
            )
        if column.type == "number" and values.number(cell, ".") is not None:
            return f"The comma in '{cell[:40]}' could mark decimals or thousands. Write it without."
        if column.type == "clock" and (doubt := doubt_about(cell)):
            return doubt
        return f"'{cell[:40]}' is not {_EXPECTED[column.type]}."


def _whole(cell: str, number: float | None) -> int | None:
    if (plain := values.whole_number(cell)) is not None:
        return plain
    return (
        int(number)
        if number is not None and "e" not in cell.lower() and number == math.floor(number) and abs(number) < 1e9
        else None
    )
