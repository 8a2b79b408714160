"""Age classes that advance from first capture."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.engine.design.cells import Variable

from ..arrays import Bools, Floats
from ..data import CaptureHistories, Covariate
from ..errors import ModelError

TWO_CLASSES = ("juvenile", "adult")
FOUR_CLASSES = ("juvenile", "S1", "S2", "adult")
ADULT_YEARS = 3
ABOUT = "age class, which advances each year"


def read_classes(text: str) -> list[str]:
    classes = [name.strip() for name in text.split(",")]
    if len(classes) < 2 or not all(classes):
        raise ValueError("list two or more classes from youngest to oldest, as in ages=juvenile,adult")
    return classes


def current_age(at_marking: Covariate, years_since: Floats, classes: Sequence[str] | None) -> Variable:
    """Age at the start of each interval. Each class lasts a year, except the last; a number of years just grows."""
    if not at_marking.is_text:
        return Variable((at_marking.values[:, None] + years_since)[:, :, None], "age in years", listed_by=("age",))
    found, class_of = np.unique(np.char.lower(at_marking.values), return_inverse=True)
    classes = classes or at_marking.levels or (FOUR_CLASSES if {"s1", "s2"} & set(found) else TWO_CLASSES)
    # A class may be listed more than once, to last more than a year.
    ladder = [name.lower() for name in classes]
    unknown = [name for name in found if name and name not in ladder]
    if unknown:
        raise ModelError(
            f"the class '{unknown[0]}' is not among {', '.join(classes)}, so how it advances is unknown. "
            "List the classes from youngest to oldest in the setting ages, or use age_at_marking."
        )
    levels = list(dict.fromkeys(classes))
    first_rung = np.array([ladder.index(name) if name else np.nan for name in found])[class_of]
    rung = np.minimum(first_rung[:, None] + np.floor(years_since + 1e-9), len(ladder) - 1)
    level_of_rung = np.array([levels.index(name) for name in classes], dtype=float)
    values = np.where(np.isnan(rung), np.nan, level_of_rung[np.nan_to_num(rung).astype(int)])
    return Variable(values[:, :, None], ABOUT, levels)


def marked_as_juvenile(covariates: Mapping[str, Covariate], birds: int, classes: Sequence[str] | None) -> Bools:
    """Going by the column age: the youngest of the `classes`, or an age of 0."""
    for name, covariate in covariates.items():
        if name.casefold() == "age" and covariate.scope == "unit":
            youngest = (classes or TWO_CLASSES)[0].lower()
            return np.char.lower(covariate.values) == youngest if covariate.is_text else covariate.values == 0
    return np.zeros(birds, dtype=bool)


def from_age(data: CaptureHistories, birds: str, classes: Sequence[str] | None) -> CaptureHistories:
    """Without the captures of juveniles, or of all but adults. A bird of unknown age keeps its own."""
    name = next((name for name, c in data.covariates.items() if name.casefold() == "age" and c.scope == "unit"), None)
    if birds == "all" or name is None:
        return data
    clock, first = np.concatenate([[0], np.cumsum(data.lengths)]), (data.codes == 1).argmax(axis=1)
    try:
        age = current_age(data.covariates[name], np.maximum(clock - clock[first, None], 0), classes)
    except ModelError as error:
        raise ModelError(f"The setting birds={birds} goes by age, but {error}") from None
    ages, levels = age.values[:, :, 0], age.levels
    least = (len(levels) - 1 if levels else ADULT_YEARS) if birds == "adult" else 1
    if levels and birds == "territorial" and not classes and levels[0].lower() != TWO_CLASSES[0]:
        return data
    codes = np.where((data.codes == 1) & (ages < least), 0, data.codes).astype(np.int8)
    kept, now = np.any(codes == 1, axis=1), ages[np.arange(len(ages)), (codes == 1).argmax(axis=1)]
    if not kept.any():
        raise ModelError(f"No bird was caught at an age that counts under the setting birds={birds}.")
    words = np.array([*levels, ""])[np.nan_to_num(now, nan=-1).astype(int)] if levels else now
    rest = replace(data, covariates={**data.covariates, name: Covariate("unit", words, levels)}).keep(kept)
    return replace(rest, codes=codes[kept])
