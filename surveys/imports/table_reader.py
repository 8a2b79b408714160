"""Reading one table by its plan: cells become Python values, and problems are reported by row and column."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from uuid import UUID

from surveys.editing.draft import Content
from surveys.formats import values
from surveys.formats.dates import AmbiguousDates, read_dates
from surveys.formats.table_writers import unguard
from surveys.formats.tables import TextTable
from surveys.formats.times import doubt_about, read_clocks
from surveys.models import NestTree, Station, StudyArea, Territory

from .layouts import LAYOUTS, ImportColumn
from .plans import Plan, code_of
from .report import ImportReport, Level
from .spellings import key_of

# The types of column whose cells hold the code of another record.
_REFERENCED_MODELS: dict[str, Any] = {"territory": Territory, "station": Station, "tree": NestTree}
TYPE_DESCRIPTIONS = {"whole": "a whole number", "number": "a number", "day": "a date", "clock": "a time of day"}
# Where a field has no column, its problems are shown at the column from which its value came.
_FALLBACK_COLUMNS = {"started_at": "date", "ended_at": "minutes", "count": "young", "attempt": "tree"}


class BadCell(NamedTuple):
    """Takes the place of the value of a cell that cannot be parsed."""

    message: str


class _ParsedColumn(NamedTuple):
    field: str
    position: int
    value_of_cell: dict[str, Any]


def ids_by_code(model: Any, area: StudyArea) -> dict[str, UUID]:
    """Return the IDs of a study area's records of one model, keyed by `key_of` their codes."""
    records = model.objects.filter(study_area=area).values_list("code", "id")
    return {key_of(code): record_id for code, record_id in records}


def is_missing_code(cell: str) -> bool:
    """Say whether a cell that must hold a code has none. A territory can be called NA, so any word is a code."""
    return values.is_missing(cell) and not cell.isalpha()


class TableReader:
    """One table of an import, with its plan and the report that its problems go to.

    Throughout, `row` is an index into `table.rows`. The user sees the row's number in the file, `line_of(row)`.
    """

    def __init__(self, table: TextTable, plan: Plan, area: StudyArea, report: ImportReport) -> None:
        self.table = table
        self.plan = plan
        self.area = area
        self.report = report
        self.layout = LAYOUTS[plan["kind"]]
        self.columns = {field: table.header.index(title) for field, title in plan["columns"].items()}
        """The index of the column of each field that has one."""
        self.unused_columns = [index for index in range(len(table.header)) if index not in self.columns.values()]
        numeric = [index for field, index in self.columns.items() if self.layout.columns[field].type == "number"]
        self._decimal_mark = table.decimal_mark(numeric)

    @property
    def has_night_dates(self) -> bool:
        """Whether the table gives a visit begun in the small hours the date of the evening before."""
        return bool(self.plan.get("has_night_dates"))

    def line_of(self, row: int) -> int:
        return self.table.lines[row]

    def add_problem(self, level: Level, row: int | None, field: str, text: str) -> None:
        """Report a problem at the field's column, or under the field's label if the table has no such column."""
        if field not in self.columns:
            field = _FALLBACK_COLUMNS.get(field, field)
        title = self.plan["columns"].get(field, "")
        if not title and field in self.layout.columns:
            title = self.layout.columns[field].label
        self.report.add(level, self.table, row, title, text)

    def add_problems(self, level: Level, row: int, messages: Mapping[str, list[str]]) -> None:
        """Report messages from the write path, whose keys are fields or paths such as `detections.0.sex`."""
        for path, texts in messages.items():
            field = path.rpartition(".")[2]
            self.add_problem(level, row, field, " ".join(texts))

    def count_new(self, kind: str = "", number: int = 1) -> None:
        """Count records that the import makes. They are of the table's kind, unless another is named."""
        self.report.counts[kind or self.layout.name]["new"] += number

    def count_existing(self, kind: str = "") -> None:
        """Count a record that the study area has already."""
        self.report.counts[kind or self.layout.name]["existing"] += 1

    def rows(self) -> Iterator[tuple[int, Content]]:
        """Yield the index and values of each valid row, and report the others. Missing values are left out."""
        try:
            columns = [self._parse_column(field, index) for field, index in self.columns.items()]
            fixed = self._parse_fixed_values()
        except AmbiguousDates as error:
            self.add_problem("error", None, "date", f"{error}. Say which it is.")
            return
        required = [field for field, column in self.layout.columns.items() if column.required]
        if not self._check_plan(fixed, required):
            return
        fixed = {field: value for field, value in fixed.items() if value is not None}

        # This loop visits every cell of the file, so it only looks up values that are parsed already.
        for row, cells in enumerate(self.table.rows):
            self.report.advance()
            content = dict(fixed)
            is_valid = True
            for field, position, value_of_cell in columns:
                value = value_of_cell[cells[position]]
                if type(value) is BadCell:
                    self.add_problem("error", row, field, value.message)
                    is_valid = False
                elif value is not None:
                    content[field] = value
            if not is_valid:
                continue
            for field in required:
                if field not in content:
                    self.add_problem("error", row, field, "This is missing.")
                    is_valid = False
            if is_valid:
                yield row, content

    def _check_plan(self, fixed: Content, required: list[str]) -> bool:
        """Report fixed values that are bad and required fields that have no source. Return True if there are none."""
        errors = {field: value.message for field, value in fixed.items() if isinstance(value, BadCell)}
        for field in required:
            if field not in self.columns and field not in fixed:
                errors[field] = "Choose its column, or give one value for all rows."
        for field, message in errors.items():
            self.add_problem("error", None, field, message)
        return not errors

    def _parse_column(self, field: str, index: int) -> _ParsedColumn:
        distinct_cells = set(self.table.column(index))
        return _ParsedColumn(field, index, self._parse_cells(self.layout.columns[field], distinct_cells))

    def _parse_fixed_values(self) -> Content:
        fixed = {}
        for field, text in self.plan["fixed"].items():
            fixed[field] = self._parse_cells(self.layout.columns[field], {text})[text]
        return fixed

    def _parse_cells(self, column: ImportColumn, cells: set[str]) -> dict[str, Any]:
        """Return the value of each distinct cell: None where it is missing, and a BadCell where it is invalid."""
        holds_codes = column.name == "code" or column.type in _REFERENCED_MODELS
        is_missing = is_missing_code if holds_codes and column.required else values.is_missing
        filled_cells = {cell for cell in cells if not is_missing(cell)}

        parsed: dict[str, Any] = dict.fromkeys(cells)
        for cell, value in self._convert(column, filled_cells).items():
            if value is None:
                parsed[cell] = BadCell(self._explain_bad_cell(column, cell))
            elif value != "":  # The empty choice means "not known".
                parsed[cell] = value
        return parsed

    def _convert(self, column: ImportColumn, cells: set[str]) -> Mapping[str, Any]:
        """Convert each cell to the column's type, or to None where that fails."""
        match column.type:
            case "day":
                return read_dates(cells, self.plan["order"] or None, self.table.epoch)
            case "clock":
                return read_clocks(cells)
            case "number":
                return {cell: values.number(cell, self._decimal_mark) for cell in cells}
            case "whole":
                return {cell: _whole_number(cell, self._decimal_mark) for cell in cells}
            case "choice":
                return {cell: self._choice(column, cell) for cell in cells}
            case "territory" | "station" | "tree":
                ids = ids_by_code(_REFERENCED_MODELS[column.type], self.area)
                return {cell: ids.get(key_of(unguard(cell))) for cell in cells}
        return {cell: unguard(cell) if self.table.is_text else cell for cell in cells}

    def _choice(self, column: ImportColumn, cell: str) -> str | bool | None:
        choice = code_of(self.plan, column.name, cell)
        is_boolean_field = "yes" in column.choices
        if choice and is_boolean_field:
            return choice == "yes"
        return choice

    def _explain_bad_cell(self, column: ImportColumn, cell: str) -> str:
        excerpt = cell[:40]
        if column.type in _REFERENCED_MODELS:
            noun = _REFERENCED_MODELS[column.type]._meta.verbose_name
            advice = "Import it first."
            if column.type == "territory" and self.layout.name == "visits":
                advice = "Import it first, or choose to add new territories (--add-territories)."
            return f"No {noun} has the code '{excerpt}'. {advice}"
        if column.type == "choice":
            choices = ", ".join(choice for choice in column.choices if choice)
            return f"'{excerpt}' is an unknown code. Say which it means of: {choices}."
        if column.type == "number" and values.number(cell, ".") is not None:
            return f"The comma in '{excerpt}' could mark decimals or thousands. Write it without."
        if column.type == "clock" and doubt_about(cell):
            return doubt_about(cell)
        return f"'{excerpt}' is not {TYPE_DESCRIPTIONS[column.type]}."


def _whole_number(cell: str, decimal_mark: str | None) -> int | None:
    """Parse a whole number, including one such as `1,200` that can be read only once the decimal mark is known."""
    whole = values.whole_number(cell)
    if whole is not None:
        return whole
    number = values.number(cell, decimal_mark)
    # An exponent that `whole_number` refused may hide digits that a spreadsheet rounded away.
    if number is None or "e" in cell.lower():
        return None
    if number == math.floor(number) and abs(number) < 1e9:
        return int(number)
    return None
