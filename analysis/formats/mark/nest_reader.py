"""MARK's nest survival layout: day found, last day active, last day checked, fate, frequency, then covariates."""

import re
from urllib.parse import unquote

import numpy as np

from analysis.engine import Covariate, NestChecks
from analysis.formats.columns import MAX_TEXT
from analysis.formats.owlsite.nests import assemble
from analysis.formats.questions import Interview, listed
from surveys.formats.errors import FileError

from .columns import ask_covariates
from .records import Inp, Record, read_numbers, require_alike

GROUP = re.compile(r"nest survival group ?= ?(\d{1,3})", re.IGNORECASE)


def is_group_line(record: Record) -> bool:
    return bool(GROUP.fullmatch(" ".join(record.fields)))


def read(
    name: str,
    header: list[str],
    lines: list[Record],
    legend: dict[str, str],
    interview: Interview,
    first_year: int | None,
) -> NestChecks:
    records, groups, group = [], [], 1
    for line in lines:
        if match := GROUP.fullmatch(" ".join(line.fields)):
            group = int(match[1])
        else:
            # A dummy history keeps the fields where the other layouts have them.
            records.append(Record(line.line, ["", *line.fields], line.comment))
            groups.append(group)
    if not records:
        raise FileError(f"{name}: the file holds no nests.")
    require_alike(name, records, [len(record.fields) - 1 for record in records], "numbers")
    inp = Inp(name, header, records, [], read_numbers(name, records))
    first = inp.numbers[:, :5]
    is_wrong = (first != np.rint(first)).any(axis=1) | (np.abs(first) > 1e9).any(axis=1)
    for row in np.flatnonzero(is_wrong | (first.shape[1] < 5 or ~np.isin(first[:, 3], (0, 1))))[:1]:
        cause = "a nest needs five whole numbers: three days, a fate of 0 or 1, and a frequency."
        raise FileError(f"{inp.place(int(row))}: {cause}")
    covariates = _groups(inp, groups, interview)
    for covariate, _, columns in ask_covariates(inp, interview, legend, 5, {}, set(covariates)):
        covariates[covariate] = Covariate("unit", inp.numbers[:, columns.start])
    years = np.full(len(records), first_year or 1)
    if "year" in covariates and not covariates["year"].is_text:
        years = np.nan_to_num(covariates.pop("year").values).clip(0, 1e6).astype(np.int64)
    names = [(unquote if legend else str)(record.comment)[:MAX_TEXT] or f"on line {record.line}" for record in records]
    return assemble(names, years, first[:, :3].astype(np.int64), first[:, 3] == 1, first[:, 4], covariates, inp.place)


def _groups(inp: Inp, groups: list[int], interview: Interview) -> dict[str, Covariate]:
    found = sorted(set(groups))
    if len(found) == 1:
        return {}

    def read_names(text: str) -> dict[int, str]:
        if len(listed(text)) != len(found):
            raise ValueError(f"there are {len(found)} groups")
        return dict(zip(found, listed(text), strict=True))

    default = ",".join(f"g{number}" for number in found)
    named = interview.ask(inp.name, "groups", read_names, default=default, help="Their names, such as burned,unburned.")
    factor = interview.ask(inp.name, "group_by", str, default="group", help="The name to use in formulas.")
    return {factor: Covariate("unit", np.array([named[group] for group in groups]))}
