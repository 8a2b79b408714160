"""The table of young fledged: checked against its formulas, and laid out for the mixed models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.analyses.table_design import design_matrix, rows_with_blanks, table_design
from analysis.engine.analyses.tables import numeric_column, refuse_rows
from analysis.engine.arrays import Floats, Ints
from analysis.engine.data import DataTable
from analysis.engine.design.cells import encode
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.formulas.parser import quote
from analysis.engine.formulas.statements import in_formula

from .formulas import MixedFormula, named_column
from .mixed_model import MixedModelData

RESPONSES = ("young", "fledglings", "fledged")
"""The columns that are taken for the young, in this order, when no formula is given."""
SUBJECTS = ("territory", "site", "female", "mother", "id")
"""The columns that are taken for the subject, in this order, when no setting or random effect names one."""
MAX_CROSSED_LEVELS = 1000
MAX_ENTRIES = 20_000_000
"""The limit on the size of the crossed effects' design matrix."""
MAX_SHARE_UNCOUNTED = 0.1
FEW_LEVELS = 6


def default_formula(table: DataTable) -> str:
    """Return the formula of a constant mean."""
    for name in RESPONSES:
        if title := table.find(name):
            return f"{quote(title)} ~ 1"
    raise ModelError("Give a formula that names the column of young, as in 'young ~ age + (1|year)'.")


class Broods:
    """The rows that every formula can use, in `table`. A row with no count was not assessed, and is left out.

    `subject` is the column that residuals are correlated within. If it is None, all the rows are one series.
    """

    unlisted = ()
    """This stands in for a model family in `FittedModel`, which asks for the parameters that are not to be reported."""

    def __init__(self, table: DataTable, formulas: Sequence[MixedFormula], options: Mapping[str, Any]) -> None:
        self.response = formulas[0].response
        self.random = formulas[0].random
        self.link = "log" if options["family"] == "poisson" else "identity"
        self.warnings: list[str] = []

        young = numeric_column(table, self.response)
        self._check_counts(table, young)
        table = table.keep(~np.isnan(young))
        self.subject = self._find_subject(table, options["within"])
        self.table = self._without_blanks(table, formulas, options)
        self._young = numeric_column(self.table, self.response)
        self._check_variation()
        self._warn_of_odd_rows()
        self._check_random_effects()

    def _check_counts(self, table: DataTable, young: Floats) -> None:
        if self.response.casefold().startswith("fecund"):
            raise ModelError("Give the young fledged, of both sexes. Fecundity is worked out as half of that.")
        if table.find("nesting"):
            nesting = numeric_column(table, "nesting")
            refuse_rows(table, ~np.isin(nesting, (0, 1)) & ~np.isnan(nesting), "needs a nesting of 0 or 1, or a blank.")
            refuse_rows(table, (nesting == 0) & (young > 0), f"has {self.response} but a nesting of 0.")

        is_uncounted = np.isnan(young)
        if is_uncounted.all():
            raise ModelError(f"{self.response} is blank in every row.")
        refuse_rows(table, young < 0, f"has a negative number for {self.response}.")
        if self.link == "log":
            refuse_rows(table, young % 1 > 0, f"has a fraction for {self.response}, but the Poisson form takes counts.")
        if is_uncounted.mean() > MAX_SHARE_UNCOUNTED:
            self.warnings.append(
                f"{is_uncounted.sum():,} of {len(young):,} rows have no count. It takes more visits to show that there "
                "were no young than to find them, so fecundity may be overstated."
            )

    def _find_subject(self, table: DataTable, within: str | None) -> str | None:
        if within:
            with in_formula("", f"within={within}"):
                return named_column(table, within)

        # Among the random effects, prefer territory, and then the one with the most levels.
        candidates = [name for name in self.random if name.casefold() != "year"]
        if candidates:
            return max(candidates, key=lambda name: (name.casefold() == "territory", _levels(table, name).max()))
        for name in SUBJECTS:
            if title := table.find(name):
                return title
        return None

    def _without_blanks(
        self, table: DataTable, formulas: Sequence[MixedFormula], options: Mapping[str, Any]
    ) -> DataTable:
        """Drop the rows that have a blank in any column of any formula; or refuse them, as the setting says."""
        refuse = options["missing"] == "error"
        has_blank = np.zeros(len(table.units), dtype=bool)
        for formula in formulas:
            has_blank |= rows_with_blanks(table, self.response, formula.fixed, refuse)

        grouping_columns = list(self.random)
        if self.subject and options["residuals"] != "independent":
            grouping_columns.append(self.subject)
        for name in grouping_columns:
            is_blank = np.isnan(_codes(table, name))
            if refuse:
                refuse_rows(table, is_blank, f"has no {name}. Fill it in, or set missing=drop.")
            has_blank |= is_blank

        if has_blank.any():
            self.warnings.append(
                f"Because a covariate is blank, {has_blank.sum():,} of {len(has_blank):,} rows were left out."
            )
        return table.keep(~has_blank)

    def _check_variation(self) -> None:
        young = self._young
        if len(young) < 3:
            raise ModelError(
                f"A model needs at least three rows with a count of {self.response}, and these data have {len(young)}. "
                "Count the young at more territories, or take more years."
            )
        if not np.ptp(young):
            raise ModelError(
                f"All {len(young):,} counts of {self.response} are {young[0]:g}, so there is no variation to model and "
                "no error to give. Check that pairs with and without young are both on record, or take more years."
            )

    def _warn_of_odd_rows(self) -> None:
        young = self._young
        year_title = self.table.find("year")
        if self.subject and year_title:
            pairs = np.column_stack([_levels(self.table, self.subject), _levels(self.table, year_title)])
            if repeats := len(young) - len(np.unique(pairs, axis=0)):
                self.warnings.append(
                    f"{repeats:,} rows repeat another's {self.subject} and year. Each counts as one more."
                )

        # A count far above all the others may be a code for a missing value, such as 99.
        highest = young.max()
        next_highest = young[young < highest].max()
        if highest > 5 + 5 * next_highest:
            row_name = self.table.units[int(young.argmax())]
            self.warnings.append(f"Row {row_name} has {highest:g} for {self.response}. Is that a code?")

    def _check_random_effects(self) -> None:
        row_count = len(self._young)
        crossed_levels = 0
        for name in self.random:
            level_count = int(_levels(self.table, name).max()) + 1
            # In a normal model, an effect for every row cannot be told from the residual.
            if level_count < 3 or (level_count == row_count and self.link == "identity"):
                raise ModelError(
                    f"(1|{name}) has {level_count:,} levels in {row_count:,} rows. A variance needs at least three, "
                    "and some must repeat."
                )
            if level_count < FEW_LEVELS:
                self.warnings.append(f"With only {level_count} levels of {name}, its variance is poorly known.")
            if name != self.subject:
                crossed_levels += level_count
        if crossed_levels > MAX_CROSSED_LEVELS or crossed_levels * row_count > MAX_ENTRIES:
            raise ModelError(
                f"The random effects other than {self.subject} have {crossed_levels:,} levels, which is past the limit."
            )

    def design(self, formula: MixedFormula) -> Design:
        """Build the design of a formula's fixed effects, and check that these rows can support it."""
        design = table_design(self.table, self.response, formula.fixed, self.link)
        if design.size + len(self.random) + 1 >= len(self.table.units):
            raise ModelError(f"'{formula}' has too many parameters for {len(self.table.units)} rows.")
        fixed_terms = {term.casefold() for term in design.blocks[0].terms}
        for name in self.random:
            is_categorical = name.casefold() == "year" or self.table.covariates[name].is_text
            if is_categorical and name.casefold() in fixed_terms:
                raise ModelError(f"{name} cannot be both a fixed and a random effect.")
        return design

    def objection_to(self, structure: str) -> str | None:
        """Return the reason why these rows cannot have this structure of residuals, or None if they can."""
        if structure == "independent":
            return None
        if self.link == "log":
            return "the Poisson form has no residuals to structure"
        if structure == "cs":
            if self.subject in self.random:
                return f"it is the same model as (1|{self.subject}) with independent residuals"
            return None if self.subject else "it needs a column territory"

        if not self.table.find("year") or (numeric_column(self.table, "year") % 1 != 0).any():
            return "it needs a whole year in every row"
        years = numeric_column(self.table, "year").astype(np.int64)
        if structure in ("ar1", "arh1"):
            subjects = self._subject_of_row()
            if len(set(zip(subjects.tolist(), years.tolist(), strict=True))) < len(years):
                unit = f"{self.subject} and year" if self.subject else "year"
                return f"it needs one row for each {unit}"
            if np.bincount(subjects).max() < 2:
                return f"no {self.subject} has two years"
        if structure in ("arh1", "yearly"):
            for year in np.unique(years):
                if not np.ptp(self._young[years == year]):
                    return f"{self.response} does not vary in {year}, so that year has no variance"
        return None

    def _subject_of_row(self) -> Ints:
        if not self.subject:
            return np.zeros(len(self.table.units), dtype=np.int64)
        return _levels(self.table, self.subject)

    def model_data(self, design: Design) -> MixedModelData:
        """Return the arrays that a mixed model takes, sorted by subject and then by year."""
        subjects = self._subject_of_row()
        years = np.zeros_like(subjects)
        if year_title := self.table.find("year"):
            years = np.nan_to_num(_codes(self.table, year_title)).astype(np.int64)
        order = np.lexsort([years, subjects])
        return MixedModelData(
            y=self._young[order],
            x=design_matrix(design)[order],
            subject=subjects[order],
            year=years[order],
            random_levels={name: _levels(self.table, name)[order] for name in self.random},
            subject_effect=self.subject if self.subject in self.random else None,
        )


def _codes(table: DataTable, title: str) -> Floats:
    """Return a column as numbers, with text as its position among the levels and a blank as NaN."""
    return encode(table.covariates[title])[0]


def _levels(table: DataTable, title: str) -> Ints:
    """Return each row's level of a grouping column, counted from 0."""
    return np.unique(_codes(table, title), return_inverse=True)[1]
