"""Warnings that say what a data set has too little of, and what would help."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.data import MISSING, CaptureHistories, Covariate, DetectionHistories
from analysis.engine.design.cells import Cells
from analysis.engine.design.model_design import Design
from analysis.engine.errors import some_of

from .groups import MAX_GROUPS, Group, area_name, is_grouping, split

FEW_UNITS = 10
"""A data set with fewer sites, birds or nests than this is called small."""
FEW_IN_GROUP = 3
"""A group with this many units or fewer is too small for estimates of its own."""
BY_CHANCE = 0.05
"""A round of visits with no detections is named if it would be empty less often than this by chance."""


def _areas(covariates: Mapping[str, Covariate], size: int) -> list[tuple[str, Group]]:
    """Return each study area with a phrase such as " in Lassen". Without areas, return all units and no phrase."""
    name = area_name(covariates)
    if name is None:
        return [("", split(covariates, [], size)[0])]
    return [(f" in {area.labels[name]}", area) for area in split(covariates, [name], size)]


def empty_occasions(data: CaptureHistories) -> list[str]:
    """Warn of occasions with no captures. The model takes them as searches, though usually none was made."""
    empty = []
    for where, area in _areas(data.covariates, len(data.units)):
        codes = data.codes[area.units]
        is_empty = (codes != MISSING).any(axis=0) & ~(codes == 1).any(axis=0)
        for index in np.flatnonzero(is_empty).tolist():
            occasion = f"occasion {index + 1}"
            if data.years[index] != index + 1:
                occasion += f" ({data.years[index]})"
            empty.append(occasion + where)
    if not empty:
        return []
    return [
        f"There are no captures on {some_of(empty)}. The model takes that as a search that missed every bird, which "
        "biases the estimates. If nobody searched, mark the occasion as unsampled, with a dot in place of each 0. "
        "If they did, give it a recapture rate of its own, as with p ~ year."
    ]


def empty_surveys(data: DetectionHistories) -> list[str]:
    """Warn of years, and rounds of visits within a year, in which every site that was visited has a 0."""
    empty = []
    for where, area in _areas(data.covariates, len(data.units)):
        codes = data.codes[area.units]
        is_made = codes != MISSING
        is_hit = codes > 0
        is_always_empty = is_made.any(axis=(0, 1)) & ~is_hit.any(axis=(0, 1))
        if is_hit.any():
            empty += [f"visit {data.visits[visit]}{where}" for visit in np.flatnonzero(is_always_empty).tolist()]
        for t, year in enumerate(data.years):
            if is_hit[:, t].any():
                visits = np.flatnonzero(_is_oddly_empty(is_made[:, t], is_hit[:, t]) & ~is_always_empty).tolist()
                empty += [f"visit {data.visits[visit]} of {year}{where}" for visit in visits]
            elif is_made[:, t].any():
                empty.append(f"year {year}{where}")
    if not empty:
        return []
    return [
        f"There are no detections at all in {some_of(empty)}. The model takes those zeros as surveys that found "
        "nothing. If the surveys were not made, mark them as unsampled, with a blank or a dot in place of each 0. "
        "If they were, try a model in which detection varies by year or visit."
    ]


def _is_oddly_empty(is_made: Bools, is_hit: Bools) -> Bools:
    """Mark the rounds of visits that found nothing, at so many occupied sites that chance is an unlikely cause.

    The arguments are one year's (sites, visits).
    """
    has_hits = np.any(is_hit, axis=0)
    is_occupied = np.any(is_hit, axis=1)
    visits_to_occupied = is_made[is_occupied].sum(axis=0)
    # The detection that shows a site to be occupied says nothing of how easily its birds are found.
    further_hits = is_hit.sum() - is_occupied.sum()
    further_visits = visits_to_occupied[has_hits].sum() - is_occupied.sum()
    p = further_hits / further_visits if further_visits else is_hit.sum() / is_made[:, has_hits].sum()
    chance_of_none = (1 - p) ** visits_to_occupied
    rounds = len(has_hits)
    return ~has_hits & (chance_of_none < BY_CHANCE / rounds)


def unvaried_detections(data: DetectionHistories, is_dynamic: bool) -> list[str]:
    """Warn of what the surveys never saw: a second visit, an empty site, a colonization or an extinction."""
    visits = (data.codes != MISSING).sum(axis=2)
    is_found = np.any(data.codes > 0, axis=2)
    is_silent = (visits > 0) & ~is_found
    warnings = []
    if visits.max() == 1:
        warnings.append(
            "No site had more than one visit in a season, and one visit cannot separate occupancy from detection. "
            "Any estimate of either rests on the form of the model alone. Visit at least some sites twice or more."
        )
    if not is_silent.any():
        warnings.append(
            "Birds were detected at every site in every season that it was surveyed, so the data cannot show what "
            "makes a site empty. If sites were chosen because birds were there, survey others too."
        )
    elif is_dynamic:
        was_silent = np.logical_or.accumulate(is_silent, axis=1)[:, :-1]
        was_found = np.logical_or.accumulate(is_found, axis=1)[:, :-1]
        if not (was_silent & is_found[:, 1:]).any():
            warnings.append(
                "No colonization was seen: no site had birds after a season without. The data can only say how high "
                "its rate might be. More years, or more empty sites, would help."
            )
        if not (was_found & is_silent[:, 1:]).any():
            warnings.append(
                "No extinction was seen: no site lacked birds after a season with them. The data can only say how "
                "high its rate might be. More years, or more occupied sites, would help."
            )
    return warnings


def small_samples(design: Design, covariates: Mapping[str, Covariate]) -> list[str]:
    """Warn of a small data set; or else of the small groups that have estimates of their own."""
    cells = next(iter(design.cells.values()))
    if cells.weights.sum() < FEW_UNITS:
        return [
            f"These data hold only {_count_in_words(cells, cells.weights)}, so every estimate is rough and its "
            f"interval approximate. More {cells.unit_word}s would help."
        ]
    small = []
    for name in _grouping_terms(design, covariates):
        for group in split(covariates, [name], len(cells.units)):
            (level,) = group.labels.values()
            if cells.weights[group.units].sum() <= FEW_IN_GROUP:
                small.append(f"{name} {level} has {_count_in_words(cells, cells.weights[group.units])}")
    if not small:
        return []
    return [
        f"Some groups are too small for estimates of their own: {some_of(small)}. "
        "Merge each with a similar group, or leave the term out."
    ]


def _grouping_terms(design: Design, covariates: Mapping[str, Covariate]) -> Sequence[str]:
    """Return the covariates that sort units into categories, or into two classes, in some formula."""
    names = []
    for block in design.blocks:
        assert block.statement.formula
        cells = design.cells[block.parameters[0]]
        as_factors = design.exact_names(block.parameters[0])
        for name in map(cells.resolve, block.statement.formula.names):
            covariate = covariates.get(name)
            if covariate is None or not cells.variables[name].is_covariate or not is_grouping(covariate):
                continue
            levels = len(np.unique(covariate.values))
            if levels <= MAX_GROUPS and (covariate.is_text or levels == 2 or name in as_factors):
                names.append(name)
    return list(dict.fromkeys(names))


def _count_in_words(cells: Cells, weights: Floats) -> str:
    total = weights.sum()
    return f"{total:g} {cells.unit_word}" if total == 1 else f"{total:g} {cells.unit_word}s"
