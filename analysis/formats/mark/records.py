"""The records and comments of a MARK .inp file, before any meaning is given to them."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from analysis.engine.arrays import Floats
from analysis.formats.occasions import check_cells
from surveys.formats import values
from surveys.formats.errors import FileError

MAX_FREQUENCY = 1e9

_TOKEN = re.compile(r"/\*.*?\*/|/\*|;|\n|(?:[^\s;/]|/(?!\*))+", re.DOTALL)
_RECORD = re.compile(r"^\s*(/\*[^\n]{0,200}?\*/\s*)?[01.]{2,}([ \t]+-?[\d.]+)+[ \t]*;", re.MULTILINE)


@dataclass
class Record:
    line: int
    fields: list[str]
    comment: str = ""


@dataclass(frozen=True)
class Inp:
    """`numbers` is (records, columns after the history), NaN for a dot. `header` has the comments above the records."""

    name: str
    header: list[str]
    records: list[Record]
    histories: list[str]
    numbers: Floats

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.records[row].line}"


def looks_like(text: str) -> bool:
    start = text.lstrip()[:2000]
    return start.lower().startswith(("/*", "nest survival")) or bool(_RECORD.match(start))


def parse(name: str, header: list[str], records: list[Record]) -> Inp:
    if not records:
        raise FileError(f"{name}: the file holds no histories.")
    if not re.search(r"[\d.]", records[0].fields[0]) and records[0].fields[0].casefold() in ("ch", "history", "id"):
        raise FileError(f"{name}: this is a table with a header, not a MARK input file. Save it as CSV.")
    for record in (record for record in records if not re.fullmatch("[0-9A-Z.]+|.*[0.].*", record.fields[0])):
        raise FileError(f"{name}, line {record.line}: '{record.fields[0][:40]}' is no history. Put remarks in /* */.")
    require_alike(name, records, [len(record.fields) - 1 for record in records], "numbers after the history")
    require_alike(name, records, [len(record.fields[0]) for record in records], "occasions")
    if len(records[0].fields) < 2:
        raise FileError(f"{name}, line {records[0].line}: each history needs a frequency after it, as in '0110 1;'.")
    check_cells(name, len(records), len(records[0].fields[0]) + len(records[0].fields))
    return Inp(name, header, records, [record.fields[0] for record in records], read_numbers(name, records))


def split(name: str, text: str) -> tuple[list[str], list[Record]]:
    """A comment names the record on whose line it stands."""
    header: list[str] = []
    records: list[Record] = []
    line, ended_on, current = 1, 0, Record(0, [])
    by_semicolon = ";" in re.sub(r"/\*.*?(\*/|\Z)", "", text, flags=re.DOTALL)
    for match in _TOKEN.finditer(text + "\n"):
        token = match[0]
        if token == "/*":
            raise FileError(f"{name}, line {line}: a comment is opened with /* and never closed.")
        if token.startswith("/*"):
            words = " ".join(token[2:-2].split())
            if "\n" in token and not current.fields:
                header += [] if records else [words]
            elif ended_on == line and not current.fields and not records[-1].comment:
                records[-1].comment = words
            else:
                current.comment = current.comment or words
        elif token not in (";", "\n"):
            current.line = current.line or line
            current.fields += [token] if current.fields else [part for part in token.split(",", 1) if part]
        elif current.fields and (token == ";" or not by_semicolon):
            records.append(current)
            ended_on, current = line, Record(0, [])
        elif not current.fields:
            header += [current.comment] if current.comment and not records else []
            current = Record(0, [])
        line += token.count("\n")
    if current.fields:
        raise FileError(f"{name}, line {current.line}: the last record has no semicolon. Is the file cut short?")
    for record in records:
        # One field with commas is a list of fields; among several, a comma is a decimal mark or trails a field.
        rest = record.fields[1:]
        record.fields[1:] = [
            part.strip(",") for part in (rest[0].split(",") if len(rest) == 1 else rest) if part != ","
        ]
    return header, records


def require_alike(name: str, records: list[Record], sizes: list[int], what: str) -> None:
    usual = Counter(sizes).most_common(1)[0][0]
    for record, size in zip(records, sizes, strict=True):
        if size != usual:
            hint = " Is a semicolon missing?" if size > usual and what != "occasions" else ""
            cause = f"{record.fields[0][:40]} has {size} {what}, where others have {usual}.{hint}"
            raise FileError(f"{name}, line {record.line}: {cause}")


def read_numbers(name: str, records: list[Record]) -> Floats:
    cells = {cell for record in records for cell in record.fields[1:]}
    mark = values.decimal_mark(cells, " ")
    found = values.numbers(cells, mark)
    if found is None:
        record, cell = next((r, c) for r in records for c in r.fields[1:] if values.numbers([c], mark) is None)
        raise FileError(f"{name}, line {record.line}: '{cell[:40]}' is not a number.")
    for record in (record for record in records if not found[record.fields[1]].is_integer()):
        raise FileError(f"{name}, line {record.line}: the frequency {record.fields[1][:40]} is not a whole number.")
    for record in (record for record in records if abs(found[record.fields[1]]) >= MAX_FREQUENCY):
        raise FileError(f"{name}, line {record.line}: the frequency {record.fields[1][:40]} is too large.")
    return np.array([[found[cell] for cell in record.fields[1:]] for record in records], dtype=float)
