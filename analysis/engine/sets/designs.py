"""The ready-made sets, by study design. A design has one set for each analysis in its paper."""

from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent / "ready"


class StudyDesign(NamedTuple):
    """A published design, with the names of its sets, which are TOML files in FOLDER."""

    title: str
    about: str
    sets: tuple[str, ...]


DESIGNS = {
    "occupancy-trends": StudyDesign(
        "Trends in occupancy",
        "125 combinations of trends in colonization, extinction and detection.",
        ("occupancy-trends",),
    ),
    "tempel-2013": StudyDesign(
        "Tempel and Gutiérrez 2013",
        "Has the population changed? Realized change from occupancy and from marked birds, side by side.",
        ("tempel-2013-occupancy", "tempel-2013-pradel"),
    ),
    "tempel-2014": StudyDesign(
        "Tempel et al. 2014",
        "Do habitat, logging and fire affect occupancy and survival? Three steps for each rate.",
        ("tempel-2014-occupancy", "tempel-2014-survival"),
    ),
    "tempel-2016": StudyDesign(
        "Tempel et al. 2016", "What drives occupancy? Seven stages from canopy cover to climate.", ("tempel-2016",)
    ),
    "mackenzie-2012": StudyDesign(
        "MacKenzie et al. 2012", "Occupancy and reproduction together, given last year's state.", ("mackenzie-2012",)
    ),
    "forsman-1996": StudyDesign(
        "Forsman et al. 1996", "Survival by sex, time and age.", ("forsman-1996-adults", "forsman-1996-ages")
    ),
}
READY = [name for design in DESIGNS.values() for name in design.sets]


def ready_text(name: str) -> str:
    """Return the TOML of a ready-made set. Raises ValueError for any other name, so no other file can be read."""
    if name not in READY:
        raise ValueError(f"There is no ready-made set {name!r}.")
    return (FOLDER / f"{name}.toml").read_text(encoding="utf-8")
