"""What the entries of the occupancy families share. Their words follow the coding of the histories."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Literal

from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Estimate, Result
from analysis.presentation import Chart, Direction, Finding
from analysis.presentation.estimate_charts import Truth, line_chart, true_lines
from analysis.presentation.trends import TrendWords, trend_finding
from analysis.presentation.wording import capital

from .codings import CODINGS, USUAL_CODINGS, Coding
from .entry import Trend, public
from .family_entry import TREND_QUANTITIES, DataKind, FamilyEntry

STEADY = (
    "This model holds colonization and extinction the same in every year, so it can only show a smooth drift. "
    "Compare it with a model that lets them change."
)
TRANSITIONS = ("gamma", "epsilon", "psi_next")
"""The starts of the names of the rates at which sites change state between years."""
FEWEST_YEARS_FOR_CAVEAT = 4


class OccupancyEntry(FamilyEntry):
    """The entry of a family that reads one kind of detection histories."""

    headline_quantity = "occupancy"
    headline_unit = "Share of territories occupied"
    interval_rates = (*TRANSITIONS, "R_next", "lambda")
    quantities = {
        "occupancy": public("Occupancy"),
        **TREND_QUANTITIES,
        "smoothed_occupancy": public("Share of these sites that were occupied, given their histories"),
        "occupied": public("Number of these sites that were occupied, given their histories"),
    }

    @property
    def kind(self) -> DataKind:
        (kind,) = self.reads
        return kind

    @property
    def usual_coding(self) -> str:
        return USUAL_CODINGS[self.kind]

    @property
    def codes(self) -> Literal["states", "species"] | None:
        if self.kind == DataKind.PRESENCE:
            return None
        return "species" if self.kind == DataKind.TWO_SPECIES else "states"

    def coding(self, settings: Mapping[str, Any]) -> Coding:
        """Return the coding that a run's settings name, or the usual one."""
        name = settings.get("coding") or self.usual_coding
        return CODINGS[name.strip()]

    def title_with(self, settings: Mapping[str, Any]) -> str:
        return self.coding(settings).title or self.title

    def meanings(self, settings: Mapping[str, Any]) -> dict[str, str]:
        return {**self.family.parameters, **self.coding(settings).parameters}

    def form_meanings(self, settings: Mapping[str, Any], parameters: Collection[str]) -> dict[str, str]:
        meanings = self.meanings(settings)
        if any(name.startswith(TRANSITIONS) for name in parameters):
            return meanings
        # The data have one season.
        return {name: meaning.removeprefix("first-year ") for name, meaning in meanings.items()}

    def methods_sentence(self, result: Result) -> str:
        return self.coding(result.settings).methods or self.methods_text

    def quantity_title(self, result: Result, name: str) -> str:
        return self.coding(result.settings).quantities.get(name) or super().quantity_title(result, name)

    def trend_words(self, result: Result) -> Trend | None:
        if not self.trend:
            return None
        coding = self.coding(result.settings)
        return self.trend._replace(subject=coding.subject, method=coding.title or self.trend.method)

    def subject(self, coding: Coding) -> str:
        """Return what the finding says rose or fell."""
        return coding.subject

    def further_details(self, result: Result, check: CurveCheck) -> list[str]:
        """Return the sentences that follow those on the trend."""
        return []

    def describe(self, result: Result, check: CurveCheck) -> Finding:
        coding = self.coding(result.settings)
        words = TrendWords(self.subject(coding), level=f"The {coding.share}")
        finding = trend_finding(result, check, self.surveyed_rows(result, "occupancy"), words)
        finding = finding.with_details(*self.further_details(result, check))

        has_trend = finding.direction != Direction.NONE
        if has_trend and len(result.surveyed) >= FEWEST_YEARS_FOR_CAVEAT and _has_steady_transitions(result):
            return replace(finding, caveat=STEADY)
        return finding

    def chart_unit(self, coding: Coding) -> str:
        return capital(coding.share)

    def headline_chart(self, result: Result, rows: list[Estimate], years: list[int], truth: Truth) -> Chart:
        coding = self.coding(result.settings)
        title = coding.title.removesuffix(" (multistate)") or self.headline_title
        # A simulated study's true occupancy is by any owl, so it is no yardstick for occupancy by pairs.
        true = true_lines(truth, "occupancy", years) if coding.subject == "occupancy" else []
        return line_chart(title, self.chart_unit(coding), rows, is_share=True, truth=true)


def _has_steady_transitions(result: Result) -> bool:
    """Whether colonization and extinction depend on nothing but the study area and last year's state."""
    transitions = [row for row in result.estimates if row.name.startswith(TRANSITIONS)]
    return all(row.labels.keys() <= {"area", "prev"} for row in transitions)
