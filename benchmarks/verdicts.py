"""How often a verdict points the wrong way in untidy simulated studies, and how often a true decline is called one."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from analysis.engine.curve_checks.checking import check_curves
from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.results import Estimate
from analysis.presentation import Direction
from analysis.presentation.judgement import direction_of_ratio, judge_change

from . import untidy
from .timing import verdict
from .untidy import EFFORTS, FORTUNES, YEARS

MODELS = {
    "constant": ("occupancy", []),
    "trend": ("occupancy", ["epsilon ~ T"]),
    "two trends": ("occupancy", ["gamma ~ T", "epsilon ~ T", "p ~ T"]),
    "by year": ("occupancy", ["gamma ~ year", "epsilon ~ year", "p ~ year"]),
    "Pradel trend": ("pradel", ["phi ~ 1", "f ~ T"]),
}
STUDIES_EACH = 15
"""For each pair of fortunes and effort."""
DECLINES_EACH = 40
"""For each effort, in the measure of power."""
MOST_WRONG = 0.025
LEAST_COVERED = 0.92
MOST_COVERED = 0.98


class Span(NamedTuple):
    """One choice of first year in one study. `unchecked` is the model's own figure, and `shown` is the dashboard's."""

    fortunes: str
    effort: str
    model: str
    first: int
    truth: float
    realised: float
    unchecked: Estimate
    shown: Estimate | None


def spans(fortunes: str, effort: str, model: str, seed: int) -> Iterator[Span]:
    """Every change up to the last year that the dashboard offers for one study."""
    study = untidy.study(FORTUNES[fortunes], EFFORTS[effort], seed)
    family, formulas = MODELS[model]
    is_of_birds = family == "pradel"
    data = study.captures if is_of_birds else study.detections
    result = fit_model(family, data, formulas)
    if not result.converged:
        return
    check = check_curves(result, data, study.entry_years if is_of_birds else ())
    measure = "adults" if is_of_birds else "occupancy"
    expected = untidy.expected(fortunes)[measure]
    realised = untidy.sizes(study.population)[measure]
    for ratio in result.quantity("realized_change", "change_since"):
        if ratio.year != YEARS[-1] or not ratio.has_interval:
            continue
        first = ratio.labels.get("from_year", YEARS[0])
        position = YEARS.index(first)
        yield Span(
            fortunes,
            effort,
            model,
            first,
            truth=expected[-1] / expected[position],
            realised=realised[-1] / realised[position],
            unchecked=ratio,
            shown=judge_change(check, {}, first, YEARS[-1], ratio).ratio,
        )


def is_wrong_way(ratio: Estimate, truth: float) -> bool:
    direction = direction_of_ratio(ratio)
    return (direction == Direction.DECLINE and truth >= 1) or (direction == Direction.INCREASE and truth <= 1)


def shares(pairs: Sequence[tuple[Estimate, float]]) -> tuple[float, float]:
    """Of figures and their truths: the share that point the wrong way, and the share whose intervals cover."""
    wrong = sum(is_wrong_way(row, truth) for row, truth in pairs)
    covered = sum(row.interval[0] <= truth <= row.interval[1] for row, truth in pairs)
    return wrong / max(len(pairs), 1), covered / max(len(pairs), 1)


def report(title: str, every: Sequence[Span]) -> tuple[float, float]:
    given = [(span.shown, span.truth) for span in every if span.shown]
    wrong, covered = shares(given)
    wrong_unchecked, covered_unchecked = shares([(span.unchecked, span.truth) for span in every])
    print(
        f"{title:<36} {len(given):>5} of {len(every):>5} given   wrong way {wrong:5.1%}   covered {covered:6.1%}   "
        f"(unchecked: {wrong_unchecked:5.1%}, {covered_unchecked:5.1%})",
        flush=True,
    )
    return wrong, covered


def power() -> None:
    """Silence and 'not yet clear' both count as misses."""
    expected = untidy.expected("30% decline")["occupancy"]
    print(f"Called a decline, where occupancy is expected to fall by {1 - expected[-1] / expected[0]:.1%} in 10 years:")
    models = [name for name, (family, _) in MODELS.items() if family == "occupancy"]
    total = 0
    for at, effort in enumerate(EFFORTS):
        called = 0
        for number in range(DECLINES_EACH):
            seed = 100_000 + at * DECLINES_EACH + number
            for span in spans("30% decline", effort, models[number % len(models)], seed):
                if span.first == YEARS[0] and span.shown and direction_of_ratio(span.shown) == "decline":
                    called += 1
        print(f"  {effort}: {called} of {DECLINES_EACH}", flush=True)
        total += called
    print(f"  in all: {total / (DECLINES_EACH * len(EFFORTS)):.0%}")


def run() -> bool:
    designs = list(product(FORTUNES, EFFORTS, range(STUDIES_EACH)))
    every: list[Span] = []
    for seed, (fortunes, effort, number) in enumerate(designs):
        every += spans(fortunes, effort, list(MODELS)[number % len(MODELS)], seed)
    print(f"{len(designs)} studies of {untidy.TERRITORIES} territories over {len(YEARS)} years, each with one model.")
    for field, names in (("fortunes", FORTUNES), ("effort", EFFORTS), ("model", MODELS)):
        for name in names:
            report(name, [span for span in every if getattr(span, field) == name])

    met = []
    whole = [span for span in every if span.first == YEARS[0]]
    for title, chosen in (("Since the first year", whole), ("Since any year", every)):
        wrong, covered = report(title, chosen)
        met.append(verdict(wrong <= MOST_WRONG, f"{wrong:.1%} point the wrong way, against at most {MOST_WRONG:.1%}"))
        is_honest = LEAST_COVERED <= covered <= MOST_COVERED
        met.append(verdict(is_honest, f"{covered:.1%} cover, against {LEAST_COVERED:.0%} to {MOST_COVERED:.0%}"))

    clear = [span for span in every if span.shown and direction_of_ratio(span.shown) != "unclear"]
    wrong = shares([(span.shown, span.truth) for span in clear if span.shown])[0]
    met.append(verdict(wrong <= MOST_WRONG, f"{wrong:.1%} of the {len(clear)} declines and increases are wrong"))
    wrong = shares([(span.shown, span.realised) for span in clear if span.shown])[0]
    print(f"  {wrong:.1%} of them are against what came about in that very population")
    power()
    return all(met)
