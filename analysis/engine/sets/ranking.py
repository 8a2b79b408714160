"""Tables of models, best first, by AIC or AICc with either count of parameters."""

import math
from collections.abc import Sequence

from ..errors import ModelError
from ..jobs import Item, Rounds
from ..results import Row, criterion

CRITERIA = {"aicc": "AICc", "aic": "AIC", "aicc-mark": "AICc with MARK's k", "aic-mark": "AIC with MARK's k"}
"""Each criterion's name. MARK's k leaves out the estimates at a boundary, which Owlsite's counts."""
_MARK = "-mark"


def read_criterion(text: str) -> str:
    kind = text.strip().lower()
    if kind not in CRITERIA:
        raise ModelError(
            "The criterion is aicc or aic, or aicc-mark or aic-mark to count parameters as MARK does. "
            "For QAICc or QAIC, also give the setting c_hat."
        )
    return kind


def criterion_name(kind: str, c_hat: float) -> str:
    return f"Q{CRITERIA[kind]}" if c_hat > 1 else CRITERIA[kind]


def counts_as_mark(kind: str) -> bool:
    return kind.endswith(_MARK)


def with_other_count(kind: str) -> str:
    """The same criterion with MARK's k in place of Owlsite's, or the reverse."""
    return kind.removesuffix(_MARK) if counts_as_mark(kind) else kind + _MARK


def _score(member: Item, kind: str, c_hat: float) -> float | None:
    k = member.get("k_mark") if counts_as_mark(kind) else member["k"]
    if k is None:
        return None
    n = member["n"] if kind.startswith("aicc") else None
    return criterion(member["neg2loglik"], k, n, c_hat)


def _row(member: Item, kind: str, c_hat: float) -> Row:
    row: Row = {key: member.get(key) for key in ("number", "formulas", "k", "k_mark", "neg2loglik", "converged")}
    row |= dict.fromkeys(("aic", "aicc", "aicc_mark", "score", "other_score", "delta", "weight"))
    row["remarks"] = list(member["remarks"])
    if not member["converged"]:
        return row
    row["aic"] = _score(member, "aic", 1)
    row["aicc"] = _score(member, "aicc", 1)
    row["aicc_mark"] = _score(member, "aicc-mark", 1)
    row["score"] = _score(member, kind, c_hat)
    row["other_score"] = _score(member, with_other_count(kind), c_hat)
    if counts_as_mark(kind) and row["k_mark"] is None:
        row["remarks"].append("It was stored without MARK's k. Fit it again to rank it this way.")
    elif row["score"] is None:
        row["remarks"].append("It has too many parameters for AICc.")
    return row


def _in_order(rows: Sequence[Row], score: str) -> list[Row]:
    # Rounding keeps the last digits of equal fits from choosing the winner.
    return sorted(rows, key=lambda row: (row[score] is None, round(row[score] or 0, 5), row["number"]))


def rank(members: Sequence[Item], kind: str, c_hat: float) -> list[Row]:
    """Order the models and weigh them.

    A model that failed, did not converge, or has too many parameters for AICc has no score, and comes last.
    """
    rows = _in_order([_row(member, kind, c_hat) for member in members], "score")
    ranked = [row for row in rows if row["score"] is not None]
    if not ranked:
        return rows
    for row in ranked:
        row["delta"] = max(row["score"] - ranked[0]["score"], 0)
    total = sum(math.exp(-row["delta"] / 2) for row in ranked)
    for row in ranked:
        row["weight"] = math.exp(-row["delta"] / 2) / total
    other_winner = _in_order(rows, "other_score")[0]
    if other_winner is not rows[0] and rows[0]["other_score"] is not None:
        whose = "Owlsite's" if counts_as_mark(kind) else "MARK's"
        other_winner["remarks"].append(f"With {whose} k it would rank first.")
    return rows


def stage_tables(done: Rounds, kind: str, c_hat: float) -> list[Row]:
    """Each stage that was fitted, with its models ranked. The last may be unfinished."""
    stages = [members for members in done if members and "stage" in members[0]]
    return [{"name": members[0]["stage_name"], "models": rank(members, kind, c_hat)} for members in stages]
