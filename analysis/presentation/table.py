"""The one kind of table. It holds values at full precision, and each column says how they are rounded for reading."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, NamedTuple, Self

TEXT = ""
REMARK = "remark"
"""Text that stands out beside an estimate, such as 'at the boundary'. The column shows no heading."""
ESTIMATE = "estimate"
"""Four decimals, or three significant digits for a very small or very large number."""
P_VALUE = "p"


class Column(NamedTuple):
    """`format` is one of the constants above, or a Python format for numbers, such as '.2f'."""

    title: str
    format: str = TEXT
    terminal_title: str | None = None
    """Its heading in a terminal, if that differs."""

    @property
    def is_number(self) -> bool:
        return self.format not in (TEXT, REMARK)

    @property
    def is_remark(self) -> bool:
        return self.format == REMARK

    def show(self, value: Any) -> str:
        """Return one of its values as text."""
        if value is None:
            return ""
        if not self.is_number:
            return str(value)
        if self.format == P_VALUE:
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        if self.format == ESTIMATE:
            is_ordinary = value == 0 or 0.001 <= abs(value) < 1e5
            return f"{value:.4f}" if is_ordinary else f"{value:.3g}"
        return format(value, self.format)


@dataclass(frozen=True)
class Table:
    """Rows of values under their columns. None is an empty cell."""

    title: str
    columns: list[Column]
    rows: list[list[Any]]
    is_summary: bool = False
    """Whether a page shows it unfolded however long it is."""

    @classmethod
    def of_objects(cls, title: str, columns: Mapping[str, Column], objects: Iterable[Any]) -> Self:
        """Make a table with a row for each object. `columns` is keyed by the attribute that each column shows."""
        rows = []
        for item in objects:
            rows.append([getattr(item, attribute) for attribute in columns])
        return cls(title, list(columns.values()), rows)

    @property
    def header(self) -> list[str]:
        return [column.title for column in self.columns]

    def shown_rows(self) -> list[list[str]]:
        """Return every cell as text, rounded for reading."""
        return [self._shown(row) for row in self.rows]

    def _shown(self, row: Sequence[Any]) -> list[str]:
        return [column.show(value) for column, value in zip(self.columns, row, strict=True)]

    def as_text(self) -> str:
        """Return the table for a terminal, with words aligned left and numbers right."""
        header = []
        for column in self.columns:
            header.append(column.title if column.terminal_title is None else column.terminal_title)
        lines = [header, *self.shown_rows()]

        alignments = []
        for column, cells in zip(self.columns, zip(*lines, strict=True), strict=True):
            side = ">" if column.is_number else "<"
            alignments.append(f"{side}{max(map(len, cells))}")

        text = [self.title]
        for line in lines:
            cells_aligned = "  ".join(map(format, line, alignments))
            text.append(f"  {cells_aligned}".rstrip())
        return "\n".join(text)

    def html_rows(self) -> str:
        """Return the rows as escaped HTML. A template's own loops are too slow for a dashboard's thousands of cells."""
        openings = [_opening_tag(column) for column in self.columns]
        blanks = ["—" if column.format == ESTIMATE else "" for column in self.columns]
        parts = []
        for row in self.shown_rows():
            parts.append("<tr>")
            for opening, text, blank in zip(openings, row, blanks, strict=True):
                parts.append(f"{opening}{escape(text) or blank}</td>")
            parts.append("</tr>")
        return "".join(parts)


def _opening_tag(column: Column) -> str:
    if column.is_number:
        return "<td>"
    if column.is_remark:
        return '<td class="words late">'
    return '<td class="words">'
