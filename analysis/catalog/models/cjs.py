"""Apparent survival of marked birds, by the Cormack-Jolly-Seber model."""

from collections.abc import Collection
from dataclasses import replace
from math import exp

from analysis.catalog.capture_recapture_entry import CaptureRecaptureEntry
from analysis.catalog.entry import ExtraFigure, Headline, Publishing, Section, public
from analysis.catalog.family_entry import DataKind
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Estimate, Result
from analysis.presentation import Chart, Direction, Finding
from analysis.presentation.estimate_charts import Truth, held_at_mean, is_of_adults, line_chart, true_lines
from analysis.presentation.trends import by_group
from analysis.presentation.wording import (
    MOST_GROUPS,
    change_in_words,
    count_with_interval,
    group_name,
    share_with_interval,
    with_group,
)

CAPTURE_CHANGED = (
    "The chance of finding a marked bird changed over the years, and this model leaves that out. Its survival may be "
    "too high or too low."
)
TRUE_SURVIVAL = {"phi_juvenile": "juvenile", "phi_adult": "adult"}
"""A simulated study's true rates, and the name of each one's line."""


class CormackJollySeber(CaptureRecaptureEntry):
    name = "cjs"
    reads = frozenset({DataKind.CAPTURES, DataKind.M_ARRAY})
    headline_quantity = "phi"
    headline_title = "Apparent survival"
    headline_unit = "Chance of surviving and staying"
    quantities = {
        **CaptureRecaptureEntry.quantities,
        "abundance_trend": public("Slope of log abundance over the years (r)"),
        "abundance_lambda": public("Yearly rate of change in abundance (1 + r)"),
    }
    charted_quantities = ("abundance",)
    methods_text = (
        "Apparent survival came from a Cormack-Jolly-Seber model of banded birds. A bird that left for good counts as "
        "dead."
    )
    publishing = Publishing(Section.SURVIVAL, order=50, is_in_summary=True)
    # Pooling juveniles with adults would give a rate that is true of neither.
    preselected_term = "age"

    def describe(self, result: Result, check: CurveCheck) -> Finding:
        changes = [row for row in self.surveyed_rows(result, "phi_change") if row.has_interval and row.se != 0]
        if not changes:
            return _levels_finding(self.surveyed_rows(result, "phi"), check)
        if check.objection or check.misses_detection:
            reason = check.objection or CAPTURE_CHANGED
            return Finding.withheld("This run gives no verdict on the trend in survival.", reason)
        return _changes_finding(changes, check)

    def headline_chart(self, result: Result, rows: list[Estimate], years: list[int], truth: Truth) -> Chart:
        # Survival is over the interval that follows a year, so the last year has none.
        intervals = years[:-1]
        yearly = []
        for row in rows:
            if "year" in row.labels:
                yearly.append(row)
            else:
                yearly += [row.with_labels(year=year) for year in intervals]

        if rows:
            truth = true_survival_at(truth, rows[0])
        true = []
        for quantity, name in TRUE_SURVIVAL.items():
            true += true_lines(truth, quantity, intervals, name)
        return line_chart(self.headline_title, self.headline_unit, yearly, is_share=True, truth=true)

    def extra_figures(self, result: Result, check: CurveCheck) -> list[ExtraFigure]:
        """Add the numbers of birds that the recapture rate implies, unless that rate is known to be wrong."""
        rows = [row for row in self.surveyed_rows(result, "abundance") if row.has_interval]
        if not rows or "year" not in rows[0].labels or check.misses_detection:
            return []
        last = max(rows, key=lambda row: row.year)
        birds = with_group("birds", group_name(last.labels_except("year")))
        finding = Finding.without_trend(
            f"There were about {count_with_interval(last)} {birds} in {last.year}.",
            "This is the number found, over the chance of finding a banded bird again.",
        )
        headline = Headline(line_chart("Abundance", "Birds", rows), rows)
        return [ExtraFigure("abundance", Section.ABUNDANCE, headline, finding)]


def _leading_rows(rows: list[Estimate]) -> list[Estimate]:
    """Adults weigh most in a long-lived population, so they lead."""
    return sorted(rows, key=lambda row: not is_of_adults(row))[:MOST_GROUPS]


def _subject(row: Estimate, unsaid: Collection[str]) -> str:
    return with_group("survival", group_name(row.labels_except(*unsaid)))


def _levels_finding(survivals: list[Estimate], check: CurveCheck) -> Finding:
    """Describe a model that gives no trend in survival."""
    held = held_at_mean(survivals)
    sentences = []
    for row in _leading_rows(survivals):
        sentences.append(f"Apparent {_subject(row, held)} was {share_with_interval(row)}.")

    why = "holds survival the same in every year"
    for line in by_group(survivals).values():
        if len({(row.estimate, row.flag) for row in line}) > 1:
            why = "gives no change in survival from the first year to the last"
    sentences.append(f"This model {why}, so it says nothing about a trend.")
    return Finding.without_trend(*sentences, caveat=CAPTURE_CHANGED if check.misses_detection else "")


def _changes_finding(changes: list[Estimate], check: CurveCheck) -> Finding:
    """Describe each group's change in survival from the first year to the last."""
    held = held_at_mean(changes)
    leading = _leading_rows(changes)
    if check.is_smooth:
        leading = [_widened(row, check.error_factor) for row in leading]

    sentences = []
    for row in leading:
        span = f"from {row.labels['from_year']} to {row.year}"
        sentences.append(change_in_words(_subject(row, {*held, "year", "from_year"}), span, row, _points))

    explanation = "A point is one more or one fewer bird in a hundred surviving the year."
    if held:
        explanation += f" This is with {' and '.join(sorted(held))} at their average."
    if check.is_smooth and check.error_factor > 1:
        explanation += " The interval allows for the scatter of the years around the model's trend."
    return Finding(Direction.of_interval(*leading[0].interval), sentences[0], [*sentences[1:], explanation])


def _points(share: float) -> str:
    return f"{100 * share:.1f} points"


def _widened(row: Estimate, factor: float) -> Estimate:
    """Stretch the interval about its estimate, for the yearly swings that a smooth model leaves out."""
    lower, upper = (row.estimate + factor * (limit - row.estimate) for limit in row.interval)
    return replace(row, lower=lower, upper=upper)


def true_survival_at(truth: Truth, row: Estimate) -> Truth:
    """Return a simulated study's truth, with its survival moved to the habitat that this estimate is for."""
    shift = 0.0
    for covariate, slope in truth.get("effects", {}).get("phi", {}).items():
        if covariate in row.labels:
            shift += slope * (row.labels[covariate] - truth["usual"][covariate])
    odds_ratio = exp(shift)

    moved = dict(truth)
    for name in TRUE_SURVIVAL:
        if name in truth:
            moved[name] = [odds_ratio * phi / (1 - phi + odds_ratio * phi) for phi in truth[name]]
    return moved


ENTRY = CormackJollySeber()
