"""Two species' histories of 0 and 1 made into one: 0 neither, 1 the dominant A, 2 the subordinate B, 3 both."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from analysis.engine import DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from surveys.formats.errors import FileError

from .questions import Interview

STACKED = {"no": "each row is its own site", "yes": "the first half of the rows is one species, the second the other"}
FIRST_OR_SECOND = {"first": "the first species", "second": "the second species"}

_ENOUGH_PATTERNS = 5
"""With fewer different patterns of missed visits, two halves of a file may share them by chance."""


def merge_in_order(place: str, first: Array, second: Array, interview: Interview) -> Array:
    """Merge two species that one file gives without names. The first is dominant unless the user says otherwise."""
    return _merge(place, {"first": first, "second": second}, interview, FIRST_OR_SECOND, default="first")


def _merge(
    place: str, codes: Mapping[str, Array], interview: Interview, choices: Mapping[str, str], default: str | None
) -> Array:
    """Ask which of the two species in `codes` is dominant, and merge them. A visit counts only if it sought both."""
    why = "the files do not say which species is the dominant one, A."
    dominant = interview.choose(place, "dominant", choices, default=default, why=why)
    (subordinate,) = codes.keys() - {dominant}
    species_a = codes[dominant]
    species_b = codes[subordinate]
    if max(species_a.max(), species_b.max()) > 1:
        raise FileError(f"{place}: each species' histories take only 0 and 1.")

    a_is_missing = species_a == MISSING
    b_is_missing = species_b == MISSING
    for_one_only = int((a_is_missing != b_is_missing).sum())
    if for_one_only:
        interview.notes.append(f"{for_one_only:,} visits have a result for one species only, and count as not made.")
    interview.notes.append(f"Species A is {choices[dominant]}. The codes are 0 neither, 1 A, 2 B and 3 both.")
    return np.where(a_is_missing | b_is_missing, MISSING, species_a + 2 * species_b).astype(np.int8)


def from_files(histories: Mapping[str, DetectionHistories], interview: Interview) -> DetectionHistories:
    """Merge the histories of two files, given by name. The sites keep the order of the first file by name."""
    first_name, second_name = sorted(histories)
    first = histories[first_name]
    second = histories[second_name]
    place = f"{first_name} and {second_name}"
    if list(first.years) != list(second.years) or list(first.visits) != list(second.visits):
        raise FileError(f"{place}: as two species, they need the same years and visits.")
    in_only_one = set(first.units) ^ set(second.units)
    if in_only_one:
        raise FileError(f"{place}: as two species, they need the same sites, but only one has {min(in_only_one)}.")

    row_in_second = {site: row for row, site in enumerate(second.units)}
    order = [row_in_second[site] for site in first.units]
    covariates = {}
    for name, covariate in second.covariates.items():
        covariates[name] = replace(covariate, values=covariate.values[order])
    covariates.update(first.covariates)

    species = _species_names(first_name, second_name)
    codes_of_species = {species[0]: first.codes, species[1]: second.codes[order]}
    default = next(filter(_names_the_dominant, species), None)
    codes = _merge(place, codes_of_species, interview, {name: name for name in species}, default)
    return replace(first, codes=codes, covariates=covariates)


def _species_names(first_file: str, second_file: str) -> list[str]:
    """Name each species after its file, leaving off the folder and the suffix if the names still differ."""
    stems = [PurePosixPath(first_file).stem, PurePosixPath(second_file).stem]
    if stems[0].casefold() == stems[1].casefold():
        return [first_file, second_file]
    return stems


def _names_the_dominant(name: str) -> bool:
    return name.casefold() in ("species_a", "a") or "barred" in name.casefold()


def unstack(name: str, data: DetectionHistories, interview: Interview) -> DetectionHistories:
    """Merge the two halves of the rows if they are two species, as PRESENCE stacks them. Other data are unchanged.

    The sign of two species is that both halves missed the very same visits.
    """
    if len(data.units) % 2 or data.codes.max() > 1:
        return data
    half = len(data.units) // 2
    upper_missed, lower_missed = (data.codes == MISSING).reshape(2, half, -1)
    is_evident = (upper_missed == lower_missed).all() and len(np.unique(upper_missed, axis=0)) >= _ENOUGH_PATTERNS
    is_expected = interview.codes == "species"
    if not (is_evident or is_expected or interview.given("stacked")):
        return data

    why = "its two halves missed the same visits, as if they were two species at the same sites."
    if interview.choose(name, "stacked", STACKED, default="yes" if is_expected else None, why=why) == "no":
        return data
    codes = merge_in_order(name, data.codes[:half], data.codes[half:], interview)
    upper_half = data.keep(np.arange(len(data.units)) < half)
    return replace(upper_half, codes=codes)
