"""What the writers share: their result, and covariates in the shapes and spellings that other programs take."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import Histories

MAX_LEVELS = 24


class Written(NamedTuple):
    """`notes` say what was renamed, recoded or left out."""

    files: dict[str, bytes]
    loader: list[str]
    notes: list[str]

    def script(self) -> str:
        comments = ["Loads the histories that Owlsite wrote. Run it in the folder that holds them.", *self.notes]
        return "\n".join([*(f"# {' '.join(comment.split())}" for comment in comments), *self.loader, ""])


def number(value: float) -> str:
    """The shortest spelling that reads back exactly."""
    return str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(float(value))


def r_vector(items: Iterable[Any]) -> str:
    spelled = (json.dumps(item, ensure_ascii=False) if isinstance(item, str) else number(item) for item in items)
    return f"c({', '.join(spelled)})"


def cells(values: Array) -> list[Any]:
    """For a CSV file, as nested lists. Numbers stay numbers, so that a minus is not taken for a formula."""
    if values.ndim > 1:
        return [cells(row) for row in values]
    if values.dtype.kind == "U":
        return [text or "NA" for text in values.tolist()]
    return ["NA" if v != v else int(v) if abs(v) < 1e15 and v == int(v) else v for v in values.astype(float).tolist()]


def by_unit(data: Histories, notes: list[str]) -> dict[str, Covariate]:
    """The covariates with a row for each unit, so with the scope unit, unit_year or visit."""
    found = {}
    for name, covariate in data.covariates.items():
        values = covariate.values if covariate.is_text else covariate.values.astype(float)
        if covariate.scope == "interval":
            notes.append(
                f"{name} is left out, as it describes the intervals. Its values are {r_vector(values.tolist())}."
            )
        elif covariate.scope == "year":
            found[name] = Covariate("unit_year", np.broadcast_to(values, data.codes.shape[:2]))
        elif covariate.scope == "period":
            found[name] = Covariate("visit", np.broadcast_to(values, data.codes.shape))
        else:
            found[name] = Covariate(covariate.scope, values)
    return found


def by_survey(covariate: Covariate, data: DetectionHistories) -> Array:
    """(sites, years x visits)."""
    values = covariate.values.reshape(covariate.values.shape + (1,) * (3 - covariate.values.ndim))
    return np.broadcast_to(values, data.codes.shape).reshape(len(data.units), -1)


def as_numbers(covariates: dict[str, Covariate], notes: list[str]) -> dict[str, Covariate]:
    """With a 0/1 covariate for each category of text."""
    found = {name: covariate for name, covariate in covariates.items() if not covariate.is_text}
    for name, covariate in covariates.items():
        levels = [level for level in np.unique(covariate.values).tolist() if level] if covariate.is_text else []
        if len(levels) > MAX_LEVELS:
            notes.append(f"{name} is left out, as it has {len(levels):,} categories.")
        elif levels:
            notes.append(f"{name} is written as a 0/1 covariate for each category.")
            for level in levels:
                title = f"{name}_{level}"
                while title in found:
                    title += "_"
                flags = np.where(covariate.values == "", np.nan, covariate.values == level)
                found[title] = Covariate(covariate.scope, flags)
    return found


def renamed(
    covariates: dict[str, Covariate], notes: list[str], clashes: Callable[[str, set[str]], bool]
) -> dict[str, Covariate]:
    """Under names that R takes as they are. `clashes` is given a name and those already taken, in lower case."""
    titles: dict[str, str] = {}
    for name in sorted(covariates, key=len):
        title = re.sub(r"\W+", "_", name, flags=re.ASCII)
        title = title if title[:1].isalpha() else f"x{title}"
        taken, stem, copy = {other.lower() for other in titles.values()}, title, 0
        while title.lower() in taken or clashes(title.lower(), taken):
            title = f"{stem}_v{(copy := copy + 1)}"
        titles[name] = title
        if title != name:
            notes.append(f"{name} is written as {title}.")
    return {titles[name]: covariate for name, covariate in covariates.items()}
