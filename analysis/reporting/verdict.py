"""How the owls are doing: a decline, an increase, not yet clear, or no verdict. Never 'stable'."""

from collections.abc import Sequence
from typing import NamedTuple

from analysis.presentation import Direction
from analysis.presentation.judgement import direction_of_ratio, judge_change

from .changes import Change, changes_of, group_of, whole_change, years_offered
from .published import Published

WORDS = {
    Direction.DECLINE: "Declining",
    Direction.INCREASE: "Increasing",
    Direction.UNCLEAR: "Not yet clear",
    Direction.NONE: "No trend yet",
}
NO_VERDICT = "No verdict"
NOT_STABLE = "That does not show that there has been no change: the data cannot yet tell."
LEAST_SPAN = 0.75
"""A run that covers less than this share of the longest run's years does not speak for the study."""


class Verdict(NamedTuple):
    """The answer at the top of the dashboard."""

    direction: Direction
    headline: str
    notes: list[str]
    source: Published | None = None
    """The run that leads."""
    change: Change | None = None
    """The leading run's change."""
    others: Sequence[Change] = ()
    """The other runs' changes since the same year."""
    is_withheld: bool = False

    @property
    def word(self) -> str:
        return NO_VERDICT if self.is_withheld else WORDS[self.direction]


def verdict(sources: Sequence[Published], since: int | None = None, by: str = "") -> Verdict:
    """Judge the change since a chosen year, or since each run's first usable one. `by` names the model to lead with."""
    changes = []
    for source in sources:
        change = changes_of(source).get(since) if since else whole_change(source)
        if change:
            changes.append(change)
    if not changes and since and years_offered(sources):
        return Verdict(Direction.NONE, f"No published run gives the change since {since}.", ["Choose another year."])
    if not changes:
        return _without_a_change(sources)

    changes = _leader_first(changes, by)
    lead, *others = changes
    notes = _notes(lead, since)
    directions = {change.direction_in_data for change in changes}
    if not lead.is_withheld and {Direction.DECLINE, Direction.INCREASE} <= directions:
        headline = "The published methods disagree on whether there has been a decline."
        return Verdict(Direction.UNCLEAR, headline, notes, lead.source, None, changes)

    clear = [change.direction for change in others if change.direction.is_clear]
    if lead.direction == Direction.UNCLEAR and clear:
        shown = "a decline" if clear[0] == Direction.DECLINE else "an increase"
        notes.append(f"Another method does show {shown}.")
    return Verdict(lead.direction, lead.finding.headline, notes, lead.source, lead, others, lead.is_withheld)


def _leader_first(changes: list[Change], chosen_model: str) -> list[Change]:
    """The chosen model leads. Otherwise a long run leads a short one, and one with a verdict one without."""
    longest = max(change.years for change in changes)

    def rank(change: Change) -> tuple[bool, bool, bool, int]:
        is_short = change.years < LEAST_SPAN * longest
        return change.source.topic != chosen_model, is_short, change.is_withheld, change.trend.order

    return sorted(changes, key=rank)


def _notes(lead: Change, since: int | None) -> list[str]:
    source = lead.source
    notes = []
    if lead.direction == Direction.UNCLEAR:
        notes.append(NOT_STABLE)
    notes += lead.finding.details
    reason = source.check.unusable_years.get(lead.first - 1)
    if reason and not since:
        notes.append(f"The trend starts in {lead.first} for this reason. {reason}")
    if source.check.departures and not lead.is_withheld:
        notes.append(source.check.warnings[0])
    if source.finding.caveat and not lead.is_withheld:
        notes.append(source.finding.caveat)
    if source.stops_short:
        notes.append(source.stops_short)
    return notes


def _without_a_change(sources: Sequence[Published]) -> Verdict:
    """No run gives the whole population's change. Fall back on its groups' changes, then on a lambda from rates."""
    if not sources:
        return Verdict(Direction.NONE, "Nothing is published yet.", [])
    of_this_area = [source for source in sources if not source.is_of_several_areas]
    counting = [source for source in of_this_area if source.trend]
    for source in counting:
        speaks_of_trend = source.finding.direction != Direction.NONE or source.finding.is_withheld
        if source.result.converged and speaks_of_trend:
            return _by_groups(source)
    for source in of_this_area:
        if source.entry.gives_lambda_from_rates:
            return _by_rates(source)

    reasons = []
    for source in counting:
        if len(source.result.surveyed) > 1:
            why = source.finding.paragraph if source.result.converged else "its sampling failed the checks."
            reasons.append(f"{source.run}: {why}")
    need = "A trend needs occupancy or numbers for this area in two years or more."
    return Verdict(Direction.NONE, "No published run gives a trend for this study area.", reasons or [need])


def _by_groups(source: Published) -> Verdict:
    """Give the groups' direction, if they all have the same one."""
    ratios = [row for row in source.result.quantity("realized_change") if row.lower]
    first = source.result.surveyed[0]
    last = max(row.year for row in ratios)
    directions = set()
    for row in ratios:
        if row.year == last:
            judged = judge_change(source.check, group_of(row), first, last, row).ratio
            directions.add(direction_of_ratio(judged) if judged else Direction.NONE)

    finding = source.finding
    notes = [*finding.details, "This run gives the change in each group, and none for them together."]
    if Direction.NONE in directions:
        return Verdict(Direction.NONE, finding.headline, notes, source, is_withheld=True)
    direction = directions.pop() if len(directions) == 1 else Direction.UNCLEAR
    return Verdict(direction, finding.headline, notes, source)


def _by_rates(source: Published) -> Verdict:
    finding = source.finding
    if finding.is_withheld:
        return Verdict(Direction.NONE, finding.headline, finding.details, source, is_withheld=True)
    notes = ["This is what the average rates imply, and not a count."]
    if finding.direction == Direction.UNCLEAR:
        notes.append(NOT_STABLE)
    return Verdict(finding.direction, finding.headline, notes, source)
