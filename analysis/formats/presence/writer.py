"""Writing a PRESENCE .pao file, with the tabs and dashes that both PRESENCE and RPresence take.

The order of the file's parts is described in `reader`.
"""

import math
from collections.abc import Mapping

from analysis.engine import DetectionHistories
from analysis.engine.arrays import Array
from analysis.formats.writing import (
    Written,
    as_numbers,
    codes_by_survey,
    number_text,
    per_unit_covariates,
    values_by_survey,
    with_safe_names,
)

_RESERVED_NAMES = ("area", "confirm")


def write(data: DetectionHistories) -> Written:
    notes: list[str] = []
    covariates = as_numbers(per_unit_covariates(data, notes), notes)
    site_covariates = {}
    survey_covariates = {}
    for name, covariate in with_safe_names(covariates, notes, reserved=_RESERVED_NAMES).items():
        if covariate.scope == "unit":
            site_covariates[name] = covariate.values[:, None]
        else:
            survey_covariates[name] = values_by_survey(covariate, data)

    codes = codes_by_survey(data)
    sites, surveys = codes.shape
    lines = [f"{sites}\t{surveys}"]
    lines += [f"{row}\t" for row in _rows(codes)]
    lines += _covariate_lines(site_covariates)
    lines += _covariate_lines(survey_covariates)
    lines.append(",".join(str(len(data.visits)) for _ in data.years))
    # The format has no place for years, so the reader takes the first from this title.
    lines.append(f"Owlsite detection histories from {data.years[0]}")
    lines += [" ".join(site.split()) for site in data.units]
    for season in range(1, len(data.years) + 1):
        lines += [f"{season}-{visit}" for visit in data.visits]
    # The files that PRESENCE saves end in one more number.
    lines.append("0")

    text = "".join(f"{line}\n" for line in lines)
    return Written({"detections.pao": text.encode()}, ["library(RPresence)", 'pao <- readPao("detections.pao")'], notes)


def _covariate_lines(covariates: Mapping[str, Array]) -> list[str]:
    lines = [str(len(covariates))]
    for name, values in covariates.items():
        lines.append(name)
        lines += _rows(values)
    return lines


def _rows(values: Array) -> list[str]:
    rows = []
    for row in values.tolist():
        rows.append("\t".join("-" if math.isnan(value) else number_text(value) for value in row))
    return rows
