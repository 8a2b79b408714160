"""A report's content, and writing it as PDF and as Word."""

from collections.abc import Iterable

from analysis.presentation import Chart, pictures

from .content import Block, Document, Paragraph

TYPES = {"pdf": "application/pdf", "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document"}


def write(document: Document, kinds: Iterable[str]) -> dict[str, bytes]:
    """Return the document as a file of each of these kinds, which are keys of TYPES."""
    # Their libraries are slow to load, and most requests write no document.
    from . import pdf, word

    # Drawing is most of the work, so each chart is drawn once for both kinds.
    pngs = {}
    for position, block in enumerate(document.blocks):
        if isinstance(block, Chart):
            pngs[position] = pictures.draw(block, "png")
    writers = {"pdf": pdf.write, "docx": word.write}
    return {kind: writers[kind](document, pngs) for kind in kinds}


__all__ = ["TYPES", "Block", "Document", "Paragraph", "write"]
