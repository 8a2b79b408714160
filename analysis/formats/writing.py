"""What the writers share: their result, and covariates in the shapes and spellings that other programs take.

A function that takes `notes` appends to it a sentence for the user on each thing that it changes or leaves out.
"""

import json
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array, Floats
from analysis.engine.data import MISSING, Histories
from analysis.engine.data.nests import RESERVED_NEST_TITLES

MAX_LEVELS = 24
"""The most categories that are written as 0/1 covariates."""
_MAX_EXACT_WHOLE = 1e15


class Written(NamedTuple):
    """A data set as written for another program."""

    files: dict[str, bytes]
    loader: list[str]
    """The lines of R that load the files."""
    notes: list[str]
    """What was renamed, recoded or left out."""

    def script(self) -> str:
        """Return the text of load.R: the notes as comments, and then the loader."""
        remarks = ["Loads the histories that Owlsite wrote. Run it in the folder that holds them.", *self.notes]
        # A line break in a covariate's name would otherwise end its comment.
        comments = [f"# {' '.join(remark.split())}" for remark in remarks]
        return "\n".join([*comments, *self.loader, ""])


def _is_whole(value: float) -> bool:
    return abs(value) < _MAX_EXACT_WHOLE and value == int(value)


def number_text(value: float) -> str:
    """Spell a number in the shortest way that reads back exactly."""
    return str(int(value)) if _is_whole(value) else repr(float(value))


def r_vector(items: Iterable[str | float]) -> str:
    """Spell numbers or text as a vector in R, such as c(1, 2.5)."""
    spelled = []
    for item in items:
        spelled.append(json.dumps(item, ensure_ascii=False) if isinstance(item, str) else number_text(item))
    return f"c({', '.join(spelled)})"


def csv_cells(values: Array) -> list[str | float]:
    """Turn a row or column of values into cells for `write_csv`, with NA for a blank.

    Numbers stay numbers, since text that starts with a minus would be guarded as if it were a formula.
    """
    if values.dtype.kind == "U":
        return [text or "NA" for text in values.tolist()]
    cells: list[str | float] = []
    for value in values.astype(float).tolist():
        if math.isnan(value):
            cells.append("NA")
        else:
            cells.append(int(value) if _is_whole(value) else value)
    return cells


def codes_by_survey(data: DetectionHistories) -> Floats:
    """Return the codes with shape (sites, years x visits), and NaN for a visit not made."""
    return np.where(data.codes == MISSING, np.nan, data.codes).reshape(len(data.units), -1)


def values_by_survey(covariate: Covariate, data: DetectionHistories) -> Array:
    """Repeat a covariate of sites, of their years or of their visits to the shape (sites, years x visits)."""
    missing_axes = 3 - covariate.values.ndim
    values = covariate.values.reshape(covariate.values.shape + (1,) * missing_axes)
    return np.broadcast_to(values, data.codes.shape).reshape(len(data.units), -1)


def per_unit_covariates(data: Histories, notes: list[str]) -> dict[str, Covariate]:
    """Return the covariates with a row for each unit, and so with the scope unit, unit_year or visit."""
    covariates = {}
    for name, covariate in data.covariates.items():
        values = covariate.values if covariate.is_text else covariate.values.astype(float)
        if covariate.scope == "interval":
            listed = r_vector(values.tolist())
            notes.append(f"{name} is left out, as it describes the intervals. Its values are {listed}.")
        elif covariate.scope == "year":
            covariates[name] = Covariate("unit_year", np.broadcast_to(values, data.codes.shape[:2]))
        elif covariate.scope == "period":
            covariates[name] = Covariate("visit", np.broadcast_to(values, data.codes.shape))
        else:
            covariates[name] = Covariate(covariate.scope, values)
    return covariates


def as_numbers(covariates: Mapping[str, Covariate], notes: list[str]) -> dict[str, Covariate]:
    """Replace each text covariate by a 0/1 covariate for each of its categories, after those that were numbers."""
    numeric = {name: covariate for name, covariate in covariates.items() if not covariate.is_text}
    for name, covariate in covariates.items():
        if not covariate.is_text:
            continue
        levels = [level for level in np.unique(covariate.values).tolist() if level]
        if len(levels) > MAX_LEVELS:
            notes.append(f"{name} is left out, as it has {len(levels):,} categories.")
            continue
        if levels:
            notes.append(f"{name} is written as a 0/1 covariate for each category.")
        for level in levels:
            title = f"{name}_{level}"
            while title in numeric:
                title += "_"
            indicator = np.where(covariate.values == "", np.nan, covariate.values == level)
            numeric[title] = Covariate(covariate.scope, indicator)
    return numeric


def with_safe_names(
    covariates: Mapping[str, Covariate],
    notes: list[str],
    reserved: Collection[str] = (),
    clashes: Callable[[str, set[str]], bool] = lambda name, taken: False,
) -> dict[str, Covariate]:
    """Rename covariates so that R takes their names as they are, and none is `reserved` or the same as another.

    `clashes` is any further test, of a name and those already taken. All are compared in lower case.
    """
    new_names: dict[str, str] = {}
    taken: set[str] = set()
    # Of two names that clash, the shorter is the one that stays.
    for name in sorted(covariates, key=len):
        stem = re.sub(r"\W+", "_", name, flags=re.ASCII)
        if not stem[:1].isalpha():
            stem = f"x{stem}"
        new_name = stem
        version = 0
        while new_name.lower() in taken or new_name.lower() in reserved or clashes(new_name.lower(), taken):
            version += 1
            new_name = f"{stem}_v{version}"
        new_names[name] = new_name
        taken.add(new_name.lower())
        if new_name != name:
            notes.append(f"{name} is written as {new_name}.")
    return {new_names[name]: covariate for name, covariate in covariates.items()}


def with_nest_safe_names(covariates: Mapping[str, Covariate], notes: list[str]) -> dict[str, Covariate]:
    """Rename covariates that the reader of nest checks, which ignores underscores, would take for its own columns."""
    return with_safe_names(covariates, notes, clashes=lambda name, _: name.replace("_", "") in RESERVED_NEST_TITLES)
