"""A file or a set of files, recognised by contents and read as one data set."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath

from analysis.engine import DetectionHistories
from analysis.engine.data import Data, DataTable, Histories, NestChecks
from surveys.formats.archives import open_zip, read_member
from surveys.formats.errors import FileError
from surveys.formats.tables import Table

from . import species
from .acoustic import reader as acoustic
from .mark import reader as mark
from .mark import records
from .owlsite import captures, companions, detections, marray, nests
from .presence import reader as presence
from .questions import Interview
from .spreadsheets import grid, headers
from .text import read_file, read_table, read_text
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


def read_files(files: Mapping[str, bytes], first_year: int | None = None, interview: Interview | None = None) -> Data:
    """Read histories and their companion files, given by name.

    Raises FileError, which is an Unanswered where the `interview` lacks an answer that would settle it.
    """
    interview = interview or Interview()
    files = unpack(files)
    mains = {name: files[name] for name in files if len(files) == 1 or not companions.NAME.fullmatch(name)}
    data, main = _read_main(mains, list(files), first_year, interview)
    if isinstance(data, NestChecks):
        if len(files) > 1:
            raise FileError(f"{next(iter(mains))}: nest checks take no other files. Give their covariates as columns.")
        return data
    assert not isinstance(data, DataTable)
    # Intervals come first, since their lengths can change the years that other files are matched by.
    added = sorted(files.keys() - mains.keys(), key=lambda name: name.lower())
    if main is None:
        data = start_in_year(data, first_year, next(iter(mains)))
        main = Table(next(iter(mains)), ["site", "id"], [[unit, unit] for unit in data.units], [], ",")
    elif isinstance(data, DetectionHistories) and len(main.lines) == len(data.units):
        data = replace(data, places={u: f"{main.name}, row {n}" for u, n in zip(data.units, main.lines, strict=True)})
    for name in added:
        data = companions.add_companion(data, main, name, files[name], first_year)
    return start_in_year(data, first_year, main.name)


def start_in_year(data: Histories, first_year: int | None, name: str) -> Histories:
    if first_year is None or first_year == data.years[0]:
        return data
    if data.years[0] != 1:
        raise FileError(f"{name}: the file's own first year is {data.years[0]}, not {first_year}.")
    return replace(data, years=[year + first_year - 1 for year in data.years])


def _read_main(
    mains: Mapping[str, bytes], names: list[str], first_year: int | None, interview: Interview
) -> tuple[Data, Table | None]:
    """The histories, and their table if it is in one of Owlsite's own layouts."""
    if len(mains) > 1 and any(acoustic.recognises(name, content) for name, content in mains.items()):
        return acoustic.read(mains, interview), None
    if len(mains) == 2 and all(_is_detections(name, content) for name, content in mains.items()):
        tables = {name: read_table(name, content, _is_own_header, _EXPECTED) for name, content in sorted(mains.items())}
        both = species.from_files(
            {name: detections.read(table, interview) for name, table in tables.items()}, interview
        )
        return both, next(iter(tables.values()))
    if len(mains) != 1:
        raise FileError(
            f"{', '.join(mains or names)[:300]}: give one file of histories, or one for each of two species. "
            "Any others must be named "
            "sites.csv, intervals.csv, visit_NAME.csv or yearly_NAME.csv."
        )
    ((name, content),) = mains.items()
    suffix = PurePosixPath(name).suffix.lower()
    if suffix == ".pao":
        return species.unstacked(name, presence.read(name, read_text(name, content), interview), interview), None
    if suffix == ".inp" or (suffix == ".txt" and records.looks_like(read_text(name, content))):
        return mark.read(name, read_text(name, content), interview, first_year), None
    rows = headers.top_rows(name, content)
    if any(map(acoustic.is_header, rows)) and not any(map(_is_own_header, rows)):
        return acoustic.read(mains, interview), None
    if not any(map(_is_own_header, rows)) and (header := headers.find_header(rows)):
        table = headers.read(name, content, header)
        if len(table.header) > 2 or grid.evident_visits(table) or grid.all_binary(table):
            return _read_free(table, interview), None
    main = read_table(name, content, _is_own_header, _EXPECTED)
    titles = [title.casefold() for title in main.header]
    if nests.is_header(titles):
        return nests.read(main, interview, first_year), main
    if captures.is_header(titles):
        return captures.read(main, 1 if first_year is None else first_year), main
    return detections.read(main, interview) if detections.is_header(titles) else marray.read(main), main


def _is_own_header(titles: list[str]) -> bool:
    return any(layout.is_header(titles) for layout in (detections, captures, marray, nests))


def _is_detections(name: str, content: bytes) -> bool:
    is_table = not name.lower().endswith((".inp", ".pao"))
    return is_table and any(detections.is_header(row) for row in headers.top_rows(name, content))


def _read_free(table: Table, interview: Interview) -> Histories:
    is_named_long = all(headers.with_role(table, role) is not None for role in ("visit", "response"))
    is_grid = "y.1" in table.header or (not is_named_long and (grid.evident_visits(table) or grid.all_binary(table)))
    guess = "grid" if is_grid or not long.is_evident(table) else "long"
    layout = interview.choose(table.name, "layout", LAYOUTS, default=guess)
    return (grid if layout == "grid" else long).read(table, interview)


def unpack(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files, with the data files of a lone zip in its place."""
    if len(files) != 1 or not next(iter(files)).lower().endswith(".zip"):
        return dict(files)
    ((name, content),) = files.items()
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    paths = [path for path in archive.namelist() if _is_data_file(PurePosixPath(path).name)]
    if not paths:
        raise FileError(f"{name}: it holds no {', '.join(SUFFIXES)} file.")
    short = [PurePosixPath(path).name for path in paths]
    names = short if len(set(short)) == len(short) else paths
    return {member: read_member(name, archive, path) for member, path in zip(names, paths, strict=True)}


def _is_data_file(name: str) -> bool:
    return name.lower().endswith(SUFFIXES) and not name.lower().startswith((".", "~$", "readme"))


def read_path(path: str | Path, first_year: int | None = None, interview: Interview | None = None) -> Data:
    """Read one file, or a folder's histories and companion files. Other files in a folder are passed over."""
    try:
        return read_files(_gather(Path(path)), first_year, interview)
    except OSError as error:
        raise FileError(f"{error.filename or path}: {(error.strerror or 'cannot be read').lower()}.") from None


def _gather(path: Path) -> dict[str, bytes]:
    if not path.is_dir():
        return {path.name: read_file(path)}
    files = sorted(file for file in path.iterdir() if file.is_file())
    beside = {file.name: read_file(file) for file in files if companions.NAME.fullmatch(file.name)}
    mains = [file for file in files if file.name.lower() in MAIN_NAMES]
    mains = mains or [file for file in files if file.suffix.lower() in (".inp", ".pao")]
    if len(mains) == 1 and not acoustic.recognises(mains[0].name, content := read_file(mains[0])):
        return {mains[0].name: content} | beside
    tables = {file.name: read_file(file) for file in files if _is_data_file(file.name) and file.name not in beside}
    if found := {name: content for name, content in tables.items() if acoustic.recognises(name, content)}:
        return found | beside
    if len(found := {name: content for name, content in tables.items() if _is_detections(name, content)}) == 2:
        return found | beside
    raise FileError(
        f"{path}: the folder must hold exactly one of {', '.join(MAIN_NAMES)}, a .inp or a .pao; "
        "or the detection histories of two species; or acoustic tables."
    )
