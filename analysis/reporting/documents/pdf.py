"""Writing a report as PDF, with ReportLab."""

import io
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from analysis.presentation import Chart, Table
from analysis.presentation.pictures import INK, QUIET, RULE, WIDTH_INCHES, printable

from .content import Document

FRAME_PADDING = 6
"""ReportLab's, in points, on each side of the page's text."""
WIDTH = WIDTH_INCHES * inch - 2 * FRAME_PADDING
SANS = "DejaVuSans"
SANS_BOLD = "DejaVuSans-Bold"
SERIF_BOLD = "DejaVuSerif-Bold"
LONGEST_CELL = 200
"""In characters. A row that is taller than a page cannot be laid out."""


def write(document: Document, pngs: Mapping[int, bytes]) -> bytes:
    """`pngs` has the picture of each chart, by its position among the blocks."""
    story = [_paragraph(document.title, "title"), _paragraph(document.subtitle, "source")]
    for position, block in enumerate(document.blocks):
        if isinstance(block, Chart):
            story += _chart(block, pngs[position])
        elif isinstance(block, Table):
            story += [platypus.CondPageBreak(inch), _paragraph(block.title, "caption"), _table(block)]
        else:
            if block.kind == "heading":
                # A heading does not stand alone at the foot of a page.
                story.append(platypus.CondPageBreak(2 * inch))
            story.append(_paragraph(block.text, block.kind))

    title = printable(document.title)

    def draw_footer(canvas: Any, template: Any) -> None:
        canvas.setFont(SANS, 7.5)
        canvas.setFillColor(QUIET)
        canvas.drawString(inch + FRAME_PADDING, 0.6 * inch, " ".join(title.split())[-100:])
        canvas.drawRightString(letter[0] - inch - FRAME_PADDING, 0.6 * inch, str(template.page))

    file = io.BytesIO()
    template = platypus.SimpleDocTemplate(file, pagesize=letter, title=title, author="", lang="en")
    template.build(story, onFirstPage=draw_footer, onLaterPages=draw_footer)
    return file.getvalue()


@cache
def _styles() -> dict[str, ParagraphStyle]:
    """Return the style of each kind of paragraph, in the fonts that Matplotlib ships. A PDF's own lack most accents."""
    for name in (SANS, SANS_BOLD, SERIF_BOLD):
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
    text = ParagraphStyle("text", fontName=SANS, fontSize=9.5, leading=14, spaceAfter=7, textColor=INK)
    small = ParagraphStyle("small", text, fontSize=8, leading=11, textColor=QUIET)
    cell = ParagraphStyle("cell", small, spaceAfter=0, leading=9.5, textColor=INK)
    return {
        "text": text,
        "remark": text,
        "source": small,
        "cell": cell,
        "number": ParagraphStyle("number", cell, alignment=TA_RIGHT),
        "title": ParagraphStyle("title", text, fontName=SERIF_BOLD, fontSize=19, leading=24),
        "heading": ParagraphStyle("heading", text, fontName=SERIF_BOLD, fontSize=14, leading=18, spaceBefore=16),
        "lead": ParagraphStyle("lead", text, fontName=SERIF_BOLD, fontSize=11.5, leading=16),
        "caption": ParagraphStyle("caption", small, fontName=SANS_BOLD, textColor=INK, spaceBefore=5, spaceAfter=2),
        "caution": ParagraphStyle(
            "caution", small, textColor=INK, backColor="#fbf0d6", borderPadding=3, spaceBefore=9, spaceAfter=9
        ),
    }


def _paragraph(text: str, style: str) -> platypus.Flowable:
    """The text is escaped because ReportLab reads markup in a paragraph, some of which opens files."""
    return platypus.Paragraph(escape(printable(text)).replace("\n", "<br/>"), _styles()[style])


def _chart(chart: Chart, png: bytes) -> list[platypus.Flowable]:
    """Return the chart with its caption, scaled to fit and kept on one page."""
    width, height = ImageReader(io.BytesIO(png)).getSize()
    scale = min(WIDTH / width, 8 * inch / height)
    room_for_caption = 36
    return [
        platypus.CondPageBreak(scale * height + room_for_caption),
        _paragraph(chart.caption, "caption"),
        platypus.Image(io.BytesIO(png), scale * width, scale * height),
    ]


def _table(table: Table) -> platypus.Flowable:
    cell_styles = ["number" if column.is_number else "cell" for column in table.columns]
    rows = []
    for texts in [table.header, *table.shown_rows()]:
        rows.append([_paragraph(text[:LONGEST_CELL], style) for text, style in zip(texts, cell_styles, strict=True)])

    # ReportLab names a range of cells by its corners, as (column, row), with -1 for the last.
    all_cells = ((0, 0), (-1, -1))
    header_cells = ((0, 0), (-1, 0))
    commands: list[Any] = [("LINEBELOW", *all_cells, 0.3, RULE), ("LINEBELOW", *header_cells, 0.7, QUIET)]
    for side in ("TOP", "BOTTOM", "LEFT", "RIGHT"):
        commands.append((f"{side}PADDING", *all_cells, 1.5))
    column_width = min(WIDTH / len(table.columns), 1.3 * inch)
    return platypus.Table(rows, column_width, style=commands, repeatRows=1, hAlign="LEFT", spaceAfter=8)
