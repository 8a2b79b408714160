"""Occupancy of one species, in one season or many."""

from collections.abc import Collection

from analysis.catalog.entry import Pooling, Publishing, Section, Trend, public
from analysis.catalog.family_entry import DataKind, Variants
from analysis.catalog.occupancy_entry import OccupancyEntry

DYNAMICS = {
    "": "Free",
    "gamma = equilibrium": "Occupancy stays at equilibrium",
    "epsilon = 1 - gamma": "Random: last year has no effect",
}


class Occupancy(OccupancyEntry):
    name = "occupancy"
    reads = frozenset({DataKind.PRESENCE})
    headline_title = "Occupancy"
    quantities = {**OccupancyEntry.quantities, "equilibrium": public("Equilibrium occupancy")}
    rate_names = {"psi": "first-year occupancy", "gamma": "colonization", "epsilon": "extinction"}
    methods_text = (
        "Occupancy, colonization and extinction came from a multi-season occupancy model, which allows for owls that "
        "surveys missed."
    )
    publishing = Publishing(Section.OCCUPANCY, order=20)
    trend = Trend("occupancy", "Occupancy", order=50, line_name="occupancy")
    pooling = Pooling("Occupancy", order=50)

    def variants(self, parameters: Collection[str]) -> Variants | None:
        if "gamma" in parameters:
            return Variants("Colonization and extinction", DYNAMICS)
        return None


ENTRY = Occupancy()
