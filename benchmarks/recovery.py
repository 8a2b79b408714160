"""How often the demo's two models cover the truth, over many simulated studies with and without a landscape."""

from collections import defaultdict
from statistics import fmean, stdev
from typing import Any

from .region import temporary_site
from .timing import verdict

SEEDS = range(101, 201)
LEAST = 0.89
"""A hundred honest 95% intervals fall below this about once in two hundred tries."""
PLAIN = ["gamma ~ T", "epsilon ~ T", "p ~ initial"], ["phi ~ age + T"]
EXPECTED = "yearly occupancy, with a landscape"
"""Not held to the target: its interval is for the expected share, and the truth is the count that came about."""


def _covered(seed: int, with_landscape: bool, slopes: dict[str, list[float]]) -> dict[str, list[bool]]:
    from analysis.dashboards.charts import rows_of, truth_at
    from analysis.datasets import captures, detections
    from analysis.demo.layers import add_layers
    from analysis.demo.load import OCCUPANCY, SURVIVAL
    from analysis.engine import fit
    from owlsite.accounts.models import Role, User
    from surveys.demo.study import add_simulated_study

    people = {role: User.objects.get_or_create(username=role)[0] for role in Role.values}
    area = add_simulated_study(f"seed-{seed}", people, seed, add_layers=add_layers if with_landscape else None)
    truth, formulas = area.truth.values, (OCCUPANCY, SURVIVAL) if with_landscape else PLAIN
    sites = fit("occupancy", detections.build(area, detections.DetectionOptions()).data, formulas[0]).as_dict()
    birds = fit("cjs", captures.build(area, captures.CaptureOptions(age_classes=2)).data, formulas[1]).as_dict()
    truth["realized_change"] = [share / truth["occupancy"][0] for share in truth["occupancy"]]

    def covers(row: dict[str, Any], quantity: str) -> bool:
        true = truth_at(truth, row)[quantity][truth["years"].index(row["year"])]
        return row["lower"] is not None and row["lower"] - 1e-9 <= true <= row["upper"] + 1e-9

    found = {
        "yearly occupancy": [covers(row, "occupancy") for row in rows_of(sites, "occupancy")],
        "yearly smoothed occupancy": [covers(row, "occupancy") for row in rows_of(sites, "smoothed_occupancy")],
        "change in occupancy": [covers(rows_of(sites, "realized_change")[-1], "realized_change")],
    }
    for age in ("adult", "juvenile"):
        found[f"yearly {age} survival"] = [
            covers(row, f"phi_{age}") for row in rows_of(birds, "phi") if row["age"] == age
        ]
    for name, true in truth["effects"].get("phi", {}).items():
        row = next(row for row in birds["coefficients"] if (row["parameter"], row["term"]) == ("phi", name))
        found[f"the effect of {name} on survival"] = [row["lower"] <= true <= row["upper"]]
        slopes[name].append(row["estimate"])
    return {name + ", with a landscape" * with_landscape: hits for name, hits in found.items()}


def run() -> bool:
    from django.db import transaction

    print(f"Recovery: 95% intervals against the truth of {len(SEEDS)} simulated studies of each kind", flush=True)
    covered, slopes = defaultdict[str, list[bool]](list), defaultdict[str, list[float]](list)
    with temporary_site():
        for with_landscape, seed in ((kind, seed) for kind in (False, True) for seed in SEEDS):
            with transaction.atomic():
                for name, hits in _covered(seed, with_landscape, slopes).items():
                    covered[name] += hits
                transaction.set_rollback(True)
    for name, found in slopes.items():
        print(f"  the effect of {name} on survival is {fmean(found):.2f} on average, with an SD of {stdev(found):.2f}")
    print(f"  {EXPECTED} is covered {fmean(covered.pop(EXPECTED)):.0%} of the time")
    shares = {name: fmean(hits) for name, hits in covered.items()}
    outcomes = [verdict(share >= LEAST, f"{name} is covered {share:.0%} of the time") for name, share in shares.items()]
    return all(outcomes)
