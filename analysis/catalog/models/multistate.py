"""Occupancy with a second state, such as young fledged or a pair."""

from analysis.catalog.entry import Publishing, Section, Trend, public
from analysis.catalog.family_entry import DataKind
from analysis.catalog.occupancy_entry import OccupancyEntry
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Result
from analysis.presentation.judgement import level_to_quote
from analysis.presentation.trends import with_source
from analysis.presentation.wording import season, share_with_interval


class Multistate(OccupancyEntry):
    name = "multistate"
    reads = frozenset({DataKind.THREE_STATES})
    headline_title = "Occupancy, modelled with reproduction"
    quantities = {**OccupancyEntry.quantities, "reproducing": public("Share with young")}
    charted_quantities = ("reproducing",)
    rate_names = {"psi": "first-year occupancy", "psi_next": "occupancy", "R_next": "reproduction"}
    methods_text = (
        "Occupancy and reproduction came from a multistate occupancy model, which allows for missed owls and missed "
        "young."
    )
    publishing = Publishing(Section.OCCUPANCY, order=30)
    trend = Trend("occupancy", "Occupancy, with reproduction", order=60)
    # Pooling empty territories with occupied ones would give a rate that is true of neither.
    preselected_term = "prev"

    def tie_group_of(self, parameter: str) -> str:
        return "p" if parameter in ("p1", "p2") else ""

    def further_details(self, result: Result, check: CurveCheck) -> list[str]:
        """Give the share of all sites that were in the second state in the last year."""
        rows = [row for row in self.surveyed_rows(result, "reproducing") if row.labels.keys() == {"year"}]
        last = level_to_quote(check, rows[-1]) if rows else None
        if not last:
            return []
        subject = with_source(f"The {self.quantity_title(result, 'reproducing').lower()}", last)
        return [f"{subject} was {share_with_interval(last.value)} in {season(last.value.year)}."]


ENTRY = Multistate()
