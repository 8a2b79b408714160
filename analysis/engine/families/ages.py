"""The ages of marked birds. The data give the age at first capture, and it advances from there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats, Ints
from analysis.engine.data import CaptureHistories, Covariate
from analysis.engine.design.cells import Variable
from analysis.engine.errors import ModelError

TWO_CLASSES = ("juvenile", "adult")
FOUR_CLASSES = ("juvenile", "S1", "S2", "adult")
ADULT_YEARS = 3
"""The age from which a bird is an adult, where ages are given in years."""


def read_classes(text: str) -> list[str]:
    """Read the setting `ages`."""
    classes = [name.strip() for name in text.split(",")]
    if len(classes) < 2 or not all(classes):
        raise ValueError("list two or more classes from youngest to oldest, as in ages=juvenile,adult")
    return classes


def age_column(covariates: Mapping[str, Covariate]) -> str | None:
    """Return the name of the covariate that holds each bird's age at first capture: `age`, in any case."""
    for name, covariate in covariates.items():
        if name.casefold() == "age" and covariate.scope == "unit":
            return name
    return None


def years_since(first: Ints, lengths: Floats) -> Floats:
    """Return the time since each bird's first capture, as (birds, occasions). It is 0 before that capture."""
    times = np.concatenate([[0], np.cumsum(lengths)])
    return np.maximum(times - times[first, None], 0)


def current_age(at_marking: Covariate, elapsed: Floats, classes: Sequence[str] | None) -> Variable:
    """Return each bird's age after the `elapsed` years (birds, times) since it was marked.

    An age in years just grows. An age class lasts a year, except the last; a class that is listed more than once in
    `classes` lasts as many years.
    """
    if not at_marking.is_text:
        ages = at_marking.values[:, None] + elapsed
        return Variable(ages[:, :, None], "age in years", listed_by=("age",))

    marked_as, class_of_bird = np.unique(np.char.lower(at_marking.values), return_inverse=True)
    has_subadults = bool({"s1", "s2"} & set(marked_as))
    classes = classes or at_marking.levels or (FOUR_CLASSES if has_subadults else TWO_CLASSES)
    class_by_year = [name.lower() for name in classes]
    unknown = [name for name in marked_as if name and name not in class_by_year]
    if unknown:
        raise ModelError(
            f"the class '{unknown[0]}' is not among {', '.join(classes)}, so how it advances is unknown. "
            "List the classes from youngest to oldest in the setting ages, or use age_at_marking."
        )

    # Positions in `classes`, and NaN for a bird of unknown age.
    first_position = np.array([class_by_year.index(name) if name else np.nan for name in marked_as])[class_of_bird]
    whole_years = np.floor(elapsed + 1e-9)
    position = np.minimum(first_position[:, None] + whole_years, len(classes) - 1)

    levels = list(dict.fromkeys(classes))
    level_at_position = np.array([levels.index(name) for name in classes], dtype=float)
    ages = np.where(np.isnan(position), np.nan, level_at_position[np.nan_to_num(position).astype(int)])
    return Variable(ages[:, :, None], "age class, which advances each year", levels)


def marked_as_juvenile(covariates: Mapping[str, Covariate], birds: int, classes: Sequence[str] | None) -> Bools:
    """Mark the birds whose age at first capture is the youngest of the `classes`, or 0 years."""
    name = age_column(covariates)
    if name is None:
        return np.zeros(birds, dtype=bool)
    age = covariates[name]
    if not age.is_text:
        return age.values == 0
    youngest = (classes or TWO_CLASSES)[0]
    return np.char.lower(age.values) == youngest.lower()


def drop_young_captures(data: CaptureHistories, birds: str, classes: Sequence[str] | None) -> CaptureHistories:
    """Apply the setting `birds`: "territorial" drops the captures of juveniles, and "adult" those of all but adults.

    A bird then counts as marked at its first remaining capture. A bird of unknown age keeps all its captures.
    """
    name = age_column(data.covariates)
    if birds == "all" or name is None:
        return data
    first = (data.codes == 1).argmax(axis=1)
    try:
        age = current_age(data.covariates[name], years_since(first, data.lengths), classes)
    except ModelError as error:
        raise ModelError(f"The setting birds={birds} goes by age, but {error}") from None

    levels = age.levels
    if birds == "adult":
        youngest_kept = len(levels) - 1 if levels else ADULT_YEARS
    elif levels and not classes and levels[0].lower() != "juvenile":
        # The data's own classes start after the juvenile year.
        return data
    else:
        youngest_kept = 1

    ages = age.values[:, :, 0]
    codes = np.where((data.codes == 1) & (ages < youngest_kept), 0, data.codes).astype(np.int8)
    is_kept = np.any(codes == 1, axis=1)
    if not is_kept.any():
        raise ModelError(f"No bird was caught at an age that counts under the setting birds={birds}.")

    new_first = (codes == 1).argmax(axis=1)
    at_marking: Array = ages[np.arange(len(ages)), new_first]
    if levels:
        # An unknown age takes position -1, which is the blank.
        at_marking = np.array([*levels, ""])[np.nan_to_num(at_marking, nan=-1).astype(int)]
    covariates = {**data.covariates, name: Covariate("unit", at_marking, levels)}
    # The codes change last, since the data refuse a history with no capture.
    kept = replace(data, covariates=covariates).keep(is_kept)
    return replace(kept, codes=codes[is_kept])
