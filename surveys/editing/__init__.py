"""The one write path: every change to a field record is checked, versioned and logged here.

Forms, the API, phones (surveys.sync) and imported files (surveys.imports) all hand it plain values. It reads and writes
no tables of records as files: surveys.formats knows the file formats, and surveys.exports writes records into them.

    kinds.py        each kind of record, with its fields: start here to add a field
    write.py        save, delete and restore
    drafting.py     applies an edit to a record in memory (a draft.py Draft), and checks each field
    checks/         what each kind of record must satisfy beyond that
    history.py      the versions that are kept; content.py and differences.py serialize and compare them
    following.py    the corrections that follow from another, as a capture's date from its visit's
    bulk.py         the same checks for an import's many records, with stored.py and lookups.py

banding.py, nesting.py, merging.py and photos.py are edits of several steps. areas.py and base_maps.py change the study
area itself, and secrecy.py keeps positions out of the text that managers read.
"""

from .errors import Conflict, Invalid
from .kinds import KINDS, Kind
from .write import Edit, delete, restore, save

__all__ = ["KINDS", "Conflict", "Edit", "Invalid", "Kind", "delete", "restore", "save"]
