"""The files of an integrated population model: a table of counts, a table of young, and the marked birds."""

from pathlib import Path

from analysis.engine.data import Data, DataTable
from surveys.formats.errors import FileError

from .owlsite.plain_table import read_plain_table
from .reading import read_files, unpack
from .text import read_file, unreadable

_TABLE_STEMS = ("counts", "productivity")
_STEMS = (*_TABLE_STEMS, "marray", "histories")


def read_source(name: str, content: bytes, first_year: int | None) -> Data:
    """Read one file as a plain table if its name or its columns say that it is one, and otherwise as histories."""
    if Path(name).stem.casefold() in _TABLE_STEMS:
        return read_plain_table(name, content)
    table = _table_of_counts(name, content)
    if table is not None:
        return table
    return read_files({name: content}, first_year)


def _table_of_counts(name: str, content: bytes) -> DataTable | None:
    """Return the file as a table if it counts birds or young and holds no marked birds."""
    if name.casefold().endswith(".inp"):
        return None
    try:
        table = read_plain_table(name, content)
    except FileError:
        return None
    has_counts = table.find("count") or table.find("young")
    has_marked_birds = table.find("ch") or table.find("released")
    return table if has_counts and not has_marked_birds else None


def read_sources(path: Path, first_year: int | None) -> list[Data]:
    """Read a file, a zip, or a folder with files named counts, productivity, and marray or histories."""
    try:
        files = [path]
        if path.is_dir():
            files = [file for file in sorted(path.iterdir()) if file.stem.casefold() in _STEMS]
        contents = unpack({file.name: read_file(file) for file in files})
    except OSError as error:
        raise unreadable(path, error) from None
    if not contents:
        raise FileError(f"{path}: the folder needs counts.csv, productivity.csv and marray.csv.")
    return [read_source(name, content, first_year) for name, content in contents.items()]
