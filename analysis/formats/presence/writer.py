"""A PRESENCE .pao file, with the tabs and dashes that both of its readers take."""

import numpy as np

from analysis.engine import DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from analysis.formats.writing import Written, as_numbers, by_survey, by_unit, number, renamed

_SPECIAL_NAMES = ("area", "confirm")


def write(data: DetectionHistories) -> Written:
    notes: list[str] = []
    covariates = renamed(as_numbers(by_unit(data, notes), notes), notes, lambda name, _: name in _SPECIAL_NAMES)
    of_site = {name: c.values[:, None] for name, c in covariates.items() if c.scope == "unit"}
    of_survey = {name: by_survey(c, data) for name, c in covariates.items() if c.scope != "unit"}
    codes = np.where(data.codes == MISSING, np.nan, data.codes).reshape(len(data.units), -1)
    lines = [f"{codes.shape[0]}\t{codes.shape[1]}", *(f"{row}\t" for row in _rows(codes))]
    for section in (of_site, of_survey):
        lines += [str(len(section)), *(line for name, values in section.items() for line in (name, *_rows(values)))]
    lines += [",".join([str(len(data.visits))] * len(data.years)), f"Owlsite detection histories from {data.years[0]}"]
    lines += [" ".join(site.split()) for site in data.units]
    lines += [f"{season + 1}-{visit}" for season in range(len(data.years)) for visit in data.visits]
    # The files that PRESENCE saves end in one more number.
    text = "".join(f"{line}\n" for line in [*lines, "0"])
    return Written({"detections.pao": text.encode()}, ["library(RPresence)", 'pao <- readPao("detections.pao")'], notes)


def _rows(values: Array) -> list[str]:
    return ["\t".join("-" if value != value else number(value) for value in row) for row in values.tolist()]
