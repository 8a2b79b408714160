"""The years in which a run's curve departs from what its data show, and the words for them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import sqrt
from statistics import NormalDist
from typing import Any

from analysis.engine.results import Row, labels_of

from .findings import SHARES, Curve

LEAST_SHARE, LEAST_RATIO = 0.03, 0.05
"""Smaller gaps than these change no decision, however sure a large study is of them."""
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


def model_row(result: Mapping[str, Any], curve: Curve, year: int) -> Row | None:
    """The run's own estimate for a year of the curve. One that the model holds constant stands for every year."""
    wanted = curve.labels | {"year": year}
    for row in result["estimates"]:
        if row["parameter"] == curve.quantity and labels_of(row).items() <= wanted.items():
            return dict(row)
    for row in result["derived"]:
        if row["quantity"] == curve.quantity and labels_of(row) == wanted:
            return dict(row)
    return None


def critical_z(tests: int) -> float:
    """So that a correct model is faulted in some year of one curve in twenty (Bonferroni)."""
    return NormalDist().inv_cdf(1 - 0.025 / max(tests, 1))


def with_departures(result: Mapping[str, Any], curve: Curve, critical: float) -> Curve:
    years = []
    for at, (year, value) in enumerate(zip(curve.years, curve.values, strict=True)):
        row = model_row(result, curve, year)
        if row is None:
            continue
        # Both estimates come from the same data, so the variance of their gap is the difference of their variances
        # (as in Hausman's test). That is poorly known when it is small, hence the floor.
        variance = curve.covariance[at][at]
        variance = max(variance - (row["se"] or 0) ** 2, variance / 3)
        gap = abs(row["estimate"] - value)
        if gap > _least_gap(curve.quantity, value) and gap > critical * sqrt(variance) > 1e-4 * gap:
            years.append(year)
    return replace(curve, departures=years)


def _least_gap(quantity: str, value: float) -> float:
    if quantity == "s":
        # A nest has to survive some thirty days.
        return LEAST_SHARE / 30
    if quantity in SHARES:
        return LEAST_SHARE
    return LEAST_RATIO * value


def list_years(years: Iterable[int]) -> str:
    """Such as '2009, 2012 to 2015 and 2020'."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if runs and year == runs[-1][-1] + 1:
            runs[-1].append(year)
        else:
            runs.append([year])
    parts: list[str] = []
    for run in runs:
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    if len(parts) > MOST_YEARS_NAMED:
        parts = [*parts[:MOST_YEARS_NAMED], "later years"]
    listed = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
    # Files without years have their seasons numbered from 1.
    if runs[0][0] < 1000:
        return f"season {listed}" if listed.isdecimal() else f"seasons {listed}"
    return listed


def _in_words(quantity: str, value: float) -> str:
    if quantity == "s":
        return f"{value:.1%}"
    if quantity == "abundance":
        return f"{value:,.0f}"
    return f"{value:.0%}"


def describe_departure(
    result: Mapping[str, Any], curves: Sequence[Curve], yardstick: str, is_smooth: bool
) -> list[str]:
    """A warning for each quantity that departs. It names the years, and gives the widest gap."""
    warnings = []
    for quantity in dict.fromkeys(curve.quantity for curve in curves if curve.departures):
        gaps = []
        for curve in curves:
            if curve.quantity != quantity:
                continue
            for year in curve.departures:
                row = model_row(result, curve, year) or {}
                gaps.append((year, row["estimate"], curve.values[curve.years.index(year)], curve.labels))
        year, modelled, shown, labels = max(gaps, key=lambda gap: abs(gap[1] - gap[2]))
        group = ", ".join(f"{name} {value}" for name, value in labels.items() if not isinstance(value, float))
        subject = SUBJECTS_BY_CODING.get((result.get("settings", {}).get("coding"), quantity), SUBJECTS[quantity])
        if group:
            subject += f" ({group})"
        source = "the count was" if yardstick == "counts" else "the data, taken year by year, give"
        warnings.append(
            f"The model departs from the data in {list_years({gap[0] for gap in gaps})}. "
            f"In {list_years([year])} it puts {subject} at {_in_words(quantity, modelled)}, "
            f"but {source} {_in_words(quantity, shown)}."
        )
    if warnings and is_smooth:
        warnings[0] += f" {REMEDY}"
    return warnings
