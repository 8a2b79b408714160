"""A reproduction formula, checked against its table and laid out for the mixed models."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.analyses.rows import blank_rows, design_over, matrix_of, numbers_in, refuse_rows
from analysis.engine.arrays import Bools, Ints
from analysis.engine.data import DataTable
from analysis.engine.design.cells import encode
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError, suggest
from analysis.engine.formulas.parser import Formula, parse, quote
from analysis.engine.formulas.statements import in_formula

from .normal_mixed_model import Layout

RESPONSES = ("young", "fledglings", "fledged")
SUBJECTS = ("territory", "site", "female", "mother", "id")
MAX_CROSSED, MAX_ENTRIES = 1000, 20_000_000
_RANDOM = re.compile(r"\+?\s*\(\s*1\s*\|\s*(`[^`]+`|[^()|]+?)\s*\)")


@dataclass(frozen=True)
class BroodFormula:
    response: str
    fixed: Formula
    random: tuple[str, ...]

    def __str__(self) -> str:
        return " + ".join([f"{quote(self.response)} ~ {self.fixed.text}", *(f"(1|{quote(n)})" for n in self.random)])


def column(table: DataTable, name: str) -> str:
    if (title := table.find(name)) is None:
        known = ", ".join(list(table.covariates)[:20])
        raise ModelError(f"the table has no column {name[:60]}.{suggest(name, table.covariates)} It has {known}.")
    return title


def read_formulas(table: DataTable, lines: Sequence[str]) -> list[BroodFormula]:
    if not lines:
        if not (response := next(filter(None, map(table.find, RESPONSES)), None)):
            raise ModelError("Give a formula that names the column of young, as in 'young ~ age + (1|year)'.")
        lines = [f"{quote(response)} ~ 1"]
    formulas = []
    for line in lines:
        name, sign, rest = line.partition("~")
        with in_formula("", line):
            if not sign or len(line) > 1000:
                raise ModelError("write the column of young, ~ and its terms, as in 'young ~ age + (1|year)'.")
            random = tuple(dict.fromkeys(column(table, each.strip("`")) for each in _RANDOM.findall(rest)))
            rest = _RANDOM.sub("", rest).strip().removeprefix("+")
            if re.search(r"(^|\+)\s*\([^()]*\|", rest):
                raise ModelError("a random effect can only be an intercept, as in (1|territory).")
            formulas.append(BroodFormula(column(table, name.strip().strip("`")), parse(rest or "1"), random))
    if len({(formula.response, frozenset(formula.random)) for formula in formulas}) > 1:
        raise ModelError("To be compared, the formulas need the same response and the same random effects.")
    return formulas


def levels_of(table: DataTable, name: str) -> tuple[Ints, Bools]:
    """Each row's level, counted from 0, and whether it is blank."""
    values = encode(table.covariates[name])[0]
    return np.unique(values, return_inverse=True)[1], np.isnan(values)


class Broods:
    """The rows that every formula can use. A row with no count was not assessed, and is simply left out."""

    unlisted = ()

    def __init__(self, table: DataTable, formulas: Sequence[BroodFormula], chosen: Mapping[str, Any]) -> None:
        self.response, self.random = formulas[0].response, formulas[0].random
        self.link, self.warnings = "log" if chosen["family"] == "poisson" else "identity", []
        y = numbers_in(table, self.response)
        if self.response.casefold().startswith("fecund"):
            raise ModelError("Give the young fledged, of both sexes. Fecundity is worked out as half of that.")
        if table.find("nesting"):
            nesting = numbers_in(table, "nesting")
            refuse_rows(table, ~np.isin(nesting, (0, 1)) & ~np.isnan(nesting), "needs a nesting of 0 or 1, or a blank.")
            refuse_rows(table, (nesting == 0) & (y > 0), f"has {self.response} but a nesting of 0.")
        if np.isnan(y).all():
            raise ModelError(f"{self.response} is blank in every row.")
        refuse_rows(table, y < 0, f"has a negative number for {self.response}.")
        refuse_rows(
            table,
            (self.link == "log") & (y % 1 > 0),
            f"has a fraction for {self.response}, but the Poisson form takes counts.",
        )
        if np.isnan(y).mean() > 0.1:
            self.warnings.append(
                f"{np.isnan(y).sum():,} of {len(y):,} rows have no count. It takes more visits to show that there were "
                "no young than to find them, so fecundity may be overstated."
            )
        table, refuse = table.keep(~np.isnan(y)), chosen["missing"] == "error"
        self.subject = self._subject(table, chosen["within"])
        is_blank = np.any([blank_rows(table, self.response, each.fixed, refuse) for each in formulas], axis=0)
        for name in (*self.random, *([self.subject] if self.subject and chosen["residuals"] != "independent" else ())):
            refuse_rows(table, levels_of(table, name)[1] & refuse, f"has no {name}. Fill it in, or set missing=drop.")
            is_blank |= levels_of(table, name)[1]
        if is_blank.any():
            self.warnings.append(
                f"Because a covariate is blank, {is_blank.sum():,} of {len(is_blank):,} rows were left out."
            )
        self.table = table.keep(~is_blank)
        self._check()

    def _subject(self, table: DataTable, within: str | None) -> str | None:
        """What residuals are correlated within. With none, the rows are one series."""
        if within:
            with in_formula("", f"within={within}"):
                return column(table, within)
        crossed = sorted(
            (n for n in self.random if n.casefold() != "year"), key=lambda n: -levels_of(table, n)[0].max()
        )
        crossed.sort(key=lambda name: name.casefold() != "territory")
        return next(filter(None, [*crossed, *map(table.find, SUBJECTS)]), None)

    def _check(self) -> None:
        y = numbers_in(self.table, self.response)
        if len(y) < 3:
            raise ModelError(
                f"A model needs at least three rows with a count of {self.response}, and these data have {len(y)}. "
                "Count the young at more territories, or take more years."
            )
        if not np.ptp(y):
            raise ModelError(
                f"All {len(y):,} counts of {self.response} are {y[0]:g}, so there is no variation to model and no "
                "error to give. Check that pairs with and without young are both on record, or take more years."
            )
        if self.subject and (year := self.table.find("year")):
            pairs = np.column_stack([levels_of(self.table, name)[0] for name in (self.subject, year)])
            if repeats := len(y) - len(np.unique(pairs, axis=0)):
                self.warnings.append(
                    f"{repeats:,} rows repeat another's {self.subject} and year. Each counts as one more."
                )
        if y.max() > 5 + 5 * y[y < y.max()].max():
            self.warnings.append(
                f"Row {self.table.units[int(y.argmax())]} has {y.max():g} for {self.response}. Is that a code?"
            )
        counts = {name: int(levels_of(self.table, name)[0].max()) + 1 for name in self.random}
        for name, count in counts.items():
            if count < 3 or (count == len(y) and self.link == "identity"):
                raise ModelError(
                    f"(1|{name}) has {count:,} levels in {len(y):,} rows. A variance needs at least three, "
                    "and some must repeat."
                )
            if count < 6:
                self.warnings.append(f"With only {count} levels of {name}, its variance is poorly known.")
        crossed = sum(count for name, count in counts.items() if name != self.subject)
        if crossed > MAX_CROSSED or crossed * len(y) > MAX_ENTRIES:
            raise ModelError(
                f"The random effects other than {self.subject} have {crossed:,} levels, which is past the limit."
            )

    def design(self, formula: BroodFormula) -> Design:
        design = design_over(self.table, self.response, formula.fixed, self.link)
        if design.size + len(self.random) + 1 >= len(self.table.units):
            raise ModelError(f"'{formula}' has too many parameters for {len(self.table.units)} rows.")
        fixed = {term.casefold() for term in design.blocks[0].terms}
        for name in self.random:
            if name.casefold() in fixed and (name.casefold() == "year" or self.table.covariates[name].is_text):
                raise ModelError(f"{name} cannot be both a fixed and a random effect.")
        return design

    def objection(self, structure: str) -> str | None:
        """Why these rows cannot have this structure of residuals."""
        if structure == "independent":
            return None
        if self.link == "log":
            return "the Poisson form has no residuals to structure"
        if structure == "cs":
            if self.subject in self.random:
                return f"it is the same model as (1|{self.subject}) with independent residuals"
            return None if self.subject else "it needs a column territory"
        if not self.table.find("year") or (numbers_in(self.table, "year") % 1 != 0).any():
            return "it needs a whole year in every row"
        subject, year = self._subjects(), numbers_in(self.table, "year").astype(np.int64)
        if structure != "yearly" and len(set(zip(subject.tolist(), year.tolist(), strict=True))) < len(year):
            return f"it needs one row for each {self.subject + ' and year' if self.subject else 'year'}"
        if structure != "yearly" and np.bincount(subject).max() < 2:
            return f"no {self.subject} has two years"
        young = numbers_in(self.table, self.response)
        if structure != "ar1" and (flat := [each for each in np.unique(year) if not np.ptp(young[year == each])]):
            return f"{self.response} does not vary in {flat[0]}, so that year has no variance"
        return None

    def _subjects(self) -> Ints:
        return (
            levels_of(self.table, self.subject)[0] if self.subject else np.zeros(len(self.table.units), dtype=np.int64)
        )

    def layout(self, design: Design) -> Layout:
        subject, y = self._subjects(), numbers_in(self.table, self.response)
        year = (
            np.nan_to_num(encode(self.table.covariates[title])[0]).astype(np.int64)
            if (title := self.table.find("year"))
            else 0 * subject
        )
        order = np.lexsort([year, subject])
        groups = {name: levels_of(self.table, name)[0][order] for name in self.random}
        own = self.subject if self.subject in self.random else None
        return Layout(y[order], matrix_of(design)[order], subject[order], year[order], groups, own)
