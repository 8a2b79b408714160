"""Finding a set of models by what a user calls it: a file's path, or a ready-made name. No Django."""

from pathlib import Path

from analysis.engine.errors import suggest
from analysis.engine.sets.definition import MAX_TEXT
from analysis.engine.sets.designs import DESIGNS, READY, ready_text
from analysis.formats.text import read_text
from surveys.formats.errors import FileError

MOST_BYTES = 4 * MAX_TEXT + 4
"""Enough for a text just over the limit in any encoding, so that a longer one is refused without being read whole."""


def read_set_texts(name: str) -> dict[str, str]:
    """Return the TOML of each set that the name stands for, by the set's own name. A design may have several."""
    if not Path(name).is_file():
        if name in DESIGNS:
            return {set_name: ready_text(set_name) for set_name in DESIGNS[name].sets}
        if name in READY:
            return {name: ready_text(name)}
    try:
        with Path(name).open("rb") as file:
            return {name: read_text(name, file.read(MOST_BYTES))}
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise FileError(f"{name}: {cause}, and no ready-made set has that name.{suggest(name, DESIGNS)}") from None
