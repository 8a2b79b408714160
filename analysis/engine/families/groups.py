"""Helpers for derived quantities: the groups of units that they are given for, and their series over the years."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats, Ints, distinct, ranks
from analysis.engine.data import Covariate
from analysis.engine.design.cells import encode
from analysis.engine.design.listing import FEW_VALUES, label_key, label_values
from analysis.engine.errors import ModelError
from analysis.engine.results import Labels

from .base import Derived, ModelRequest

MAX_GROUPS = 60


class Group(NamedTuple):
    """Some of the units, such as the females of one study area. The group of all units has no labels."""

    labels: Labels
    units: Bools


def area_name(covariates: Mapping[str, Covariate]) -> str | None:
    """Return the name of the covariate that says which study area each unit is in, if there are several areas.

    It must be text, since a numeric `area` would be a size.
    """
    for name, covariate in covariates.items():
        if name.casefold() == "area" and covariate.scope == "unit" and covariate.is_text:
            areas = len(np.unique(covariate.values))
            return name if 1 < areas <= MAX_GROUPS else None
    return None


def is_grouping(covariate: Covariate) -> bool:
    """Return whether the covariate puts each unit in a class: it is text, or a number with few values."""
    return covariate.scope == "unit" and (covariate.is_text or len(np.unique(covariate.values)) <= FEW_VALUES)


def grouping_names(covariates: Mapping[str, Covariate], terms: Iterable[str]) -> list[str]:
    """Return the covariates to group by: the study area, then those of the `terms` that put each unit in a class."""
    wanted = {term.casefold() for term in terms}
    area = area_name(covariates)
    names = [area] if area else []
    for name, covariate in covariates.items():
        if name.casefold() in wanted and name != area and is_grouping(covariate):
            names.append(name)
    return names


def asked_groups(request: ModelRequest) -> list[str]:
    """Return the terms of the setting `by` that are meant for all parameters."""
    return [name for parameter, name in request.settings["by"] if not parameter]


def split(covariates: Mapping[str, Covariate], names: Iterable[str], size: int) -> list[Group]:
    """Split `size` units into a group for each combination of the named covariates. With no names, make one group."""
    encoded = {name: encode(covariates[name]) for name in names}
    examples, group_of = distinct((ranks(values) for values, _ in encoded.values()), size)
    if len(examples) > MAX_GROUPS:
        raise ModelError(f"{' and '.join(encoded)} make {len(examples):,} groups, past the limit of {MAX_GROUPS}.")

    groups = []
    for index, unit in enumerate(examples):
        labels = {}
        for name, (values, levels) in encoded.items():
            is_blank = np.isnan(values[unit])
            labels[label_key(name)] = "blank" if is_blank else label_values(values[[unit]], levels)[0]
        groups.append(Group(labels, group_of == index))
    return groups


def sampled_span(is_sampled: Bools) -> tuple[Ints, Ints]:
    """Return the first and the last marked column of each row."""
    first = is_sampled.argmax(axis=1)
    last = is_sampled.shape[1] - 1 - is_sampled[:, ::-1].argmax(axis=1)
    return first, last


def trend(group: Mapping[str, Any], years: list[int], sizes: Floats, lengths: Floats | None = None) -> list[Derived]:
    """Derive the measures of population change from its `sizes` (years, columns of z), which may be on any scale.

    They are the yearly lambda, its geometric mean, each year's size relative to the first (realized change), and the
    last size relative to each year in between. `lengths` are the intervals in years, and are 1 by default.
    """
    if len(years) < 2:
        return []
    if lengths is None:
        lengths = np.ones(len(years) - 1)
    growth = (sizes[1:] / sizes[:-1]) ** (1 / lengths[:, None])
    change = sizes / sizes[0]

    derived = yearly("lambda", group, years, growth, "log")
    derived.append(Derived("mean_lambda", dict(group), change[-1] ** (1 / lengths.sum()), "log"))
    derived += yearly("realized_change", group, years, change, "log")
    for t in range(1, len(years) - 1):
        labels = {**group, "from_year": years[t], "year": years[-1]}
        derived.append(Derived("change_since", labels, sizes[-1] / sizes[t], "log"))
    return derived


def yearly(quantity: str, group: Mapping[str, Any], years: Iterable[int], values: Floats, scale: str) -> list[Derived]:
    """Label each row of `values` (years, columns of z) with its group and year.

    Where there are more years than rows, the rows are of intervals and carry the year that starts each.
    """
    return [Derived(quantity, {**group, "year": year}, row, scale) for year, row in zip(years, values, strict=False)]


def by_quantity(derived: list[Derived]) -> list[Derived]:
    """Bring together the values of each quantity, keeping the quantities in the order of their first appearance."""
    of_quantity: dict[str, list[Derived]] = defaultdict(list)
    for value in derived:
        of_quantity[value.quantity].append(value)
    return list(chain.from_iterable(of_quantity.values()))
