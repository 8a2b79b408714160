"""The lines of a MARK file as Owlsite writes them.

Users' text in a comment is percent-encoded, so that it is ASCII and cannot close the comment.
"""

from collections.abc import Iterable, Mapping
from urllib.parse import quote


def header_lines(legend: Mapping[str, str], notes: Iterable[str]) -> list[str]:
    """Write the comments above the records: the legend that Owlsite reads back, and then the notes for the user."""
    lines = [f"/* owlsite {name} = {value} */" for name, value in legend.items() if value]
    lines += [f"/* {quote(note, safe=' ,.()')} */" for note in notes]
    return lines


def record_line(unit: str, fields: Iterable[str]) -> str:
    return f"/* {quote(unit, safe=' ()=+@:,')} */ {' '.join(fields)};"


def as_file(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")
