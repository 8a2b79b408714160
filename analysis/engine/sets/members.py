"""What a set stores of each of its models, as JSON: a summary to rank it by, and the details to average."""

from math import isfinite

from analysis.engine.fitting.pipeline import Inferred, Solution
from analysis.engine.jobs import Item
from analysis.engine.results import WEAK_DATA

from .averaging import COUNT_SCALE, ModelEstimate


def summarize(solution: Solution) -> Item:
    """Return a model's scores and remarks, and its optima, from which a later round can start."""
    # The specification's warnings are about the data, so the set gives them once for all its models.
    remarks = [warning for warning in solution.warnings if warning not in solution.specification.warnings]
    unidentified = solution.design.size - solution.identifiability.rank
    if unidentified > 0:
        pronoun = "them" if unidentified > 1 else "it"
        remarks.append(f"{unidentified} of its parameters cannot be estimated, and k leaves {pronoun} out.")
    if solution.curvature.flat.shape[1] > unidentified:
        remarks.append("Some estimates are at a boundary.")
    return {
        "formulas": solution.specification.lines(),
        "k": solution.k,
        "k_mark": solution.k_mark,
        "n": solution.n,
        "z": solution.z.tolist(),
        "optima": [z.tolist() for z in solution.optima],
        "neg2loglik": solution.neg2loglik,
        "converged": solution.curvature.converged,
        "remarks": remarks,
    }


def detail(solution: Solution, item: Item) -> Item:
    """Return a model's estimates as `rows`, and the `cautions` that the set should repeat."""
    inferred = solution.infer(item.get("is_thorough", True))
    result = inferred.result
    has_profiles = bool(solution.limit_points)
    rows = []
    minima: list[float | None] = [None] * len(result.estimates)
    minima += [float(quantity.least) if isfinite(quantity.least) else None for quantity in inferred.quantities]
    estimates = result.estimates + result.derived
    for estimate, scale, least in zip(estimates, _scales(solution, inferred), minima, strict=True):
        rows.append(list(ModelEstimate.of(estimate, scale, has_profiles, least)))

    cautions = list(solution.cautions)
    if item.get("is_thorough"):
        for warning in result.warnings:
            if warning.startswith(WEAK_DATA):
                cautions.append(f"In model {item['number']}: {warning}")
    return {"number": item["number"], "rows": rows, "cautions": cautions}


def estimates_in(model_detail: Item) -> list[ModelEstimate]:
    """Read back the estimates that `detail` stored."""
    return [ModelEstimate(*row) for row in model_detail["rows"]]


def _scales(solution: Solution, inferred: Inferred) -> list[str]:
    """Return the scale of each estimate's interval, and then of each derived quantity's."""
    cells = solution.design.cells
    scales = []
    for estimate in inferred.result.estimates:
        has_link = estimate.name in cells and estimate.name not in solution.family.unlisted
        scales.append(cells[estimate.name].link if has_link else "logit")
    for quantity in inferred.quantities:
        scales.append(COUNT_SCALE if quantity.bounds else quantity.scale)
    return scales
