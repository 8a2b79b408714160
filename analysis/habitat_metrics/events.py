"""Dated fires, harvests and treatments, and how much of each plot they touched."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .measures import SPANS, Measure, Measures
from .plots import SQUARE_METRES_PER_HECTARE, Plot

KINDS = {"fire": "Wildfire", "prescribed": "Prescribed fire", "harvest": "Harvest", "treatment": "Fuel treatment"}
FIRES = ("fire", "prescribed")
_COVARIATE_NAMES = {"fire": "burned", "prescribed": "Rxfire", "harvest": "harvested", "treatment": "treated"}
"""The names under which each kind's share in the last 3 years joins data sets."""

Category = tuple[str, str]
"""A kind of event and a grade. The grade "" stands for all the events of the kind."""


class Event(NamedTuple):
    """`shape` is in longitude and latitude. `grade` is a finer kind that the study defines, such as an intensity."""

    kind: str
    year: int
    shape: Any
    grade: str = ""
    name: str = ""


def touching(events: Sequence[Event], plot: Plot) -> list[Event]:
    """Return the events that overlap a plot."""
    import shapely

    if not events:
        return []
    overlaps = shapely.intersects([event.shape for event in events], plot.shape)
    return [events[index] for index in np.flatnonzero(overlaps).tolist()]


def measure(
    measures: Measures,
    events: Sequence[Event],
    plots: Sequence[Plot],
    years: range,
    tick: Callable[[], None],
    also: Sequence[Category] = (),
) -> None:
    """Add to `measures` the area and share of each plot that each category of event touched in each of the SPANS.

    Ground that was disturbed twice counts once. `also` has categories to list though no event has them.
    """
    import shapely

    categories = {(event.kind, event.grade) for event in events} | set(also)
    categories |= {(kind, "") for kind, _ in categories}
    # One year more at the start, since the years before one year are the years up to the one before it.
    end_years = range(years[0] - 1, years[-1] + 1)
    hectares = {key: np.zeros((len(plots), len(end_years))) for key in product(sorted(categories), SPANS)}
    plot_hectares = np.zeros((len(plots), 1))

    tree = shapely.STRtree([event.shape for event in events])
    for index, plot in enumerate(plots):
        tick()
        plot_hectares[index] = plot.in_metres(plot.shape).area / SQUARE_METRES_PER_HECTARE
        overlapping = [events[position] for position in tree.query(plot.shape, "intersects")]
        for key, by_year in _disturbed_hectares(plot, overlapping, end_years).items():
            hectares[key][index] = by_year

    for (category, span), disturbed in hectares.items():
        _add_measures(measures, category, span, disturbed, plot_hectares)


def _disturbed_hectares(
    plot: Plot, events: Sequence[Event], end_years: range
) -> dict[tuple[Category, int], list[float]]:
    """Return, by category and span, the hectares of one plot that were disturbed in the span up to each end year."""
    import shapely

    dated_parts = defaultdict(list)
    for event in events:
        part = shapely.make_valid(plot.in_metres(shapely.intersection(event.shape, plot.shape)))
        for grade in {"", event.grade}:
            dated_parts[event.kind, grade].append((event.year, part))

    # Many spans hold the same events, and a union is slow.
    @cache
    def hectares_of(parts: tuple[Any, ...]) -> float:
        return shapely.union_all(parts).area / SQUARE_METRES_PER_HECTARE

    hectares = defaultdict(list)
    for category, parts in dated_parts.items():
        for span, end in product(SPANS, end_years):
            in_span = tuple(part for year, part in parts if end - span < year <= end)
            hectares[category, span].append(hectares_of(in_span))
    return hectares


def _add_measures(
    measures: Measures, category: Category, span: int, disturbed: NDArray[Any], plot_hectares: NDArray[Any]
) -> None:
    """Add a category's share and area, both for the span that ends with each year and for the span before it."""
    kind, grade = category
    subject = KINDS[kind].lower()
    stem = f"events.{kind}"
    if grade:
        subject += f" ({grade})"
        stem += f"_{grade}"
    periods = (("last", disturbed[:, 1:], "up to the end of"), ("before", disturbed[:, :-1], "before"))
    for period, hectares, preposition in periods:
        about = f"under {subject} in the {span} years {preposition} that year"
        joins_data_sets = span == 3 and period == "last" and not grade
        covariate_name = _COVARIATE_NAMES[kind] if joins_data_sets else ""
        share = Measure(f"{stem}_share_{period}_{span}", f"share {about}", covariate_name)
        measures.add(share, hectares / plot_hectares)
        measures.add(Measure(f"{stem}_area_{period}_{span}", f"hectares {about}"), hectares.round(3))
