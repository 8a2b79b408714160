"""All the figures of a study area's dashboard and report, in order."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.catalog.entry import Section
from analysis.models import Tally
from surveys.models import SimulatedTruth, StudyArea

from . import count_figures, effect_figures, run_figures
from .figure import Figure
from .published import Published

MOST_EFFECTS = 9


def all_figures(
    area: StudyArea, sources: Sequence[Published], tally: Tally, since: int | None = None, until: int = 9999
) -> list[Figure]:
    """Return the figures by section. `since` cuts every figure over the years, and `until` only the counts."""
    truth = SimulatedTruth.of(area.id)
    first_year = since or 0
    # This saves a query for each use of the tally's study area.
    tally.study_area = area

    of_runs = [run_figures.main_figure(source, truth) for source in sources]
    for source in sources:
        of_runs += run_figures.extra_figures(source)
    of_runs += run_figures.methods_together(sources)
    effects = []
    for source in sources:
        effects += effect_figures.of_run(source)

    figures = [figure.since(first_year) for figure in of_runs]
    figures += effects[:MOST_EFFECTS]
    figures += count_figures.of_tally(tally, first_year, until)
    order: list[Section | None] = list(Section)
    figures.sort(key=lambda figure: order.index(figure.section))
    return [_with_events(figure, tally) for figure in figures]


def _with_events(figure: Figure, tally: Tally) -> Figure:
    """Mark the fires and harvests within a chart's years."""
    chart = figure.chart
    if chart.axis != "year" or not chart.series:
        return figure
    years = [year for series in chart.series for year in series.x]
    first = min(years)
    last = max(years)
    events = [[year, kind] for year, kind in tally.events if first <= year <= last]
    return replace(figure, chart=replace(chart, events=events))
