"""Any table with a header, as it is: reproduction, vital rates, estimates or weather."""

from pathlib import Path

from analysis.engine import Covariate, DataTable
from analysis.formats.columns import other_columns
from analysis.formats.text import read_file, read_table
from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_BYTES, MAX_CELLS, Limits, read_tables

MAX_COLUMNS = 2100
_TOTALS = ("total", "totals", "sum", "mean", "average", "all")


def read_plain_table(name: str, content: bytes) -> DataTable:
    """The loose reader finds the header, and the strict one then refuses a row that is cut short."""
    found = {title.casefold() for title in read_tables(name, content, Limits(MAX_BYTES, MAX_CELLS))[0].header}
    table = read_table(
        name, content, lambda titles: len(found & set(titles)) > len(found) / 2, "a name for each column"
    )
    if len(table.header) > MAX_COLUMNS:
        raise table.error(f"it has more than the limit of {MAX_COLUMNS:,} columns.")
    if table.rows[-1][0].casefold().rstrip(":") in _TOTALS:
        raise table.error("this looks like a row of totals, not data. Remove it or rename it.", len(table.rows) - 1)
    columns = {title: Covariate("unit", values) for title, values in other_columns(table, ()).items()}
    return DataTable([str(line) for line in table.lines], columns, name)


def read_table_path(path: str | Path, usual: str = "") -> DataTable:
    """A file as a table, with rows named by their lines. Of a folder, its `usual` file or its only CSV file."""
    try:
        file = Path(path)
        if file.is_dir():
            found = [file / usual] if usual and (file / usual).is_file() else sorted(file.glob("*.[cC][sS][vV]"))
            if len(found) != 1:
                raise FileError(f"{path}: this is neither a saved run nor a folder with one table. Name the file.")
            (file,) = found
        return read_plain_table(file.name, read_file(file))
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be read').lower()}.") from None
