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
"""Those of Tempel et al. 2016, MacKenzie et al. 2012 and Franklin et al. 2000."""


@dataclass(frozen=True)
class Options:
    """How a study measures. With no `radius_m`, its circles are the protocol's."""

    radius_m: float | None = None
    between: str = "carry"
    before: str = "carry"
    least_covered: float = 0.5
    core_m: float = 100
    seasons: str = SEASONS
    most_missing: float = 0.1
    cold_below: float = 0
