"""The figures that show what the published runs estimate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from django.core.cache import cache

from analysis.catalog import CATALOG
from analysis.catalog.entry import Section
from analysis.catalog.occupancy_entry import OccupancyEntry
from analysis.datasets import frozen
from analysis.datasets.describing import raw_counts
from analysis.engine import DetectionHistories
from analysis.engine.results import Estimate, Result
from analysis.models import DataSet
from analysis.presentation import Chart, Column, Finding, Line, Table
from analysis.presentation.estimate_charts import Truth, line_chart
from analysis.presentation.estimate_tables import figure_table

from .figure import Figure
from .published import Published

COUNT_COLUMNS = [Column("Surveyed", "d"), Column("Found at", "d"), Column("Share as counted", ".3f")]


def main_figure(source: Published, truth: Truth) -> Figure:
    """Return the run's headline. A simulated study's `truth` is drawn only if the run's data are its records."""
    entry = source.entry
    years = source.run.data_set.summary["years"]
    chart, rows = entry.headline(source.result, years, truth if source.is_from_records else {})
    chart = entry.with_yearly_line(chart, source.result, source.check)
    table = figure_table(chart.title, rows)
    if isinstance(entry, OccupancyEntry) and "year" in table.header:
        counts = _usable_counts(source)
        shares = [found / surveyed for surveyed, found in counts.values()]
        chart = replace(chart, counted=Line(name="as counted", x=list(counts), y=shares))
        table = _with_counts(table, counts)

    section = source.placement.section
    return Figure(
        name=source.topic,
        section=section,
        chart=chart,
        table=table,
        origin=source.origin,
        source=source,
        finding=source.finding,
        cautions=source.cautions,
        is_out_of_date=source.is_out_of_date,
        has_table_in_report=section != Section.HABITAT,
    )


def extra_figures(source: Published) -> list[Figure]:
    figures = []
    for extra in source.entry.extra_figures(source.result, source.check):
        chart, rows = extra.headline
        figure = Figure(
            name=f"{source.topic}-{extra.name}",
            section=extra.section,
            chart=chart,
            table=figure_table(chart.title, rows),
            origin=source.origin,
            source=source,
            finding=extra.finding,
            cautions=source.check.warnings,
            is_out_of_date=source.is_out_of_date,
        )
        figures.append(figure)
    return figures


def methods_together(sources: Sequence[Published]) -> list[Figure]:
    """Return the figure that compares the trend by each method, or no figure unless two give one."""
    results = [source.result for source in sources if not source.is_of_several_areas]
    chart = side_by_side(results)
    if not chart:
        return []
    drawn = [source for source in sources if source.trend and source.trend.line_name]
    figure = Figure(
        name="together",
        section=Section.ABUNDANCE,
        chart=chart,
        table=figure_table("Realized change", _changes_by_method(results)),
        origin=" ".join(source.origin for source in drawn),
        finding=Finding.without_trend(
            "The trend, by each method.",
            "Occupancy counts territories, so it falls more slowly where pairs become singles.",
        ),
        cautions=[f"{source.run}: {source.check.warnings[0]}" for source in drawn if source.check.warnings],
        is_out_of_date=any(source.is_out_of_date for source in drawn),
        has_table_in_report=False,
    )
    return [figure]


def side_by_side(results: Sequence[Result]) -> Chart | None:
    """Return a chart of realized change from different kinds of data, or None unless two give one."""
    rows = _changes_by_method(results)
    first_years: dict[str, int] = {}
    for row in rows:
        method = row.labels["from"]
        first_years[method] = min(row.year, first_years.get(method, row.year))
    if len(first_years) < 2:
        return None
    starts = set(first_years.values())
    unit = f"Relative to {min(starts)}" if len(starts) == 1 else "Relative to each one's first year"
    return line_chart("Realized change, side by side", unit, rows, reference=1)


def _changes_by_method(results: Sequence[Result]) -> list[Estimate]:
    rows = []
    for result in results:
        entry = CATALOG[result.model]
        if entry.trend and entry.trend.line_name:
            method = {"from": entry.trend.line_name}
            rows += [row.with_labels(**method) for row in entry.surveyed_rows(result, "realized_change")]
    return rows


def _usable_counts(source: Published) -> dict[int, tuple[int, int]]:
    """Return the sites surveyed and the sites with owls in each year of the run's own data that gives a share."""
    counts = {}
    for year, surveyed, found in _stored_counts(source.run.data_set):
        lacks_absences = found == surveyed and year in source.check.unusable_years
        if surveyed and not lacks_absences:
            counts[year] = surveyed, found
    return counts


def _stored_counts(data_set: DataSet) -> Any:
    """A data set from before its summary held the counts is read once, and they are cached."""
    if data_set.summary.get("counts"):
        return data_set.summary["counts"]

    def count() -> list[list[int]]:
        histories = frozen.thaw(data_set.content)
        assert isinstance(histories, DetectionHistories)
        return raw_counts(histories, data_set.suits)

    return cache.get_or_set(f"counts:{data_set.sha256}", count, None)


def _with_counts(table: Table, counts: dict[int, tuple[int, int]]) -> Table:
    """Add the raw counts to the rows that are for all sites, or for the study's own species."""
    label_names = [column.title for column in table.columns if not column.is_number]
    rows = []
    for row in table.rows:
        labels = dict(zip(label_names, row, strict=False))
        year = labels.pop("year")
        is_whole_population = all(value in ("", "B") for value in labels.values())
        if is_whole_population and year in counts:
            surveyed, found = counts[year]
            rows.append([*row, surveyed, found, found / surveyed])
        else:
            rows.append([*row, None, None, None])
    return Table(table.title, table.columns + COUNT_COLUMNS, rows)
