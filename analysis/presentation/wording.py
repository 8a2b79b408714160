"""Numbers, groups and changes as they are written in a sentence."""

from collections.abc import Callable, Mapping
from typing import Any

from analysis.engine.results import Estimate

from .finding import Direction

MOST_GROUPS = 4
"""The most groups, such as sexes or age classes, that a finding speaks of."""
FIRST_REAL_YEAR = 1000
"""A file without years has its seasons numbered from 1."""


def capital(text: str) -> str:
    """Capitalize the first letter and leave the rest, unlike str.capitalize."""
    return text[:1].upper() + text[1:]


def uncapital(text: str) -> str:
    return text[:1].lower() + text[1:]


def counted(number: int, noun: str) -> str:
    """Return '1 row' or '1,200 rows'."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def percent(share: float) -> str:
    """Return a whole percentage, or one decimal where it would otherwise round to 0% or 100%."""
    if 0 < abs(share) < 0.0095 or 0.9905 < abs(share) < 1:
        return f"{100 * share:.1f}%"
    return f"{100 * share:,.0f}%"


def probability(chance: float) -> str:
    """Return a probability that is never a certainty, and is never rounded up to a threshold."""
    if chance > 0.99:
        return "over 99%"
    if chance < 0.01:
        return "under 1%"
    return f"{int(100 * chance + 1e-9)}%"


def season(year: int) -> str:
    if year < FIRST_REAL_YEAR:
        return f"season {year}"
    return str(year)


def group_name(labels: Mapping[str, Any]) -> str:
    """Return a name such as 'adult, sex F'. A short or numeric value needs its label to be understood."""
    parts = []
    for name, value in labels.items():
        if isinstance(value, str) and len(value) > 2:
            parts.append(value)
        else:
            parts.append(f"{name} {value}")
    return ", ".join(parts)


def with_group(subject: str, group: str) -> str:
    """Return 'survival (adult)', or only 'survival' if the group has no name."""
    return f"{subject} ({group})" if group else subject


def share_with_interval(row: Estimate) -> str:
    if not row.has_interval:
        return "not estimable"
    lower, upper = row.interval
    if lower == upper:
        return f"fixed by the model at {percent(row.estimate)}"
    return f"{percent(row.estimate)} (95% interval {percent(lower)} to {percent(upper)})"


def count_with_interval(row: Estimate) -> str:
    if not row.has_interval:
        return "not estimable"
    return f"{row.estimate:,.0f} (95% interval {row.lower:,.0f} to {row.upper:,.0f})"


def value_with_interval(row: Estimate, digits: int = 3) -> str:
    value = f"{row.estimate:.{digits}f}"
    if not row.has_interval:
        return value
    return f"{value} (95% interval {row.lower:.{digits}f} to {row.upper:.{digits}f})"


def change_in_words(subject: str, span: str, change: Estimate, size: Callable[[float], str]) -> str:
    """Describe a change, where 0 is none. `size` writes an amount of it, such as '12%' or '3.1 points'."""
    lower, upper = change.interval
    amount = size(abs(change.estimate))
    if Direction.of_interval(lower, upper) == Direction.UNCLEAR:
        noun = "fall" if change.estimate < 0 else "rise"
        return (
            f"It is not clear whether {subject} fell or rose {span}. The best estimate is a {noun} of {amount}, but "
            f"the 95% interval runs from a fall of {size(max(-lower, 0))} to a rise of {size(max(upper, 0))}."
        )
    least, most = sorted([abs(lower), abs(upper)])
    verb = "fell" if change.estimate < 0 else "rose"
    return f"{capital(subject)} {verb} by {amount} {span} (95% interval {size(least)} to {size(most)})."
