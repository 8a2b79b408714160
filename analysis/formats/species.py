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
HALVES = {"first": "the first species", "second": "the second species"}


def merge(
    place: str, codes: Mapping[str, Array], interview: Interview, choices: Mapping[str, str], default: str | None
) -> Array:
    """A visit counts only where it looked for both."""
    why = "the files do not say which species is the dominant one, A."
    dominant = interview.choose(place, "dominant", choices, default=default, why=why)
    (a,), (b,) = ([codes[name] for name in codes if (name == dominant) == wanted] for wanted in (True, False))
    if max(a.max(), b.max()) > 1:
        raise FileError(f"{place}: each species' histories take only 0 and 1.")
    if partial := int(((a == MISSING) != (b == MISSING)).sum()):
        interview.notes.append(f"{partial:,} visits have a result for one species only, and count as not made.")
    interview.notes.append(f"Species A is {choices[dominant]}. The codes are 0 neither, 1 A, 2 B and 3 both.")
    return np.where((a == MISSING) | (b == MISSING), MISSING, a + 2 * b).astype(np.int8)


def from_files(tables: Mapping[str, DetectionHistories], interview: Interview) -> DetectionHistories:
    (one, first), (other, second) = sorted(tables.items())
    place = f"{one} and {other}"
    if (list(first.years), list(first.visits)) != (list(second.years), list(second.visits)):
        raise FileError(f"{place}: as two species, they need the same years and visits.")
    for site in sorted(set(first.units) ^ set(second.units))[:1]:
        raise FileError(f"{place}: as two species, they need the same sites, but only one has {site}.")
    row_of = {site: row for row, site in enumerate(second.units)}
    order = [row_of[site] for site in first.units]
    stems = [PurePosixPath(name).stem for name in (one, other)]
    stems = stems if stems[0].casefold() != stems[1].casefold() else [one, other]
    default = next(
        (stem for stem in stems if stem.casefold() in ("species_a", "a") or "barred" in stem.casefold()), None
    )
    codes = {stems[0]: first.codes, stems[1]: second.codes[order]}
    covariates = {n: replace(c, values=c.values[order]) for n, c in second.covariates.items()} | dict(first.covariates)
    return replace(
        first, codes=merge(place, codes, interview, {stem: stem for stem in stems}, default), covariates=covariates
    )


def unstacked(name: str, data: DetectionHistories, interview: Interview) -> DetectionHistories:
    """PRESENCE puts one species' rows above the other's. The sign is two halves that missed the very same visits."""
    half, is_wanted = len(data.units) // 2, interview.model == "two-species"
    if len(data.units) % 2 or data.codes.max() > 1:
        return data
    missed = (data.codes == MISSING).reshape(2, half, -1)
    is_evident = (missed[0] == missed[1]).all() and len(np.unique(missed[0], axis=0)) >= 5
    if not (is_evident or is_wanted or interview.given("stacked")):
        return data
    why = "its two halves missed the same visits, as if they were two species at the same sites."
    if interview.choose(name, "stacked", STACKED, default="yes" if is_wanted else None, why=why) == "no":
        return data
    codes = merge(name, dict(zip(HALVES, np.split(data.codes, 2), strict=True)), interview, HALVES, "first")
    return replace(data.keep(np.arange(2 * half) < half), codes=codes)
