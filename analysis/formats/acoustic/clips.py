"""The sound clips that may hold an owl, from PNW-Cnet's review tables and BirdNET's results.

A classifier puts a clip forward as a species. A person may then confirm or reject it: in PNW-Cnet's tables by writing
tags in the column MANUAL_ID, and in BirdNET's by adding a column such as Correct.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from analysis.formats.columns import decimal_mark, number_or_nan
from analysis.formats.questions import Interview
from surveys.formats import values
from surveys.formats.tables import TextTable

from .names import NameKey, find_column, has_column, name_key

SPECIES = {"spotted": "Spotted owl", "barred": "Barred owl"}
_SPECIES_NAMES = {
    "spotted": re.compile(r"(?<![a-z])(stoc|spoowl|[ncm]sow?|spow|spotted owl|strix occidentalis)(?![a-z])"),
    "barred": re.compile(r"(?<![a-z])(stva|insp|brdowl|bdow|baow|bado|barred owl|strix varia)(?![a-z])"),
}
_YES = {"1", "y", "yes", "t", "true", "tp", "correct", "valid", "confirmed", "positive"}
_NO = {"0", "n", "no", "f", "false", "fp", "incorrect", "invalid", "wrong", "rejected", "negative"}
_UNSURE = {"?", "u", "unsure", "uncertain", "maybe"}

# A recording's name, such as COA_123-1_20240514_213000.wav.
_RECORDING = re.compile(r"(?P<prefix>.*?)(?<!\d)(?P<date>\d{8})[_$T-](?P<time>\d{6})(?!\d)")
_MAX_OFFSET_SECONDS = 1e7

_FILE_TITLES = ("infile", "beginpath", "beginfile", "file", "filepath")
"""In order of preference."""
_LABEL_TITLE = "top1match|commonname|scientificname|speciescode"
_VERDICT_TITLE = "correct|verified|valid|validated|validation|confirmed|review|reviewed"
# Not Begin Time, which in a Raven table runs on from one recording to the next.
_OFFSET_TITLE = "fileoffsets?|offset|starts?"


class Clip(NamedTuple):
    row: int
    recorder_names: list[NameKey]
    """The names that its recorder may go by, likeliest first."""
    heard_on: date
    recording_began_on: date
    """The day before `heard_on` if the recording ran past midnight."""
    is_confirmed: bool
    """False for a clip that was put forward, but that nobody has decided."""


def is_clip_table(titles: Sequence[str]) -> bool:
    """Tell whether a header is that of a PNW-Cnet review table or of BirdNET's results."""
    return has_column(titles, _LABEL_TITLE) and has_column(titles, "manualid|confidence")


def is_score_table(titles: Sequence[str]) -> bool:
    """Tell whether a header is that of PNW-Cnet's raw scores, which have a column for each class of sound."""
    return find_column(titles, "filename") == 0 and has_column(titles, "stoc|stoc4note")


def read(table: TextTable, species: str, interview: Interview) -> Iterator[Clip]:
    """Yield the clips confirmed as the species, and those put forward as it that nobody has decided."""
    file_columns = [find_column(table.header, title) for title in _FILE_TITLES]
    file_column = next((column for column in file_columns if column is not None), None)
    folder_column = find_column(table.header, "folder")
    offset_column = find_column(table.header, _OFFSET_TITLE)
    mark = decimal_mark(table)

    for row, is_confirmed in _verdicts(table, species, interview):
        cells = table.rows[row]
        # A table with no column for the file is named after its one recording.
        path = table.name if file_column is None else cells[file_column]
        if folder_column is not None:
            path = f"{cells[folder_column]}/{path}"
        *folders, recording = re.split(r"[\\/]", path)

        seconds = 0 if offset_column is None else number_or_nan(cells[offset_column], mark)
        if not 0 <= seconds < _MAX_OFFSET_SECONDS:
            raise table.error("this is not a number of seconds.", row, offset_column)
        try:
            prefix, began = _parse_recording_name(recording)
            heard = began + timedelta(seconds=seconds)
        except (ValueError, OverflowError):
            cause = f"'{recording[:60]}' has no date and time in its name, as in COA_123-1_20240514_213000.wav."
            raise table.error(cause, row, file_column) from None
        yield Clip(row, _recorder_names(prefix, folders), heard.date(), began.date(), is_confirmed)


def _parse_recording_name(recording: str) -> tuple[str, datetime]:
    """Return the prefix of a recording's name and the time at which it began, or raise ValueError."""
    match = _RECORDING.match(recording)
    if not match:
        raise ValueError(recording)
    return match["prefix"], datetime.fromisoformat(f"{match['date']}T{match['time']}")


def _recorder_names(prefix: str, folders: Sequence[str]) -> list[NameKey]:
    # A name with a prefix is never matched by its folders, one of which may happen to be called 1.
    if key := name_key(prefix):
        return [key]
    site_and_station = name_key(*folders[-2:])
    return [site_and_station, *map(name_key, reversed(folders))]


def _verdicts(table: TextTable, species: str, interview: Interview) -> Iterator[tuple[int, bool]]:
    """Yield the row of each clip of the species that was not rejected, and whether it counts as confirmed."""
    species_name = _SPECIES_NAMES[species]
    label_columns = [
        column for column, title in enumerate(table.header) if has_column([title], f"{_LABEL_TITLE}|autotag")
    ]
    candidates = []
    for row, cells in enumerate(table.rows):
        if any(species_name.search(cells[column].casefold()) for column in label_columns):
            candidates.append(row)

    tag_column = find_column(table.header, "manualid")
    if tag_column is not None:
        return _by_tags(table, tag_column, set(candidates), species_name)
    verdict_column = find_column(table.header, _VERDICT_TITLE)
    if verdict_column is not None:
        return _by_yes_or_no(table, verdict_column, candidates)
    return _by_confidence(table, candidates, _ask_least_confidence(table, interview))


def _by_tags(
    table: TextTable, column: int, candidates: set[int], species_name: re.Pattern[str]
) -> Iterator[tuple[int, bool]]:
    """A reviewer may tag any clip as the species, whatever it was put forward as. A tag with a ? is in doubt."""
    for row, cell in enumerate(table.column(column)):
        tags = [tag for tag in re.split(r"[+,;/]", cell.casefold()) if species_name.search(tag)]
        if tags:
            yield row, any("?" not in tag for tag in tags)
        elif row in candidates and (values.is_missing(cell) or cell == "?"):
            yield row, False


def _by_yes_or_no(table: TextTable, column: int, candidates: Sequence[int]) -> Iterator[tuple[int, bool]]:
    for row in candidates:
        cell = table.rows[row][column]
        # A spreadsheet may have turned 1 into 1.0.
        number = values.whole_number(cell)
        verdict = cell.casefold() if number is None else str(number)
        if verdict in _YES:
            yield row, True
        elif verdict in _UNSURE or values.is_missing(verdict):
            yield row, False
        elif verdict not in _NO:
            raise table.error(f"'{cell[:40]}' is not yes, no or empty.", row, column)


def _by_confidence(table: TextTable, candidates: Sequence[int], least: float) -> Iterator[tuple[int, bool]]:
    column = find_column(table.header, "confidence")
    if column is None:
        return
    mark = decimal_mark(table)
    for row in candidates:
        cell = table.rows[row][column]
        confidence = number_or_nan(cell, mark)
        if not 0 <= confidence <= 1:
            raise table.error(f"'{cell[:40]}' is not a confidence from 0 to 1.", row, column)
        if confidence >= least:
            yield row, True


def _ask_least_confidence(table: TextTable, interview: Interview) -> float:
    def read(answer: str) -> float:
        least = number_or_nan(answer, "," if "," in answer else ".")
        if not 0 <= least <= 1:
            raise ValueError("it is a number from 0 to 1")
        return least

    least = interview.ask(
        table.name,
        "confidence",
        read,
        default=None,
        help="Unreviewed clips with at least this confidence, such as 0.9, then count as detections.",
        why="nobody's review is in this table, and false detections inflate occupancy. "
        "Add a column Correct with yes or no, or accept BirdNET's scores.",
    )
    # This is asked once for each table, and BirdNET can write a table for each recording.
    note = f"Unreviewed clips count from a confidence of {least:g}. Any false ones inflate occupancy."
    if note not in interview.notes:
        interview.notes.append(note)
    return least
