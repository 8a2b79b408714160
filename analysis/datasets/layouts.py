"""The released import path of the readers in `analysis.formats`. Programs that use it must keep working."""

from analysis.formats import Interview, Unanswered, read_files, read_path, read_table_path

__all__ = ["Interview", "Unanswered", "read_files", "read_path", "read_table_path"]
