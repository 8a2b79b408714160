"""Making the territories that a table of visits names and the study area lacks."""

from uuid import uuid4

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing import KINDS, Edit, Invalid
from surveys.formats.table_writers import unguard
from surveys.imports.spellings import key_of
from surveys.imports.table_reader import TableReader, ids_by_code, is_missing_code
from surveys.models import Territory

MAX_LISTED_CODES = 10


def add_missing_territories(user: User, readers: list[TableReader]) -> None:
    """Make a territory for each unknown code in the tables of visits whose plans ask for it, and say which."""
    for reader in readers:
        if reader.layout.name == "visits" and reader.plan.get("adds_territories"):
            added_codes = _add_territories(user, reader)
            if added_codes:
                _note_added(reader, added_codes)


def _add_territories(user: User, reader: TableReader) -> list[str]:
    if "territory" in reader.columns:
        cells = reader.table.column(reader.columns["territory"])
    else:
        cells = [reader.plan["fixed"].get("territory", "")]
    known_keys = set(ids_by_code(Territory, reader.area))
    added_codes = []
    for row, cell in enumerate(cells):
        code = unguard(cell)
        if key_of(code) in known_keys or is_missing_code(cell):
            continue
        known_keys.add(key_of(code))
        try:
            editing.save(user, reader.area, KINDS["territories"], Edit(uuid4(), {"code": code}))
        except Invalid as invalid:
            reader.add_problem("error", row, "territory", str(invalid))
        else:
            reader.count_new("territories")
            added_codes.append(code)
    return added_codes


def _note_added(reader: TableReader, codes: list[str]) -> None:
    listed = ", ".join(codes[:MAX_LISTED_CODES])
    if len(codes) > MAX_LISTED_CODES:
        listed += f" and {len(codes) - MAX_LISTED_CODES:,} more"
    reader.add_problem("note", None, "territory", f"These territories are added, with no position: {listed}.")
