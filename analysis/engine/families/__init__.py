from .base import Family
from .cjs import CormackJollySeber
from .multistate import Multistate
from .nest import NestSurvival
from .occupancy import Occupancy
from .popan import Popan
from .pradel import Pradel
from .two_species import TwoSpecies

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (Occupancy, Multistate, TwoSpecies, CormackJollySeber, Pradel, Popan, NestSurvival)
}
