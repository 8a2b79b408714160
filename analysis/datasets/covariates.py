"""The covariates that a study area keeps for its territories and years, laid out for a data set."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine import Covariate
from analysis.engine.arrays import Array, Ints
from analysis.habitat import joining
from surveys import models
from surveys.formats import values
from surveys.queries.rows import Key, as_uuid, rows

_Cells = dict[tuple[Key | None, int | None], str]
"""One covariate's values as text, by territory and year. Whichever it does not vary with is None."""


def stored_covariates(area: models.StudyArea, years: range, territories: Sequence[Key]) -> dict[str, Covariate]:
    """Return the covariates that users entered and those measured from habitat layers, with territories as units."""
    measured = {}
    measurement = joining.latest(area)
    if measurement:
        measured = joining.covariates(measurement, list(map(as_uuid, territories)), years)
    return typed_covariates(area, years, territories) | measured


def typed_covariates(area: models.StudyArea, years: range, territories: Sequence[Key]) -> dict[str, Covariate]:
    """Return the covariates that users entered or imported. A value that was never given is blank."""
    records = rows(models.Covariate.objects.filter(study_area=area), "name", "territory", "year", "value")
    # Grouped by hand, since building histories is timed and must not wait for pandas to load.
    cells_by_name: dict[str, _Cells] = defaultdict(dict)
    for name, territory, year, value in records:
        cells_by_name[name][territory, year] = value
    return {name: _as_covariate(cells_by_name[name], years, territories) for name in sorted(cells_by_name)}


def _as_covariate(cells: _Cells, years: range, territories: Sequence[Key]) -> Covariate:
    """Lay one covariate out by territory, by year or by both, as numbers if all its values are."""
    value_of_text: Mapping[str, float | str] | None = values.numbers({"", *cells.values()}, ".")
    if value_of_text is None:
        value_of_text = values.categories(["", *sorted(cells.values())])

    # All of a covariate's records are of one shape, so the first speaks for them.
    first_territory, first_year = next(iter(cells))
    row_keys = territories if first_territory and territories else [None]
    column_keys = years if first_year else [None]
    grid = []
    for territory in row_keys:
        grid.append([value_of_text[cells.get((territory, year), "")] for year in column_keys])

    if first_territory and first_year:
        return Covariate("unit_year", np.array(grid))
    return Covariate("unit" if first_territory else "year", np.array(grid).ravel())


def values_at(covariate: Covariate, territory_index: Ints, year_index: Ints) -> Array:
    """Look a stored covariate up for rows that each have a territory and a year, whichever of those it varies with."""
    if covariate.scope == "unit":
        return covariate.values[territory_index]
    if covariate.scope == "year":
        return covariate.values[year_index]
    return covariate.values[territory_index, year_index]
