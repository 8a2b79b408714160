"""A report's content: paragraphs, charts and tables in order. An issued report stores it as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from analysis.presentation import Chart, Column, Table
from analysis.presentation.table import TEXT

ROUNDED_NUMBER = "s"
"""The format of a stored table's numbers, which are text already."""


class Paragraph(NamedTuple):
    kind: str
    """heading, lead, text, remark, caution or source."""
    text: str


Block = Paragraph | Chart | Table


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: list[Block]
    runs: list[str] = field(default_factory=list)
    """The IDs of the published runs that it shows."""

    def as_dict(self) -> dict[str, Any]:
        blocks = [_dump_block(block) for block in self.blocks]
        return {"title": self.title, "subtitle": self.subtitle, "blocks": blocks, "runs": self.runs}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        blocks = [_load_block(block) for block in content["blocks"]]
        return cls(content["title"], content["subtitle"], blocks, content.get("runs", []))


def _dump_block(block: Block) -> dict[str, Any]:
    if isinstance(block, Chart):
        return {"kind": "chart", "chart": block.as_dict(), "text": block.caption}
    if isinstance(block, Paragraph):
        return block._asdict()

    # A table is stored as it was shown. Each cell is its text, and whether it is a number.
    are_numbers = [column.is_number for column in block.columns]
    headings, *rows = (list(zip(texts, are_numbers, strict=True)) for texts in [block.header, *block.shown_rows()])
    return {"kind": "table", "title": block.title, "headings": headings, "rows": rows}


def _load_block(content: Mapping[str, Any]) -> Block:
    if content["kind"] == "chart":
        return Chart.from_dict(content["chart"])
    if content["kind"] != "table":
        return Paragraph(content["kind"], content["text"])

    columns = [Column(title, ROUNDED_NUMBER if is_number else TEXT) for title, is_number in content["headings"]]
    rows = [[text for text, _ in row] for row in content["rows"]]
    return Table(content["title"], columns, rows)
