"""Reading a reproduction formula, such as `young ~ age + (1|territory)`, into its fixed and random effects."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.engine.data import DataTable
from analysis.engine.errors import ModelError, suggest
from analysis.engine.formulas.parser import Formula, parse, quote
from analysis.engine.formulas.statements import in_formula

MAX_LENGTH = 1000
_RANDOM_INTERCEPT = re.compile(r"\+?\s*\(\s*1\s*\|\s*(`[^`]+`|[^()|]+?)\s*\)")
"""Matches `+ (1|name)`, and captures the name, which may be in backquotes."""
_OTHER_RANDOM_TERM = re.compile(r"(^|\+)\s*\([^()]*\|")


@dataclass(frozen=True)
class MixedFormula:
    """`response` and `random` are column titles, as the table spells them."""

    response: str
    fixed: Formula
    random: tuple[str, ...]

    def __str__(self) -> str:
        terms = [self.fixed.text, *(f"(1|{quote(name)})" for name in self.random)]
        return f"{quote(self.response)} ~ {' + '.join(terms)}"


def read_formulas(table: DataTable, lines: Sequence[str]) -> list[MixedFormula]:
    """Read formulas that are to be compared, so must differ only in their fixed effects."""
    formulas = []
    for line in lines:
        with in_formula("", line):
            formulas.append(_read_formula(table, line))
    if len({(formula.response, frozenset(formula.random)) for formula in formulas}) > 1:
        raise ModelError("To be compared, the formulas need the same response and the same random effects.")
    return formulas


def _read_formula(table: DataTable, line: str) -> MixedFormula:
    left, tilde, right = line.partition("~")
    if not tilde or len(line) > MAX_LENGTH:
        raise ModelError("write the column of young, ~ and its terms, as in 'young ~ age + (1|year)'.")
    random = [named_column(table, name.strip("`")) for name in _RANDOM_INTERCEPT.findall(right)]
    fixed = _RANDOM_INTERCEPT.sub("", right).strip().removeprefix("+")
    if _OTHER_RANDOM_TERM.search(fixed):
        raise ModelError("a random effect can only be an intercept, as in (1|territory).")
    response = named_column(table, left.strip().strip("`"))
    return MixedFormula(response, parse(fixed or "1"), tuple(dict.fromkeys(random)))


def named_column(table: DataTable, name: str) -> str:
    """Return the title of a column that a formula names. The error is worded to follow the formula's own text."""
    title = table.find(name)
    if title is None:
        titles = ", ".join(list(table.covariates)[:20])
        raise ModelError(f"the table has no column {name[:60]}.{suggest(name, table.covariates)} It has {titles}.")
    return title
