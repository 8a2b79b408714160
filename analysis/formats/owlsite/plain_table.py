"""Reading any table with a header as it is, for reproduction, vital rates, estimates or weather."""

from pathlib import Path

from analysis.engine import DataTable
from analysis.formats.columns import unit_covariates
from analysis.formats.text import read_file, read_table, unreadable
from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_BYTES, MAX_CELLS, FileLimits, read_tables

MAX_COLUMNS = 2100
_TOTALS = ("total", "totals", "sum", "mean", "average", "all")


def read_plain_table(name: str, content: bytes) -> DataTable:
    """Read a file as a table whose rows are named by their numbers in the file."""
    # `read_tables` can find a header that it does not know, but it fills out a row that is cut short.
    # So it only finds the header, and `read_table`, which refuses such a row, then reads under it.
    first_table = read_tables(name, content, FileLimits(MAX_BYTES, MAX_CELLS))[0]
    titles = {title.casefold() for title in first_table.header}

    def is_header(cells: list[str]) -> bool:
        return len(titles.intersection(cells)) > len(titles) / 2

    table = read_table(name, content, is_header, "a name for each column")
    if len(table.header) > MAX_COLUMNS:
        raise table.error(f"it has more than the limit of {MAX_COLUMNS:,} columns.")
    last_row = len(table.rows) - 1
    if table.rows[last_row][0].casefold().rstrip(":") in _TOTALS:
        raise table.error("this looks like a row of totals, not data. Remove it or rename it.", last_row)
    return DataTable([str(line) for line in table.lines], unit_covariates(table, taken=()), name)


def read_table_path(path: str | Path, usual: str = "") -> DataTable:
    """Read a file as a table. Given a folder, read the file in it that is named `usual`, or else its only CSV file."""
    try:
        file = Path(path)
        if file.is_dir():
            file = _table_in_folder(path, usual)
        return read_plain_table(file.name, read_file(file))
    except OSError as error:
        raise unreadable(path, error) from None


def _table_in_folder(path: str | Path, usual: str) -> Path:
    folder = Path(path)
    if usual and (folder / usual).is_file():
        return folder / usual
    csv_files = list(folder.glob("*.[cC][sS][vV]"))
    if len(csv_files) != 1:
        raise FileError(f"{path}: this is neither a saved run nor a folder with one table. Name the file.")
    return csv_files[0]
