"""The figures that are counted from the records with no model: barred owls, and survey effort."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from analysis.catalog.entry import Section
from analysis.models import Tally
from analysis.presentation import Chart, Column, Finding, Series, Table
from surveys.models.choices import Species

from .figure import Figure
from .unrecorded import Counts, known_counts

BARRED_COLUMNS = [Column("Year"), Column("Surveyed", "d"), Column("With a barred owl", "d"), Column("Share", ".3f")]
EFFORT_COLUMNS = {
    "year": Column("Year"),
    "surveyed": Column("Territories surveyed", ",d"),
    "hours": Column("Hours", ",d"),
    "visits": Column("Visits", ",d"),
}


class BarredYear(NamedTuple):
    year: int
    visited: int | None
    with_barred: int | None
    share: float | None


def of_tally(tally: Tally, first: int, last: int) -> list[Figure]:
    years = [counts for counts in known_counts(tally.years) if first <= counts["year"] <= last]
    if not any(counts["visits"] for counts in years):
        return []
    return [*_barred_owls(tally, years), _effort(tally, years)]


def _barred_owls(tally: Tally, years: Sequence[Counts]) -> list[Figure]:
    """Return the figure of barred owls, unless they are of no concern to this study or were never noted."""
    rows = [_barred_year(counts) for counts in years]
    known = [row for row in rows if row.share is not None]
    is_of_concern = tally.study_area.species == Species.SPOTTED_OWL or any(row.with_barred for row in rows)
    if not is_of_concern or not known:
        return []

    if any(counts["barred"] for counts in tally.years):
        quoted = [known[-1], known[0]] if len(known) > 1 else known
        found_at = [f"{row.with_barred:,} of {row.visited:,} surveyed territories in {row.year}" for row in quoted]
        headline = f"Barred owls were found at {', against '.join(found_at)}."
        finding = Finding.without_trend(headline, "Surveys miss some, so there may be more.")
    else:
        headline = "No barred owl is on record."
        finding = Finding.without_trend(headline, "That means that none was found only if crews noted them.")

    table = Table("Barred owls", BARRED_COLUMNS, [list(row) for row in rows])
    figure = Figure(
        name="barred-owls",
        section=Section.BARRED_OWLS,
        chart=_last_column_chart(table, "Territories with a barred owl", "Share of those surveyed", is_share=True),
        table=table,
        origin=_origin(tally),
        finding=finding,
        is_out_of_date=_is_behind(tally),
        has_table_in_report=False,
    )
    return [figure]


def _barred_year(counts: Counts) -> BarredYear:
    # A tally that an earlier release stored has no `visited`.
    visited = counts.get("visited", counts["surveyed"])
    share = None
    if visited and counts["barred"] is not None:
        share = counts["barred"] / visited
    return BarredYear(counts["year"], visited, counts["barred"], share)


def _effort(tally: Tally, years: Sequence[Counts]) -> Figure:
    rows = [[counts[name] for name in EFFORT_COLUMNS] for counts in years]
    table = Table("Survey effort", list(EFFORT_COLUMNS.values()), rows)
    return Figure(
        name="effort",
        section=Section.EFFORT,
        chart=_last_column_chart(table, "Visits", "Visits", is_whole=True),
        table=table,
        origin=_origin(tally),
        finding=_effort_finding(years),
        is_out_of_date=_is_behind(tally),
    )


def _effort_finding(years: Sequence[Counts]) -> Finding:
    last = years[-1]
    headline = (
        f"In {last['year']}, crews made {last['visits']:,} visits and surveyed {last['surveyed'] or 0:,} territories"
    )
    # Imported visits may have no recorded length, and then the hours would understate the effort.
    if last["hours"] and not last.get("untimed"):
        headline += f", in {last['hours']:,} hours"

    details = []
    gaps = [str(counts["year"]) for counts in years if not counts["visits"]]
    if gaps:
        details.append(f"There were no visits in {', '.join(gaps)}.")
    untimed = sum(counts.get("untimed", 0) for counts in years)
    if untimed:
        details.append(f"Visits with no recorded length ({untimed:,}) add nothing to the hours.")
    return Finding.without_trend(f"{headline}.", *details)


def _last_column_chart(table: Table, title: str, unit: str, **options: Any) -> Chart:
    """Draw the table's last column against its first, which is the year."""
    series = Series.exact("", [row[0] for row in table.rows], [row[-1] for row in table.rows])
    return Chart(title=title, unit=unit, series=[series], note="as counted", is_exact=True, **options)


def _is_behind(tally: Tally) -> bool:
    return tally.revision != tally.study_area.revision


def _origin(tally: Tally) -> str:
    if not tally.counted_at:
        return ""
    counted_on = tally.counted_at.astimezone(tally.study_area.zone)
    freshness = "Out of date: records have changed since." if _is_behind(tally) else "No newer records exist."
    return f"Counted from the field records on {counted_on:%-d %b %Y}, with no model. {freshness}"
