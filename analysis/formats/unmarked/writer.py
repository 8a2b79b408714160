"""unmarked's three CSV layouts. Each has the whole grid, since its readers close up absent years and visits."""

from itertools import product

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Floats
from analysis.engine.data import MISSING
from analysis.formats.writing import Written, by_survey, by_unit, cells, renamed
from surveys.formats.sheets import write_csv

_OWN = ("site", "year", "visit", "y", "season", "yr", "ch", "released")


def _codes(data: DetectionHistories) -> Floats:
    return np.where(data.codes == MISSING, np.nan, data.codes).reshape(len(data.units), -1)


def _reading(name: str) -> list[str]:
    options = 'fileEncoding = "UTF-8-BOM", colClasses = c(site = "character"), stringsAsFactors = TRUE'
    return ["library(unmarked)", f'surveys <- read.csv("{name}", {options})']


def write_wide(data: DetectionHistories) -> Written:
    notes: list[str] = []
    covariates = by_unit(data, notes)

    def clashes(name: str, taken: set[str]) -> bool:
        # formatWide finds a block by the end of its name, so calltime.1 would join time.1.
        return name in _OWN or name.endswith(("year", "visit", *taken)) or any(t.endswith(name) for t in taken)

    blocks = renamed({name: c for name, c in covariates.items() if c.scope != "unit"}, notes, clashes)
    used = {*_OWN, *map(str.lower, blocks)}
    of_site = renamed({n: c for n, c in covariates.items() if c.scope == "unit"}, notes, lambda name, _: name in used)
    # These say which survey each column is, and formatWide fails without a visit covariate.
    years, visits = np.meshgrid(data.years, data.visits, indexing="ij")
    blocks = {"year": Covariate("visit", years[None]), "visit": Covariate("visit", visits[None])} | blocks
    codes = _codes(data)
    numbers = range(1, codes.shape[1] + 1)
    header = ["site", *(f"y.{n}" for n in numbers), *of_site, *(f"{name}.{n}" for name in blocks for n in numbers)]
    parts = [codes, *(c.values[:, None] for c in of_site.values()), *(by_survey(c, data) for c in blocks.values())]
    rows = ([site, *(cell for part in parts for cell in cells(part[row]))] for row, site in enumerate(data.units))
    loader = [*_reading("wide.csv"), 'frame <- formatWide(surveys, type = "unmarkedFrameOccu")']
    if len(data.years) > 1:
        loader.append(
            "frame <- unmarkedMultFrame(getY(frame), siteCovs = siteCovs(frame), obsCovs = obsCovs(frame), "
            f"numPrimary = {len(data.years)})"
        )
    return Written({"wide.csv": write_csv(header, rows)}, loader, notes)


def write_long(data: DetectionHistories) -> Written:
    """For one season."""
    content, notes = _a_row_a_survey(data, with_year=False)
    loader = [*_reading("long.csv"), 'frame <- formatLong(surveys, type = "unmarkedFrameOccu")']
    return Written({"long.csv": content}, loader, [*notes, f"The year is {data.years[0]}."])


def write_multi_season(data: DetectionHistories) -> Written:
    content, notes = _a_row_a_survey(data, with_year=True)
    return Written(
        {"multi-season.csv": content}, [*_reading("multi-season.csv"), "frame <- formatMult(surveys)"], notes
    )


def _a_row_a_survey(data: DetectionHistories, with_year: bool) -> tuple[bytes, list[str]]:
    notes: list[str] = []
    covariates = renamed(by_unit(data, notes), notes, lambda name, _: name in _OWN)
    columns = [cells(values.ravel()) for values in (_codes(data), *(by_survey(c, data) for c in covariates.values()))]
    keys, first = product(data.units, data.years, data.visits), 0 if with_year else 1
    rows = ([year, site, visit, *rest][first:] for (site, year, visit), *rest in zip(keys, *columns, strict=True))
    return write_csv(["year", "site", "visit", "y", *covariates][first:], rows), notes
