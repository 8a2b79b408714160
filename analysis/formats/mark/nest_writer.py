"""Nest checks, as CSV with RMark's column names and in MARK's nest survival layout."""

from urllib.parse import quote

import numpy as np

from analysis.engine import Covariate, NestChecks
from analysis.formats.occasions import distinct_names
from analysis.formats.owlsite.nests import TITLES
from analysis.formats.writing import Written, as_numbers, cells, number, renamed
from surveys.formats.sheets import write_csv

_TAKEN = {title for titles in TITLES.values() for title in titles}


def _named(covariates: dict[str, Covariate], notes: list[str]) -> dict[str, Covariate]:
    return renamed(covariates, notes, lambda name, _: name.replace("_", "") in _TAKEN)


def write_table(data: NestChecks) -> Written:
    notes: list[str] = []
    columns = {
        "FirstFound": data.found, "LastPresent": data.active, "LastChecked": data.checked, "Fate": data.failed,
        "Freq": data.freq, "year": data.year,
    } | {name: c.values for name, c in _named(dict(data.covariates), notes).items()}  # fmt: skip
    rows = zip(distinct_names(data.units), *map(cells, columns.values()), strict=True)
    loader = [
        'nests <- read.csv("nests.csv", fileEncoding = "UTF-8-BOM", colClasses = c(id = "character"), '
        "stringsAsFactors = TRUE)",
        f'# processed <- RMark::process.data(nests, model = "Nest", nocc = {data.checked.max()})',
    ]
    return Written({"nests.csv": write_csv(["id", *columns], rows)}, loader, notes)


def write_inp(data: NestChecks) -> Written:
    notes: list[str] = []
    columns = {"year": data.year}
    for name, covariate in _named(as_numbers(dict(data.covariates), notes), notes).items():
        if np.isnan(covariate.values).any():
            notes.append(f"{name} is left out, as MARK takes no blanks.")
        else:
            columns[name] = covariate.values
    lines = [f"/* owlsite covariates = {','.join(columns)} */", *(f"/* {quote(n, safe=' ,.()')} */" for n in notes)]
    lines.append("Nest survival group=1;")
    table = np.column_stack([data.found, data.active, data.checked, data.failed, data.freq, *columns.values()])
    for unit, row in zip(data.units, table, strict=True):
        lines.append(f"/* {quote(unit, safe=' ()=+@:,')} */ {' '.join(map(number, row))};")
    titles = ", ".join(f'"{title}"' for title in ("FirstFound", "LastPresent", "LastChecked", "Fate", "Freq", *columns))
    loader = [
        'lines <- gsub("/\\\\*.*\\\\*/|;|Nest survival.*", "", readLines("nests.inp"))',
        f"nests <- read.table(text = lines, col.names = c({titles}))",
    ]
    return Written({"nests.inp": "".join(f"{line}\r\n" for line in lines).encode("ascii")}, loader, notes)
