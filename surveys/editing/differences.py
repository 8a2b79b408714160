"""What changed between two versions of a record, and how two people's edits of one version combine."""

from typing import Any, NamedTuple
from uuid import uuid4

from .draft import Content
from .kinds import Kind


class Difference(NamedTuple):
    """One field that changed, or one row of a visit that was added or removed."""

    kind: Kind
    row: str
    """The visit's row that this is about, such as "Mouse 2". It is empty for the record's own fields."""
    field: str | None
    """None where a whole row was added or removed. Then `old` or `new` is the row's content, and the other is None."""
    old: Any
    new: Any


def differences(kind: Kind, old: Content, new: Content, row: str = "") -> list[Difference]:
    """List what differs between two versions. A field that either version lacks is not compared."""
    changes = []
    for name in (*kind.fields, *kind.typed_instead(new), "merged_into"):
        if name in old and name in new and old[name] != new[name]:
            changes.append(Difference(kind, row, name, old[name], new[name]))
    for name, part in kind.parts.items():
        changes += _differences_of_rows(part, old.get(name, []), new.get(name, []))
    return changes


def _differences_of_rows(part: Kind, old_rows: list[Content], new_rows: list[Content]) -> list[Difference]:
    # A row is labelled by its place in the new version, or in the old if it was removed.
    numbers = {}
    for rows in (old_rows, new_rows):
        for number, row in enumerate(rows, start=1):
            numbers[row["id"]] = number

    old_by_id = _by_id(old_rows)
    new_by_id = _by_id(new_rows)
    changes = []
    for row_id, number in numbers.items():
        label = f"{part.noun.capitalize()} {number}"
        old = old_by_id.get(row_id)
        new = new_by_id.get(row_id)
        if old and new:
            changes += differences(part, old, new, label)
        else:
            changes.append(Difference(part, label, None, old, new))
    return changes


def combine(kind: Kind, base: Content, theirs: Content, mine: Content) -> Content:
    """Merge two people's changes to `base`.

    Where both changed a field, mine holds. A row that one removed and the other changed is kept.
    """
    combined = dict(theirs)
    for name, value in mine.items():
        if name not in kind.parts and value != base.get(name):
            combined[name] = value
    for name, part in kind.parts.items():
        combined[name] = _combine_rows(part, base[name], theirs[name], mine[name])
    return combined


def _combine_rows(part: Kind, base: list[Content], theirs: list[Content], mine: list[Content]) -> list[Content]:
    base_by_id = _by_id(base)
    theirs_by_id = _by_id(theirs)
    rows = []
    for my_row in mine:
        row_id = my_row.get("id")
        base_row = base_by_id.get(row_id)
        if base_row is None:
            # I added it.
            rows.append(my_row)
        elif row_id in theirs_by_id:
            rows.append(combine(part, base_row, theirs_by_id[row_id], my_row))
        elif any(value != base_row.get(field) for field, value in my_row.items()):
            # They removed it, but I changed it.
            rows.append(my_row)

    my_ids = {row.get("id") for row in mine}
    for row_id, their_row in theirs_by_id.items():
        # They added it, or they changed a row that I removed.
        if row_id not in my_ids and their_row != base_by_id.get(row_id):
            rows.append(their_row)
    return rows


def _by_id(rows: list[Content]) -> dict[Any, Content]:
    return {row["id"]: row for row in rows}


def with_ids(kind: Kind, content: Content) -> Content:
    """Return the content with an ID for each new row, so that it can be compared."""
    identified = dict(content)
    for name in kind.parts:
        identified[name] = [{"id": uuid4(), **row} for row in content[name]]
    return identified
