"""Writing unmarked's three CSV layouts. Each has every year and visit, since unmarked closes up any that are absent."""

from itertools import product

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.formats.writing import (
    Written,
    codes_by_survey,
    csv_cells,
    per_unit_covariates,
    values_by_survey,
    with_safe_names,
)
from surveys.formats.table_writers import write_csv

_RESERVED_TITLES = ("site", "year", "visit", "y", "season", "yr", "ch", "released")


def write_wide(data: DetectionHistories) -> Written:
    """Write a row for each site: y.1, y.2 and so on, site covariates, and a block like y's for any that changes."""
    notes: list[str] = []
    site_covariates, blocks = _wide_covariates(data, notes)
    codes = codes_by_survey(data)
    survey_numbers = range(1, codes.shape[1] + 1)

    header = ["site", *(f"y.{number}" for number in survey_numbers)]
    sections = [codes]
    for name, covariate in site_covariates.items():
        header.append(name)
        sections.append(covariate.values[:, None])
    for name, covariate in blocks.items():
        header += [f"{name}.{number}" for number in survey_numbers]
        sections.append(values_by_survey(covariate, data))

    def row_of(position: int) -> list[str | float]:
        cells: list[str | float] = [data.units[position]]
        for section in sections:
            cells += csv_cells(section[position])
        return cells

    content = write_csv(header, map(row_of, range(len(data.units))))
    loader = [*_r_read_surveys("wide.csv"), 'frame <- formatWide(surveys, type = "unmarkedFrameOccu")']
    if len(data.years) > 1:
        loader.append(
            "frame <- unmarkedMultFrame(getY(frame), siteCovs = siteCovs(frame), obsCovs = obsCovs(frame), "
            f"numPrimary = {len(data.years)})"
        )
    return Written({"wide.csv": content}, loader, notes)


def _wide_covariates(data: DetectionHistories, notes: list[str]) -> tuple[dict[str, Covariate], dict[str, Covariate]]:
    """Return the covariates that take one column and those that take a block, under names that formatWide can use."""
    covariates = per_unit_covariates(data, notes)
    constant = {name: covariate for name, covariate in covariates.items() if covariate.scope == "unit"}
    changing = {name: covariate for name, covariate in covariates.items() if covariate.scope != "unit"}
    changing = with_safe_names(changing, notes, reserved=_RESERVED_TITLES, clashes=_ends_like_another)
    constant = with_safe_names(constant, notes, reserved={*_RESERVED_TITLES, *map(str.lower, changing)})

    # These say which survey each column is, and formatWide fails without a visit covariate.
    years, visits = np.meshgrid(data.years, data.visits, indexing="ij")
    labels = {"year": Covariate("visit", years[None]), "visit": Covariate("visit", visits[None])}
    return constant, labels | changing


def _ends_like_another(name: str, taken: set[str]) -> bool:
    # formatWide finds a block by the end of its name, so calltime.1 would join time.1.
    return name.endswith(("year", "visit", *taken)) or any(other.endswith(name) for other in taken)


def write_long(data: DetectionHistories) -> Written:
    """Write one season, with a row for each survey."""
    notes: list[str] = []
    content = _surveys_csv(data, notes, with_year=False)
    notes.append(f"The year is {data.years[0]}.")
    loader = [*_r_read_surveys("long.csv"), 'frame <- formatLong(surveys, type = "unmarkedFrameOccu")']
    return Written({"long.csv": content}, loader, notes)


def write_multi_season(data: DetectionHistories) -> Written:
    """Write a row for each survey, with its year first."""
    notes: list[str] = []
    content = _surveys_csv(data, notes, with_year=True)
    loader = [*_r_read_surveys("multi-season.csv"), "frame <- formatMult(surveys)"]
    return Written({"multi-season.csv": content}, loader, notes)


def _surveys_csv(data: DetectionHistories, notes: list[str], with_year: bool) -> bytes:
    covariates = with_safe_names(per_unit_covariates(data, notes), notes, reserved=_RESERVED_TITLES)
    surveys = list(product(data.units, data.years, data.visits))
    columns: dict[str, list[str | float]] = {}
    if with_year:
        columns["year"] = [year for _, year, _ in surveys]
    columns["site"] = [site for site, _, _ in surveys]
    columns["visit"] = [visit for _, _, visit in surveys]
    columns["y"] = csv_cells(codes_by_survey(data).ravel())
    for name, covariate in covariates.items():
        columns[name] = csv_cells(values_by_survey(covariate, data).ravel())
    return write_csv(list(columns), zip(*columns.values(), strict=True))


def _r_read_surveys(file_name: str) -> list[str]:
    options = 'fileEncoding = "UTF-8-BOM", colClasses = c(site = "character"), stringsAsFactors = TRUE'
    return ["library(unmarked)", f'surveys <- read.csv("{file_name}", {options})']
