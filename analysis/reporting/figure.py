"""A figure of the dashboard or the report."""

from dataclasses import dataclass, field, replace
from typing import Self

from analysis.catalog.entry import Section
from analysis.presentation import Chart, Finding, Table

from .published import Published


@dataclass(frozen=True, kw_only=True)
class Figure:
    """A chart with the numbers behind it, what it shows, and where it comes from."""

    name: str
    """Its anchor on the page, and the last part of its download's address."""
    section: Section | None = None
    chart: Chart
    table: Table
    origin: str
    source: Published | None = None
    """The run that it is from, unless it is counted from the records or joins several runs."""
    finding: Finding | None = None
    cautions: list[str] = field(default_factory=list)
    is_out_of_date: bool = False
    has_table_in_report: bool = True

    def since(self, year: int) -> Self:
        """Return a copy without the years before this one. A figure that has no later year stays whole."""
        chart = self.chart
        if chart.axis != "year":
            return self
        cut_series = [series.since(year) for series in chart.series]
        if not any(series.x for series in cut_series):
            return self
        chart = replace(
            chart,
            series=[series for series in cut_series if series.x],
            truth=[line.since(year) for line in chart.truth or ()],
            counted=chart.counted and chart.counted.since(year),
            yearly=chart.yearly and chart.yearly.since(year),
        )

        table = self.table
        if "year" in table.header:
            column = table.header.index("year")
            table = replace(table, rows=[row for row in table.rows if row[column] == "" or row[column] >= year])
        return replace(self, chart=chart, table=table)
