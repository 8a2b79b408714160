"""Writing a report as a Word file, with python-docx."""

import io
from collections.abc import Mapping

import docx
from docx.document import Document as WordFile
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.shared import Inches, Pt

from analysis.presentation import Chart, Table
from analysis.presentation.pictures import WIDTH_INCHES, printable

from .content import Document, Paragraph

STYLES = {"heading": "Heading 1", "caution": "Quote"}
SMALL = Pt(9)
LONGEST_PROPERTY = 255
"""python-docx refuses a longer title in the file's properties."""


def write(document: Document, pngs: Mapping[int, bytes]) -> bytes:
    """`pngs` has the picture of each chart, by its position among the blocks."""
    word = docx.Document()
    word.core_properties.title = printable(document.title)[:LONGEST_PROPERTY]
    # python-docx's template names itself in both.
    word.core_properties.author = ""
    word.core_properties.comments = ""
    page = word.sections[0]
    page.left_margin = Inches(1)
    page.right_margin = Inches(1)

    word.add_heading(printable(document.title), 0)
    word.add_paragraph(printable(document.subtitle), "Subtitle")
    for position, block in enumerate(document.blocks):
        if isinstance(block, Chart):
            _add_chart(word, block, pngs[position])
        elif isinstance(block, Table):
            _add_table(word, block)
        else:
            _add_paragraph(word, block)

    file = io.BytesIO()
    word.save(file)
    return file.getvalue()


def _add_paragraph(word: WordFile, paragraph: Paragraph) -> None:
    run = word.add_paragraph(style=STYLES.get(paragraph.kind)).add_run(printable(paragraph.text))
    if paragraph.kind == "lead":
        run.bold = True
    if paragraph.kind == "source":
        run.font.size = SMALL


def _add_caption(word: WordFile, text: str) -> None:
    word.add_paragraph(printable(text), "Caption").paragraph_format.keep_with_next = True


def _add_chart(word: WordFile, chart: Chart, png: bytes) -> None:
    _add_caption(word, chart.caption)
    picture = word.add_picture(io.BytesIO(png), Inches(WIDTH_INCHES))
    # python-docx has no call for a picture's alternative text.
    picture._inline.docPr.set("descr", printable(chart.caption))


def _add_table(word: WordFile, table: Table) -> None:
    _add_caption(word, table.title)
    word_table = word.add_table(0, len(table.columns), "Light Shading")
    for texts in [table.header, *table.shown_rows()]:
        for cell, column, text in zip(word_table.add_row().cells, table.columns, texts, strict=True):
            (paragraph,) = cell.paragraphs
            paragraph.add_run(printable(text)).font.size = SMALL
            if column.is_number:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    # Nor has it a call for repeating a header on each page.
    word_table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    word.add_paragraph()
