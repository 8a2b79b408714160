"""What is made of draws: estimates with their diagnostics, the verdict, and priors beside posteriors."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from analysis.engine.design.listing import describe

from ..arrays import Array, Floats
from ..results import Row, labels_of, numbers
from .draws import Draws
from .priors import Prior
from .sampling import libraries

MOST_RHAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.001
BINS = 40


def summary(values: Array) -> Row:
    """Of (chains, draws). A quantity that never varies has no diagnostics."""
    values, arviz = values.astype(float), libraries()[1]
    row = numbers(values.mean(), values.std(ddof=1), np.quantile(values, [0.025, 0.975]))
    with np.errstate(all="ignore"):
        found = (arviz.ess(values), arviz.rhat(values)) if np.ptp(values) else (np.nan, np.nan)
    return row | {
        name: float(value) if np.isfinite(value) else None for name, value in zip(("ess", "rhat"), found, strict=True)
    }


def rows_of(draws: Draws) -> list[tuple[str, Row]]:
    """A ratio that is undefined in some draw, as where no bird was left, is left out."""
    return [
        (name, labels | summary(values[:, :, at]))
        for name, values in draws.values.items()
        for at, labels in enumerate(draws.labels[name])
        if np.isfinite(values[:, :, at]).all()
    ]


def diagnose(rows: Sequence[tuple[str, Row]], draws: Draws) -> Row:
    """`faults` is empty where the sampling can be trusted."""
    judged = [(describe(name, labels_of(row)), row) for name, row in rows if row["ess"] and row["rhat"]]
    (slowest, least), (worst, most) = min(judged, key=lambda r: r[1]["ess"]), max(judged, key=lambda r: r[1]["rhat"])
    (chains, each), divergences = draws.diverged.shape, int(draws.diverged.sum())
    faults = [
        f"the chains disagree on {worst} (R-hat {most['rhat']:.3f}, above {MOST_RHAT})" * (most["rhat"] > MOST_RHAT),
        f"{slowest} has only {least['ess']:.0f} effective draws, of the {LEAST_ESS} needed"
        * (least["ess"] < LEAST_ESS),
        f"{divergences:,} of {chains * each:,} draws diverged" * (divergences > MOST_DIVERGENT * chains * each),
    ]
    found = {"chains": chains, "draws": each, "rhat": most["rhat"], "ess": least["ess"], "divergences": divergences}
    return found | {"faults": list(filter(None, faults))}


def against_prior(name: str, values: Floats, prior: Prior, link: Callable[[Floats], Floats] = np.asarray) -> Row:
    """Both densities over the posterior's range, and the area that they share."""
    edges = np.linspace(np.quantile(values, 0.0005), np.quantile(values, 0.9995), BINS + 1)
    with np.errstate(all="ignore"):
        before, after = np.diff(prior.chance_below(edges, link)), np.histogram(values, edges)[0] / len(values)
    width = max(edges[1] - edges[0], 1e-300)
    curves = {"x": (edges[1:] + edges[:-1]) / 2, "prior_density": before / width, "posterior_density": after / width}
    shared = {"quantity": name, "prior": str(prior), "overlap": float(np.minimum(before, after).sum())}
    return shared | {key: curve.tolist() for key, curve in curves.items()}


def freeman_tukey(observed: Any, expected: Floats) -> Floats:
    """For each draw, which is the first axis of `expected`."""
    return ((np.sqrt(observed) - np.sqrt(expected)) ** 2).reshape(len(expected), -1).sum(axis=1)


def predictive_check(name: str, observed: Floats, replicated: Floats) -> Row:
    p_value = np.mean(replicated > observed) + np.mean(replicated == observed) / 2
    return {
        "data": name,
        "observed": float(observed.mean()),
        "replicated": float(replicated.mean()),
        "p_value": float(p_value),
    }
