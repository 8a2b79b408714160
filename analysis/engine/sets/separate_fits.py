"""Ranking fits that were made one at a time, each against those with a likelihood of the same data."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from analysis.engine.fitting.specification import specify

from ..data import Data
from ..errors import ModelError
from ..results import Row, as_mark_counts, labels_of
from .ranking import criterion_name, rank, with_other_count


class NamedFit(NamedTuple):
    """A fit's result and its data. `labels`, such as its name, are added to its row of the table."""

    result: Mapping[str, Any]
    data: Data
    labels: Mapping[str, Any]


def rank_fits(fits: Sequence[NamedFit], kind: str) -> list[Row]:
    """A table for each group of fits that can be compared, the largest first. Fits are numbered in the given order."""
    groups: dict[Hashable, list[Row]] = {}
    for number, fit in enumerate(fits, 1):
        result = fit.result
        member = {key: result[key] for key in ("model", "formulas", "k", "n", "neg2loglik", "converged")}
        member |= {"number": number, "k_mark": as_mark_counts(result).get("k_mark"), "remarks": []}
        member["c_hat"] = float(result.get("settings", {}).get("c_hat", 1))
        if not result["converged"]:
            member["remarks"].append("It did not converge.")
        try:
            fitted = _what_was_fitted(fit)
        except ModelError as error:
            fitted = number
            member["remarks"].append(f"It cannot be compared with other fits. {error}")
        groups.setdefault((member["model"], member["n"], member["c_hat"], fitted), []).append(member)

    tables = []
    for members in sorted(groups.values(), key=len, reverse=True):
        first = members[0]
        rows = rank(members, kind, first["c_hat"])
        tables.append(
            {
                "model": first["model"],
                "n": first["n"],
                "c_hat": first["c_hat"],
                "criterion": criterion_name(kind, first["c_hat"]),
                "other_criterion": criterion_name(with_other_count(kind), first["c_hat"]),
                "models": [row | dict(fits[row["number"] - 1].labels) for row in rows],
            }
        )
    return tables


def _what_was_fitted(fit: NamedFit) -> Hashable:
    """A digest of the observations that are left once the settings and blank covariates have taken theirs out."""
    result = fit.result
    family = specify(result["model"], fit.data, result["formulas"], result.get("settings", {})).family
    digest = hashlib.sha256()
    for field in fields(family.data):
        values = getattr(family.data, field.name)
        if isinstance(values, np.ndarray):
            digest.update(repr(values.shape).encode() + values.astype(float).tobytes())
    # POPAN's likelihood has a constant for each group, so fits with different groups are not on one scale.
    return digest.digest(), _superpopulations(result)


def _superpopulations(result: Mapping[str, Any]) -> frozenset[Hashable]:
    rows = [row for row in result["derived"] if row["quantity"] == "superpopulation"]
    return frozenset(frozenset(labels_of(row).items()) for row in rows)
