"""What occupancy models report: the share of sites in each state by year, its trend, and each site's own chances."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.design.model_design import Design
from analysis.engine.hmm.tables import extended
from analysis.engine.results import SmoothedLayer, SmoothedStates

from .base import Derived, Known
from .groups import Group, asked_groups, by_quantity, grouping_names, split, trend, yearly
from .occupancy_base import Sites


class View(NamedTuple):
    """A quantity that is the chance of being in one of some states. Occupancy also gets its trend and smoothing."""

    quantity: str
    states: tuple[int, ...]
    labels: Mapping[str, str] = {}


class Occupied(Sites):
    views: ClassVar[tuple[View, ...]]

    @cached_property
    def _groups(self) -> list[tuple[Group, range]]:
        """All sites together and each group, with the years that all its sites span."""
        covariates, sites = self.data.covariates, len(self.data.units)
        names = grouping_names(covariates, asked_groups(self.request))
        groups = split(covariates, [], sites) + (split(covariates, names, sites) if names else [])
        spans = [range(self._first[group.units].max(), self._last[group.units].min() + 1) for group in groups]
        return [(group, span) for group, span in zip(groups, spans, strict=True) if span]

    def derive(self, design: Design, z: Floats, known: Known) -> list[Derived]:
        tables, groups = self._tables(design), self._groups
        examples, kind_of = self._kinds(tables)
        shares = np.array([np.bincount(kind_of, group.units) / group.units.sum() for group, _ in groups])
        means = np.concatenate(
            [
                np.einsum("gk,tksc->gtsc", shares, self._states(tables, examples, logits))
                for logits in (extended(design, design.eta(part), tables.extension) for part in design.batches(z))
            ],
            axis=-1,
        )
        derived = []
        for (group, span), own in zip(groups, means, strict=True):
            derived += self.summarise(group.labels, [self.data.years[t] for t in span], own[span.start : span.stop])
        if known.is_met_by(derived):
            return derived
        derived += self.more(design, z, groups)
        if known.with_counts:
            derived += self._given_data(design, z, groups)
        return by_quantity(derived)

    def summarise(self, group: Mapping[str, Any], years: list[int], states: Floats) -> list[Derived]:
        """From a group's mean chance of each state, as (years, states, columns)."""
        derived = []
        for view in self.views:
            labels, share = {**view.labels, **group}, states[:, view.states].sum(axis=1).clip(0, 1)
            derived += yearly(view.quantity, labels, years, share, "logit")
            derived += trend(labels, years, share) if view.quantity == "occupancy" else []
        return derived

    def more(self, design: Design, z: Floats, groups: Sequence[tuple[Group, range]]) -> list[Derived]:
        return []

    def _given_data(self, design: Design, z: Floats, groups: Sequence[tuple[Group, range]]) -> list[Derived]:
        """How many of these very sites were occupied. Which of the silent ones were adds to the uncertainty."""
        chains = self.likelihood(design)
        counts = np.array([np.bincount(chains.pool_of, group.units) for group, _ in groups])
        at_estimate = chains.smooth(design.eta(z[:, 0]))
        totals = np.stack(
            [counts @ chains.smooth(design.eta(column)).reshape(counts.shape[1], -1) for column in z.T], -1
        )
        totals = totals.reshape(len(groups), -1, self.n_states, z.shape[1])
        derived = []
        for view in (view for view in self.views if view.quantity == "occupancy"):
            chance = at_estimate[:, :, view.states].sum(axis=2).clip(0, 1)
            doubt, number = counts @ (chance * (1 - chance)), totals[:, :, view.states].sum(axis=2)
            is_seen = np.any(np.isin(self.data.codes, view.states), axis=2)
            for g, (group, span) in enumerate(groups):
                sites, seen = int(group.units.sum()), is_seen[group.units].sum(axis=0)
                for t in span:
                    labels = {**view.labels, **group.labels, "year": self.data.years[t]}
                    for quantity, unit in (("smoothed_occupancy", 1 / sites), ("occupied", 1)):
                        bounds = seen[t] * unit, sites * unit, unit
                        extra = doubt[g, t] * unit**2
                        derived.append(Derived(quantity, labels, number[g, t] * unit, "log", extra, bounds=bounds))
        return derived

    def smoothed(self, design: Design, z: Floats) -> SmoothedStates:
        chains, years = self.likelihood(design), np.arange(len(self.data.years))
        states = chains.smooth(design.eta(z))[chains.pool_of]
        outside = (years < self._first[:, None]) | (years > self._last[:, None])
        layers = []
        for view in self.views:
            chance = states[:, :, view.states].sum(axis=2).round(6)
            values = np.where(outside, np.array(None), chance).tolist()
            layers.append(SmoothedLayer(quantity=view.quantity, labels=dict(view.labels), values=values))
        return SmoothedStates(sites=list(self.data.units), years=list(self.data.years), layers=layers)
