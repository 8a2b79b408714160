"""The figures of the dashboard and the report. Each has its chart, its table, and where it comes from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.core.cache import cache

from analysis.dashboards import charts, topics
from analysis.dashboards.charts import Chart, Row
from analysis.dashboards.sentences import Finding, count_with_interval
from analysis.datasets import frozen
from analysis.datasets.describing import raw_counts
from analysis.engine.results import labels_of
from analysis.habitat.joining import RESERVED
from analysis.models import DataSet, Tally
from analysis.result_tables import Report
from surveys.models import SimulatedTruth, StudyArea
from surveys.models.choices import Species

from .published import Published
from .unrecorded import known_counts

SECTIONS = {
    "occupancy": ("Occupancy", ("occupancy", "multistate")),
    "reproduction": ("Reproduction", ("reproduction", "nest")),
    "survival": ("Survival", ("cjs",)),
    "abundance": ("Abundance", ("ipm", "five-state", "popan", "pradel", "matrix", "areas")),
    "barred": ("Barred owls", ("two-species",)),
    "habitat": ("Habitat and weather", ("fitness",)),
    "effort": ("Survey effort", ()),
}
"""Each one's title, and the models whose runs it shows."""
_RATES = {
    "gamma": "colonization",
    "epsilon": "extinction",
    "psi": "first-year occupancy",
    "phi": "survival",
    "s": "nest survival",
    "psi_next": "occupancy",
    "R_next": "reproduction",
    "f": "recruitment",
    "young": "the number of young",
}
_PLAIN = {
    "canopy.share_highCC": "dense canopy",
    "canopy.share_mediumCC": "medium canopy",
    "canopy.share_lowCC": "open ground",
    "canopy.fire_loss_3": "canopy lost to fire",
    "canopy.logging_loss_3": "canopy lost to logging",
    "events.fire_share_last_3": "recent wildfire",
    "events.harvest_share_last_3": "recent harvest",
    "weather.precipitation_nest": "spring rain",
    "weather.precipitation_winter": "winter rain and snow",
    "elevation.mean": "elevation",
}
MOST_EFFECTS = 9


@dataclass
class Figure:
    """`source` is None for counts from the records."""

    name: str
    section: str
    chart: Chart
    table: Report
    origin: str
    source: Published | None = None
    finding: Finding | None = None
    cautions: list[str] = field(default_factory=list)
    is_out_of_date: bool = False


def table_of(title: str, rows: Sequence[Row]) -> Report:
    means = charts.held(rows) if len(rows) > 1 else set()
    labels = list(dict.fromkeys(name for row in rows for name in labels_of(row) if name not in means))
    numbers = [
        [None if row.get("flag") == "confounded" else row[key] for key in ("estimate", "lower", "upper")]
        for row in rows
    ]
    lines = [[*(row.get(name, "") for name in labels), *own] for row, own in zip(rows, numbers, strict=True)]
    return Report(title, [*labels, "Estimate", "Lower 95%", "Upper 95%"], [""] * len(labels) + [".3f"] * 3, lines)


def _counts_in(data_set: DataSet) -> list[list[int]]:
    """Data sets from before these were kept in the summary are read once."""
    found: Any = data_set.summary.get("counts") or cache.get_or_set(
        f"counts:{data_set.sha256}", lambda: raw_counts(frozen.thaw(data_set.content), data_set.suits), None
    )
    return list(found)


def _with_counts(chart: Chart, table: Report, source: Published) -> tuple[Chart, Report]:
    """The share of the surveyed territories at which owls were found, in the run's own data."""
    counts = {}
    for year, surveyed, found in _counts_in(source.run.data_set):
        lacks_absences = found == surveyed and year in source.check.unusable_years
        if surveyed and not lacks_absences:
            counts[year] = surveyed, found
    line = {"name": "as counted", "x": list(counts), "y": [found / surveyed for surveyed, found in counts.values()]}
    at, labels = table.header.index("year"), table.header[:-3]

    def more(row: list[Any]) -> list[Any]:
        is_of_all = all(value in ("", "B") for name, value in zip(labels, row, strict=False) if name != "year")
        surveyed, found = counts.get(row[at], (None, None)) if is_of_all else (None, None)
        return [*row, surveyed, found, surveyed and found is not None and found / surveyed]

    header = [*table.header, "Surveyed", "Found at", "Share as counted"]
    return chart | {"counted": line}, Report(
        table.title, header, [*table.formats, "d", "d", ".3f"], list(map(more, table.rows))
    )


def _origin(source: Published) -> str:
    return f"From the run {source.run}, on {source.data_words}. {source.freshness}"


def of_run(source: Published, truth: dict[str, Any]) -> Figure:
    data_set, section = source.run.data_set, next(name for name, (_, own) in SECTIONS.items() if source.topic in own)
    chart, rows = topics.headline(source.result, data_set.summary["years"], truth if source.is_from_records else {})
    chart = charts.with_yearly_line(chart, source.result, source.check)
    table = table_of(chart["title"], rows)
    if source.topic in ("occupancy", "multistate", "two-species") and "year" in table.header:
        chart, table = _with_counts(chart, table, source)
    return Figure(
        source.topic,
        section,
        chart,
        table,
        _origin(source),
        source,
        source.finding,
        source.cautions,
        source.is_out_of_date,
    )


def _abundance(source: Published) -> Iterator[Figure]:
    """The numbers that a survival model's recapture rate implies."""
    rows = (
        [row for row in charts.rows_of(source.result, "abundance") if row["lower"] is not None]
        if source.topic == "cjs"
        else []
    )
    # These numbers are the birds found over the chance of finding one, so they are wrong where that chance is.
    if rows and "year" in rows[0] and not source.check.misses_detection:
        chart, last = charts.chart("Abundance", "Birds", rows), max(rows, key=lambda row: row["year"])
        group = charts.group_name({name: value for name, value in labels_of(last).items() if name != "year"})
        said = f"There were about {count_with_interval(last)} birds{f' ({group})' * bool(group)} in {last['year']}."
        found = Finding("none", said, ["This is the number found, over the chance of finding a banded bird again."])
        yield Figure(
            "cjs-abundance",
            "abundance",
            chart,
            table_of("Abundance", rows),
            _origin(source),
            source,
            found,
            source.check.warnings,
            source.is_out_of_date,
        )


def _association(source: Published, parameter: str, name: str, measured: dict[str, str]) -> Finding:
    """Only a covariate that enters by one plain slope has one direction."""
    rate, words = _RATES[parameter], _PLAIN.get(measured.get("measure", ""), name)
    meaning = f"Here {name} is the {measured['about'].removeprefix('the ')}. " if measured else ""
    own = [
        row for row in source.result["coefficients"] if row["parameter"].startswith(parameter) and name in row["term"]
    ]
    own = [row for row in own if row["parameter"].partition("[")[0] == parameter]
    if len(own) != 1 or own[0]["term"] != name or own[0]["lower"] is None:
        said = f"How {rate} goes with {words}."
    elif own[0]["lower"] <= 0 <= own[0]["upper"]:
        said = f"It is not clear how {rate} goes with {words}."
    else:
        said = f"{rate.capitalize()} is {'higher' if own[0]['estimate'] > 0 else 'lower'} with more {words}."
    return Finding("none", said, [f"{meaning}This is an association, not a proven effect."])


def _effects(source: Published) -> Iterator[Figure]:
    about = {own["name"]: own for own in source.run.data_set.origin.get("habitat", {}).get("covariates", ())}
    for effect, chart in zip(source.result.get("effects", ()), charts.effect_charts(source.result), strict=True):
        parameter, name = effect["parameter"], effect["covariate"]
        if parameter in _RATES and name.casefold() not in RESERVED - {"barred"}:
            rows = [
                line["labels"] | {name: x} | dict(zip(("estimate", "lower", "upper"), own, strict=True))
                for line in effect["lines"]
                for x, *own in zip(line["x"], line["estimate"], line["lower"], line["upper"], strict=True)
            ]
            table = table_of(chart["title"], rows)
            section, found = (
                "barred" if name == "barred" else "habitat",
                _association(source, parameter, name, about.get(name, {})),
            )
            key = f"{source.topic}-{parameter}-{source.result['effects'].index(effect)}".replace("_", "-").lower()
            yield Figure(key, section, chart, table, _origin(source), source, found, [], source.is_out_of_date)


def _counted(name: str, section: str, title: str, unit: str, tally: Tally, table: Report, **more: Any) -> Figure:
    """The table's last column is drawn."""
    years, values = ([row[at] for row in table.rows] for at in (0, -1))
    series = [{"name": "", "x": years, "estimate": values, "lower": values, "upper": values}]
    chart = {
        "title": title,
        "unit": unit,
        "axis": "year",
        "series": series,
        "note": "as counted",
        "is_exact": True,
    } | more
    is_behind = tally.revision != tally.study_area.revision
    state = "Out of date: records have changed since." if is_behind else "No newer records exist."
    origin = (
        f"Counted from the field records on {tally.counted_at.astimezone(tally.study_area.zone):%-d %b %Y}, with no "
        f"model. {state}"
        if tally.counted_at
        else ""
    )
    return Figure(name, section, chart, table, origin, is_out_of_date=is_behind)


def _of_records(tally: Tally, first: int, last: int) -> Iterator[Figure]:
    years = [own for own in known_counts(tally.years) if first <= own["year"] <= last]
    if not any(own["visits"] for own in years):
        return
    rows = []
    for counts in years:
        # Older counts have no `visited`.
        visited = counts.get("visited", counts["surveyed"])
        share = counts["barred"] / visited if visited and counts["barred"] is not None else None
        rows.append([counts["year"], visited, counts["barred"], share])
    table = Report("Barred owls", ["Year", "Surveyed", "With a barred owl", "Share"], ["", "d", "d", ".3f"], rows)
    barred = _counted(
        "barred-owls", "barred", "Territories with a barred owl", "Share of those surveyed", tally, table, is_share=True
    )
    is_of_concern = tally.study_area.species == Species.SPOTTED_OWL or any(row[2] for row in rows)
    if is_of_concern and (known := [row for row in rows if row[3] is not None]):
        said = [
            f"{row[2]:,} of {row[1]:,} surveyed territories in {row[0]}" for row in (known[-1], known[0])[: len(known)]
        ]
        barred.finding = Finding(
            "none",
            f"Barred owls were found at {', against '.join(said)}.",
            ["Surveys miss some, so there may be more."],
        )
        if not any(counts["barred"] for counts in tally.years):
            barred.finding = Finding(
                "none", "No barred owl is on record.", ["That means that none was found only if crews noted them."]
            )
        yield barred
    rows = [[own[name] for name in ("year", "surveyed", "hours", "visits")] for own in years]
    table = Report("Survey effort", ["Year", "Territories surveyed", "Hours", "Visits"], ["", ",d", ",d", ",d"], rows)
    effort, (year, surveyed, hours, visits) = (
        _counted("effort", "effort", "Visits", "Visits", tally, table, is_whole=True),
        rows[-1],
    )
    gaps = [str(own["year"]) for own in years if not own["visits"]]
    details = [f"There were no visits in {', '.join(gaps)}."] * bool(gaps)
    # Imported visits may have no recorded length.
    time_spent = f", in {hours:,} hours" if hours and not years[-1].get("untimed") else ""
    if untimed := sum(counts.get("untimed", 0) for counts in years):
        details.append(f"Visits with no recorded length ({untimed:,}) add nothing to the hours.")
    effort.finding = Finding(
        "none",
        f"In {year}, crews made {visits:,} visits and surveyed {surveyed or 0:,} territories{time_spent}.",
        details,
    )
    yield effort


def _from(figure: Figure, since: int) -> Figure:
    """Without the years before. One that has no later year stays whole."""
    chart, table = figure.chart, figure.table

    def cut(line: dict[str, Any]) -> dict[str, Any]:
        kept = [at for at, year in enumerate(line["x"]) if year >= since]
        return {key: [own[at] for at in kept] if isinstance(own, list) else own for key, own in line.items()}

    if chart["axis"] != "year" or not (series := [line for line in map(cut, chart["series"]) if line["x"]]):
        return figure
    figure.chart = chart | {"series": series, "truth": list(map(cut, chart.get("truth", ())))}
    figure.chart |= {key: cut(chart[key]) for key in ("counted", "yearly") if key in chart}
    if "year" in table.header:
        at = table.header.index("year")
        figure.table = table._replace(rows=[row for row in table.rows if row[at] == "" or row[at] >= since])
    return figure


def all_figures(
    area: StudyArea, sources: Sequence[Published], tally: Tally, since: int | None = None, until: int = 9999
) -> list[Figure]:
    """In the order of SECTIONS. `until` limits only the counts."""
    truth = SimulatedTruth.of(area.id)
    tally.study_area = area
    figures = [_from(of_run(source, truth), since or 0) for source in sources]
    figures += [_from(figure, since or 0) for source in sources for figure in _abundance(source)]
    if together := charts.side_by_side(results := [own.result for own in sources if not own.is_of_several_areas]):
        used = [own for own in sources if own.topic in charts.SOURCES]
        said = Finding(
            "none",
            "The trend, by each method.",
            ["Occupancy counts territories, so it falls more slowly where pairs become singles."],
        )
        table, origin = table_of("Realized change", charts.changes(results)), " ".join(map(_origin, used))
        figures.append(
            _from(
                Figure(
                    "together",
                    "abundance",
                    together,
                    table,
                    origin,
                    None,
                    said,
                    [f"{own.run}: {own.check.warnings[0]}" for own in used if own.check.warnings],
                    any(own.is_out_of_date for own in used),
                ),
                since or 0,
            )
        )
    figures += [figure for source in sources for figure in _effects(source)][:MOST_EFFECTS]
    figures += _of_records(tally, since or 0, until)
    for figure in (own for own in figures if own.chart["axis"] == "year" and own.chart["series"]):
        years = [year for line in figure.chart["series"] for year in line["x"]]
        figure.chart["events"] = [own for own in tally.events if min(years) <= own[0] <= max(years)]
    return sorted(figures, key=lambda figure: list(SECTIONS).index(figure.section))


def is_drawn(chart: Chart) -> bool:
    return any(value is not None for line in chart["series"] for value in line["estimate"])
