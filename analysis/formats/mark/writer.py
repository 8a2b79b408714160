"""A MARK .inp file. Comments above the records say what MARK's layout cannot, and Owlsite reads them back."""

from urllib.parse import quote

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DetectionHistories
from analysis.engine.arrays import Bools
from analysis.engine.data import MISSING, Histories
from analysis.formats.writing import Written, as_numbers, by_unit, number, r_vector, renamed

MAX_GROUPS = 60


def write(data: Histories) -> Written:
    notes: list[str] = []
    covariates = renamed(by_unit(data, notes), notes, lambda name, _: name in ("ch", "freq"))
    factors, groups, group_of = _groups(data, covariates)
    others = as_numbers({name: c for name, c in covariates.items() if name not in factors}, notes)
    columns = _complete(data, renamed(others, notes, lambda name, _: name in map(str.lower, factors)), notes)
    is_captures = isinstance(data, CaptureHistories)
    spans = {"unit": "", "unit_year": ":year", "visit": ":visit"}
    legend = {
        "kind": "captures" if is_captures else "detections",
        "years": ",".join(map(str, data.years)),
        "visits": ",".join(map(str, data.visits)) if isinstance(data, DetectionHistories) else "",
        "intervals": ",".join(map(number, data.lengths)) if isinstance(data, CaptureHistories) else "",
        "marray": "yes" if getattr(data, "from_marray", False) else "",
        "group_by": "/".join(factors),
        "groups": ",".join("/".join(map(_label, group)) for group in groups) if factors else "1",
        "covariates": ",".join(name + spans[covariate.scope] for name, covariate in columns.items()),
    }
    lines = [f"/* owlsite {name} = {value} */" for name, value in legend.items() if value]
    lines += [f"/* {quote(note, safe=' ,.()')} */" for note in notes]
    freq = data.freq if isinstance(data, CaptureHistories) else np.ones(len(data.units))
    histories = np.where(data.codes == MISSING, ord("."), data.codes + ord("0")).astype(np.uint8)
    for row, unit in enumerate(data.units):
        counts = (number(freq[row]) if at == group_of[row] else "0" for at in range(len(groups)))
        values = (number(value) for covariate in columns.values() for value in np.ravel(covariate.values[row]))
        lines.append(
            f"/* {quote(unit, safe=' ()=+@:,')} */ {' '.join([histories[row].tobytes().decode(), *counts, *values])};"
        )
    text = "".join(f"{line}\r\n" for line in lines)
    return Written({"histories.inp": text.encode("ascii")}, _loader(data, factors, groups, columns), notes)


def _label(level: str) -> str:
    # A bare number would be read back as a count of groups.
    return f"%{ord(level[0]):02X}{level[1:]}" if level.isascii() and level.isdecimal() else quote(level or " ", safe="")


def _groups(data: Histories, covariates: dict[str, Covariate]) -> tuple[list[str], list[tuple[str, ...]], list[int]]:
    """The text covariates that make up the groups, each group's categories, and each unit's group."""
    factors: list[str] = []
    keys: list[tuple[str, ...]] = [()] * len(data.units)
    for name, covariate in covariates.items():
        if covariate.is_text and covariate.scope == "unit":
            finer = [(*key, level) for key, level in zip(keys, covariate.values.tolist(), strict=True)]
            if len(set(finer)) <= MAX_GROUPS:
                factors, keys = [*factors, name], finer
    position = {group: at for at, group in enumerate(sorted(set(keys)))}
    return factors, list(position), [position[key] for key in keys]


def _complete(data: Histories, covariates: dict[str, Covariate], notes: list[str]) -> dict[str, Covariate]:
    """MARK takes no blank covariate. One is written as 0 only where no model can use it."""
    found = {}
    for name, covariate in covariates.items():
        is_blank = np.isnan(covariate.values)
        if (is_blank & _is_used(data, covariate)).any():
            notes.append(f"{name} is left out, as it has blanks and MARK takes none.")
            continue
        if is_blank.any():
            notes.append(f"{name} is 0 where there was no survey or no marked bird.")
        found[name] = Covariate(covariate.scope, np.where(is_blank, 0, covariate.values))
    return found


def _is_used(data: Histories, covariate: Covariate) -> Bools:
    if covariate.scope == "visit":
        return np.asarray(data.codes != MISSING)
    if covariate.scope == "unit_year" and isinstance(data, CaptureHistories):
        return np.logical_or.accumulate(data.codes == 1, axis=1)
    return np.ones(covariate.values.shape, dtype=bool)


def _loader(
    data: Histories, factors: list[str], groups: list[tuple[str, ...]], columns: dict[str, Covariate]
) -> list[str]:
    surveys = data.codes[0].size
    endings = {"unit": [""], "unit_year": list(map(str, data.years)), "visit": [str(n + 1) for n in range(surveys)]}
    names = [name + ending for name, covariate in columns.items() for ending in endings[covariate.scope]]
    frame = ", ".join(f"`{name}` = {r_vector(g[at] or 'blank' for g in groups)}" for at, name in enumerate(factors))
    reading = ['"histories.inp"']
    reading += [f"group.df = data.frame({frame}, stringsAsFactors = TRUE)"] if factors else []
    reading += [f"covariates = {r_vector(names)}"] if names else []
    if isinstance(data, CaptureHistories):
        setup = ['model = "CJS"', f"begin.time = {data.years[0]}", f"time.intervals = {r_vector(data.lengths)}"]
    else:
        is_multistate, is_dynamic = data.codes.max() > 1, len(data.years) > 1
        setup = [
            f'model = "{[["Occupancy", "RDOccupEG"], ["MSOccupancy", "RDMSOccRepro"]][int(is_multistate)][is_dynamic]}"'
        ]
        if is_dynamic:
            gaps = (int(survey % len(data.visits) == 0) for survey in range(1, surveys))
            setup += [f"begin.time = {data.years[0]}", f"time.intervals = {r_vector(gaps)}"]
    setup += [f"groups = {r_vector(factors)}"] if factors else []
    between = ",\n  "
    return [
        "library(RMark)",
        f"histories <- convert.inp({between.join(reading)})",
        f"processed <- process.data(histories, {between.join(setup)})",
    ]
