import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.pagesizes import letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import CondPageBreak, Image, Paragraph, SimpleDocTemplate, Table

from ..pictures import INK, QUIET, RULE, WIDTH_INCHES, plain

WIDTH = WIDTH_INCHES * inch - 12


@cache
def _styles() -> dict[str, ParagraphStyle]:
    """In the fonts that Matplotlib ships, since a PDF's own lack most accents and signs."""
    for name in ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif-Bold"):
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
    text = ParagraphStyle("text", fontName="DejaVuSans", fontSize=9.5, leading=14, spaceAfter=7, textColor=INK)
    serif: dict[str, Any] = {"fontName": "DejaVuSerif-Bold"}
    small = ParagraphStyle("small", text, fontSize=8, leading=11, textColor=QUIET)
    cell = ParagraphStyle("cell", small, spaceAfter=0, leading=9.5, textColor=INK)
    return {
        "text": text,
        "remark": text,
        "source": small,
        "cell": cell,
        "number": ParagraphStyle("n", cell, alignment=2),
        "title": ParagraphStyle("title", text, fontSize=19, leading=24, **serif),
        "heading": ParagraphStyle("heading", text, fontSize=14, leading=18, spaceBefore=16, **serif),
        "lead": ParagraphStyle("lead", text, fontSize=11.5, leading=16, **serif),
        "caption": ParagraphStyle(
            "caption", small, fontName="DejaVuSans-Bold", textColor=INK, spaceBefore=5, spaceAfter=2
        ),
        "caution": ParagraphStyle(
            "caution", small, textColor=INK, backColor="#fbf0d6", borderPadding=3, spaceBefore=9, spaceAfter=9
        ),
    }


def _paragraph(text: str, kind: str) -> Paragraph:
    """ReportLab reads markup in a paragraph, some of which opens files."""
    return Paragraph(escape(plain(text)).replace("\n", "<br/>"), _styles()[kind])


def _table(block: dict[str, Any]) -> Table:
    rows = [
        [_paragraph(text[:200], "number" if is_number else "cell") for text, is_number in row]
        for row in (block["headings"], *block["rows"])
    ]
    style: Any = [("LINEBELOW", (0, 0), (-1, -1), 0.3, RULE), ("LINEBELOW", (0, 0), (-1, 0), 0.7, QUIET)]
    style += [(f"{side}PADDING", (0, 0), (-1, -1), 1.5) for side in ("TOP", "BOTTOM", "LEFT", "RIGHT")]
    return Table(rows, min(WIDTH / len(rows[0]), 1.3 * inch), style=style, repeatRows=1, hAlign="LEFT", spaceAfter=8)


def write(title: str, subtitle: str, blocks: Sequence[dict[str, Any]]) -> bytes:
    story: list[Any] = [_paragraph(title, "title"), _paragraph(subtitle, "source")]
    for block in blocks:
        if block["kind"] == "chart":
            across, down = ImageReader(io.BytesIO(block["png"])).getSize()
            scale = min(WIDTH / across, 8 * inch / down)
            story += [CondPageBreak(scale * down + 36), _paragraph(block["text"], "caption")]
            story.append(Image(io.BytesIO(block["png"]), scale * across, scale * down))
        elif block["kind"] == "table":
            story += [CondPageBreak(inch), _paragraph(block["title"], "caption"), _table(block)]
        else:
            story += [CondPageBreak(2 * inch * (block["kind"] == "heading")), _paragraph(block["text"], block["kind"])]

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont("DejaVuSans", 7.5)
        canvas.setFillColor(QUIET)
        canvas.drawString(inch + 6, 0.6 * inch, " ".join(plain(title).split())[-100:])
        canvas.drawRightString(letter[0] - inch - 6, 0.6 * inch, str(document.page))

    file = io.BytesIO()
    SimpleDocTemplate(file, pagesize=letter, title=plain(title), author="", lang="en").build(story, footer, footer)
    return file.getvalue()
