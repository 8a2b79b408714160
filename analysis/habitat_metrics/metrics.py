"""The make-up and pattern of one plot on one map, as FRAGSTATS defines them. docs/habitat.md gives each."""

from math import isqrt, log, nan
from typing import Any

import numpy as np

from .legends import NO_DATA, UNKNOWN, Legend
from .rasters import Cells, Frame, Raster

GAPS = {
    "covered": "share of the territory that has a class",
    "no_data": "share of the territory on no-data cells",
    "off_map": "share of the territory off the map",
    "unknown": "share of the territory whose values are in no class",
}
_OF_GROUP = {
    "area": "hectares of {}",
    "share": "share of {}",
    "edge": "metres of edge between {} and any other class",
    "core": "hectares of {} over {depth:g} m from its edge",
    "patches": "number of patches of {}",
    "mean_patch": "mean hectares of a patch of {}",
    "largest_patch": "hectares of the largest patch of {}",
    "nearest": "mean metres from a patch of {} to the next",
    "clumpiness": "clumpiness of {}, from -1 to 1",
}
_OF_EDGE = {"edge": "metres", "edge_km": "kilometres", "edge_density": "metres to the hectare"}


def describe(legend: Legend, depth_m: float, unit: str = "") -> dict[str, str]:
    """Each metric's name and meaning, in the order in which `measure` gives them."""
    named = {group: f"{group} ({legend.describe(group)}{unit})" for group in legend.groups}
    found = list(GAPS.items())
    for metric, words in _OF_GROUP.items():
        found += [(f"{metric}_{group}", words.format(own, depth=depth_m)) for group, own in named.items()]
    for a, b in legend.edges:
        found += [(f"{m}_{a}_{b}", f"{unit} of edge between {named[a]} and {named[b]}") for m, unit in _OF_EDGE.items()]
    classes = f"the {len(legend.classes)} classes"
    found += [("total_edge", f"metres of edge between {classes}"), ("shannon", f"Shannon diversity of {classes}")]
    found += [("evenness", f"Shannon evenness of {classes}")]
    found += [(f"shannon_{union}", f"Shannon diversity, with {named[union]} as one class") for union in legend.unions]
    if len(dict(found)) < len(found):
        names = [name for name, _ in found]
        raise ValueError(f"Two metrics would be named {max(names, key=names.count)}. Rename or drop one of the lines.")
    return dict(found)


def gaps(raster: Raster, frame: Frame | None, codes: Cells) -> list[float]:
    """In the order of GAPS. They add up to 1."""
    if frame is None:
        return [0, 0, 1, 0]
    own, on_map = codes[frame.inside], frame.inside[raster.on_map(frame.row, frame.column, frame.inside.shape)]
    off = len(own) - np.count_nonzero(on_map)
    counts = np.count_nonzero(own >= 0), np.count_nonzero(own == NO_DATA) - off, off, np.count_nonzero(own == UNKNOWN)
    return [float(count / len(own)) for count in counts]


def measure(codes: Cells, frame: Frame, legend: Legend, depth_m: float) -> list[float]:
    """All but the gaps, for a plot with some cell of a known class. Neither its rim nor no-data is an edge."""
    from .patches import patches, tally

    counts, beside, above = tally(codes, frame.inside, len(legend.classes))
    members, total, cell_ha = legend.members, int(counts.sum()), frame.cell_ha
    metres = (beside + beside.T) * frame.height_m + (above + above.T) * frame.width_m
    touching = members @ metres
    edges, alike = (touching * ~members).sum(axis=1), (members @ (beside + above) * members).sum(axis=1)
    rows = []
    for has, cells, edge, joins in zip(members, (members @ counts).tolist(), edges, alike.tolist(), strict=True):
        number, largest, core, gap = (
            patches(codes, frame.inside, has, frame.width_m, frame.height_m, float(depth_m))
            if cells
            else (0, 0, 0, nan)
        )
        area, share = cells * cell_ha, cells / total
        sizes = [area / max(number, 1), largest * cell_ha]
        rows.append([area, share, edge, core * cell_ha, number, *sizes, gap, _clumpiness(cells, joins, share)])
    found, groups = [value for column in zip(*rows, strict=True) for value in column], list(legend.groups)
    for a, b in legend.edges:
        length = touching[groups.index(a)] @ members[groups.index(b)]
        found += [length, length / 1000, length / (total * cell_ha)]
    diversity, present = _shannon(counts.tolist()), np.count_nonzero(counts)
    found += [(metres.sum() - metres.trace()) / 2, diversity, diversity / log(present) if present > 1 else 0]
    return found + [_shannon([counts[has].sum(), *counts[~has]]) for has in members[len(legend.classes) :]]


def _shannon(counts: list[Any]) -> float:
    total = sum(counts)
    return float(sum(count / total * log(total / count) for count in counts if count))


def _clumpiness(cells: int, joins: int, share: float) -> float:
    """Like neighbours, as a share of the most that so many cells can have, against what chance would give."""
    if cells < 2 or share == 1:
        return nan
    side = isqrt(cells)
    least_rim = 4 * side + (0 if cells == side**2 else 2 if cells <= side * (side + 1) else 4)
    alike = 2 * joins / (4 * cells - least_rim)
    return (alike - share) / (share if alike < share < 0.5 else 1 - share)
