"""Parsing the text in a cell as a missing value, a number or a category."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", ".", "-", "–", "—"})

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
# A number with its thousands marked, as in 1,234.5 or 1'234,5, under each decimal mark.
_GROUPED_NUMBER = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d+)?", re.ASCII),
}
# At most two zeros may follow the mark, since 3,000 could be three thousand.
_WHOLE_NUMBER = re.compile(r"([-+]?\d{1,9})([.,]0{1,2})?", re.ASCII)
_WITH_SMALL_EXPONENT = re.compile(r"[-+]?\d([.,]\d+)?e\+?0?[0-8]", re.ASCII | re.IGNORECASE)
# The typographic minus sign, fixed spaces and curly apostrophe.
_TO_ASCII = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "’": "'"})


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING_WORDS


def is_total(cell: str) -> bool:
    """Say whether a cell is the label of a row of totals, such as `Totals:`."""
    return cell.casefold().rstrip(":s") in ("total", "grand total", "sum")


def single_spaced(text: str) -> str:
    return " ".join(text.split())


def whole_number(cell: str) -> int | None:
    """Return the value of a cell such as `3`, `3.0`, `-3,00` or `1.7E+01`, or None for anything else."""
    cell = cell.translate(_TO_ASCII)
    if _WITH_SMALL_EXPONENT.fullmatch(cell):
        exact = Decimal(cell.replace(",", "."))
        # With fewer digits than its value has, as in 1.7E+03, a spreadsheet may have rounded it.
        has_every_digit = int(exact.as_tuple().exponent) <= 0
        return int(exact) if exact == int(exact) and has_every_digit else None
    match = _WHOLE_NUMBER.fullmatch(cell)
    return int(match[1]) if match else None


def _number_with_mark(cell: str, mark: str) -> float | None:
    cell = cell.translate(_TO_ASCII)
    if _GROUPED_NUMBER[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    if not _PLAIN_NUMBER.fullmatch(cell):
        return None
    value = float(cell)
    return value if math.isfinite(value) else None


def number(cell: str, mark: str | None) -> float | None:
    """Return a cell's value under a decimal mark, "." or ",", or None if it is not a finite number.

    If the mark is not known, a cell with a comma is not taken for a number.
    """
    if mark is None and "," in cell:
        return None
    return _number_with_mark(cell, mark or ".")


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that a file's cells show, or None if they conflict or `1,234` could be read both ways."""
    needs_point = False
    needs_comma = False
    has_ambiguous_comma = False
    for cell in {cell for cell in cells if "," in cell or "." in cell}:
        reads_with_point = _number_with_mark(cell, ".") is not None
        reads_with_comma = _number_with_mark(cell, ",") is not None
        if reads_with_point and reads_with_comma:
            has_ambiguous_comma = has_ambiguous_comma or "," in cell
        elif reads_with_point:
            needs_point = True
        elif reads_with_comma:
            needs_comma = True

    if needs_point and needs_comma:
        return None
    if needs_point:
        return "."
    if needs_comma:
        return ","
    if has_ambiguous_comma:
        # Spreadsheets separate cells by semicolons where the comma marks decimals.
        return "," if delimiter == ";" else None
    return "."


def numbers(cells: Iterable[str], mark: str | None) -> dict[str, float] | None:
    """Return the value of each distinct cell, with NaN for a missing one, or None unless all are numbers."""
    values = {}
    for cell in set(cells):
        value = math.nan if is_missing(cell) else number(cell, mark)
        if value is None:
            return None
        values[cell] = value
    return values


def categories(cells: Iterable[str]) -> dict[str, str]:
    """Return the category of each distinct cell, with "" for a missing one.

    Cells that differ only in case or spacing are one category, which takes the commonest spelling.
    """
    counts = Counter(cells)
    keys = {cell: single_spaced(cell).casefold() for cell in counts}
    commonest_spelling: dict[str, str] = {}
    for cell, _ in counts.most_common():
        commonest_spelling.setdefault(keys[cell], single_spaced(cell))
    return {cell: "" if is_missing(cell) else commonest_spelling[keys[cell]] for cell in counts}
