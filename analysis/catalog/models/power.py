"""The power of survey designs to detect a decline in occupancy."""

from collections.abc import Sequence

from analysis.catalog.analysis_entry import AnalysisEntry, RunField
from analysis.catalog.entry import Quantity
from analysis.engine.results import Estimate
from analysis.engine.results.analyses import PowerResult
from analysis.presentation import Chart, Finding, Line
from analysis.presentation.estimate_charts import MOST_SERIES, Truth, line_chart, split_into_lines
from analysis.presentation.wording import MOST_GROUPS, group_name, share_with_interval, with_group

DESIGN = ("territories", "years", "visits")
"""The labels that make up a survey design."""
MOST_CHARTS = 6


class Power(AnalysisEntry[PowerResult]):
    name = "power"
    quantities = {
        "least_effort": Quantity("The least effort that reaches the power"),
        "power": Quantity("Power, by simulation"),
        "gerrodette_power": Quantity("Power, by Gerrodette's formula"),
    }
    estimates_title = "The starting rates"
    is_long = True
    run_fields = (RunField("Occupancy fit", ("occupancy",), is_preselected=True),)
    main_settings = ("decline", "territories", "visits", "years", "power", "alpha")

    def describe(self, result: PowerResult) -> Finding:
        # A decline of 0 measures false alarms, and comes last.
        declines = sorted(_declines(result), key=lambda decline: decline or 1)
        return Finding.without_trend(*(_sentence(result, decline) for decline in declines[:MOST_GROUPS]))

    def charts(self, result: PowerResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        return [_chart(result, decline) for decline in _declines(result)[:MOST_CHARTS]]


def _declines(result: PowerResult) -> list[float]:
    return list(dict.fromkeys(row.labels["decline"] for row in result.quantity("power")))


def _rows_for(result: PowerResult, quantity: str, decline: float) -> list[Estimate]:
    return [row for row in result.quantity(quantity) if row.labels["decline"] == decline]


def _design(row: Estimate) -> str:
    return "{territories} territories, {visits} visits a year and {years} years".format_map(row.labels)


def _sentence(result: PowerResult, decline: float) -> str:
    """Name the least design that has the wanted power for this decline, or else the best."""
    enough = _rows_for(result, "least_effort", decline)
    row = enough[0] if enough else max(_rows_for(result, "power", decline), key=lambda row: row.estimate)
    power = share_with_interval(row)
    if not decline:
        return f"With no decline, the most false alarms are {power}, for {_design(row)}."
    if enough:
        least = f"Of these designs, the least that detects a decline of {decline:.0%} is {_design(row)}."
        return f"{least} Its power is {power}."
    return (
        f"None of these designs has a power of {result.wanted:.0%} for a decline of {decline:.0%}. "
        f"The best is {_design(row)}, with {power}."
    )


def _chart(result: PowerResult, decline: float) -> Chart:
    """Draw power along the part of the design that was given the most values."""
    values = {name: {row.labels[name] for row in result.quantity("power")} for name in DESIGN}
    axis = max(DESIGN, key=lambda name: len(values[name]))
    fixed = {name: min(values[name]) for name in DESIGN if name != axis and len(values[name]) == 1}
    simulated = [row.without_labels("decline", *fixed) for row in _rows_for(result, "power", decline)]
    by_formula = [row.without_labels("decline", *fixed) for row in _rows_for(result, "gerrodette_power", decline)]

    dotted = []
    for name, line in split_into_lines(by_formula, axis).items():
        x = [row.labels[axis] for row in line]
        dotted.append(Line(name=f"Gerrodette, {name}", x=x, y=[row.estimate for row in line]))
    return line_chart(
        with_group(f"Power to detect a decline of {decline:.0%}", group_name(fixed)),
        "Power",
        simulated,
        axis,
        is_share=True,
        truth=dotted[:MOST_SERIES],
        note="with 95% intervals; dotted: Gerrodette's formula",
        reference=result.wanted,
    )


ENTRY = Power()
