"""Files and pandas frames read into the engine's data, and data written for other programs. No Django.

Each format has a folder, with its reader beside its writer. `reading` recognises a file and picks its reader, and
`writers` lists the writers. docs/data-files.md and docs/model-inputs.md describe the layouts.
"""

from .frames.reader import read_frame, read_table_frame
from .owlsite.plain_table import read_table_path
from .questions import Interview, Unanswered
from .reading import read_files, read_path

__all__ = ["Interview", "Unanswered", "read_files", "read_frame", "read_path", "read_table_frame", "read_table_path"]
