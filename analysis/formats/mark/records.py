"""The records and comments of a MARK .inp file, before any meaning is given to them.

A record is a history and some numbers, ended by a semicolon. A comment on the same line names it:

    /* band 1387 */ 0110 1 0 23.5;
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from urllib.parse import unquote

import numpy as np

from analysis.engine.arrays import Floats
from analysis.formats.columns import MAX_TEXT
from analysis.formats.occasions import check_cells
from surveys.formats import values
from surveys.formats.errors import FileError

MAX_FREQUENCY = 1e9

# A whole comment, the start of one that never ends, a semicolon, a line end, or a field.
_TOKEN = re.compile(r"/\*.*?\*/|/\*|;|\n|(?:[^\s;/]|/(?!\*))+", re.DOTALL)
_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_RECORD = re.compile(r"^\s*(/\*[^\n]{0,200}?\*/\s*)?[01.]{2,}([ \t]+-?[\d.]+)+[ \t]*;", re.MULTILINE)
# Loose on purpose: a history with one wrong code gets a better message later than a stray remark gets here.
_LIKE_A_HISTORY = re.compile("[0-9A-Z.]+|.*[0.].*")
_LEGEND_ENTRY = re.compile(r"owlsite (\w+) = (.*)")


@dataclass
class Record:
    line: int = 0
    """The line of the first field, or 0 while there is none."""
    fields: list[str] = field(default_factory=list)
    comment: str = ""


@dataclass(frozen=True)
class InpFile:
    name: str
    header: list[str]
    """The comments above the first record."""
    records: list[Record]
    histories: list[str]
    numbers: Floats
    """Of shape (records, fields after the history), with NaN for a dot."""
    legend: dict[str, str]
    """What a file that Owlsite wrote says of itself, in comments such as `owlsite kind = captures`."""

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.records[row].line}"

    def record_name(self, row: int, unnamed: str) -> str:
        """Name a record by its comment, or else by `unnamed` and its line, as in 'on line 7'."""
        record = self.records[row]
        # Owlsite percent-encodes the names that it writes.
        name = unquote(record.comment) if self.legend else record.comment
        return name[:MAX_TEXT] or f"{unnamed} {record.line}"


def looks_like_mark(text: str) -> bool:
    """Tell whether a .txt file starts as a MARK file does."""
    start = text.lstrip()[:2000]
    return start.lower().startswith(("/*", "nest survival")) or bool(_RECORD.match(start))


def read_legend(header: list[str]) -> dict[str, str]:
    matches = map(_LEGEND_ENTRY.fullmatch, header)
    return {match[1]: match[2] for match in matches if match}


def split_records(name: str, text: str) -> tuple[list[str], list[Record]]:
    """Split a file into the comments above its first record, and its records."""
    header: list[str] = []
    records: list[Record] = []
    current = Record()
    line = 1
    last_record_ended_on = 0
    # In a file with no semicolons, each line is a record.
    has_semicolons = ";" in _COMMENT.sub("", text)

    # One loop with no calls, since a large file has millions of tokens.
    for match in _TOKEN.finditer(text + "\n"):
        token = match[0]
        if token == "/*":
            raise FileError(f"{name}, line {line}: a comment is opened with /* and never closed.")
        if token.startswith("/*"):
            comment = " ".join(token[2:-2].split())
            if "\n" in token and not current.fields:
                # A comment of several lines names no record.
                if not records:
                    header.append(comment)
            elif last_record_ended_on == line and not current.fields and not records[-1].comment:
                records[-1].comment = comment
            elif not current.comment:
                current.comment = comment
        elif token not in (";", "\n"):
            current.line = current.line or line
            if current.fields:
                current.fields.append(token)
            else:
                # A comma may part the history from its numbers.
                current.fields += [part for part in token.split(",", 1) if part]
        elif not current.fields:
            # The line held a comment at most.
            if current.comment and not records:
                header.append(current.comment)
            current = Record()
        elif token == ";" or not has_semicolons:
            records.append(current)
            last_record_ended_on = line
            current = Record()
        line += token.count("\n")

    if current.fields:
        raise FileError(f"{name}, line {current.line}: the last record has no semicolon. Is the file cut short?")
    for record in records:
        record.fields[1:] = _without_commas(record.fields[1:])
    return header, records


def _without_commas(fields: list[str]) -> list[str]:
    # One field with commas is a list of fields; among several, a comma is a decimal mark or trails a field.
    if len(fields) == 1:
        fields = fields[0].split(",")
    return [text.strip(",") for text in fields if text != ","]


def parse_histories(name: str, header: list[str], records: list[Record]) -> InpFile:
    """Check that every record is a history of the same length with as many numbers after it, and read the numbers."""
    if not records:
        raise FileError(f"{name}: the file holds no histories.")
    histories = [record.fields[0] for record in records]
    if histories[0].casefold() in ("ch", "history", "id"):
        raise FileError(f"{name}: this is a table with a header, not a MARK input file. Save it as CSV.")
    for record, history in zip(records, histories, strict=True):
        if not _LIKE_A_HISTORY.fullmatch(history):
            raise FileError(f"{name}, line {record.line}: '{history[:40]}' is no history. Put remarks in /* */.")
    require_alike(name, records, [len(record.fields) - 1 for record in records], "numbers after the history")
    require_alike(name, records, [len(history) for history in histories], "occasions")

    first = records[0]
    if len(first.fields) < 2:
        raise FileError(f"{name}, line {first.line}: each history needs a frequency after it, as in '0110 1;'.")
    check_cells(name, len(records), len(histories[0]) + len(first.fields))
    return InpFile(name, header, records, histories, read_numbers(name, records), read_legend(header))


def require_alike(name: str, records: list[Record], sizes: list[int], what: str) -> None:
    """Refuse the first record whose size, a count of `what`, is not the commonest."""
    usual = Counter(sizes).most_common(1)[0][0]
    for record, size in zip(records, sizes, strict=True):
        if size != usual:
            cause = f"{record.fields[0][:40]} has {size} {what}, where others have {usual}."
            if size > usual and what != "occasions":
                cause += " Is a semicolon missing?"
            raise FileError(f"{name}, line {record.line}: {cause}")


def read_numbers(name: str, records: list[Record]) -> Floats:
    """Read the fields after each history as numbers, of which the first must be a frequency."""
    cells = {cell for record in records for cell in record.fields[1:]}
    mark = values.decimal_mark(cells, " ")
    number_of_cell = values.numbers(cells, mark)
    if number_of_cell is None:
        raise _first_non_number(name, records, mark)

    for record in records:
        if not number_of_cell[record.fields[1]].is_integer():
            raise _frequency_error(name, record, "is not a whole number")
    for record in records:
        if abs(number_of_cell[record.fields[1]]) >= MAX_FREQUENCY:
            raise _frequency_error(name, record, "is too large")
    rows = []
    for record in records:
        rows.append([number_of_cell[cell] for cell in record.fields[1:]])
    return np.array(rows, dtype=float)


def _first_non_number(name: str, records: list[Record], mark: str | None) -> FileError:
    cells = ((record.line, cell) for record in records for cell in record.fields[1:])
    line, cell = next((line, cell) for line, cell in cells if values.numbers([cell], mark) is None)
    return FileError(f"{name}, line {line}: '{cell[:40]}' is not a number.")


def _frequency_error(name: str, record: Record, fault: str) -> FileError:
    return FileError(f"{name}, line {record.line}: the frequency {record.fields[1][:40]} {fault}.")
