"""What each published run may say of the change from an earlier year to its last."""

from collections.abc import Sequence
from typing import NamedTuple

from analysis.catalog.entry import Trend
from analysis.engine.results import Estimate, Labels, Result
from analysis.presentation import Direction, Finding
from analysis.presentation.judgement import Judgement, direction_of_ratio, is_whole_population, judge_change
from analysis.presentation.trends import FIXED_WIDTH, judgement_in_words
from analysis.presentation.wording import season

from .published import Published


class Change(NamedTuple):
    """One run's change between two years, judged against its data."""

    source: Published
    trend: Trend
    first: int
    last: int
    judgement: Judgement

    @property
    def ratio(self) -> Estimate | None:
        """The last year's size over the first's, or None where the verdict is withheld."""
        return self.judgement.ratio

    @property
    def is_withheld(self) -> bool:
        return self.ratio is None

    @property
    def years(self) -> int:
        return self.last - self.first

    @property
    def direction(self) -> Direction:
        return self.finding.direction

    @property
    def direction_in_data(self) -> Direction:
        """Where the verdict is withheld, the data taken year by year may still point one way."""
        ratio = self.ratio or self.judgement.yearly
        return direction_of_ratio(ratio) if ratio else Direction.NONE

    @property
    def span(self) -> str:
        return f"from {season(self.first)} to {self.last}"

    @property
    def finding(self) -> Finding:
        return judgement_in_words(self.trend.subject, self.span, self.judgement)

    @property
    def sentence(self) -> str:
        """The headline, with the reason where there is no verdict."""
        return self.finding.paragraph if self.is_withheld else self.finding.headline


def group_of(row: Estimate) -> Labels:
    return row.labels_except("year", "from_year")


def _of_whole_population(result: Result, quantity: str) -> list[Estimate]:
    return [row for row in result.quantity(quantity) if is_whole_population(group_of(row))]


def changes_of(source: Published) -> dict[int, Change]:
    """Return the changes that the run estimates between years with surveys, by the year that each is from."""
    trend = source.trend
    if not trend or not source.result.converged or source.is_of_several_areas:
        return {}

    changes = {}
    for year, ratio in sorted(_ratios_by_first_year(source.result).items()):
        if year < source.result.surveyed[0] or not ratio.has_interval:
            continue
        lower, upper = ratio.interval
        if upper - lower > FIXED_WIDTH:
            judgement = judge_change(source.check, group_of(ratio), year, ratio.year, ratio)
            changes[year] = Change(source, trend, year, ratio.year, judgement)
    return changes


def _ratios_by_first_year(result: Result) -> dict[int, Estimate]:
    """The change from the first year is among `realized_change`, and those from later years are `change_since`."""
    last_surveyed = result.surveyed[-1]
    ratios = {}
    for row in _of_whole_population(result, "change_since"):
        if row.year == last_surveyed:
            ratios[row.labels["from_year"]] = row

    realized = _of_whole_population(result, "realized_change")
    estimable = [row for row in realized[1:] if row.has_interval and row.year <= last_surveyed]
    if estimable:
        ratios[realized[0].year] = estimable[-1]
    return ratios


def whole_change(source: Published) -> Change | None:
    """Return the change from the first year that can start a trend."""
    changes = changes_of(source)
    if not changes:
        return None
    usable = [year for year in changes if year not in source.check.unusable_years]
    return changes[min(usable or changes)]


def years_offered(sources: Sequence[Published]) -> list[int]:
    """Return the years that a manager can ask for the change since."""
    return sorted({year for source in sources for year in changes_of(source)})


def why_no_later_year(sources: Sequence[Published]) -> list[str]:
    """Explain each run of three years or more that gives the change from its first year only."""
    sentences = []
    for source in sources:
        if len(changes_of(source)) != 1 or len(source.result.surveyed) <= 2:
            continue
        later = _of_whole_population(source.result, "change_since")
        if not later:
            why = "It was fitted by an earlier release, so fit it again."
        elif later[0].year != source.result.surveyed[-1]:
            why = f"It has no surveys in its last year, {later[0].year}."
        elif not any(row.has_interval for row in later):
            why = "Its data cannot estimate the change from later years."
        else:
            why = "Its model fixes the change from later years. One whose rates vary by year would estimate it."
        sentences.append(f"The run {source.run} gives the change from its first year only. {why}")
    return sentences
