"""Both Bayesian models beside their exact forms in JAGS: the same posterior, and how much sooner."""

import os
import shutil
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import analyse
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.integrated.ipm import PRIORS, RATES
from analysis.engine.arrays import Floats
from analysis.engine.bayes.sampling import libraries

from . import jags
from .owl_study import HOOPOE_SETTINGS, hoopoes, owl_study, yearly_table
from .timing import use_cores, verdict

TIMES_FASTER = 25
MOST_MEAN_GAP = 0.15
"""How far a posterior mean may lie from JAGS's, in posterior SDs."""
MOST_SD_GAP = 0.1
"""How far a posterior SD may lie from JAGS's, as a share of it."""
TOLERANCE = f"within {MOST_MEAN_GAP} SD and {MOST_SD_GAP:.0%}"


def _owlsite_draws(result: dict[str, Any], node: str) -> Floats:
    """Return Owlsite's draws, as (chains, draws), of what JAGS calls `node`, such as abundance[3]."""
    name, _, index = node.rstrip("]").partition("[")
    # JAGS counts from 1, and gives a single number no index.
    column = int(index or 1) - 1
    return result["posterior"].values[name][:, :, column].astype(float)


def _posteriors_agree(result: dict[str, Any], exact: jags.Samples, least_sd: float = 0) -> bool:
    """Compare the mean and SD of each node whose SD is above `least_sd`, and print the largest gaps."""
    mean_gaps = {}
    sd_gaps = {}
    for node, theirs in exact.items():
        if theirs.std() > least_sd:
            ours = _owlsite_draws(result, node)
            mean_gaps[node] = abs(ours.mean() - theirs.mean()) / theirs.std()
            sd_gaps[node] = abs(ours.std() / theirs.std() - 1)
    worst_mean = max(mean_gaps, key=mean_gaps.__getitem__)
    worst_sd = max(sd_gaps, key=sd_gaps.__getitem__)
    print(
        f"  of {len(mean_gaps)} quantities, means differ by at most {mean_gaps[worst_mean]:.2f} SD ({worst_mean}) "
        f"and SDs by {sd_gaps[worst_sd]:.0%} ({worst_sd}); "
        f"JAGS's least effective sample is {_least_effective_sample(exact, mean_gaps):,.0f}"
    )
    print(f"  {result['diagnostics']}")
    return bool(mean_gaps[worst_mean] < MOST_MEAN_GAP and sd_gaps[worst_sd] < MOST_SD_GAP)


def _least_effective_sample(samples: jags.Samples, nodes: Iterable[str]) -> float:
    arviz = libraries()[1]
    return float(min(arviz.ess(samples[node]) for node in nodes))


def _compare_speed(reference: Path) -> bool:
    print("Hoopoes, with year effects in survival and reproduction: 3 chains of 10,000 draws each, on one core")
    table, birds = hoopoes(reference)
    varying = ["phi_juvenile", "phi_adult", "f"]
    priors = {name.removeprefix("prior_"): text for name, text in HOOPOE_SETTINGS.items()}
    settings = HOOPOE_SETTINGS | {"chains": "3", "draws": "10000"}
    ratios = []
    for seed in range(3):
        exact, jags_seconds = jags.population(table, birds, priors, varying, share=0.5, steps=10_000)
        job = METHODS["ipm"]([table, birds], ["p, immigration ~ 1"], settings, seed)
        job.load()
        began = time.perf_counter()
        result = job.run().as_dict()
        ours = result["diagnostics"]["ess"] / (time.perf_counter() - began)
        theirs = _least_effective_sample(exact, exact) / jags_seconds
        print(f"  least bulk effective draws a second: Owlsite {ours:.0f}, JAGS {theirs:.1f}")
        ratios.append(ours / theirs)
    is_same = _posteriors_agree(result, exact)
    ratio = float(np.median(ratios))
    return verdict(is_same and ratio >= TIMES_FASTER, f"{ratio:.0f} times JAGS's, against {TIMES_FASTER}")


def _integrated_models_agree(territories: int, seed: int) -> bool:
    study = owl_study(seed, territories)
    print(f"The integrated model: {territories} territories, {min(study.adults)} to {max(study.adults)} adults")
    table = yearly_table(year=list(study.birds.years), count=study.adults, young=study.young, assessed=study.adults)
    exact, _ = jags.population(table, study.birds, PRIORS["weak"], list(RATES), share=1, steps=40_000)
    settings = {"draws": 5000, "prior_first": "uniform(0.5, 200.5)", "target_accept": 0.95}
    return _posteriors_agree(analyse("ipm", [table, study.birds], [], settings), exact)


def _five_state_models_agree() -> bool:
    print("The five-state model: 45 territories, 20 years. A count that is all but known has no useful SD to compare")
    histories = owl_study(0).histories
    result = analyse("five-state", [histories], [], {"draws": 2500})
    exact, _ = jags.states(histories, steps=2000)
    return _posteriors_agree(result, exact, least_sd=0.3)


def run() -> bool:
    root = os.environ.get("OWLSITE_REFERENCE_DATA")
    if not shutil.which("jags") or not root:
        return verdict(False, "this needs JAGS, and OWLSITE_REFERENCE_DATA set to the reference collection")
    use_cores(slice(-1, None))
    met = [_compare_speed(Path(root) / "reference")]
    # These have about 60, 25 and 10 adults. Only the first has a target; the others are printed.
    met.append(verdict(_integrated_models_agree(territories=45, seed=0), TOLERANCE))
    _integrated_models_agree(territories=20, seed=0)
    _integrated_models_agree(territories=8, seed=3)
    met.append(verdict(_five_state_models_agree(), TOLERANCE))
    return all(met)
