"""Reading MARK's nest survival layout.

A line such as `Nest survival group=1;` starts each group. A nest's record is the day found, the last day active, the
last day checked, the fate and a frequency, and then any covariates.
"""

import re

import numpy as np

from analysis.engine import Covariate, NestChecks
from analysis.engine.arrays import Ints
from analysis.formats.owlsite.nests import checked_nests
from analysis.formats.questions import Interview, split_list
from surveys.formats.errors import FileError

from .columns import ask_covariates
from .records import MAX_FREQUENCY, InpFile, Record, read_legend, read_numbers, require_alike

_GROUP_LINE = re.compile(r"nest survival group ?= ?(\d{1,3})", re.IGNORECASE)

# The places of a record's numbers.
_DAYS = slice(0, 3)
_FATE = 3
_FREQUENCY = 4
_FIRST_COVARIATE = 5

_MAX_YEAR = 1e6


def is_group_line(record: Record) -> bool:
    return bool(_GROUP_LINE.fullmatch(" ".join(record.fields)))


def read(name: str, header: list[str], lines: list[Record], interview: Interview, first_year: int | None) -> NestChecks:
    records, group_numbers = _nest_records(lines)
    if not records:
        raise FileError(f"{name}: the file holds no nests.")
    require_alike(name, records, [len(record.fields) - 1 for record in records], "numbers")
    inp = InpFile(name, header, records, [], read_numbers(name, records), read_legend(header))
    _check_numbers(inp)

    covariates = _group_covariate(name, group_numbers, interview)
    for covariate in ask_covariates(inp, interview, _FIRST_COVARIATE, widths={}, taken=set(covariates)):
        covariates[covariate.name] = Covariate("unit", inp.numbers[:, covariate.columns.start])
    # The layout has no place for the year, so Owlsite writes it as a covariate.
    years: Ints = np.full(len(records), first_year or 1)
    if "year" in covariates and not covariates["year"].is_text:
        years = np.nan_to_num(covariates.pop("year").values).clip(0, _MAX_YEAR).astype(np.int64)

    return checked_nests(
        names=[inp.record_name(row, "on line") for row in range(len(records))],
        years=years,
        days=inp.numbers[:, _DAYS].astype(np.int64),
        failed=inp.numbers[:, _FATE] == 1,
        freq=inp.numbers[:, _FREQUENCY],
        covariates=covariates,
        place=inp.place,
    )


def _nest_records(lines: list[Record]) -> tuple[list[Record], list[int]]:
    """Return the records that are nests, and the number of the group that each is in."""
    records = []
    group_numbers = []
    group = 1
    for line in lines:
        match = _GROUP_LINE.fullmatch(" ".join(line.fields))
        if match:
            group = int(match[1])
        else:
            # An empty history keeps the fields where the other layouts have them.
            records.append(Record(line.line, ["", *line.fields], line.comment))
            group_numbers.append(group)
    return records, group_numbers


def _check_numbers(inp: InpFile) -> None:
    required = inp.numbers[:, :_FIRST_COVARIATE]
    if required.shape[1] < _FIRST_COVARIATE:
        is_wrong = np.ones(len(required), dtype=bool)
    else:
        is_not_whole = (required != np.rint(required)) | (np.abs(required) > MAX_FREQUENCY)
        is_wrong = is_not_whole.any(axis=1) | ~np.isin(required[:, _FATE], (0, 1))
    if is_wrong.any():
        cause = "a nest needs five whole numbers: three days, a fate of 0 or 1, and a frequency."
        raise FileError(f"{inp.place(int(is_wrong.argmax()))}: {cause}")


def _group_covariate(name: str, group_numbers: list[int], interview: Interview) -> dict[str, Covariate]:
    """Return each nest's group as a covariate, by its name, or no covariate if there is only one group."""
    groups = sorted(set(group_numbers))
    if len(groups) == 1:
        return {}

    def read_labels(answer: str) -> dict[int, str]:
        labels = split_list(answer)
        if len(labels) != len(groups):
            raise ValueError(f"there are {len(groups)} groups")
        return dict(zip(groups, labels, strict=True))

    default = ",".join(f"g{number}" for number in groups)
    labels = interview.ask(name, "groups", read_labels, default=default, help="Their names, such as burned,unburned.")
    factor = interview.ask(name, "group_by", str, default="group", help="The name to use in formulas.")
    return {factor: Covariate("unit", np.array([labels[number] for number in group_numbers]))}
