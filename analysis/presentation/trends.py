"""Findings about the change in occupancy or in numbers over the years."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Estimate, Result

from .finding import LEAST_CHANGE, Finding
from .judgement import Judgement, Level, direction_of_ratio, judge_change, level_to_quote
from .wording import MOST_GROUPS, capital, change_in_words, group_name, percent, season, share_with_interval, uncapital

SIMPLER = "If detection differs by year as the other rates do, give it a simpler formula, such as p ~ 1 or p ~ T."
FIXED_WIDTH = 1e-5
"""A change whose interval is narrower than this was set by the model, and not estimated."""


@dataclass(frozen=True)
class TrendWords:
    """How a finding speaks of what changed."""

    subject: str
    """As in '{subject} fell by 12%'."""
    level: str = ""
    """As in '{level} was 80% in 2001'. If empty, the first and last years' levels are not quoted."""
    show_level: Callable[[Estimate], str] = share_with_interval


def by_group(rows: Iterable[Estimate]) -> dict[str, list[Estimate]]:
    """Return each group's yearly estimates under the group's name, which is empty for all together."""
    groups: dict[str, list[Estimate]] = {}
    for row in rows:
        groups.setdefault(group_name(row.labels_except("year")), []).append(row)
    return groups


def judgement_in_words(subject: str, span: str, judgement: Judgement) -> Finding:
    """Describe the change between two years; or say why there is no verdict, and what the data show."""
    details = [judgement.note] if judgement.note else []
    ratio = judgement.ratio
    if ratio:
        lower, upper = ratio.interval
        change = Estimate(estimate=ratio.estimate - 1, lower=lower - 1, upper=upper - 1)
        return Finding(direction_of_ratio(ratio), change_in_words(subject, span, change, percent), details)

    if judgement.yearly:
        best = _rise_or_fall(judgement.yearly.estimate)
        least, most = map(_rise_or_fall, judgement.yearly.interval)
        details.append(f"Taken year by year, the data show {best}, with a 95% interval from {least} to {most}.")
    return Finding.withheld(f"This run cannot say how {subject} changed {span}.", *details)


def _rise_or_fall(ratio: float) -> str:
    if abs(ratio - 1) < LEAST_CHANGE:
        return "no change"
    noun = "fall" if ratio < 1 else "rise"
    return f"a {noun} of {percent(abs(ratio - 1))}"


def with_source(subject: str, level: Level) -> str:
    """Open a sentence about a level. One that is not the run's own says so, since the run's table gives another."""
    if level.is_yearly:
        return f"By the year-by-year fit, {uncapital(subject)}"
    return subject


def trend_finding(result: Result, check: CurveCheck, levels: list[Estimate], words: TrendWords) -> Finding:
    """Describe the trend in `levels`, which are yearly estimates. The leading group has the headline."""
    levels_by_group = by_group(levels)
    if not levels_by_group:
        return Finding.without_trend(f"The change in {words.subject} cannot be estimated from this run.")

    changes_by_group = by_group(_realized_changes(result))
    findings = []
    for group in sorted(levels_by_group, key=_group_order)[:MOST_GROUPS]:
        group_words = replace(words, subject=_subject_of_group(result, words.subject, group))
        findings.append(_group_finding(check, levels_by_group[group], changes_by_group.get(group, []), group_words))
    leading, *others = findings
    return leading.with_details(*(other.headline for other in others))


def _group_order(group: str) -> tuple[int, bool]:
    """All together comes first, then the groups with the fewest labels. The study's own species leads the other."""
    number_of_labels = len(group.split(",")) if group else 0
    return number_of_labels, "species B" not in group


def _subject_of_group(result: Result, subject: str, group: str) -> str:
    if group:
        return f"{subject} ({group.replace('species B', 'species B, the subordinate one')})"
    if any("area" in row.labels for row in result.derived):
        return f"{subject} (all areas together)"
    return subject


def _realized_changes(result: Result) -> list[Estimate]:
    """Return realized change by year. Where the data start before the surveys, it is from the first survey."""
    if result.surveyed:
        first = result.surveyed[0]
        last = result.surveyed[-1]
        ends = []
        for row in result.quantity("change_since"):
            if (row.labels["from_year"], row.year) == (first, last):
                ends.append(row.without_labels("from_year"))
        if ends:
            # The first row of each group only marks the year that the change is from.
            return [row.with_labels(year=first) for row in ends] + ends
    return result.quantity("realized_change")


def _group_finding(check: CurveCheck, levels: list[Estimate], changes: list[Estimate], words: TrendWords) -> Finding:
    """Describe one group's change from its first year to the last year for which it can be estimated."""
    subject = words.subject
    first = levels[0]
    if len(levels) == 1:
        headline = f"{capital(subject)} was {words.show_level(first)}."
        return Finding.without_trend(headline, "One season cannot show a trend.")
    if changes and changes[0].year != first.year:
        why = (
            f"The data start in {changes[0].year}, but the first survey was in {first.year}. Leave the empty years out."
        )
        return Finding.without_trend(f"The change in {subject} cannot be estimated from this run.", why)

    estimable = [row for row in changes[1:] if row.has_interval and row.year <= levels[-1].year]
    if not estimable:
        headline = f"The change in {subject} since {first.year} cannot be estimated from this run."
        return Finding.without_trend(headline, SIMPLER)
    change = estimable[-1]
    lower, upper = change.interval
    if upper - lower < FIXED_WIDTH:
        return Finding.without_trend(f"This model fixes the change in {subject}, so it says nothing about a trend.")

    last = next(row for row in levels if row.year == change.year)
    judgement = judge_change(check, first.labels_except("year"), first.year, last.year, change)
    finding = judgement_in_words(subject, f"from {season(first.year)} to {last.year}", judgement)
    finding = _with_levels(
        finding, level_to_quote(check, first, judgement), level_to_quote(check, last, judgement), words
    )
    if last is not levels[-1]:
        return finding.with_details("The change in later years cannot be estimated from this run.")
    return finding


def _with_levels(finding: Finding, start: Level | None, end: Level | None, words: TrendWords) -> Finding:
    """Add the first and last years' levels. Where the verdict is withheld, its reason comes before them."""
    if not words.level or not start or not end:
        return finding
    quoted = [f"{words.show_level(level.value)} in {season(level.value.year)}" for level in (start, end)]
    sentence = f"{with_source(words.level, end)} was {' and '.join(quoted)}."
    if finding.is_withheld:
        return finding.with_details(sentence)
    return replace(finding, details=[sentence, *finding.details])
