"""Dated fires, harvests and treatments, and how much of each plot they touched."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .measures import SPANS, Measure, Measures
from .plots import Plot

KINDS = {"fire": "Wildfire", "prescribed": "Prescribed fire", "harvest": "Harvest", "treatment": "Fuel treatment"}
FIRES = ("fire", "prescribed")
_USUAL = {"fire": "burned", "prescribed": "Rxfire", "harvest": "harvested", "treatment": "treated"}


class Event(NamedTuple):
    """`shape` is in longitude and latitude. `grade` is a finer kind of the study's own, such as an intensity."""

    kind: str
    year: int
    shape: Any
    grade: str = ""
    name: str = ""


def touching(events: Sequence[Event], plot: Plot) -> list[Event]:
    import shapely

    if not events:
        return []
    hits = shapely.intersects([event.shape for event in events], plot.shape)
    return [events[at] for at in np.flatnonzero(hits).tolist()]


def measure(
    measures: Measures,
    events: Sequence[Event],
    plots: Sequence[Plot],
    years: range,
    tick: Callable[[], None],
    also: Sequence[tuple[str, str]] = (),
) -> None:
    """Ground that was disturbed twice counts once. `also` has kinds and grades to list though no event has them."""
    import shapely

    groups = sorted(
        {(kind, own) for kind, grade in [*((e.kind, e.grade) for e in events), *also] for own in ("", grade)}
    )
    # One year more at the start, since the years before one year are the years up to the one before it.
    ends = range(years[0] - 1, years[-1] + 1)
    hectares = {key: np.zeros((len(plots), len(ends))) for key in product(groups, SPANS)}
    tree, whole = shapely.STRtree([event.shape for event in events]), np.zeros((len(plots), 1))
    for at, plot in enumerate(plots):
        tick()
        whole[at], near = plot.in_metres(plot.shape).area / 1e4, defaultdict(list)
        for event in (events[own] for own in tree.query(plot.shape, "intersects")):
            part = shapely.make_valid(plot.in_metres(shapely.intersection(event.shape, plot.shape)))
            for grade in {"", event.grade}:
                near[event.kind, grade].append((event.year, part))
        area_of = cache(lambda parts: shapely.union_all(parts).area / 1e4)
        for (group, dated), span in product(near.items(), SPANS):
            within = (tuple(part for year, part in dated if end - span < year <= end) for end in ends)
            hectares[group, span][at] = [area_of(parts) for parts in within]
    for ((kind, grade), span), found in hectares.items():
        subject, stem = KINDS[kind].lower() + f" ({grade})" * bool(grade), f"events.{kind}{f'_{grade}' * bool(grade)}"
        for when, own, words in (("last", found[:, 1:], "up to the end of"), ("before", found[:, :-1], "before")):
            about = f"under {subject} in the {span} years {words} that year"
            usual = _USUAL[kind] * (span == 3 and when == "last" and not grade)
            measures.add(Measure(f"{stem}_share_{when}_{span}", f"share {about}", usual), own / whole)
            measures.add(Measure(f"{stem}_area_{when}_{span}", f"hectares {about}"), own.round(3))
