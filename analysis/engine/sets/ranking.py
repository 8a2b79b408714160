"""Tables of models, best first, by AIC or AICc with either count of parameters.

A `kind` is a key of `CRITERIA`. A `member` is the JSON summary of one fitted model, as a set's job stores it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from analysis.engine.errors import ModelError
from analysis.engine.jobs import Item, Rounds
from analysis.engine.results import RankedModel, RankedStage, criterion

CRITERIA = {"aicc": "AICc", "aic": "AIC", "aicc-mark": "AICc with MARK's k", "aic-mark": "AIC with MARK's k"}
"""Each criterion's name. MARK's k leaves out the estimates at a boundary, which Owlsite's counts."""
_MARK = "-mark"


def read_criterion(text: str) -> str:
    """Return the key of `CRITERIA` that the text names. Raises ModelError if there is none."""
    kind = text.strip().lower()
    if kind not in CRITERIA:
        raise ModelError(
            "The criterion is aicc or aic, or aicc-mark or aic-mark to count parameters as MARK does. "
            "For QAICc or QAIC, also give the setting c_hat."
        )
    return kind


def criterion_name(kind: str, c_hat: float) -> str:
    """Return the criterion's name for a table's heading, such as QAICc where there is overdispersion."""
    return f"Q{CRITERIA[kind]}" if c_hat > 1 else CRITERIA[kind]


def counts_as_mark(kind: str) -> bool:
    return kind.endswith(_MARK)


def with_other_k(kind: str) -> str:
    """Return the same criterion with MARK's k in place of Owlsite's, or the reverse."""
    return kind.removesuffix(_MARK) if counts_as_mark(kind) else kind + _MARK


def stage_tables(done: Rounds, kind: str, c_hat: float) -> list[RankedStage]:
    """Return each stage of a set that has been fitted, with its models ranked. The last may be unfinished."""
    stages = []
    for members in done:
        if members and "stage" in members[0]:
            stages.append(RankedStage(name=members[0]["stage_name"], models=rank(members, kind, c_hat)))
    return stages


def rank(members: Sequence[Item], kind: str, c_hat: float) -> list[RankedModel]:
    """Order the models from the best, and give each its difference from the best and its Akaike weight.

    A model that failed, did not converge, or has too many parameters for AICc has no score, and comes last.
    """
    models = [_scored_model(member, kind, c_hat) for member in members]
    models.sort(key=lambda model: _sort_key(model.score, model.number))
    scores = [model.score for model in models if model.score is not None]
    if not scores:
        return models

    deltas = [max(score - scores[0], 0) for score in scores]
    total = sum(math.exp(-delta / 2) for delta in deltas)
    for position, delta in enumerate(deltas):
        models[position] = replace(models[position], delta=delta, weight=math.exp(-delta / 2) / total)

    best = models[0]
    best_by_other_k = min(models, key=lambda model: _sort_key(model.other_score, model.number))
    if best_by_other_k is not best and best.other_score is not None:
        whose = "Owlsite's" if counts_as_mark(kind) else "MARK's"
        best_by_other_k.remarks.append(f"With {whose} k it would rank first.")
    return models


def _sort_key(score: float | None, number: int) -> tuple[bool, float, int]:
    # Rounding keeps the last digits of equal fits from choosing the winner.
    return score is None, round(score or 0, 5), number


def _scored_model(member: Item, kind: str, c_hat: float) -> RankedModel:
    """Return a model's row of the table, with its scores but not yet its weight."""
    model = RankedModel(
        number=member["number"],
        formulas=member["formulas"],
        k=member["k"],
        k_mark=member.get("k_mark"),
        neg2loglik=member["neg2loglik"],
        converged=member["converged"],
        remarks=list(member["remarks"]),
    )
    if not model.converged:
        return model
    score = _score(member, kind, c_hat)
    if counts_as_mark(kind) and model.k_mark is None:
        model.remarks.append("It was stored without MARK's k. Fit it again to rank it this way.")
    elif score is None:
        model.remarks.append("It has too many parameters for AICc.")
    return replace(
        model,
        aic=_score(member, "aic"),
        aicc=_score(member, "aicc"),
        aicc_mark=_score(member, "aicc-mark"),
        score=score,
        other_score=_score(member, with_other_k(kind), c_hat),
    )


def _score(member: Item, kind: str, c_hat: float = 1) -> float | None:
    k = member.get("k_mark") if counts_as_mark(kind) else member["k"]
    if k is None:
        return None
    n = member["n"] if kind.startswith("aicc") else None
    return criterion(member["neg2loglik"], k, n, c_hat)
