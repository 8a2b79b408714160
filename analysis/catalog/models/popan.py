"""Abundance from marked birds, by the POPAN form of the Jolly-Seber model."""

from analysis.catalog.capture_recapture_entry import CaptureRecaptureEntry
from analysis.catalog.entry import Pooling, Publishing, Section, Trend, public
from analysis.catalog.family_entry import TREND_QUANTITIES
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Result
from analysis.presentation import Finding
from analysis.presentation.trends import TrendWords, trend_finding
from analysis.presentation.wording import count_with_interval


class Popan(CaptureRecaptureEntry):
    name = "popan"
    headline_quantity = "abundance"
    headline_title = "Abundance"
    headline_unit = "Birds"
    quantities = {
        **CaptureRecaptureEntry.quantities,
        **TREND_QUANTITIES,
        "f": public("Recruits per resident (f)"),
        "superpopulation": public("Superpopulation"),
        "recruits": public("Recruits"),
    }
    charted_quantities = ("recruits",)
    methods_text = "Abundance came from the POPAN model of banded birds."
    publishing = Publishing(Section.ABUNDANCE, order=70)
    trend = Trend("the population", "Marked birds (POPAN)", order=40)
    pooling = Pooling("Marked birds (POPAN)", order=30)
    counts_marked_birds = True

    def describe(self, result: Result, check: CurveCheck) -> Finding:
        words = TrendWords("the population", level="Its size", show_level=count_with_interval)
        return trend_finding(result, check, self.surveyed_rows(result, "abundance"), words)


ENTRY = Popan()
