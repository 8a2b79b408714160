"""Reading a file, a folder or a zip as one data set: recognising each file's format, and calling its reader.

A data set has one main file, of histories or nest checks. Two species may have a main file each, and acoustic surveys
have many. The rest are companion files such as sites.csv, which add covariates and are known by their names.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from analysis.engine import DetectionHistories
from analysis.engine.data import Data, Histories, NestChecks
from surveys.formats.errors import FileError
from surveys.formats.tables import TextTable
from surveys.formats.zip_files import open_zip, read_member

from . import species
from .acoustic import reader as acoustic
from .mark import reader as mark
from .mark.records import looks_like_mark
from .owlsite import captures, companions, detections, marray, nests
from .presence import reader as presence
from .questions import Interview
from .spreadsheets import grid, headers
from .text import read_file, read_table, read_text, top_rows, unreadable
from .unmarked import long

MAIN_NAMES = ("detections.csv", "histories.csv", "marray.csv", "nests.csv")
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".inp", ".pao")
MAX_UNPACKED_BYTES = 200_000_000
LAYOUTS = {"grid": "a site, with a column for each visit", "long": "one survey of a site"}
_EXPECTED = (
    "site and visit columns such as 1998_1 (detection histories), ch (capture histories), "
    "year and released (an m-array), found, last_active, last_checked and fate (nests), or "
    "any headers above columns of 0 and 1"
)

Files = Mapping[str, bytes]
"""The contents of files, by their names."""


class _Main(NamedTuple):
    """What the main files hold, before any companion file is added."""

    data: Histories | NestChecks
    table: TextTable | None = None
    """The table that the data came from, if that is in one of Owlsite's own layouts."""


def read_path(path: str | Path, first_year: int | None = None, interview: Interview | None = None) -> Data:
    """Read one file, or a folder's histories and companion files. Other files in a folder are passed over."""
    try:
        return read_files(_files_at(Path(path)), first_year, interview)
    except OSError as error:
        raise unreadable(error.filename or path, error) from None


def read_files(files: Files, first_year: int | None = None, interview: Interview | None = None) -> Data:
    """Read histories and their companion files. `first_year` is for files that only number their years.

    Raises FileError, which is an Unanswered where the `interview` lacks an answer that would settle it.
    """
    interview = interview or Interview()
    files = unpack(files)
    # A file that comes alone is the main one, whatever its name.
    mains = {name: files[name] for name in files if len(files) == 1 or not companions.is_companion(name)}
    data, table = _read_mains(mains, list(files), first_year, interview)
    main_name = next(iter(mains))
    if isinstance(data, NestChecks):
        if len(files) > 1:
            raise FileError(f"{main_name}: nest checks take no other files. Give their covariates as columns.")
        return data

    if table is None:
        data = start_in_year(data, first_year, main_name)
        # Companion files are matched to a column site or id, so other formats get a table with the names in both.
        table = TextTable(main_name, ["site", "id"], [[unit, unit] for unit in data.units], [], ",")
    elif isinstance(data, DetectionHistories) and len(table.lines) == len(data.units):
        places = {site: f"{table.name}, row {line}" for site, line in zip(data.units, table.lines, strict=True)}
        data = replace(data, places=places)

    # By name, intervals.csv comes first. It must, since its lengths can change the years that others are matched by.
    for name in sorted(files.keys() - mains.keys(), key=str.lower):
        data = companions.add_companion(data, table, name, files[name], first_year)
    return start_in_year(data, first_year, table.name)


def start_in_year(data: Histories, first_year: int | None, name: str) -> Histories:
    """Shift years that are numbered from 1 to start in `first_year`. Real years must agree with it."""
    if first_year is None or first_year == data.years[0]:
        return data
    if data.years[0] != 1:
        raise FileError(f"{name}: the file's own first year is {data.years[0]}, not {first_year}.")
    return replace(data, years=[year + first_year - 1 for year in data.years])


def _read_mains(mains: Files, all_names: list[str], first_year: int | None, interview: Interview) -> _Main:
    if len(mains) == 1:
        ((name, content),) = mains.items()
        return _read_one(name, content, first_year, interview)
    if any(acoustic.recognises(name, content) for name, content in mains.items()):
        return _Main(acoustic.read(mains, interview))
    if len(mains) == 2 and all(_is_detections(name, content) for name, content in mains.items()):
        return _read_two_species(mains, interview)
    raise FileError(
        f"{', '.join(mains or all_names)[:300]}: give one file of histories, or one for each of two species. "
        "Any others must be named sites.csv, intervals.csv, visit_NAME.csv or yearly_NAME.csv."
    )


def _read_two_species(mains: Files, interview: Interview) -> _Main:
    tables = {name: read_table(name, mains[name], _is_owlsite_header, _EXPECTED) for name in sorted(mains)}
    histories = {name: detections.read(table, interview) for name, table in tables.items()}
    return _Main(species.from_files(histories, interview), tables[min(tables)])


def _read_one(name: str, content: bytes, first_year: int | None, interview: Interview) -> _Main:
    """Read one main file. PRESENCE and MARK files are known by their suffix, and tables by their header."""
    suffix = PurePosixPath(name).suffix.lower()
    if suffix == ".pao":
        histories = presence.read(name, read_text(name, content), interview)
        return _Main(species.unstack(name, histories, interview))
    if suffix == ".inp" or (suffix == ".txt" and looks_like_mark(read_text(name, content))):
        return _Main(mark.read(name, read_text(name, content), interview, first_year))

    rows = top_rows(name, content)
    if not any(map(_is_owlsite_header, rows)):
        if any(map(acoustic.is_header, rows)):
            return _Main(acoustic.read({name: content}, interview))
        header = headers.find_header(rows)
        if header:
            table = headers.read_under(name, content, header)
            # Two columns can be histories only if they are plainly visits.
            if len(table.header) > 2 or grid.guess_visits(table):
                return _Main(_read_users_layout(table, interview))

    # If there is no such header, this raises the error that lists the layouts.
    table = read_table(name, content, _is_owlsite_header, _EXPECTED)
    return _Main(_read_owlsite_layout(table, first_year, interview), table)


def _read_owlsite_layout(table: TextTable, first_year: int | None, interview: Interview) -> Histories | NestChecks:
    titles = [title.casefold() for title in table.header]
    if nests.is_header(titles):
        return nests.read(table, interview, first_year)
    if captures.is_header(titles):
        return captures.read(table, 1 if first_year is None else first_year, interview)
    if detections.is_header(titles):
        return detections.read(table, interview)
    return marray.read(table)


def _read_users_layout(table: TextTable, interview: Interview) -> DetectionHistories:
    """Read detection histories under any headers, with a row for each site (a grid) or for each survey (long)."""
    is_unmarked_wide = "y.1" in table.header
    has_visit_columns = not long.has_survey_titles(table) and grid.guess_visits(table)
    is_grid = is_unmarked_wide or has_visit_columns or not long.is_evident(table)
    layout = interview.choose(table.name, "layout", LAYOUTS, default="grid" if is_grid else "long")
    if layout == "grid":
        return grid.read(table, interview)
    return long.read(table, interview)


def _is_owlsite_header(titles: list[str]) -> bool:
    return any(layout.is_header(titles) for layout in (detections, captures, marray, nests))


def _is_detections(name: str, content: bytes) -> bool:
    """Tell whether a file holds detection histories in Owlsite's own layout."""
    if name.lower().endswith((".inp", ".pao")):
        return False
    return any(map(detections.is_header, top_rows(name, content)))


def unpack(files: Files) -> dict[str, bytes]:
    """Return the data files within a zip that comes alone. Any other files are returned as they are."""
    if len(files) != 1:
        return dict(files)
    ((name, content),) = files.items()
    if not name.lower().endswith(".zip"):
        return dict(files)

    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    paths = [path for path in archive.namelist() if _is_data_file(PurePosixPath(path).name)]
    if not paths:
        raise FileError(f"{name}: it holds no {', '.join(SUFFIXES)} file.")
    member_names = [PurePosixPath(path).name for path in paths]
    if len(set(member_names)) < len(member_names):
        member_names = paths
    return {member: read_member(name, archive, path) for member, path in zip(member_names, paths, strict=True)}


def _is_data_file(name: str) -> bool:
    # A name that starts with ~$ is the lock file of an open Excel workbook.
    return name.lower().endswith(SUFFIXES) and not name.lower().startswith((".", "~$", "readme"))


def _files_at(path: Path) -> dict[str, bytes]:
    """Load the file at a path, or those files of a folder that make up a data set."""
    if not path.is_dir():
        return {path.name: read_file(path)}
    files = sorted(file for file in path.iterdir() if file.is_file())
    companion_files = {file.name: read_file(file) for file in files if companions.is_companion(file.name)}
    mains = _main_files([file for file in files if file.name not in companion_files])
    if not mains:
        raise FileError(
            f"{path}: the folder must hold exactly one of {', '.join(MAIN_NAMES)}, a .inp or a .pao; "
            "or the detection histories of two species; or acoustic tables."
        )
    return mains | companion_files


def _main_files(files: list[Path]) -> dict[str, bytes]:
    """Pick out a folder's main files and load them. The result is empty if it is not clear which they are."""
    by_name = [file for file in files if file.name.lower() in MAIN_NAMES]
    by_suffix = [file for file in files if file.suffix.lower() in (".inp", ".pao")]
    candidates = by_name or by_suffix
    if len(candidates) == 1:
        name = candidates[0].name
        content = read_file(candidates[0])
        # A table of acoustic clips may well be called detections.csv.
        if not acoustic.recognises(name, content):
            return {name: content}

    tables = {file.name: read_file(file) for file in files if _is_data_file(file.name)}
    acoustic_tables = {name: content for name, content in tables.items() if acoustic.recognises(name, content)}
    if acoustic_tables:
        return acoustic_tables
    species_tables = {name: content for name, content in tables.items() if _is_detections(name, content)}
    return species_tables if len(species_tables) == 2 else {}
