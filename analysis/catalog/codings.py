"""What the codes of detection histories stand for, and so the words in which a result must be told.

The occupancy models are the same whatever was coded. A run names its coding in the setting `coding`, and one with no
such setting has its model's usual coding.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from analysis.engine.families import FAMILIES

from .family_entry import DataKind


@dataclass(frozen=True)
class Coding:
    """One way to turn what a visit found into a code."""

    kind: DataKind
    """The kind of data that it makes, which decides the models that can read it."""
    choice: str
    """Its line in a form."""
    data_name: str
    """The name of a data set, before its years."""
    key: str
    """What each code means."""
    title: str = ""
    """In place of the model's own title."""
    subject: str = "occupancy"
    """What rises or falls, as in 'occupancy fell by 12%'."""
    share: str = "share of territories occupied"
    """What the derived quantity `occupancy` is."""
    methods: str = ""
    """For a report's methods, in place of the model's usual sentence."""
    parameters: Mapping[str, str] = field(default_factory=dict)
    """Meanings in place of the model's own."""
    quantities: Mapping[str, str] = field(default_factory=dict)
    """Names of derived quantities in place of the usual ones."""
    pair_code: int = 0
    """In a coding that is about pairs, the lowest code that means one."""
    own_species_code: int = 1
    """The lowest code that means the study's own species."""


CODINGS = {
    "detected": Coding(
        kind=DataKind.PRESENCE,
        choice="Any owl, or none (for occupancy)",
        data_name="Detection histories",
        key="0 is no owl, and 1 is any owl.",
    ),
    "pairs": Coding(
        kind=DataKind.PRESENCE,
        choice="A pair, or no pair (for occupancy by pairs)",
        data_name="Detection histories of pairs",
        key="0 is no pair, even if a single owl was found, and 1 is a pair.",
        pair_code=1,
        title="Occupancy by pairs",
        subject="occupancy by pairs",
        share="share of territories with a pair",
        methods=(
            "Occupancy by pairs came from a multi-season occupancy model, which allows for pairs that surveys missed. "
            "A territory with a single owl counts as having no pair."
        ),
        parameters={
            "psi": "first-year occupancy by a pair",
            "gamma": "colonization by a pair",
            "epsilon": "loss of the pair",
            "p": "detection of a pair",
        },
        quantities={
            "occupancy": "Occupancy by pairs",
            "equilibrium": "Equilibrium occupancy by pairs",
            "smoothed_occupancy": "Share of these sites that had a pair, given their histories",
            "occupied": "Number of these sites that had a pair, given their histories",
        },
    ),
    "single-pair": Coding(
        kind=DataKind.THREE_STATES,
        choice="No owl, a single, a pair (for multistate)",
        data_name="Detection histories of singles and pairs",
        key="0 is no owl, 1 is a single owl, and 2 is a pair.",
        pair_code=2,
        title="Occupancy by singles and pairs (multistate)",
        methods=(
            "Occupancy and the share with a pair came from a multistate occupancy model, which allows for missed owls "
            "and for pairs of which only one bird was found."
        ),
        parameters={
            "R": "first-year share with a pair where occupied",
            "R_next": "share with a pair in the next year where occupied",
            "p1": "detection of a single owl",
            "p2": "detection of one or both of a pair",
            "delta": "finding that it is a pair, given a detection",
        },
        quantities={"reproducing": "Share with a pair"},
    ),
    "three-state": Coding(
        kind=DataKind.THREE_STATES,
        choice="No owl, owls, young seen (for multistate)",
        data_name="Detection histories with reproduction",
        key="0 is no owl, 1 is owls with no young seen, and 2 is young seen.",
    ),
    "two-species": Coding(
        kind=DataKind.TWO_SPECIES,
        own_species_code=2,
        choice="Barred owls (A) and this study's species (B)",
        data_name="Detection histories of two species",
        key="Species A is the barred owl: 1 is A alone, 2 the study's species alone, and 3 both.",
    ),
    "two-species-pairs": Coding(
        kind=DataKind.TWO_SPECIES,
        own_species_code=2,
        choice="Barred owls (A) and pairs of this study's species (B)",
        data_name="Detection histories of pairs and barred owls",
        key=(
            "A is any barred owl, and B is a pair of the study's species: 1 is A alone, 2 is B alone, and 3 is both. "
            "A single owl of the study's species counts as no pair."
        ),
        pair_code=2,
        title="Two-species occupancy, with B as pairs",
        subject="occupancy by pairs",
        share="share of territories with a pair",
        methods=(
            "Occupancy came from a two-species model of barred owls, which are dominant, and of pairs of the study's "
            "species. Any barred owl counts, but a single owl of the study's species counts as no pair."
        ),
        parameters={name: words.replace("B", "B pairs") for name, words in FAMILIES["two-species"].parameters.items()},
        quantities={
            "occupancy": "Occupancy (A is any bird, B is a pair)",
            "both_species": "Share with species A and a pair of B",
            "smoothed_occupancy": "Share of these sites occupied (A is any bird, B is a pair), given their histories",
            "occupied": "Number of these sites occupied (A is any bird, B is a pair), given their histories",
        },
    ),
    "five-state": Coding(
        kind=DataKind.FIVE_STATES,
        choice="No owl, single, pair, one young, two or more (for adults and young)",
        data_name="Detection histories in five states",
        key="0 is no owl, 1 a single owl, 2 a pair, 3 a pair with one young, and 4 a pair with two or more.",
    ),
}
USUAL_CODINGS = {
    DataKind.PRESENCE: "detected",
    DataKind.THREE_STATES: "three-state",
    DataKind.TWO_SPECIES: "two-species",
    DataKind.FIVE_STATES: "five-state",
}
"""The coding of each kind of detection histories, where nothing says otherwise."""
KIND_BY_HIGHEST_CODE = {2: DataKind.THREE_STATES, 3: DataKind.TWO_SPECIES, 4: DataKind.FIVE_STATES}
"""What uploaded histories are taken to be, since a file does not name its coding. With no code above 1, presence."""
