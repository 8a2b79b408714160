"""Single fits, from design matrices to standard errors, beside unmarked, marked and a plain SciPy fit."""

import os
import resource
import sys
from pathlib import Path

from analysis.engine import DetectionHistories, fit
from analysis.engine.fitting.pipeline import warm_up
from analysis.formats import read_path

from . import plain
from .peers import peer_time
from .timing import median_seconds, verdict

YEARLY = ["gamma ~ year", "epsilon ~ year"]
AGAINST_PEERS = [
    ("simulated_occupancy_275x19x10", "occupancy", YEARLY, 500),
    ("crossbill", "occupancy", [*YEARLY, "p ~ year"], 200),
    ("dipper", "cjs", ["phi ~ year", "p ~ year"], 10),
]
OVER_PLAIN, LARGE_SECONDS, LARGE_MB, GROWTH = 5, 2, 500, 12
PENALTY = 0.05
"""colext adds a small penalty to its likelihood."""


def _large_cjs(reference: Path) -> bool:
    print("CJS, phi ~ year + x, p ~ year, on 5,000 birds and 25 years")
    data = read_path(reference / "simulated_cjs_5000x25")
    seconds, _ = median_seconds(lambda: fit("cjs", data, ["phi ~ year + x", "p ~ year"]), 3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
    claim = f"{seconds:.2f} s and {peak:.0f} MB for the whole process, against {LARGE_SECONDS} s and {LARGE_MB} MB"
    return verdict(seconds < LARGE_SECONDS and peak < LARGE_MB, claim)


def _against_peer(reference: Path, name: str, model: str, formulas: list[str], target: int) -> bool:
    print(f"{name}: {', '.join(formulas)}")
    data = read_path(reference / name)
    ours, result = median_seconds(lambda: fit(model, data, formulas), 15)
    peer = peer_time(reference, name)
    assert peer
    print(f"  Owlsite: {ours:.4f} s, -2 log L {result.neg2loglik:.3f}")
    print(f"  {peer.words}: {peer.seconds:.2f} s" + (f", -2 log L {peer.neg2loglik:.3f}" if peer.neg2loglik else ""))
    is_same = peer.neg2loglik is None or abs(peer.neg2loglik - result.neg2loglik) < PENALTY
    return verdict(
        is_same and peer.seconds / ours >= target, f"{peer.seconds / ours:.0f} times faster, against {target}"
    )


def _against_plain(data: DetectionHistories) -> bool:
    ours, result = median_seconds(lambda: fit("occupancy", data, YEARLY), 9)
    theirs, (neg2loglik, errors) = median_seconds(lambda: plain.fit(data), 3)
    print(f"  Owlsite {ours:.4f} s, -2 log L {result.neg2loglik:.3f}; NumPy and SciPy {theirs:.3f} s, {neg2loglik:.3f}")
    is_same = abs(neg2loglik - result.neg2loglik) < 0.002 and abs(errors[0] / result.coefficients[0]["se"] - 1) < 0.02
    return verdict(is_same and theirs / ours >= OVER_PLAIN, f"{theirs / ours:.1f} times faster, against {OVER_PLAIN}")


def _growth() -> bool:
    print("Ten times the sites, each with a history of its own")
    times = []
    for sites in (275, 2750):
        data = plain.simulated(sites)
        times.append(median_seconds(lambda data=data: fit("occupancy", data, YEARLY), 7)[0])  # type: ignore[misc]
    claim = f"{times[0]:.3f} s to {times[1]:.3f} s, or {times[1] / times[0]:.1f} times as long, against {GROWTH}"
    return verdict(times[1] / times[0] <= GROWTH, claim)


def run() -> bool:
    warm_up()
    met, data = [], plain.simulated(275)
    if root := os.environ.get("OWLSITE_REFERENCE_DATA"):
        reference = Path(root) / "reference"
        met = [_large_cjs(reference), *(_against_peer(reference, *case) for case in AGAINST_PEERS)]
        data = read_path(reference / AGAINST_PEERS[0][0])  # type: ignore[assignment]
    else:
        print("OWLSITE_REFERENCE_DATA is unset, so the data are simulated and only the plain fit runs beside Owlsite.")
    print("275 sites, 19 years and 10 visits, beside a plain vectorised fit by numerical gradient")
    return all([*met, _against_plain(data), _growth()])
