"""How often the demo's two models cover the truth, over many simulated studies."""

from collections import defaultdict
from statistics import fmean, stdev
from typing import Any

from .region import temporary_site
from .timing import verdict

SEEDS = range(101, 131)
LEAST = 0.85
"""Thirty honest 95% intervals fall below this about once in sixty tries."""
ESTIMATES: dict[str, list[float]] = defaultdict(list)


def _covered(seed: int) -> dict[str, list[bool]]:
    from analysis.dashboards.charts import rows_of
    from analysis.datasets import captures, detections
    from analysis.demo.layers import add_layers
    from analysis.demo.load import OCCUPANCY, SURVIVAL
    from analysis.engine import fit
    from owlsite.accounts.models import Role, User
    from surveys.demo.study import add_simulated_study

    people = {role: User.objects.get_or_create(username=role)[0] for role in Role.values}
    area = add_simulated_study(f"seed-{seed}", people, seed, add_layers=add_layers)
    truth = area.truth.values
    sites = fit("occupancy", detections.build(area, detections.DetectionOptions()).data, OCCUPANCY).as_dict()
    birds = fit("cjs", captures.build(area, captures.CaptureOptions(age_classes=2)).data, SURVIVAL).as_dict()
    truth["realized_change"] = [share / truth["occupancy"][0] for share in truth["occupancy"]]

    def covers(row: dict[str, Any], quantity: str) -> bool:
        return (
            row["lower"] is not None
            and row["lower"] <= truth[quantity][truth["years"].index(row["year"])] <= row["upper"]
        )

    slopes = {row["term"]: row for row in birds["coefficients"] if row["parameter"] == "phi"}
    for name in truth["effects"]["phi"]:
        ESTIMATES[name].append(slopes[name]["estimate"])
    return {
        **{
            f"the effect of {name} on survival": [slopes[name]["lower"] <= true <= slopes[name]["upper"]]
            for name, true in truth["effects"]["phi"].items()
        },
        "yearly occupancy": [covers(row, "occupancy") for row in rows_of(sites, "occupancy")],
        "change in occupancy": [covers(rows_of(sites, "realized_change")[-1], "realized_change")],
        **{
            f"yearly {age} survival": [covers(row, f"phi_{age}") for row in rows_of(birds, "phi") if row["age"] == age]
            for age in ("adult", "juvenile")
        },
    }


def run() -> bool:
    from django.db import transaction

    print(f"Recovery: 95% intervals against the truth of {len(SEEDS)} simulated studies", flush=True)
    covered: dict[str, list[bool]] = defaultdict(list)
    with temporary_site():
        for seed in SEEDS:
            with transaction.atomic():
                for name, hits in _covered(seed).items():
                    covered[name] += hits
                transaction.set_rollback(True)
    for name, found in ESTIMATES.items():
        print(f"  the effect of {name} on survival is {fmean(found):.2f} on average, with an SD of {stdev(found):.2f}")
    shares = {name: fmean(hits) for name, hits in covered.items()}
    outcomes = [verdict(share >= LEAST, f"{name} is covered {share:.0%} of the time") for name, share in shares.items()]
    return all(outcomes)
