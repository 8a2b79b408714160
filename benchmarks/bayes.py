"""Both Bayesian models beside their exact forms in JAGS: the same posterior, and how much sooner."""

import os
import shutil
import time
from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import analyse
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.integrated.ipm import PRIORS, RATES
from analysis.engine.bayes.sampling import libraries

from . import jags
from .owl_study import HOOPOE_SETTINGS, hoopoes, owl_study, yearly_table
from .timing import verdict

FASTER, MOST_GAP, MOST_WIDTH = 25, 0.15, 0.1
SIZES = ((45, 0), (20, 0), (8, 3))
"""Territories and a seed, for about 60, 25 and 10 adults."""


def _ours(result: dict[str, Any], node: str) -> Any:
    name, _, index = node.rstrip("]").partition("[")
    return result["posterior"].values[name][:, :, int(index or 1) - 1].astype(float)


def _gaps(result: dict[str, Any], exact: jags.Samples, least_sd: float = 0) -> bool:
    """Of each node's mean in posterior SDs, and of its SD."""
    nodes = [node for node, draws in exact.items() if draws.std() > least_sd]
    gaps = {node: abs(_ours(result, node).mean() - exact[node].mean()) / exact[node].std() for node in nodes}
    widths = {node: abs(_ours(result, node).std() / exact[node].std() - 1) for node in nodes}
    worst, widest = max(nodes, key=gaps.__getitem__), max(nodes, key=widths.__getitem__)
    print(
        f"  of {len(nodes)} quantities, means differ by at most {gaps[worst]:.2f} SD ({worst}) and SDs by "
        f"{widths[widest]:.0%} ({widest}); JAGS's least effective sample is {_least_ess(exact, nodes):,.0f}"
    )
    print(f"  {result['diagnostics']}")
    return bool(gaps[worst] < MOST_GAP and widths[widest] < MOST_WIDTH)


def _least_ess(samples: jags.Samples, nodes: Any) -> float:
    return float(min(libraries()[1].ess(samples[node]) for node in nodes))


def _speed(reference: Path) -> bool:
    print("Hoopoes, with year effects in survival and reproduction: 3 chains of 10,000 draws each, on one core")
    (table, birds), varying = hoopoes(reference), ["phi_juvenile", "phi_adult", "f"]
    priors = {name.removeprefix("prior_"): text for name, text in HOOPOE_SETTINGS.items()}
    ratios = []
    for seed in range(3):
        exact, seconds = jags.population(table, birds, priors, varying, 0.5, 10_000)
        settings = HOOPOE_SETTINGS | {"chains": "3", "draws": "10000"}
        job = METHODS["ipm"]([table, birds], ["p, immigration ~ 1"], settings, seed)
        job.load()
        began, result = time.perf_counter(), job.run().as_dict()
        ours = result["diagnostics"]["ess"] / (time.perf_counter() - began)
        theirs = _least_ess(exact, exact) / seconds
        print(f"  least bulk effective draws a second: Owlsite {ours:.0f}, JAGS {theirs:.1f}")
        ratios.append(ours / theirs)
    is_same = _gaps(result, exact)
    return verdict(is_same and np.median(ratios) >= FASTER, f"{np.median(ratios):.0f} times JAGS's, against {FASTER}")


def _population(territories: int, seed: int) -> bool:
    study = owl_study(seed, territories)
    print(f"The integrated model: {territories} territories, {min(study.adults)} to {max(study.adults)} adults")
    table = yearly_table(year=list(study.birds.years), count=study.adults, young=study.young, assessed=study.adults)
    exact, _ = jags.population(table, study.birds, PRIORS["weak"], list(RATES), 1, 40_000)
    settings = {"draws": 5000, "prior_first": "uniform(0.5, 200.5)", "target_accept": 0.95}
    return _gaps(analyse("ipm", [table, study.birds], [], settings), exact)


def _states() -> bool:
    print("The five-state model: 45 territories, 20 years. A count that is all but known has no useful SD to compare")
    histories = owl_study(0).histories
    is_same = _gaps(analyse("five-state", [histories], [], {"draws": 2500}), jags.states(histories, 2000)[0], 0.3)
    return verdict(is_same, f"within {MOST_GAP} SD and {MOST_WIDTH:.0%}")


def run() -> bool:
    if not shutil.which("jags") or not (root := os.environ.get("OWLSITE_REFERENCE_DATA")):
        return verdict(False, "this needs JAGS, and OWLSITE_REFERENCE_DATA set to the reference collection")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-1:])
    met = [_speed(Path(root) / "reference")]
    met.append(verdict(_population(*SIZES[0]), f"within {MOST_GAP} SD and {MOST_WIDTH:.0%}"))
    for size in SIZES[1:]:
        _population(*size)
    return all([*met, _states()])
