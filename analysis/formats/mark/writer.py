"""Writing histories as a MARK .inp file. A legend in its comments says what the format cannot, for Owlsite's reader."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DetectionHistories
from analysis.engine.arrays import Bools
from analysis.engine.data import MISSING, Histories
from analysis.engine.data.codes import codes_to_text
from analysis.formats.writing import Written, as_numbers, number_text, per_unit_covariates, r_vector, with_safe_names

from .lines import as_file, header_lines, record_line

MAX_GROUPS = 60

_LEGEND_SUFFIX = {"unit": "", "unit_year": ":year", "visit": ":visit"}
_ARGUMENT_BREAK = ",\n  "


class _Groups(NamedTuple):
    """MARK's groups, which are the combinations of some text covariates. With no such covariate there is one group."""

    factors: list[str]
    categories: list[tuple[str, ...]]
    """For each group, its category of each factor."""
    group_of_unit: list[int]


def write(data: Histories) -> Written:
    notes: list[str] = []
    covariates = with_safe_names(per_unit_covariates(data, notes), notes, reserved=("ch", "freq"))
    groups = _make_groups(len(data.units), covariates)
    others = {name: covariate for name, covariate in covariates.items() if name not in groups.factors}
    numeric = with_safe_names(as_numbers(others, notes), notes, reserved=[name.lower() for name in groups.factors])
    columns = _without_blanks(data, numeric, notes)

    lines = header_lines(_legend(data, groups, columns), notes)
    freq = data.freq if isinstance(data, CaptureHistories) else np.ones(len(data.units))
    for row, history in enumerate(codes_to_text(data.codes)):
        frequencies = ["0"] * len(groups.categories)
        frequencies[groups.group_of_unit[row]] = number_text(freq[row])
        fields = [history, *frequencies]
        for covariate in columns.values():
            fields += map(number_text, np.ravel(covariate.values[row]))
        lines.append(record_line(data.units[row], fields))
    return Written({"histories.inp": as_file(lines)}, _r_loader(data, groups, columns), notes)


def _make_groups(units: int, covariates: Mapping[str, Covariate]) -> _Groups:
    """Split the units by each text covariate in turn, passing over any that would make too many groups."""
    factors = []
    combinations: list[tuple[str, ...]] = [()] * units
    for name, covariate in covariates.items():
        if not covariate.is_text or covariate.scope != "unit":
            continue
        finer = [(*so_far, level) for so_far, level in zip(combinations, covariate.values.tolist(), strict=True)]
        if len(set(finer)) <= MAX_GROUPS:
            factors.append(name)
            combinations = finer
    categories = sorted(set(combinations))
    position = {combination: group for group, combination in enumerate(categories)}
    return _Groups(factors, categories, [position[combination] for combination in combinations])


def _without_blanks(data: Histories, covariates: Mapping[str, Covariate], notes: list[str]) -> dict[str, Covariate]:
    """MARK takes no blank covariate, so write a blank as 0 where no model can use it, or leave the covariate out."""
    complete = {}
    for name, covariate in covariates.items():
        is_blank = np.isnan(covariate.values)
        if (is_blank & _is_used(data, covariate)).any():
            notes.append(f"{name} is left out, as it has blanks and MARK takes none.")
            continue
        if is_blank.any():
            notes.append(f"{name} is 0 where there was no survey or no marked bird.")
        complete[name] = Covariate(covariate.scope, np.where(is_blank, 0, covariate.values))
    return complete


def _is_used(data: Histories, covariate: Covariate) -> Bools:
    """Tell which values a model can use: not those of a visit not made, or of a year before a bird was marked."""
    if covariate.scope == "visit":
        return np.asarray(data.codes != MISSING)
    if covariate.scope == "unit_year" and isinstance(data, CaptureHistories):
        return np.logical_or.accumulate(data.codes == 1, axis=1)
    return np.ones(covariate.values.shape, dtype=bool)


def _legend(data: Histories, groups: _Groups, columns: Mapping[str, Covariate]) -> dict[str, str]:
    """Answer the questions that Owlsite's reader would ask of the file. An empty answer is not written."""
    legend = {
        "kind": "captures" if isinstance(data, CaptureHistories) else "detections",
        "years": ",".join(map(str, data.years)),
    }
    if isinstance(data, CaptureHistories):
        legend["intervals"] = ",".join(map(number_text, data.lengths))
        legend["marray"] = "yes" if data.from_marray else ""
    else:
        legend["visits"] = ",".join(map(str, data.visits))

    labels = ["/".join(map(_encode_category, categories)) for categories in groups.categories]
    legend["group_by"] = "/".join(groups.factors)
    legend["groups"] = ",".join(labels) if groups.factors else "1"
    legend["covariates"] = ",".join(name + _LEGEND_SUFFIX[covariate.scope] for name, covariate in columns.items())
    return legend


def _encode_category(category: str) -> str:
    # A bare number would be read back as a count of groups, so its first digit is percent-encoded too.
    if category.isascii() and category.isdecimal():
        return f"%{ord(category[0]):02X}{category[1:]}"
    return quote(category or " ", safe="")


def _r_loader(data: Histories, groups: _Groups, columns: Mapping[str, Covariate]) -> list[str]:
    """Write the lines of R that read the file with RMark's convert.inp, and prepare it with process.data."""
    convert_arguments = ['"histories.inp"']
    if groups.factors:
        convert_arguments.append(f"group.df = {_r_group_frame(groups)}")
    if columns:
        convert_arguments.append(f"covariates = {r_vector(_r_column_names(data, columns))}")

    if isinstance(data, CaptureHistories):
        intervals = r_vector(data.lengths)
        process_arguments = ['model = "CJS"', f"begin.time = {data.years[0]}", f"time.intervals = {intervals}"]
    else:
        process_arguments = _r_detection_arguments(data)
    if groups.factors:
        process_arguments.append(f"groups = {r_vector(groups.factors)}")
    return [
        "library(RMark)",
        f"histories <- convert.inp({_ARGUMENT_BREAK.join(convert_arguments)})",
        f"processed <- process.data(histories, {_ARGUMENT_BREAK.join(process_arguments)})",
    ]


def _r_group_frame(groups: _Groups) -> str:
    columns = []
    for position, factor in enumerate(groups.factors):
        levels = [categories[position] or "blank" for categories in groups.categories]
        columns.append(f"`{factor}` = {r_vector(levels)}")
    return f"data.frame({', '.join(columns)}, stringsAsFactors = TRUE)"


def _r_column_names(data: Histories, columns: Mapping[str, Covariate]) -> list[str]:
    """Name every column. A covariate that changes has its year or its survey's number after its name."""
    surveys = data.codes[0].size
    names = []
    for name, covariate in columns.items():
        if covariate.scope == "unit":
            names.append(name)
        elif covariate.scope == "unit_year":
            names += [f"{name}{year}" for year in data.years]
        else:
            names += [f"{name}{survey}" for survey in range(1, surveys + 1)]
    return names


def _r_detection_arguments(data: DetectionHistories) -> list[str]:
    has_states = data.codes.max() > 1
    if len(data.years) == 1:
        return ['model = "MSOccupancy"' if has_states else 'model = "Occupancy"']
    # In MARK's robust design, the interval is 0 between the visits of a season, and 1 between seasons.
    surveys = data.codes[0].size
    intervals = [int(survey % len(data.visits) == 0) for survey in range(1, surveys)]
    return [
        'model = "RDMSOccRepro"' if has_states else 'model = "RDOccupEG"',
        f"begin.time = {data.years[0]}",
        f"time.intervals = {r_vector(intervals)}",
    ]
