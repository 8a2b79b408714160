"""Writing nest checks in MARK's nest survival layout, with the year as the first covariate."""

import numpy as np

from analysis.engine import NestChecks
from analysis.engine.arrays import Array
from analysis.formats.writing import Written, as_numbers, number_text, r_vector, with_nest_safe_names

from .lines import as_file, header_lines, record_line

_RMARK_TITLES = ("FirstFound", "LastPresent", "LastChecked", "Fate", "Freq")


def write(data: NestChecks) -> Written:
    notes: list[str] = []
    covariates: dict[str, Array] = {"year": data.year}
    for name, covariate in with_nest_safe_names(as_numbers(data.covariates, notes), notes).items():
        if np.isnan(covariate.values).any():
            notes.append(f"{name} is left out, as MARK takes no blanks.")
        else:
            covariates[name] = covariate.values

    lines = header_lines({"covariates": ",".join(covariates)}, notes)
    lines.append("Nest survival group=1;")
    rows = np.column_stack([data.found, data.active, data.checked, data.failed, data.freq, *covariates.values()])
    for unit, row in zip(data.units, rows, strict=True):
        lines.append(record_line(unit, map(number_text, row)))

    # The script strips the comments, the semicolons and the group's line, and reads what is left as a table.
    loader = [
        'lines <- gsub("/\\\\*.*\\\\*/|;|Nest survival.*", "", readLines("nests.inp"))',
        f"nests <- read.table(text = lines, col.names = {r_vector([*_RMARK_TITLES, *covariates])})",
    ]
    return Written({"nests.inp": as_file(lines)}, loader, notes)
