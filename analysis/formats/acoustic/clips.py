"""The clips that may hold an owl, from PNW-Cnet's review tables and BirdNET's results."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from analysis.formats.columns import decimal_mark
from analysis.formats.questions import Interview
from surveys.formats import values
from surveys.formats.tables import Table

from .recorders import find, key

SPECIES = {"spotted": "Spotted owl", "barred": "Barred owl"}
_NAMES = {
    "spotted": re.compile(r"(?<![a-z])(stoc|spoowl|[ncm]sow?|spow|spotted owl|strix occidentalis)(?![a-z])"),
    "barred": re.compile(r"(?<![a-z])(stva|insp|brdowl|bdow|baow|bado|barred owl|strix varia)(?![a-z])"),
}
_YES = {"1", "y", "yes", "t", "true", "tp", "correct", "valid", "confirmed", "positive"}
_NO = {"0", "n", "no", "f", "false", "fp", "incorrect", "invalid", "wrong", "rejected", "negative"}
_UNSURE = {"?", "u", "unsure", "uncertain", "maybe"}
_STAMP = re.compile(r"(.*?)(?<!\d)(\d{8})[_$T-](\d{6})(?!\d)")
_FILE, _LABEL = "infile|beginpath|beginfile|file|filepath", "top1match|commonname|scientificname|speciescode"
_VERDICT = "correct|verified|valid|validated|validation|confirmed|review|reviewed"


class Clip(NamedTuple):
    """`names` are those its recorder may go by, likeliest first. `days` are the clip's own, then its recording's."""

    row: int
    names: list[tuple[str, ...]]
    days: tuple[date, date]
    is_confirmed: bool


def is_table(titles: Sequence[str]) -> bool:
    """A table of PNW-Cnet's or of BirdNET's."""
    return find(titles, _LABEL) is not None and find(titles, "manualid|confidence") is not None


def is_scores(titles: Sequence[str]) -> bool:
    return find(titles, "filename") == 0 and find(titles, "stoc|stoc4note") is not None


def read(table: Table, species: str, interview: Interview) -> Iterator[Clip]:
    """The clips confirmed as the species, and those put forward as it that nobody has decided."""
    file = next((at for title in _FILE.split("|") if (at := find(table.header, title)) is not None), None)
    folder, mark = find(table.header, "folder"), decimal_mark(table)
    # In a Raven table, Begin Time runs on from one recording to the next.
    offset = find(table.header, "fileoffsets?|offset|starts?")
    for row, is_confirmed in _verdicts(table, species, interview):
        cells = table.rows[row]
        path = table.name if file is None else cells[file]
        *folders, recording = re.split(r"[\\/]", path if folder is None else f"{cells[folder]}/{path}")
        seconds = 0 if offset is None else (values.numbers([cells[offset]], mark) or {}).get(cells[offset], -1)
        if not 0 <= seconds < 1e7:
            raise table.error("this is not a number of seconds.", row, offset)
        stamp = _STAMP.match(recording)
        try:
            began = datetime.fromisoformat(f"{stamp[2]}T{stamp[3]}" if stamp else "")
            heard = began + timedelta(seconds=seconds)
        except (ValueError, OverflowError):
            cause = f"'{recording[:60]}' has no date and time in its name, as in COA_123-1_20240514_213000.wav."
            raise table.error(cause, row, file) from None
        assert stamp
        # A name with a prefix is never matched by its folders, one of which may happen to be called 1.
        names = [key(stamp[1])] if key(stamp[1]) else [key(*folders[-2:]), *map(key, reversed(folders))]
        yield Clip(row, names, (heard.date(), began.date()), is_confirmed)


def _verdicts(table: Table, species: str, interview: Interview) -> Iterator[tuple[int, bool]]:
    named = _NAMES[species]
    labels = [at for at, title in enumerate(table.header) if find([title], _LABEL + "|autotag") is not None]
    tag, verdict = find(table.header, "manualid"), find(table.header, _VERDICT)
    least = _ask_confidence(table, interview) if tag is None and verdict is None else 0
    score, mark = find(table.header, "confidence"), decimal_mark(table)
    for row, cells in enumerate(table.rows):
        is_candidate = any(named.search(cells[at].casefold()) for at in labels)
        if tag is not None:
            tags = [part for part in re.split(r"[+,;/]", cells[tag].casefold()) if named.search(part)]
            if tags or (is_candidate and (values.is_missing(cells[tag]) or cells[tag] == "?")):
                yield row, any("?" not in part for part in tags)
        elif is_candidate and verdict is not None:
            word = cells[verdict].casefold()
            word = word if (number := values.whole_number(word)) is None else str(number)
            if word in _YES or word in _UNSURE or values.is_missing(word):
                yield row, word in _YES
            elif word not in _NO:
                raise table.error(f"'{cells[verdict][:40]}' is not yes, no or empty.", row, verdict)
        elif is_candidate and score is not None:
            confidence = (values.numbers([cells[score]], mark) or {}).get(cells[score], -1)
            if not 0 <= confidence <= 1:
                raise table.error(f"'{cells[score][:40]}' is not a confidence from 0 to 1.", row, score)
            if confidence >= least:
                yield row, True


def _ask_confidence(table: Table, interview: Interview) -> float:
    def read(text: str) -> float:
        least = (values.numbers([text], "," if "," in text else ".") or {}).get(text, -1)
        if not 0 <= least <= 1:
            raise ValueError("it is a number from 0 to 1")
        return least

    least = interview.ask(
        table.name, "confidence", read, default=None,
        help="Unreviewed clips with at least this confidence, such as 0.9, then count as detections.",
        why="nobody's review is in this table, and false detections inflate occupancy. "
        "Add a column Correct with yes or no, or accept BirdNET's scores.",
    )  # fmt: skip
    note = f"Unreviewed clips count from a confidence of {least:g}. Any false ones inflate occupancy."
    interview.notes += [] if note in interview.notes else [note]
    return least
