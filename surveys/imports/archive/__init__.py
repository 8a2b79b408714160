"""A whole study area as a zip of documented tables, and the way back into a site that does not have it.

Unlike an import, an archive copies the database's rows as they are, with their IDs, history and deletions.
"""

from .reader import is_archive, load_archive
from .schema import TABLES
from .writer import write_archive

__all__ = ["TABLES", "is_archive", "load_archive", "write_archive"]
