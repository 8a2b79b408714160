"""Groups of units, for which derived quantities are given apart."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.design.cells import Variable, encode
from analysis.engine.design.listing import FEW_VALUES, label_key, labels

from ..arrays import Bools, Floats, Ints, distinct, ranks
from ..data import Covariate
from ..errors import ModelError
from .base import Derived, Request

MAX_GROUPS = 60


class Group(NamedTuple):
    labels: dict[str, Any]
    units: Bools


def area_name(covariates: Mapping[str, Covariate]) -> str | None:
    """The covariate that says which study area each unit is in. A numeric one would be a size."""
    for name, covariate in covariates.items():
        if name.casefold() == "area" and covariate.scope == "unit" and covariate.is_text:
            return name if 1 < len(np.unique(covariate.values)) <= MAX_GROUPS else None
    return None


def is_grouping(covariate: Covariate) -> bool:
    return covariate.scope == "unit" and (covariate.is_text or len(np.unique(covariate.values)) <= FEW_VALUES)


def grouping_names(covariates: Mapping[str, Covariate], terms: Iterable[str]) -> list[str]:
    """The study area, and those of the terms that put each unit in a class."""
    wanted = {term.casefold() for term in terms}
    area = area_name(covariates)
    named = [name for name, c in covariates.items() if name.casefold() in wanted and name != area and is_grouping(c)]
    return [area, *named] if area else named


def asked_groups(request: Request) -> list[str]:
    return [name for parameter, name in request.settings["by"] if not parameter]


def split(covariates: Mapping[str, Covariate], names: Iterable[str], size: int) -> list[Group]:
    """One group for each combination of the named covariates; with none, one group of all."""
    coded = {name: encode(covariates[name]) for name in names}
    examples, group_of = distinct((ranks(values) for values, _ in coded.values()), size)
    if len(examples) > MAX_GROUPS:
        raise ModelError(f"{' and '.join(coded)} make {len(examples):,} groups, past the limit of {MAX_GROUPS}.")
    words = {
        label_key(name): [
            "blank" if np.isnan(value) else labels(Variable(values, "", levels), np.array([value]))[0]
            for value in values[examples]
        ]
        for name, (values, levels) in coded.items()
    }
    return [Group({name: own[at] for name, own in words.items()}, group_of == at) for at in range(len(examples))]


def sampled_span(is_sampled: Bools) -> tuple[Ints, Ints]:
    """The first and last marked column of each row."""
    return is_sampled.argmax(axis=1), is_sampled.shape[1] - 1 - is_sampled[:, ::-1].argmax(axis=1)


def trend(group: Mapping[str, Any], years: list[int], sizes: Floats, lengths: Floats | None = None) -> list[Derived]:
    """Lambda, its geometric mean and realized change, from a population's size (years, columns of z)."""
    if len(years) < 2:
        return []
    lengths = np.ones(len(years) - 1) if lengths is None else lengths
    growth, change = (sizes[1:] / sizes[:-1]) ** (1 / lengths[:, None]), sizes / sizes[0]
    return [
        *yearly("lambda", group, years, growth, "log"),
        Derived("mean_lambda", dict(group), change[-1] ** (1 / lengths.sum()), "log"),
        *yearly("realized_change", group, years, change, "log"),
        *(
            Derived("change_since", {**group, "from_year": years[t], "year": years[-1]}, sizes[-1] / sizes[t], "log")
            for t in range(1, len(years) - 1)
        ),
    ]


def yearly(quantity: str, group: Mapping[str, Any], years: Iterable[int], values: Floats, scale: str) -> list[Derived]:
    """Where there are more years than values, the values are of intervals and carry the year that starts each."""
    return [Derived(quantity, {**group, "year": year}, row, scale) for year, row in zip(years, values, strict=False)]


def by_quantity(derived: list[Derived]) -> list[Derived]:
    of_quantity: dict[str, list[Derived]] = defaultdict(list)
    for each in derived:
        of_quantity[each.quantity].append(each)
    return list(chain.from_iterable(of_quantity.values()))
