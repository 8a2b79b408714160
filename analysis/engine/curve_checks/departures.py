"""Finding the years in which a run's curve departs from what its data show, and wording the warning."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import sqrt
from statistics import NormalDist
from typing import NamedTuple

from analysis.engine.results import Estimate, Labels, Result

from .findings import SHARES, Curve

# Smaller gaps than these change no decision, however sure a large study is of them.
LEAST_GAP_IN_SHARE = 0.03
LEAST_RELATIVE_GAP = 0.05
NESTING_DAYS = 30
"""A nest has to survive some thirty days, so a gap in daily survival counts that many times."""

MOST_YEARS_NAMED = 8
SUBJECTS = {
    "occupancy": "occupancy",
    "reproducing": "the share with young",
    "abundance": "the number of birds",
    "realized_change": "the population's size relative to its first year",
    "phi": "survival",
    "s": "daily survival",
}
SUBJECTS_BY_CODING = {
    ("pairs", "occupancy"): "occupancy by pairs",
    ("single-pair", "reproducing"): "the share with a pair",
}
REMEDY = "A model whose rates differ by year would follow the data more closely."


class _Gap(NamedTuple):
    year: int
    labels: Labels
    modelled: float
    observed: float


def with_departures(result: Result, curve: Curve) -> Curve:
    """Return the curve with the years marked in which the run's estimate is both notably and surely different."""
    # Bonferroni's correction, so that a correct model is faulted in some year of only one curve in twenty.
    critical_z = NormalDist().inv_cdf(1 - 0.025 / max(len(curve.years), 1))
    departures = []
    for position, (year, value) in enumerate(zip(curve.years, curve.values, strict=True)):
        modelled = _modelled(result, curve, year)
        if modelled is None:
            continue
        # Both estimates come from the same data, so the variance of their gap is the difference of their variances
        # (as in Hausman's test). That is poorly known when it is small, hence the floor.
        yearly_variance = curve.covariance[position][position]
        gap_variance = max(yearly_variance - (modelled.se or 0) ** 2, yearly_variance / 3)
        margin = critical_z * sqrt(gap_variance)
        gap = abs(modelled.estimate - value)
        has_usable_error = margin > 1e-4 * gap
        if has_usable_error and gap > margin and gap > _least_gap(curve.quantity, value):
            departures.append(year)
    return replace(curve, departures=departures)


def _modelled(result: Result, curve: Curve, year: int) -> Estimate | None:
    """Return the run's own estimate for a year of the curve. A parameter that is constant stands for every year."""
    labels = curve.labels | {"year": year}
    for estimate in result.parameter(curve.quantity):
        if estimate.labels.items() <= labels.items():
            return estimate
    for estimate in result.quantity(curve.quantity):
        if estimate.labels == labels:
            return estimate
    return None


def _least_gap(quantity: str, value: float) -> float:
    if quantity == "s":
        return LEAST_GAP_IN_SHARE / NESTING_DAYS
    if quantity in SHARES:
        return LEAST_GAP_IN_SHARE
    return LEAST_RELATIVE_GAP * value


def describe_departures(result: Result, curves: Sequence[Curve], yardstick: str, is_smooth: bool) -> list[str]:
    """Return a warning for each quantity that departs. It names the years, and gives the widest gap."""
    gaps_by_quantity: dict[str, list[_Gap]] = {}
    for curve in curves:
        for year in curve.departures:
            modelled = _modelled(result, curve, year)
            assert modelled
            gap = _Gap(year, curve.labels, modelled.estimate, curve.values[curve.years.index(year)])
            gaps_by_quantity.setdefault(curve.quantity, []).append(gap)

    source = "the count was" if yardstick == "counts" else "the data, taken year by year, give"
    warnings = []
    for quantity, gaps in gaps_by_quantity.items():
        widest = max(gaps, key=lambda gap: abs(gap.modelled - gap.observed))
        subject = _subject(result, quantity, widest.labels)
        warnings.append(
            f"The model departs from the data in {list_years({gap.year for gap in gaps})}. "
            f"In {list_years([widest.year])} it puts {subject} at {_format_value(quantity, widest.modelled)}, "
            f"but {source} {_format_value(quantity, widest.observed)}."
        )
    if warnings and is_smooth:
        warnings[0] += f" {REMEDY}"
    return warnings


def _subject(result: Result, quantity: str, labels: Labels) -> str:
    """Return a quantity's plain name, with its group, such as 'survival (sex F)'."""
    coding = result.settings.get("coding", "")
    subject = SUBJECTS_BY_CODING.get((coding, quantity), SUBJECTS[quantity])
    group = ", ".join(f"{name} {value}" for name, value in labels.items() if not isinstance(value, float))
    return f"{subject} ({group})" if group else subject


def _format_value(quantity: str, value: float) -> str:
    if quantity == "s":
        return f"{value:.1%}"
    if quantity == "abundance":
        return f"{value:,.0f}"
    return f"{value:.0%}"


def list_years(years: Iterable[int]) -> str:
    """Return the years as a phrase, such as '2009, 2012 to 2015 and 2020'."""
    spans: list[list[int]] = []
    for year in sorted(years):
        if spans and year == spans[-1][-1] + 1:
            spans[-1].append(year)
        else:
            spans.append([year])

    parts: list[str] = []
    for span in spans:
        if len(span) > 2:
            parts.append(f"{span[0]} to {span[-1]}")
        else:
            parts += map(str, span)
    if len(parts) > MOST_YEARS_NAMED:
        parts = [*parts[:MOST_YEARS_NAMED], "later years"]
    phrase = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"

    # Files without years have their seasons numbered from 1.
    if spans[0][0] < 1000:
        return f"season {phrase}" if phrase.isdecimal() else f"seasons {phrase}"
    return phrase
