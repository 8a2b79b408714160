"""The crossed mixed model beside lme4, and the power tool's speed and its rate of false alarms."""

import json
import os
import subprocess
import time
from pathlib import Path

from analysis.engine import analyse
from analysis.formats import read_table_path

from .peers import peer_time
from .sets import OWLSITE
from .timing import median_seconds, verdict

POWER_SECONDS = 20
ALPHA = 0.05
ALPHA_TOLERANCE = 0.02
DESIGN = {"psi": 0.7, "epsilon": 0.1, "p": 0.5, "territories": 75, "years": 10, "visits": 6}


def _mixed_model_against_lme4(reference: Path) -> bool:
    formula = "fledglings ~ T + (1|year) + (1|mother)"
    data = read_table_path(reference / "hoopoe/reproduction.csv")
    print(f"hoopoe: {formula}")
    ours, result = median_seconds(lambda: analyse("reproduction", [data], [formula]), 21)
    peer = peer_time(reference, "hoopoe")
    if peer is None:
        return verdict(False, f"{ours:.3f} s, but R's lme4 is not installed to compare with")
    print(f"  -2 log L (REML): Owlsite {result['neg2loglik']:.3f}; {peer.description}: {peer.neg2loglik}")
    is_same = peer.neg2loglik is None or abs(peer.neg2loglik - result["neg2loglik"]) < 0.002
    return verdict(is_same and ours <= peer.seconds, f"{ours:.3f} s, against lme4's {peer.seconds:.3f} s")


def _power(**settings: float) -> tuple[float, float]:
    """The time of the whole command, and the share of studies that found a decline."""
    flags = [f"--set={name}={value}" for name, value in (DESIGN | settings).items()]
    began = time.perf_counter()
    result = json.loads(subprocess.check_output([*OWLSITE, "fit", "power", *flags, "--workers", "2", "--json"]))
    seconds = time.perf_counter() - began
    power = next(row["estimate"] for row in result["derived"] if row["quantity"] == "power")
    return seconds, power


def run() -> bool:
    reference = os.environ.get("OWLSITE_REFERENCE_DATA")
    if not reference:
        return verdict(False, "set OWLSITE_REFERENCE_DATA to the reference collection")
    met = [_mixed_model_against_lme4(Path(reference) / "reference")]
    print("Power: 75 territories, 10 years, 6 visits, on two cores")
    seconds, _ = _power(decline=0.3, replicates=1000)
    met.append(verdict(seconds < POWER_SECONDS, f"1,000 replicates in {seconds:.1f} s, against {POWER_SECONDS}"))
    _, alarms = _power(decline=0, replicates=4000, alpha=ALPHA)
    is_nominal = abs(alarms - ALPHA) < ALPHA_TOLERANCE
    met.append(verdict(is_nominal, f"with no decline, {alarms:.1%} of 4,000 find one, against 5%"))
    return all(met)
