"""What the curve check needs to know of each model family. A subclass of a family is checked as its parent is."""

from dataclasses import dataclass

from analysis.engine.families import FAMILIES
from analysis.engine.families.base import Family
from analysis.engine.families.cjs import CormackJollySeber
from analysis.engine.families.multistate import Multistate
from analysis.engine.families.nest import NestSurvival
from analysis.engine.families.occupancy import Occupancy
from analysis.engine.families.popan import Popan
from analysis.engine.families.pradel import Pradel
from analysis.engine.families.two_species import TwoSpecies

# The covariates that the check adds, where sites joined a study because they had owls.
ADDED = "added_later"
WAITING = "not_yet_found"


@dataclass(frozen=True, kw_only=True)
class CurveTraits:
    """How to refit one family with rates for each year, and which of its results make its curve."""

    rates: tuple[str, ...]
    """The parameters that shape its curve over the years."""
    detection: tuple[str, ...]
    """The parameters that give the chance of finding a bird."""
    sizes: tuple[str, ...] = ()
    """The derived quantities that give a size for each year. Without any, the curve is the first of `rates`."""

    yearly_terms: str = "year"
    """What a rate's formula needs in order to be free in every year."""
    shared_years: tuple[str, ...] = ()
    """Where the rates are too many to have years of their own: the prefixes of the kinds that share theirs."""
    secondary_rates: tuple[str, ...] = ()
    """Rates that may differ by year while the main curve is smooth."""
    has_unknown_end_capture: bool = False
    """Whether capture cannot be estimated in the first and last years, as in any Jolly-Seber model."""
    allows_for_drift: bool = True
    """Whether the yardstick for a smooth model gives detection a trend, even where the data do not prove one."""

    least_detection_code: int = 1
    """The least code of a visit that found the study's own species."""
    occupied_until_found: tuple[str, ...] = ()
    """The constraints that hold an added site occupied until its first detection."""


OCCUPANCY = CurveTraits(
    rates=("gamma", "epsilon"),
    detection=("p",),
    sizes=("occupancy",),
    occupied_until_found=(f"psi[{ADDED} == 1] = 1", f"epsilon[{WAITING} == 1] = 0"),
)

_TRAITS: dict[type[Family], CurveTraits] = {
    Occupancy: OCCUPANCY,
    Multistate: CurveTraits(
        rates=("psi_next", "R_next"),
        detection=("p1", "p2"),
        sizes=("occupancy", "reproducing"),
        yearly_terms="prev + year",
        secondary_rates=("R_next",),
        occupied_until_found=(f"psi[{ADDED} == 1] = 1", f"psi_next[{WAITING} == 1] = 1"),
    ),
    TwoSpecies: CurveTraits(
        rates=TwoSpecies.between,
        detection=("pA", "pB", "rA", "rBA", "rBa"),
        sizes=("occupancy",),
        shared_years=("gammaA", "epsilonA", "gammaB", "epsilonB"),
        # The study's own species is B.
        least_detection_code=2,
        occupied_until_found=(
            f"psiBA, psiBa[{ADDED} == 1] = 1",
            f"epsilonBAA, epsilonBAa, epsilonBaA, epsilonBaa[{WAITING} == 1] = 0",
        ),
    ),
    CormackJollySeber: CurveTraits(rates=("phi",), detection=("p",), allows_for_drift=False),
    Pradel: CurveTraits(
        rates=("phi", "f", "lambda", "seniority"),
        detection=("p",),
        sizes=("realized_change",),
        has_unknown_end_capture=True,
    ),
    Popan: CurveTraits(rates=("phi", "entry"), detection=("p",), sizes=("abundance",), has_unknown_end_capture=True),
    NestSurvival: CurveTraits(rates=("s",), detection=()),
}


def traits_of(model: str) -> CurveTraits | None:
    """Return the traits of the named family or its nearest ancestor that has any. Without them, it is not checked."""
    if model not in FAMILIES:
        return None
    for ancestor in FAMILIES[model].__mro__:
        if ancestor in _TRAITS:
            return _TRAITS[ancestor]
    return None
