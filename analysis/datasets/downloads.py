"""A data set as files for other programs."""

from django.utils.text import slugify

from analysis.codings import CODINGS
from analysis.formats.writers import as_zip, layouts_for
from analysis.models import DataSet
from surveys.editing import Invalid
from surveys.formats.sheets import CSV

from . import frozen
from .describing import known_coding


def download(data_set: DataSet, layout: str, is_bare: bool) -> tuple[bytes, str, str]:
    """Content, name and media type: a zip with the R loader or, where `is_bare` and there is one, the data file."""
    data = frozen.thaw(data_set.content)
    offered = layouts_for(data)
    if layout not in offered:
        raise Invalid({"layout": [f"This data set can be written as {', '.join(offered)}."]})
    written, stem = offered[layout].write(data), slugify(data_set.name.replace("–", "-")) or "histories"
    if coding := known_coding(data_set):
        # No file's layout says whether a 1 is any owl or a pair.
        written.notes.insert(0, CODINGS[coding].key)
    if not is_bare or len(written.files) > 1:
        return as_zip(written), f"{stem}-{layout}.zip", "application/zip"
    ((name, content),) = written.files.items()
    if name.endswith(".csv"):
        return content, f"{stem}-{name}", CSV
    return content, f"{stem}.{layout}", "text/plain; charset=utf-8"
