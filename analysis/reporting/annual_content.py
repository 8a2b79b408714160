"""Composing the annual report from the published runs, the counts and the biologist's remarks."""

from collections.abc import Sequence

from analysis.catalog.entry import Section
from analysis.models import AnnualReport, Tally
from owlsite.positions import withhold_within
from surveys.models import Whereabouts

from . import annual_counts, figures, methods, published
from .documents import Block, Document, Paragraph
from .figure import Figure
from .published import Published
from .verdict import verdict

PARTS = {
    "summary": "Summary",
    "effort": "Survey effort",
    "occupancy": "Occupancy",
    "reproduction": "Reproduction",
    "banding": "Banding",
    "trends": "Trends",
    "methods": "Methods",
}
"""The report's parts in order, each with its heading. A report's remarks are stored under these keys."""
PART_OF_SECTION: dict[Section | None, str] = {
    Section.EFFORT: "effort",
    Section.OCCUPANCY: "occupancy",
    Section.BARRED_OWLS: "occupancy",
    Section.REPRODUCTION: "reproduction",
    Section.SURVIVAL: "trends",
    Section.ABUNDANCE: "trends",
    Section.HABITAT: "trends",
}
REMARKS_COME_LAST = ("summary", "methods")


def compose(report: AnnualReport, tally: Tally) -> Document:
    """Return the report as it would be issued now, and as any manager may see it."""
    area = report.study_area
    sources = published.load([area.id])
    content: dict[str, list[Block]] = {part: [] for part in PARTS}
    content["summary"] += _summary(sources, tally, report.year)
    for figure in figures.all_figures(area, sources, tally, until=report.year):
        content[PART_OF_SECTION[figure.section]] += _figure_blocks(figure, report.year)
    content["methods"] += _paragraphs("text", *methods.paragraphs(area.protocol, sources))

    blocks: list[Block] = []
    for part, heading in PARTS.items():
        body = content[part]
        counts = annual_counts.counts_table(part, heading, tally, report.year)
        if counts:
            body.append(counts)
        if not body:
            body = _paragraphs("text", "There are no records or published results for this part.")
        remarks = _paragraphs("remark", *(text.strip() for text in report.remarks.get(part, "").split("\n\n")))
        blocks.append(Paragraph("heading", heading))
        blocks += body + remarks if part in REMARKS_COME_LAST else remarks + body

    subtitle = "Simulated data: no real owls or places." if area.is_simulated else ""
    document = Document(f"{area}: annual report {report.year}", subtitle, blocks)
    withheld = withhold_within(document.as_dict(), Whereabouts(area.id))
    return Document.from_dict(withheld | {"runs": [str(source.run.id) for source in sources]})


def _paragraphs(kind: str, *texts: str) -> list[Block]:
    """Return a paragraph for each text that is not empty."""
    return [Paragraph(kind, text) for text in texts if text]


def _other_last_year(source: Published | None, year: int) -> int | None:
    """Return the last year of the run's data, if it has years and they end in another than the report's."""
    if source and source.result.surveyed and source.result.surveyed[-1] != year:
        return source.result.surveyed[-1]
    return None


def _summary(sources: Sequence[Published], tally: Tally, year: int) -> list[Block]:
    current = verdict(sources)
    other_methods = [f"{change.trend.method}: {change.sentence}" for change in current.others]
    blocks = _paragraphs("lead", f"{current.word}. {current.headline}")
    blocks += _paragraphs("text", " ".join([*current.notes, *other_methods]))

    last_year = _other_last_year(current.source, year)
    if last_year:
        blocks += _paragraphs("caution", f"The data behind this end in {last_year}, not {year}.")
    if current.source and current.source.cautions:
        caution = f"The run behind this, {current.source.run}, has warnings. They are beside its figure."
        blocks += _paragraphs("caution", caution)

    headlines = [source.finding.headline for source in sources if source.placement.is_in_summary]
    return blocks + _paragraphs("text", annual_counts.season_in_words(tally, year), " ".join(headlines))


def _figure_blocks(figure: Figure, year: int) -> list[Block]:
    blocks: list[Block] = []
    if figure.finding:
        blocks += _paragraphs("text", figure.finding.paragraph)
        blocks += _paragraphs("caution", figure.finding.caveat)
    if figure.chart.has_values:
        blocks.append(figure.chart)
    if figure.has_table_in_report:
        blocks.append(figure.table)
    blocks += _paragraphs("caution", *figure.cautions)

    is_runs_main_figure = figure.source and figure.name == figure.source.topic
    last_year = _other_last_year(figure.source, year)
    if is_runs_main_figure and last_year:
        blocks += _paragraphs("caution", f"The data of this run end in {last_year}, not {year}.")
    # A report is read long after it is issued.
    origin = figure.origin.replace("No newer records exist.", "No newer records existed at this date.")
    return blocks + _paragraphs("source", origin)
