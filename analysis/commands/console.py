"""How the commands report notes and bad input, and write their files."""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from analysis.engine import ModelError
from analysis.formats import Unanswered
from analysis.inputs import InputReader
from surveys.formats.errors import FileError

BAD_INPUT = 2
"""The exit status for bad input, as argparse has for bad arguments."""


def run_command(program: str, place: str, work: Callable[[], None]) -> int:
    """Do the work and return the exit status. Bad input gets a message, which names `place` if it names no other."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a site's name must not lose the whole result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        work()
    except Unanswered as error:
        message = error.remedy("--set {}".format)
    except FileError as error:
        message = str(error)
    except ModelError as error:
        names_its_place = str(error).startswith(f"{Path(place).name}, row")
        message = str(error) if names_its_place else f"{place}: {error}"
    else:
        return 0
    print(f"{program}: {message}", file=sys.stderr)
    return BAD_INPUT


def print_notes(program: str, notes: Sequence[str]) -> None:
    for note in notes:
        print(f"{program}: note: {note}", file=sys.stderr)


@contextmanager
def printing_notes(program: str, reader: InputReader) -> Iterator[None]:
    """Print the notes that the reader gathers within the block, even if it ends in an error."""
    try:
        yield
    finally:
        print_notes(program, reader.notes)
        reader.notes.clear()


def write_file(path: str | Path, content: bytes) -> None:
    try:
        Path(path).write_bytes(content)
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be written').lower()}.") from None
