import io
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.shared import Inches, Pt

from ..pictures import WIDTH_INCHES, plain

_STYLES = {"heading": "Heading 1", "caution": "Quote"}


def _caption(document: Any, text: str) -> None:
    document.add_paragraph(plain(text), "Caption").paragraph_format.keep_with_next = True


def _table(document: Any, block: dict[str, Any]) -> None:
    table = document.add_table(0, len(block["headings"]), "Light Shading")
    for row in (block["headings"], *block["rows"]):
        for cell, (text, is_number) in zip(table.add_row().cells, row, strict=True):
            (paragraph,) = cell.paragraphs
            paragraph.add_run(plain(text)).font.size = Pt(9)
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if is_number else None
    # python-docx has no call for repeating a header on each page.
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.add_paragraph()


def write(title: str, subtitle: str, blocks: Sequence[dict[str, Any]]) -> bytes:
    document, file = docx.Document(), io.BytesIO()
    about, page = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = plain(title)[:255], "", ""
    page.left_margin = page.right_margin = Inches(1)
    document.add_heading(plain(title), 0)
    document.add_paragraph(plain(subtitle), "Subtitle")
    for block in blocks:
        if block["kind"] == "chart":
            _caption(document, block["text"])
            picture = document.add_picture(io.BytesIO(block["png"]), Inches(WIDTH_INCHES))
            picture._inline.docPr.set("descr", plain(block["text"]))
        elif block["kind"] == "table":
            _caption(document, block["title"])
            _table(document, block)
        else:
            run = document.add_paragraph(style=_STYLES.get(block["kind"])).add_run(plain(block["text"]))
            run.bold, run.font.size = block["kind"] == "lead" or None, Pt(9) if block["kind"] == "source" else None
    document.save(file)
    return file.getvalue()
