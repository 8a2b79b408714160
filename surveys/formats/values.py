"""What the text in a cell means: missing, a number, or a category."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", ".", "-", "–", "—"})

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{marks}]\d{{3}})+({re.escape(mark)}\d+)?", re.ASCII)
            for mark, marks in {".": ", '", ",": ". '"}.items()}  # fmt: skip
_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "’": "'"})


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING_WORDS


def is_total(cell: str) -> bool:
    return cell.casefold().rstrip(":s") in ("total", "grand total", "sum")


def whole_number(cell: str) -> int | None:
    """The value of a cell such as `3`, `3.0`, `-3,00` or `1.7E+01`; None for anything else."""
    cell = cell.translate(_TIDY)
    if re.fullmatch(r"[-+]?\d([.,]\d+)?e\+?0?[0-8]", cell, re.ASCII | re.IGNORECASE):
        exact = Decimal(cell.replace(",", "."))
        # With fewer digits than its value has, a spreadsheet may have rounded it.
        return int(exact) if exact == int(exact) and int(exact.as_tuple().exponent) <= 0 else None
    match = re.fullmatch(r"([-+]?\d{1,9})([.,]0{1,2})?", cell, re.ASCII)
    return int(match[1]) if match else None


def _number(cell: str, mark: str) -> float | None:
    """The value of a cell under one decimal mark."""
    cell = cell.translate(_TIDY)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) and math.isfinite(float(cell)) else None


def number(cell: str, mark: str | None) -> float | None:
    """With no known decimal mark, a cell with a comma is not taken for a number."""
    return None if mark is None and "," in cell else _number(cell, mark or ".")


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that a file's cells show. None where `1,234` could be read either way."""
    marked = {cell for cell in cells if "," in cell or "." in cell}
    readings = [(cell, _number(cell, "."), _number(cell, ",")) for cell in marked]
    points = any(point is not None and comma is None for _, point, comma in readings)
    commas = any(comma is not None and point is None for _, point, comma in readings)
    if points != commas:
        return "." if points else ","
    if points or any("," in cell and point is not None for cell, point, _ in readings):
        return "," if delimiter == ";" and not points else None
    return "."


def numbers(cells: Iterable[str], mark: str | None) -> dict[str, float] | None:
    """The value of each different cell, NaN where missing; None unless all are numbers.

    With no known decimal mark, a cell with a comma is not taken for a number.
    """
    values = {}
    for cell in set(cells):
        value = math.nan if is_missing(cell) else number(cell, mark)
        if value is None:
            return None
        values[cell] = value
    return values


def categories(cells: Iterable[str]) -> dict[str, str]:
    """Each different cell's category, empty where missing. Cells that differ in case take the commonest spelling."""
    counts = Counter(cells)
    spelling: dict[str, str] = {}
    keys = {cell: " ".join(cell.split()).casefold() for cell in counts}
    for cell, _ in counts.most_common():
        spelling.setdefault(keys[cell], " ".join(cell.split()))
    return {cell: "" if is_missing(cell) else spelling[keys[cell]] for cell in counts}
