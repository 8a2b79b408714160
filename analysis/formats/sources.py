"""The integrated model's files: tables of counts and of young, and the marked birds."""

from pathlib import Path

from analysis.engine.data import Data
from surveys.formats.errors import FileError

from .owlsite.plain_table import read_plain_table
from .reading import read_files, unpack
from .text import read_file

_STEMS = ("counts", "productivity", "marray", "histories")


def read_source(name: str, content: bytes, first_year: int | None) -> Data:
    """It is told by its columns, and a table that lacks them by its file's name."""
    if Path(name).stem.casefold() in _STEMS[:2]:
        return read_plain_table(name, content)
    try:
        table = None if name.casefold().endswith(".inp") else read_plain_table(name, content)
    except FileError:
        table = None
    if table and any(map(table.find, ("count", "young"))) and not any(map(table.find, ("ch", "released"))):
        return table
    return read_files({name: content}, first_year)


def read_sources(path: Path, first_year: int | None) -> list[Data]:
    """A file, a zip, or a folder with counts, productivity, and marray or histories."""
    try:
        files = [file for file in sorted(path.iterdir()) if file.stem.casefold() in _STEMS] if path.is_dir() else [path]
        contents = unpack({file.name: read_file(file) for file in files}) if files else {}
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be read').lower()}.") from None
    if not contents:
        raise FileError(f"{path}: the folder needs counts.csv, productivity.csv and marray.csv.")
    return [read_source(name, content, first_year) for name, content in contents.items()]
