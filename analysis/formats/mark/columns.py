"""Which numbers of a MARK record count groups and which are covariates, and what each is called."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from analysis.formats.questions import Interview, listed

from .records import MAX_FREQUENCY, Inp

_WORDS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6}
_COUNT = re.compile(rf"\bgroups ?[=:] ?(\d{{1,3}})\b|(?<![=\w.])(\d{{1,3}}|{'|'.join(_WORDS)}) groups\b", re.IGNORECASE)
_LABEL = re.compile(r"\bgroup ?(\d{1,3}) ?[=:] ?([^\W\d][\w -]{0,40}?) ?(?=\bgroup ?\d|[^\w -]|$)", re.IGNORECASE)
_NAMES = re.compile(r"\bcovariate names ?[=:](.*)", re.IGNORECASE)


class Span(NamedTuple):
    """A covariate's columns. `by` is empty, "year" or "visit"."""

    name: str
    by: str
    columns: slice


def ask_groups(inp: Inp, interview: Interview, legend: Mapping[str, str]) -> tuple[int, dict[str, list[str]]]:
    """How many columns count groups, and for each thing that tells the groups apart, its value in each."""
    width, most = inp.numbers.shape[1], _whole_columns(inp)
    said = {int(number): label for comment in inp.header for number, label in _LABEL.findall(comment)}

    def read(text: str) -> list[str]:
        count = int(text) if re.fullmatch("[0-9]{1,4}", text) else len(listed(text))
        if not 1 <= count <= most:
            raise ValueError(f"{most} of the {width} columns after the history can be frequencies")
        if not text.isdecimal():
            return listed(text)
        known = [said.get(number, "") for number in range(1, count + 1)]
        return known if all(known) and len(set(known)) == count else [f"g{n}" for n in range(1, count + 1)]

    settled = _stated_groups(inp, most) or _evident_groups(inp, most)
    labels = interview.ask(
        inp.name, "groups", read, default=legend.get("groups") or (str(settled) if settled else None),
        help="How many columns are frequencies, such as 1, or their names, such as male,female.",
        why=f"the file does not say which of the {width} numbers after each history are groups and which covariates.",
    )  # fmt: skip
    if len(labels) == 1 and "group_by" not in legend:
        return 1, {}
    parts = [label.split("/") for label in labels]

    def read_factors(text: str) -> dict[str, list[str]]:
        factors = [unquote(name.strip()) for name in text.split("/")]
        if len(factors) == 1:
            return {factors[0]: [unquote(label).strip() for label in labels]}
        if any(len(part) != len(factors) for part in parts) or len(set(factors)) < len(factors):
            raise ValueError(f"each group's name then needs {len(factors)} parts with / between")
        return {factor: [unquote(part[at]).strip() for part in parts] for at, factor in enumerate(factors)}

    by_sex = {label.casefold().rstrip("s") for label in labels} in ({"male", "female"}, {"m", "f"})
    factors = interview.ask(
        inp.name, "group_by", read_factors, default=legend.get("group_by", "sex" if by_sex else "group"),
        help="The name to use in formulas. For groups such as F/adult, give sex/age.",
    )  # fmt: skip
    sizes = np.abs(inp.numbers[:, : len(labels)]).sum(axis=0)
    if len(labels) <= 8:
        counted = ", ".join(f"{unquote(label)} ({size:,.0f})" for label, size in zip(labels, sizes, strict=True))
        interview.notes.append(f"The groups, named {' and '.join(factors)} in formulas, are {counted}.")
    return len(labels), factors


def _whole_columns(inp: Inp) -> int:
    is_whole = (inp.numbers == np.rint(inp.numbers)).all(axis=0) & (np.abs(inp.numbers) < MAX_FREQUENCY).all(axis=0)
    return int(np.logical_and.accumulate(is_whole).sum())


def _stated_groups(inp: Inp, most: int) -> int | None:
    found = {(a or b).casefold() for comment in inp.header for a, b in _COUNT.findall(comment)}
    numbers = {_WORDS.get(word) or int(word) for word in found}
    if len(numbers) != 1:
        return None
    (stated,) = numbers
    # A comment copied from another file would otherwise turn whole groups into birds with a frequency of 0.
    return stated if 0 < stated <= most and (inp.numbers[:, :stated] != 0).any(axis=1).mean() > 0.9 else None


def _evident_groups(inp: Inp, most: int) -> int | None:
    """The count that the numbers settle: one column that can be a frequency, or each row in exactly one group."""
    if most == 1:
        return 1
    filled = (inp.numbers[:, :most] != 0).cumsum(axis=1)
    filled = filled[filled[:, -1] > 0]
    for count in range(2, most + 1):
        singly = count == most or np.abs(inp.numbers[:, :count]).max() == 1
        if singly and (filled[:, count - 1] == 1).all() and (filled[:, count - 2] == 0).any():
            return count
    return None


def ask_covariates(
    inp: Inp, interview: Interview, legend: Mapping[str, str], first: int, widths: Mapping[str, int], taken: set[str]
) -> list[Span]:
    """`widths` gives the columns that a covariate takes if it changes by year or by visit."""
    width = inp.numbers.shape[1] - first
    if not width:
        return []

    def read(text: str) -> list[Span]:
        spans, at = [], first
        for item in listed(text):
            name, _, by = (part.strip() for part in item.partition(":"))
            if not name or (by and by not in widths):
                raise ValueError(f"'{item[:40]}' is not a name, or a name followed by :{' or :'.join(widths)}")
            spans.append(Span(unquote(name), by, slice(at, at := at + widths.get(by, 1))))
        if at - first != width:
            raise ValueError(f"those take {at - first} columns, but {width} follow the frequencies")
        if len({span.name for span in spans} - taken) < len(spans):
            raise ValueError("a name is used twice")
        return spans

    default = legend.get("covariates") or ",".join(_stated_names(inp, width))
    spans = interview.ask(
        inp.name, "covariates", read, default=default,
        help=f"For the last {width} columns, with commas between. NAME:year takes a column for each year.",
    )  # fmt: skip
    interview.notes.append(f"The covariates are {', '.join(span.name for span in spans)}.")
    return spans


def _stated_names(inp: Inp, width: int) -> list[str]:
    for comment in inp.header:
        if match := _NAMES.search(comment):
            parts = re.split(r",|\band\b", re.sub(r"\([^()]*\)", "", match[1]))
            names = [name for part in parts if (name := "_".join(re.findall(r"\w+", part)))]
            if len(set(names)) == len(names) == width:
                return names
    return [f"cov{number}" for number in range(1, width + 1)]
