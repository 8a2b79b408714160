"""How often the demo's two models cover the truth, over many simulated studies with and without a landscape."""

from collections import defaultdict
from statistics import fmean, stdev

from analysis.catalog import CATALOG
from analysis.catalog.models.cjs import true_survival_at
from analysis.engine.fitting.pipeline import fit_model
from analysis.engine.results import Estimate

from .region import temporary_site
from .timing import verdict

SEEDS = range(101, 201)
LEAST = 0.89
"""A hundred honest 95% intervals fall below this about once in two hundred tries."""
PLAIN = ["gamma ~ T", "epsilon ~ T", "p ~ initial"], ["phi ~ age + T"]
EXPECTED = "yearly occupancy, with a landscape"
"""Not held to the target: its interval is for the expected share, and the truth is the count that came about."""


def _covered(seed: int, with_landscape: bool, slopes: dict[str, list[float]]) -> dict[str, list[bool]]:
    from analysis.datasets import captures, detections
    from analysis.demo.layers import add_layers
    from analysis.demo.load import OCCUPANCY, SURVIVAL
    from owlsite.accounts.models import Role, User
    from surveys.demo.study import add_simulated_study

    people = {role: User.objects.get_or_create(username=role)[0] for role in Role.values}
    area = add_simulated_study(f"seed-{seed}", people, seed, add_layers=add_layers if with_landscape else None)
    truth = area.truth.values
    truth["realized_change"] = [share / truth["occupancy"][0] for share in truth["occupancy"]]
    site_formulas, bird_formulas = (OCCUPANCY, SURVIVAL) if with_landscape else PLAIN
    sites = fit_model("occupancy", detections.build(area, detections.DetectionOptions()).data, site_formulas)
    birds = fit_model("cjs", captures.build(area, captures.CaptureOptions(age_classes=2)).data, bird_formulas)

    def covers(row: Estimate, quantity: str) -> bool:
        true = true_survival_at(truth, row)[quantity][truth["years"].index(row.year)]
        return row.has_interval and row.interval[0] - 1e-9 <= true <= row.interval[1] + 1e-9

    def of_sites(quantity: str) -> list[Estimate]:
        return CATALOG["occupancy"].surveyed_rows(sites, quantity)

    hits = {
        "yearly occupancy": [covers(row, "occupancy") for row in of_sites("occupancy")],
        "yearly smoothed occupancy": [covers(row, "occupancy") for row in of_sites("smoothed_occupancy")],
        "change in occupancy": [covers(of_sites("realized_change")[-1], "realized_change")],
    }
    survivals = CATALOG["cjs"].surveyed_rows(birds, "phi")
    for age in ("adult", "juvenile"):
        hits[f"yearly {age} survival"] = [covers(row, f"phi_{age}") for row in survivals if row.labels["age"] == age]
    for name, true in truth["effects"].get("phi", {}).items():
        slope = next(row for row in birds.coefficients if (row.name, row.term) == ("phi", name))
        lower, upper = slope.interval
        hits[f"the effect of {name} on survival"] = [lower <= true <= upper]
        slopes[name].append(slope.estimate)
    if with_landscape:
        return {f"{name}, with a landscape": covered for name, covered in hits.items()}
    return hits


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
