"""Which numbers of a MARK record are frequencies and which are covariates, and what each is called.

After its history, a record has a frequency for each group and then its covariates. The format does not say where the
one ends and the other begins. So the default comes from Owlsite's legend, from the file's comments or from the numbers
themselves, in that order, and the user may overrule it.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from analysis.formats.questions import Interview, split_list

from .records import MAX_FREQUENCY, InpFile

_NUMBER_WORDS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6}
# Comments such as "groups = 2" or "two groups", "group 1 = males", and "covariate names: age, mass".
_GROUP_COUNT = re.compile(
    rf"\bgroups ?[=:] ?(\d{{1,3}})\b|(?<![=\w.])(\d{{1,3}}|{'|'.join(_NUMBER_WORDS)}) groups\b", re.IGNORECASE
)
_GROUP_LABEL = re.compile(r"\bgroup ?(\d{1,3}) ?[=:] ?([^\W\d][\w -]{0,40}?) ?(?=\bgroup ?\d|[^\w -]|$)", re.IGNORECASE)
_COVARIATE_NAMES = re.compile(r"\bcovariate names ?[=:](.*)", re.IGNORECASE)
_MAX_GROUPS_IN_NOTE = 8


class Groups(NamedTuple):
    size: int
    """How many groups there are, and so how many columns are frequencies."""
    factors: dict[str, list[str]]
    """For each thing that tells the groups apart, such as sex, its value in each group."""


class CovariateColumns(NamedTuple):
    name: str
    varies_by: str
    """Empty for a covariate with one column; otherwise "year" or "visit"."""
    columns: slice
    """Its place among the numbers of a record."""


def ask_groups(inp: InpFile, interview: Interview) -> Groups:
    labels = _ask_group_labels(inp, interview)
    if len(labels) == 1 and "group_by" not in inp.legend:
        return Groups(1, {})

    are_sexes = {label.casefold().rstrip("s") for label in labels} in ({"male", "female"}, {"m", "f"})
    factors = interview.ask(
        inp.name,
        "group_by",
        lambda answer: _factors(answer, labels),
        default=inp.legend.get("group_by", "sex" if are_sexes else "group"),
        help="The name to use in formulas. For groups such as F/adult, give sex/age.",
    )
    if len(labels) <= _MAX_GROUPS_IN_NOTE:
        sizes = np.abs(inp.numbers[:, : len(labels)]).sum(axis=0)
        counted = ", ".join(f"{unquote(label)} ({size:,.0f})" for label, size in zip(labels, sizes, strict=True))
        interview.notes.append(f"The groups, named {' and '.join(factors)} in formulas, are {counted}.")
    return Groups(len(labels), factors)


def _ask_group_labels(inp: InpFile, interview: Interview) -> list[str]:
    """Return a label for each group. The answer is either their number or their labels."""
    width = inp.numbers.shape[1]
    most = _possible_frequency_columns(inp)

    def read(answer: str) -> list[str]:
        count = int(answer) if re.fullmatch("[0-9]{1,4}", answer) else len(split_list(answer))
        if not 1 <= count <= most:
            raise ValueError(f"{most} of the {width} columns after the history can be frequencies")
        return _default_labels(inp, count) if answer.isdecimal() else split_list(answer)

    default = inp.legend.get("groups")
    if not default:
        count = _groups_in_comments(inp, most) or _groups_in_numbers(inp, most)
        default = str(count) if count else None
    return interview.ask(
        inp.name,
        "groups",
        read,
        default=default,
        help="How many columns are frequencies, such as 1, or their names, such as male,female.",
        why=f"the file does not say which of the {width} numbers after each history are groups and which covariates.",
    )


def _default_labels(inp: InpFile, count: int) -> list[str]:
    """Label the groups as the comments do, if those give each a label of its own, and otherwise g1, g2 and so on."""
    commented: dict[int, str] = {}
    for comment in inp.header:
        commented |= {int(number): label for number, label in _GROUP_LABEL.findall(comment)}
    numbers = range(1, count + 1)
    labels = [commented.get(number, "") for number in numbers]
    if all(labels) and len(set(labels)) == count:
        return labels
    return [f"g{number}" for number in numbers]


def _factors(answer: str, labels: list[str]) -> dict[str, list[str]]:
    """Split labels such as F/adult by an answer such as sex/age. Owlsite's legend has both percent-encoded."""
    names = [unquote(name.strip()) for name in answer.split("/")]
    if len(names) == 1:
        return {names[0]: [unquote(label).strip() for label in labels]}

    split_labels = [label.split("/") for label in labels]
    if any(len(parts) != len(names) for parts in split_labels) or len(set(names)) < len(names):
        raise ValueError(f"each group's name then needs {len(names)} parts with / between")
    factors = {}
    for position, name in enumerate(names):
        factors[name] = [unquote(parts[position]).strip() for parts in split_labels]
    return factors


def _possible_frequency_columns(inp: InpFile) -> int:
    """Count the columns, from the left, that hold only whole numbers small enough to be frequencies."""
    is_frequency = (inp.numbers == np.rint(inp.numbers)) & (np.abs(inp.numbers) < MAX_FREQUENCY)
    return int(np.logical_and.accumulate(is_frequency.all(axis=0)).sum())


def _groups_in_comments(inp: InpFile, most: int) -> int | None:
    """Return the number of groups that the comments state, if they agree and the numbers bear it out."""
    counts = set()
    for comment in inp.header:
        for after_word, before_word in _GROUP_COUNT.findall(comment):
            count = (after_word or before_word).casefold()
            counts.add(_NUMBER_WORDS.get(count) or int(count))
    if len(counts) != 1:
        return None
    (stated,) = counts
    if not 0 < stated <= most:
        return None
    # A comment copied from another file would otherwise turn whole groups into birds with a frequency of 0.
    share_in_a_group = (inp.numbers[:, :stated] != 0).any(axis=1).mean()
    return stated if share_in_a_group > 0.9 else None


def _groups_in_numbers(inp: InpFile, most: int) -> int | None:
    """Return the number of groups if only one column can be a frequency, or if it puts each record in just one."""
    if most == 1:
        return 1
    # Column n counts each record's numbers other than 0 among its first n + 1. Records of only zeros say nothing.
    nonzero = (inp.numbers[:, :most] != 0).cumsum(axis=1)
    nonzero = nonzero[nonzero[:, -1] > 0]
    for count in range(2, most + 1):
        is_in_one_group = (nonzero[:, count - 1] == 1).all()
        last_group_is_used = (nonzero[:, count - 2] == 0).any()
        # Where more whole numbers follow, only records of single animals leave no doubt.
        is_unambiguous = count == most or np.abs(inp.numbers[:, :count]).max() == 1
        if is_in_one_group and last_group_is_used and is_unambiguous:
            return count
    return None


def ask_covariates(
    inp: InpFile, interview: Interview, first_column: int, widths: Mapping[str, int], taken: set[str]
) -> list[CovariateColumns]:
    """Name the numbers from `first_column` on, with no name that is `taken`.

    `widths` gives the columns that a covariate takes if it varies by "year" or by "visit".
    """
    width = inp.numbers.shape[1] - first_column
    if not width:
        return []

    def read(answer: str) -> list[CovariateColumns]:
        covariates = []
        start = first_column
        for item in split_list(answer):
            name, _, varies_by = map(str.strip, item.partition(":"))
            if not name or (varies_by and varies_by not in widths):
                raise ValueError(f"'{item[:40]}' is not a name, or a name followed by :{' or :'.join(widths)}")
            stop = start + widths.get(varies_by, 1)
            covariates.append(CovariateColumns(unquote(name), varies_by, slice(start, stop)))
            start = stop
        if start - first_column != width:
            raise ValueError(f"those take {start - first_column} columns, but {width} follow the frequencies")
        if len({covariate.name for covariate in covariates} - taken) < len(covariates):
            raise ValueError("a name is used twice")
        return covariates

    covariates = interview.ask(
        inp.name,
        "covariates",
        read,
        default=inp.legend.get("covariates") or ",".join(_default_names(inp, width)),
        help=f"For the last {width} columns, with commas between. NAME:year takes a column for each year.",
    )
    interview.notes.append(f"The covariates are {', '.join(covariate.name for covariate in covariates)}.")
    return covariates


def _default_names(inp: InpFile, width: int) -> list[str]:
    """Name the covariates as a comment does, if it gives the right number of names, and otherwise cov1, cov2..."""
    for comment in inp.header:
        match = _COVARIATE_NAMES.search(comment)
        if not match:
            continue
        without_brackets = re.sub(r"\([^()]*\)", "", match[1])
        phrases = re.split(r",|\band\b", without_brackets)
        names = ["_".join(re.findall(r"\w+", phrase)) for phrase in phrases]
        names = [name for name in names if name]
        if len(set(names)) == len(names) == width:
            return names
    return [f"cov{number}" for number in range(1, width + 1)]
