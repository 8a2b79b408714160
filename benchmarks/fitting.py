"""Single fits, from design matrices to standard errors, beside unmarked, marked and a plain SciPy fit."""

import os
import resource
import sys
from functools import partial
from pathlib import Path

from analysis.engine import DetectionHistories, fit
from analysis.engine.fitting.pipeline import warm_up
from analysis.formats import read_path

from . import plain
from .peers import peer_time
from .timing import median_seconds, verdict

YEARLY = ["gamma ~ year", "epsilon ~ year"]
# A reference data set, its model and formulas, and how many times faster than the peer Owlsite should be.
AGAINST_PEERS = [
    ("simulated_occupancy_275x19x10", "occupancy", YEARLY, 500),
    ("crossbill", "occupancy", [*YEARLY, "p ~ year"], 200),
    ("dipper", "cjs", ["phi ~ year", "p ~ year"], 10),
]
TIMES_FASTER_THAN_PLAIN = 5
LARGE_SECONDS = 2
LARGE_MB = 500
GROWTH = 12
"""Ten times the sites may take this many times as long."""
PENALTY = 0.05
"""colext adds a small penalty to its likelihood."""


def _large_cjs(reference: Path) -> bool:
    print("CJS, phi ~ year + x, p ~ year, on 5,000 birds and 25 years")
    data = read_path(reference / "simulated_cjs_5000x25")
    seconds, _ = median_seconds(lambda: fit("cjs", data, ["phi ~ year + x", "p ~ year"]), 3)
    # macOS counts bytes, and Linux kilobytes.
    units_in_a_megabyte = 1024**2 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_in_a_megabyte
    claim = f"{seconds:.2f} s and {peak:.0f} MB for the whole process, against {LARGE_SECONDS} s and {LARGE_MB} MB"
    return verdict(seconds < LARGE_SECONDS and peak < LARGE_MB, claim)


def _against_peer(reference: Path, name: str, model: str, formulas: list[str], target: int) -> bool:
    print(f"{name}: {', '.join(formulas)}")
    data = read_path(reference / name)
    ours, result = median_seconds(lambda: fit(model, data, formulas), 15)
    peer = peer_time(reference, name)
    assert peer
    print(f"  Owlsite: {ours:.4f} s, -2 log L {result.neg2loglik:.3f}")
    line = f"  {peer.description}: {peer.seconds:.2f} s"
    if peer.neg2loglik:
        line += f", -2 log L {peer.neg2loglik:.3f}"
    print(line)
    is_same = peer.neg2loglik is None or abs(peer.neg2loglik - result.neg2loglik) < PENALTY
    ratio = peer.seconds / ours
    return verdict(is_same and ratio >= target, f"{ratio:.0f} times faster, against {target}")


def _against_plain(data: DetectionHistories) -> bool:
    ours, result = median_seconds(lambda: fit("occupancy", data, YEARLY), 9)
    theirs, (neg2loglik, errors) = median_seconds(lambda: plain.fit(data), 3)
    print(f"  Owlsite {ours:.4f} s, -2 log L {result.neg2loglik:.3f}; NumPy and SciPy {theirs:.3f} s, {neg2loglik:.3f}")
    has_same_optimum = abs(neg2loglik - result.neg2loglik) < 0.002
    has_same_error = abs(errors[0] / result.coefficients[0]["se"] - 1) < 0.02
    ratio = theirs / ours
    claim = f"{ratio:.1f} times faster, against {TIMES_FASTER_THAN_PLAIN}"
    return verdict(has_same_optimum and has_same_error and ratio >= TIMES_FASTER_THAN_PLAIN, claim)


def _growth() -> bool:
    print("Ten times the sites, each with a history of its own")
    small, _ = median_seconds(partial(fit, "occupancy", plain.simulated(275), YEARLY), 7)
    large, _ = median_seconds(partial(fit, "occupancy", plain.simulated(2750), YEARLY), 7)
    claim = f"{small:.3f} s to {large:.3f} s, or {large / small:.1f} times as long, against {GROWTH}"
    return verdict(large / small <= GROWTH, claim)


def run() -> bool:
    warm_up()
    met = []
    root = os.environ.get("OWLSITE_REFERENCE_DATA")
    if root:
        reference = Path(root) / "reference"
        met.append(_large_cjs(reference))
        for case in AGAINST_PEERS:
            met.append(_against_peer(reference, *case))
        data = read_path(reference / "simulated_occupancy_275x19x10")
        assert isinstance(data, DetectionHistories)
    else:
        print("OWLSITE_REFERENCE_DATA is unset, so the data are simulated and only the plain fit runs beside Owlsite.")
        data = plain.simulated(275)
    print("275 sites, 19 years and 10 visits, beside a plain vectorised fit by numerical gradient")
    return all([*met, _against_plain(data), _growth()])
