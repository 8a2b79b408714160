"""How often each family's 95% intervals cover the truth, in 1,000 simulated studies."""

from .studies import STUDIES, coverage
from .timing import verdict

STUDIES_EACH = 1000
LEAST = 0.92
MOST = 0.98


def run() -> bool:
    met = []
    for name in STUDIES:
        shares = coverage(name, STUDIES_EACH, seed=1)
        print(f"{name}: {', '.join(f'{key} {share:.1%}' for key, share in shares.items())}", flush=True)
        low = min(shares.values())
        high = max(shares.values())
        claim = f"{low:.1%} to {high:.1%}, against {LEAST:.0%} to {MOST:.0%}"
        met.append(verdict(low >= LEAST and high <= MOST, claim))
    return all(met)
