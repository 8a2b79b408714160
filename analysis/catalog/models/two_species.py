"""Occupancy of a dominant species A, such as the barred owl, and a subordinate species B."""

import re

from analysis.catalog.codings import Coding
from analysis.catalog.entry import Publishing, Section, Trend, public
from analysis.catalog.family_entry import DataKind
from analysis.catalog.occupancy_entry import OccupancyEntry
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Result

_STATE_RATE = re.compile(r"(psiB|gammaA|gammaB|epsilonA|epsilonB)[ABab]+")
"""One species' rate, given the presence (A, B) or absence (a, b) of the other."""
_DETECTION = re.compile(r"[pr]([AB])[Aa]?")


class TwoSpecies(OccupancyEntry):
    name = "two-species"
    reads = frozenset({DataKind.TWO_SPECIES})
    headline_title = "Occupancy of each species"
    quantities = {
        **OccupancyEntry.quantities,
        "both_species": public("Share with both species"),
        "interaction": public("Species interaction factor (1 is independence)"),
    }
    charted_quantities = ("both_species",)
    methods_text = "The occupancy of both species came from a two-species model, in which the barred owl is dominant."
    publishing = Publishing(Section.BARRED_OWLS, order=40)
    trend = Trend("occupancy", "Occupancy, with barred owls", order=70)
    folds_parameters = True

    def tie_group_of(self, parameter: str) -> str:
        match = _STATE_RATE.fullmatch(parameter) or _DETECTION.fullmatch(parameter)
        return match[1] if match else ""

    # Only B can be coded as pairs, so the words that both species share stay plain.
    def subject(self, coding: Coding) -> str:
        return "occupancy"

    def chart_unit(self, coding: Coding) -> str:
        return self.headline_unit

    def further_details(self, result: Result, check: CurveCheck) -> list[str]:
        if self.coding(result.settings).pair_code:
            return ["Species A is the dominant one, such as the barred owl. B counts only as pairs."]
        return [
            "Species A is the dominant one: in Owlsite's records, the barred owl. B is the other: the study's own "
            "species."
        ]


ENTRY = TwoSpecies()
