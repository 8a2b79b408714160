"""The study area's own covariates, laid out for a data set."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.engine import Covariate
from analysis.habitat import joining
from surveys import models
from surveys.formats import values
from surveys.queries.rows import Key, as_uuid, rows


def stored_covariates(area: models.StudyArea, years: range, territories: Sequence[Key]) -> dict[str, Covariate]:
    """Those among the records, and those measured from habitat layers."""
    measurement = joining.latest(area)
    measured = joining.covariates(measurement, list(map(as_uuid, territories)), years) if measurement else {}
    return typed_covariates(area, years, territories) | measured


def typed_covariates(area: models.StudyArea, years: range, territories: Sequence[Key]) -> dict[str, Covariate]:
    """A value that was never given is blank."""
    by_name: dict[str, dict[Any, str]] = defaultdict(dict)
    for name, territory, year, value in rows(
        models.Covariate.objects.filter(study_area=area), "name", "territory", "year", "value"
    ):
        by_name[name][territory, year] = value
    found = {}
    for name, given in sorted(by_name.items()):
        by_territory, by_year = map(bool, next(iter(given)))
        meaning: Any = values.numbers({"", *given.values()}, ".") or values.categories(["", *sorted(given.values())])
        places, times = territories if by_territory and territories else [None], years if by_year else [None]
        grid = np.array([[meaning[given.get((place, year), "")] for year in times] for place in places])
        found[name] = (
            Covariate("unit_year", grid)
            if by_territory and by_year
            else Covariate("unit" if by_territory else "year", grid.ravel())
        )
    return found
