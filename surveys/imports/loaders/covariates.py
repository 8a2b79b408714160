"""The loader of covariates, from a table in wide or long format."""

import re
from typing import Any
from uuid import UUID

from surveys.editing import Invalid
from surveys.editing.draft import Content
from surveys.formats import values
from surveys.formats.table_writers import unguard
from surveys.models import Covariate

from .base import Loader


class CovariateLoader(Loader):
    """Loads the values of covariates, each identified by its name, territory and year.

    A long table has a row for each value, with the columns `name` and `value`. In a wide table, every column that
    fills no field is a covariate, named after its title.
    """

    def prepare(self) -> None:
        self._existing: dict[tuple[str, UUID | None, int | None], Any] = {}
        for covariate in Covariate.objects.filter(study_area=self.area).values("name", "territory", "year", "value"):
            self._existing[covariate["name"], covariate["territory"], covariate["year"]] = covariate

        self._wide_columns: dict[str, int] = {}
        """The index of each covariate's column, which a long table has none of."""
        if "value" in self.reader.columns:
            value_columns = [self.reader.columns["value"]]
        else:
            value_columns = self.reader.unused_columns
            self._name_wide_columns(value_columns)
            self.reader.unused_columns = []
        self._decimal_mark = self.reader.table.decimal_mark(value_columns)

    def _name_wide_columns(self, indexes: list[int]) -> None:
        """Give each column a name that a formula can use: `Elev (ft)` becomes `Elev_ft`."""
        table = self.reader.table
        for index in indexes:
            name = re.sub(r"\W+", "_", table.header[index]).strip("_")
            self._wide_columns[name] = index
        for index in set(indexes) - set(self._wide_columns.values()):
            text = "Another column gives the same name in formulas."
            self.reader.report.add("error", table, None, table.header[index], text)

    def load_row(self, row: int, content: Content) -> None:
        table = self.reader.table
        cells = table.rows[row]
        filled_columns = {
            name: index for name, index in self._wide_columns.items() if not values.is_missing(cells[index])
        }
        for name, index in filled_columns.items():
            self._load_value(row, content, name, unguard(cells[index]), table.header[index])
        if not filled_columns and "value" in content:
            title = self.reader.plan["columns"]["value"]
            self._load_value(row, content, content.get("name", ""), content["value"], title)

    def _load_value(self, row: int, content: Content, name: str, cell: str, title: str) -> None:
        """Save one value, or report its error at the column with this title."""
        territory = content.get("territory")
        year = content.get("year")
        key = (name, territory, year)
        try:
            covariate = {"territory": territory, "year": year, "name": name, "value": self._stored_text(cell)}
            if key in self._existing:
                self.report_duplicate(row, covariate, self._existing[key])
            else:
                self.add_to_batch(row, covariate)
                self._existing[key] = covariate
        except Invalid as invalid:
            self.reader.report.add("error", self.reader.table, row, title, str(invalid))

    def _stored_text(self, cell: str) -> str:
        """Return a number with a decimal point and no grouping, or a category as it was written."""
        number = values.number(cell, self._decimal_mark)
        if number is not None:
            return f"{number:.15g}"
        if values.number(cell, ".") is not None:
            raise Invalid(f"The comma in '{cell}' could mark decimals or thousands. Write it without.")
        return cell
