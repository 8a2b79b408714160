"""What changed between two versions of a record, and how two people's edits combine."""

from typing import Any, NamedTuple
from uuid import uuid4

from .draft import Content
from .kinds import Kind


class Difference(NamedTuple):
    """`field` is None where a whole row of a visit was added or removed. `row` names that row, as 'Mouse 2'."""

    kind: Kind
    row: str
    field: str | None
    old: Any
    new: Any


def differences(kind: Kind, old: Content, new: Content, row: str = "") -> list[Difference]:
    compared = (*kind.fields, *kind.typed_instead(new), "merged_into")
    names = [name for name in compared if name in old and name in new]
    found = [Difference(kind, row, name, old[name], new[name]) for name in names if old[name] != new[name]]
    for name, part in kind.parts.items():
        before, after = ({item["id"]: (at, item) for at, item in enumerate(c.get(name, []))} for c in (old, new))
        for key, (at, _) in (before | after).items():
            label = f"{part.noun.capitalize()} {at + 1}"
            was, now = (side[key][1] if key in side else None for side in (before, after))
            found += differences(part, was, now, label) if was and now else [Difference(part, label, None, was, now)]
    return found


def combine(kind: Kind, base: Content, theirs: Content, mine: Content) -> Content:
    """Both people's changes to `base`. Where both changed a field, mine holds; a row that either changed is kept."""
    both = dict(theirs)
    both |= {name: value for name, value in mine.items() if name not in kind.parts and value != base.get(name)}
    for name, part in kind.parts.items():
        was, other = ({row["id"]: row for row in content[name]} for content in (base, theirs))
        rows = []
        for row in mine[name]:
            key = row.get("id")
            if key in was and key in other:
                rows.append(combine(part, was[key], other[key], row))
            elif key not in was or any(value != was[key].get(field) for field, value in row.items()):
                rows.append(row)
        own = {row.get("id") for row in mine[name]}
        both[name] = rows + [row for key, row in other.items() if key not in own and row != was.get(key)]
    return both


def with_ids(kind: Kind, content: Content) -> Content:
    """With an ID for each new row, so that the content can be compared."""
    return content | {name: [{"id": uuid4()} | row for row in content[name]] for name in kind.parts}
