"""A stored data set as a download, in the layout of another program or in Owlsite's own."""

from typing import NamedTuple

from django.utils.text import slugify

from analysis.catalog.codings import CODINGS
from analysis.formats.writers import as_zip, layouts_for
from analysis.models import DataSet
from surveys.editing import Invalid
from surveys.formats.table_writers import CSV

from . import frozen
from .describing import known_coding


class Download(NamedTuple):
    content: bytes
    file_name: str
    media_type: str


def download(data_set: DataSet, layout: str, is_bare: bool) -> Download:
    """Write a zip of the data's files and their R loader. With `is_bare`, a lone file comes unzipped."""
    data = frozen.thaw(data_set.content)
    layouts = layouts_for(data)
    if layout not in layouts:
        raise Invalid({"layout": [f"This data set can be written as {', '.join(layouts)}."]})
    written = layouts[layout].write(data)
    coding = known_coding(data_set)
    if coding:
        # No file's layout says whether a 1 is any owl or a pair.
        written.notes.insert(0, CODINGS[coding].key)

    # slugify would drop the en dash between two years, and run them together.
    stem = slugify(data_set.name.replace("–", "-")) or "histories"
    if not is_bare or len(written.files) > 1:
        return Download(as_zip(written), f"{stem}-{layout}.zip", "application/zip")
    ((name, content),) = written.files.items()
    if name.endswith(".csv"):
        return Download(content, f"{stem}-{name}", CSV)
    return Download(content, f"{stem}.{layout}", "text/plain; charset=utf-8")
