"""The files of docs/data-files.md, read into the engine's histories. No Django."""

from .owlsite.plain_table import read_table_path
from .questions import Interview, Unanswered
from .reading import read_files, read_path

__all__ = ["Interview", "Unanswered", "read_files", "read_path", "read_table_path"]
