"""The make-up and pattern of one plot on one map, as FRAGSTATS defines them. docs/habitat.md gives each."""

from math import isqrt, log, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .legends import NO_DATA, UNKNOWN, Legend
from .rasters import CellArray, Frame, Raster

GAPS = {
    "covered": "share of the territory that has a class",
    "no_data": "share of the territory on no-data cells",
    "off_map": "share of the territory off the map",
    "unknown": "share of the territory whose values are in no class",
}
"""The meaning of each field of `Coverage`."""
COVERED = 0
"""The position of the share covered, in arrays whose last axis starts with GAPS."""
_GROUP_METRICS = {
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
_EDGE_UNITS = {"edge": "metres", "edge_km": "kilometres", "edge_density": "metres to the hectare"}


class Coverage(NamedTuple):
    """The shares of a plot that GAPS describes. They add up to 1."""

    covered: float
    no_data: float
    off_map: float
    unknown: float


OFF_THE_MAP = Coverage(covered=0, no_data=0, off_map=1, unknown=0)


def describe(legend: Legend, depth_m: float, unit: str = "") -> dict[str, str]:
    """Return each metric's name and meaning: those of GAPS, and then the rest in the order that `measure` gives them.

    `unit` is that of the map's values. Raises ValueError if the legend would give two metrics one name.
    """
    titles = {group: f"{group} ({legend.describe(group)}{unit})" for group in legend.groups}
    meanings = list(GAPS.items())
    for metric, template in _GROUP_METRICS.items():
        for group, title in titles.items():
            meanings.append((f"{metric}_{group}", template.format(title, depth=depth_m)))
    for one, other in legend.edges:
        for metric, edge_unit in _EDGE_UNITS.items():
            meanings.append(
                (f"{metric}_{one}_{other}", f"{edge_unit} of edge between {titles[one]} and {titles[other]}")
            )
    classes = f"the {len(legend.classes)} classes"
    meanings.append(("total_edge", f"metres of edge between {classes}"))
    meanings.append(("shannon", f"Shannon diversity of {classes}"))
    meanings.append(("evenness", f"Shannon evenness of {classes}"))
    for union in legend.unions:
        meanings.append((f"shannon_{union}", f"Shannon diversity, with {titles[union]} as one class"))

    names = [name for name, _ in meanings]
    if len(set(names)) < len(names):
        raise ValueError(f"Two metrics would be named {max(names, key=names.count)}. Rename or drop one of the lines.")
    return dict(meanings)


def coverage(raster: Raster, frame: Frame, codes: CellArray) -> Coverage:
    """Return how much of a plot has a class, and why the rest has none."""
    in_plot = codes[frame.inside]
    on_map = frame.inside[raster.on_map(frame.row, frame.column, frame.inside.shape)]
    off_map = len(in_plot) - np.count_nonzero(on_map)
    # A cell off the map is read as no data.
    no_data = np.count_nonzero(in_plot == NO_DATA) - off_map
    counts = (np.count_nonzero(in_plot >= 0), no_data, off_map, np.count_nonzero(in_plot == UNKNOWN))
    return Coverage(*(float(count / len(in_plot)) for count in counts))


def measure(codes: CellArray, frame: Frame, legend: Legend, depth_m: float) -> list[float]:
    """Return all the metrics but the GAPS, for a plot with some cell of a known class.

    Neither the plot's rim nor a border with no data counts as edge.
    """
    # Imported here, so that numba loads only in a process that measures.
    from .patches import tally

    counts, beside, above = tally(codes, frame.inside, len(legend.classes))
    plot_cells = int(counts.sum())
    members = legend.members
    # Metres of border between each two classes, and between each group and each class.
    class_borders = (beside + beside.T) * frame.height_m + (above + above.T) * frame.width_m
    group_borders = members @ class_borders

    edges = (group_borders * ~members).sum(axis=1)
    like_joins = (members @ (beside + above) * members).sum(axis=1).tolist()
    group_cells = (members @ counts).tolist()
    by_group = []
    for is_member, cells, edge, joins in zip(members, group_cells, edges, like_joins, strict=True):
        share = cells / plot_cells
        of_group = _patch_metrics(codes, frame, is_member, cells, depth_m)
        of_group |= {"share": share, "edge": edge, "clumpiness": _clumpiness(cells, joins, share)}
        by_group.append(of_group)

    values = []
    for metric in _GROUP_METRICS:
        values += [of_group[metric] for of_group in by_group]
    groups = list(legend.groups)
    for one, other in legend.edges:
        metres = group_borders[groups.index(one)] @ members[groups.index(other)]
        values += [metres, metres / 1000, metres / (plot_cells * frame.cell_ha)]
    total_edge = (class_borders.sum() - class_borders.trace()) / 2
    return [*values, total_edge, *_diversity_metrics(counts, legend)]


def _patch_metrics(
    codes: CellArray, frame: Frame, is_member: NDArray[np.bool_], cells: int, depth_m: float
) -> dict[str, float]:
    """Return the metrics of one group's area and patches. `is_member` marks its classes, which have `cells` cells."""
    from .patches import patches

    if not cells:
        return {"area": 0, "core": 0, "patches": 0, "mean_patch": 0, "largest_patch": 0, "nearest": nan}
    count, largest, core, nearest = patches(
        codes, frame.inside, is_member, frame.width_m, frame.height_m, float(depth_m)
    )
    area = cells * frame.cell_ha
    return {
        "area": area,
        "core": core * frame.cell_ha,
        "patches": count,
        "mean_patch": area / count,
        "largest_patch": largest * frame.cell_ha,
        "nearest": nearest,
    }


def _diversity_metrics(counts: NDArray[Any], legend: Legend) -> list[float]:
    """Return Shannon diversity, its evenness, and then the diversity with each union taken as one class."""
    diversity = _shannon(counts.tolist())
    classes_present = np.count_nonzero(counts)
    evenness = diversity / log(classes_present) if classes_present > 1 else 0
    values = [diversity, evenness]
    for in_union in legend.members[len(legend.classes) :]:
        values.append(_shannon([counts[in_union].sum(), *counts[~in_union]]))
    return values


def _shannon(counts: list[int]) -> float:
    total = sum(counts)
    return float(sum(count / total * log(total / count) for count in counts if count))


def _clumpiness(cells: int, joins: int, share: float) -> float:
    """Return FRAGSTATS's CLUMPY: -1 for a chequerboard, 0 for a random scatter and 1 for one compact patch.

    It sets the `joins` between like cells, as a share of the most that so many cells can have, against the `share`
    that chance would give.
    """
    if cells < 2 or share == 1:
        return nan
    # The most compact patch is the largest square that the cells fill, with the rest along one side or two.
    side = isqrt(cells)
    if cells == side**2:
        least_perimeter = 4 * side
    elif cells <= side * (side + 1):
        least_perimeter = 4 * side + 2
    else:
        least_perimeter = 4 * side + 4
    like_adjacency = 2 * joins / (4 * cells - least_perimeter)
    if like_adjacency < share < 0.5:
        return (like_adjacency - share) / share
    return (like_adjacency - share) / (1 - share)
