"""Ranking fits that were made one at a time. Only fits with a likelihood of the same data can share a table."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from analysis.engine.data import Data
from analysis.engine.errors import ModelError
from analysis.engine.fitting.specification import specify
from analysis.engine.jobs import Item
from analysis.engine.results import FitRanking, FitResult

from .ranking import criterion_name, rank, with_other_k


class NamedFit(NamedTuple):
    """A fit's result and its data, with the name and the ID of the run that its row of the table will show."""

    result: FitResult
    data: Data
    name: str
    run: str | None = None


class _Group(NamedTuple):
    """What fits must have in common for their AIC to be compared."""

    model: str
    n: float
    c_hat: float
    observations: Hashable


def rank_fits(fits: Sequence[NamedFit], kind: str) -> list[FitRanking]:
    """Return a table for each group of fits that can be compared, the largest group first.

    `kind` is a key of `ranking.CRITERIA`. The fits are numbered from 1 in the order given.
    """
    groups: dict[_Group, list[Item]] = {}
    for number, fit in enumerate(fits, 1):
        member = _as_member(fit.result, number)
        try:
            observations = _fingerprint(fit)
        except ModelError as error:
            # Its own number puts it in a table by itself.
            observations = number
            member["remarks"].append(f"It cannot be compared with other fits. {error}")
        group = _Group(fit.result.model, fit.result.n, fit.result.c_hat, observations)
        groups.setdefault(group, []).append(member)

    largest_first = sorted(groups, key=lambda group: len(groups[group]), reverse=True)
    return [_table(group, groups[group], fits, kind) for group in largest_first]


def _as_member(result: FitResult, number: int) -> Item:
    """Summarise a fit as a set does each of its models, which is what `rank` takes."""
    mark_scores = result.mark_scores()
    return {
        "number": number,
        "formulas": result.formulas,
        "k": result.k,
        "k_mark": mark_scores.k_mark if mark_scores else None,
        "n": result.n,
        "neg2loglik": result.neg2loglik,
        "converged": result.converged,
        "remarks": [] if result.converged else ["It did not converge."],
    }


def _table(group: _Group, members: Sequence[Item], fits: Sequence[NamedFit], kind: str) -> FitRanking:
    models = []
    for model in rank(members, kind, group.c_hat):
        fit = fits[model.number - 1]
        models.append(replace(model, name=fit.name, run=fit.run))
    return FitRanking(
        model=group.model,
        n=group.n,
        c_hat=group.c_hat,
        criterion=criterion_name(kind, group.c_hat),
        other_criterion=criterion_name(with_other_k(kind), group.c_hat),
        models=models,
    )


def _fingerprint(fit: NamedFit) -> Hashable:
    """Return a digest of the observations that were fitted, after any that settings or blank covariates left out."""
    result = fit.result
    data = specify(result.model, fit.data, result.formulas, result.settings).family.data
    digest = hashlib.sha256()
    for field in fields(data):
        values = getattr(data, field.name)
        if isinstance(values, np.ndarray):
            digest.update(repr(values.shape).encode() + values.astype(float).tobytes())
    # POPAN's likelihood has a constant for each group, so fits with different groups are not on one scale.
    groups = frozenset(frozenset(estimate.labels.items()) for estimate in result.quantity("superpopulation"))
    return digest.digest(), groups
