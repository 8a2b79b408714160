"""The choices that a study makes about how its habitat is measured."""

from dataclasses import dataclass

SEASONS = """\
winter = Nov 1 to Mar 31
last_winter = Nov 1 to Mar 31, a year earlier
nest = Apr 1 to May 31
summer = Jul 1 to Aug 31
incubation = Apr 1 to Apr 30
winter_stress = Nov 1 to Feb 29
last_winter_stress = Nov 1 to Feb 29, a year earlier
early_nesting = Mar 1 to Apr 30
next_early_nesting = Mar 1 to Apr 30, a year later
late_nesting = May 1 to May 31
next_late_nesting = May 1 to May 31, a year later
dispersal = Sep 1 to Oct 31
"""
"""The default seasons for weather: those of Tempel et al. 2016, MacKenzie et al. 2012 and Franklin et al. 2000."""


@dataclass(frozen=True)
class HabitatOptions:
    """How a study measures its habitat."""

    radius_m: float | None = None
    """The radius of each territory's circle. With None, it is the protocol's."""
    between: str = "carry"
    """For a year between two maps: "carry" takes the earlier one, and anything else interpolates."""
    before: str = "carry"
    """For a year before the first map: "carry" takes that map, and anything else leaves the year blank."""
    least_covered: float = 0.5
    """A territory's values are blank where a map covers less than this share of it."""
    core_m: float = 100
    """How far from its edge a patch's core begins."""
    seasons: str = SEASONS
    most_missing: float = 0.1
    """A station is left out of a season in which it lacks more than this share of the days."""
    cold_below: float = 0
    """The temperature in °C below which degree-hours of cold are counted."""
