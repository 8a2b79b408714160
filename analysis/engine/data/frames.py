"""What the `to_frame` methods share: covariates as columns, and a record of what one table cannot say.

A frame has the columns of Owlsite's own CSV layout. A file of that layout needs companion files for covariates that
change. A frame instead has a column for each of their years or visits, such as `barred[2001]` and `wind[2001_2]`, and
a `FrameMetadata` in its `attrs`, by which `analysis.formats.read_frame` puts those columns together again.

pandas is slow to import, so it is imported only when a frame is made.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from ..arrays import Array
from .covariates import PER_UNIT, Covariate, Scope
from .units import distinct_names, names_from_rows

if TYPE_CHECKING:
    import pandas as pd

METADATA_KEY = "owlsite"
"""The key of the FrameMetadata in a frame's `attrs`."""

FIRST_ROW = 2
"""The number of a frame's first row. Rows are numbered as in a CSV file, whose header is row 1."""

# In a table of histories, a title that starts like these is read as a year or a visit.
_LIKE_A_YEAR = re.compile(r"x?\d+[-_. ]+\d+$|x?\d{1,4}$|\d{4}", re.IGNORECASE)


class CovariateMetadata(TypedDict):
    title: str
    """The title of its column, or what comes before the brackets in the titles of its columns."""
    scope: Scope
    is_text: bool
    levels: list[str] | None


class FrameMetadata(TypedDict, total=False):
    """What a frame's columns do not say. It holds only plain values, since pandas writes `attrs` as JSON."""

    covariates: dict[str, CovariateMetadata]
    has_states: bool
    """Of detection histories: whether the codes above 1 are meant."""
    years: list[int]
    """Of capture histories: the year of each character of `ch`."""
    lengths: list[float]
    from_marray: bool
    table_name: str
    """Of a plain table, and of nothing else."""
    index_names_rows: bool


def column_titles(title: str, scope: Scope, years: Sequence[int], visits: Sequence[int]) -> list[str]:
    """Return the titles of a covariate's columns. An interval goes by the year in which it starts."""
    if scope == "unit":
        return [title]
    if scope in ("year", "unit_year"):
        return [f"{title}[{year}]" for year in years]
    if scope == "interval":
        return [f"{title}[{year}]" for year in years[:-1]]
    if scope == "period":
        return [f"{title}[visit {visit}]" for visit in visits]
    return [f"{title}[{year}_{visit}]" for year in years for visit in visits]


def id_column(units: Sequence[str]) -> dict[str, list[str]]:
    """Return the column `id`, or no column if the units are only named after the rows that they will be in."""
    row_numbers = range(FIRST_ROW, FIRST_ROW + len(units))
    if list(units) == names_from_rows(row_numbers):
        return {}
    return {"id": distinct_names(units)}


def whole_if_possible(numbers: Array) -> Array:
    """Return counts that are stored as floats as integers, which is how a user expects to see them."""
    if (numbers == np.rint(numbers)).all():
        return numbers.astype(np.int64)
    return numbers


def make_frame(
    columns: Mapping[str, Any],
    covariates: Mapping[str, Covariate],
    metadata: FrameMetadata,
    *,
    reserved: Collection[str] = (),
    years: Sequence[int] = (),
    visits: Sequence[int] = (),
) -> "pd.DataFrame":
    """Make a frame of a layout's own `columns` followed by the covariates.

    `reserved` holds the titles that mean something in the layout, in lower case and without punctuation.
    `years` and `visits` are those of histories, and label the columns of covariates that change.
    """
    import pandas as pd

    all_columns = dict(columns)
    described: dict[str, CovariateMetadata] = {}
    taken: set[str] = set()
    for name, covariate in covariates.items():
        title = _free_title(name, reserved, taken, has_year_columns=bool(years))
        taken.add(title.casefold())
        levels = list(covariate.levels) if covariate.levels else None
        described[name] = {"title": title, "scope": covariate.scope, "is_text": covariate.is_text, "levels": levels}

        values = covariate.values
        if covariate.is_text:
            values = np.where(values == "", np.array(None), values)
        titles = column_titles(title, covariate.scope, years, visits)
        if covariate.scope in PER_UNIT:
            values = values.reshape(len(values), len(titles)).T
        # A value that all units share is a scalar, which pandas repeats down the column.
        all_columns.update(zip(titles, values, strict=True))

    frame = pd.DataFrame(all_columns, copy=True)
    frame.attrs[METADATA_KEY] = {**metadata, "covariates": described}
    return frame


def _free_title(name: str, reserved: Collection[str], taken: Collection[str], has_year_columns: bool) -> str:
    """Return the covariate's name, with a prefix if a reader would take it for another column or an untitled one."""
    title = " ".join(name.split())
    while (
        re.sub(r"[\W_]", "", title.casefold()) in reserved
        or title.casefold() in taken
        or title.startswith("Unnamed: ")
        or (has_year_columns and _LIKE_A_YEAR.match(title))
    ):
        title = f"covariate_{title}"
    return title
