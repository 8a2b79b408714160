"""What occupancy models report: the share of sites in each state by year, and each site's own probabilities."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analysis.engine.arrays import Bools, Floats
from analysis.engine.design.model_design import Design
from analysis.engine.results import Labels, SmoothedLayer, SmoothedStates

from .base import Derived
from .groups import asked_groups, grouping_names, split
from .occupancy_tables import OccupancyTables

if TYPE_CHECKING:
    from .occupancy_base import OccupancyFamily


class StateSet(NamedTuple):
    """A quantity that is the probability of being in one of some states."""

    quantity: str
    states: tuple[int, ...]
    labels: Mapping[str, str] = {}

    @property
    def is_occupancy(self) -> bool:
        """Occupancy also gets a trend, and a count of the occupied sites."""
        return self.quantity == "occupancy"


class SiteGroup(NamedTuple):
    """A group of sites, with the seasons that all of them span."""

    labels: Labels
    sites: Bools
    seasons: range


def site_groups(family: "OccupancyFamily") -> list[SiteGroup]:
    """Return all the sites together and then each group, leaving out any whose sites share no season."""
    covariates = family.data.covariates
    size = len(family.data.units)
    groups = split(covariates, [], size)
    names = grouping_names(covariates, asked_groups(family.request))
    if names:
        groups += split(covariates, names, size)

    with_seasons = []
    for labels, sites in groups:
        seasons = range(family.first_season[sites].max(), family.last_season[sites].min() + 1)
        if seasons:
            with_seasons.append(SiteGroup(labels, sites, seasons))
    return with_seasons


def mean_states(tables: OccupancyTables, groups: Sequence[SiteGroup], z: Floats) -> Floats:
    """Return the mean of P(state) over each group's sites, as (groups, years, states, columns of z)."""
    _, class_of_site = tables.site_classes
    class_shares = np.array([np.bincount(class_of_site, group.sites) / group.sites.sum() for group in groups])
    means = []
    for batch in tables.design.batches(z):
        states = tables.state_probabilities(tables.logits(tables.design.eta(batch)))
        means.append(np.einsum("gk,tksc->gtsc", class_shares, states))
    return np.concatenate(means, axis=-1)


def occupied_counts(family: "OccupancyFamily", design: Design, z: Floats) -> list[Derived]:
    """Derive the number and the share of these very sites that were occupied, given their histories.

    A site with no detection may or may not have been occupied, which adds a Bernoulli variance to that of the
    parameters.
    """
    groups = family.groups
    likelihood = family.likelihood(design)
    # How many of each group's sites have each pooled history.
    histories = np.array([np.bincount(likelihood.pool_of, group.sites) for group in groups])
    at_estimate = likelihood.smooth(design.eta(z[:, 0]))
    by_column = [histories @ likelihood.smooth(design.eta(column)).reshape(histories.shape[1], -1) for column in z.T]
    sites_in_state = np.stack(by_column, -1).reshape(len(groups), -1, family.n_states, z.shape[1])

    derived = []
    for state_set in family.reported:
        if not state_set.is_occupancy:
            continue
        chance = at_estimate[:, :, state_set.states].sum(axis=2).clip(0, 1)
        variance = histories @ (chance * (1 - chance))
        occupied = sites_in_state[:, :, state_set.states].sum(axis=2)
        is_detected = np.any(np.isin(family.data.codes, state_set.states), axis=2)
        for index, group in enumerate(groups):
            sites = int(group.sites.sum())
            detected = is_detected[group.sites].sum(axis=0)
            for t in group.seasons:
                labels = {**state_set.labels, **group.labels, "year": family.data.years[t]}
                for quantity, one_site in (("smoothed_occupancy", 1 / sites), ("occupied", 1)):
                    values = occupied[index, t] * one_site
                    extra = variance[index, t] * one_site**2
                    bounds = (detected[t] * one_site, sites * one_site, one_site)
                    derived.append(Derived(quantity, labels, values, "log", extra, bounds=bounds))
    return derived


def smoothed_states(family: "OccupancyFamily", design: Design, z: Floats) -> SmoothedStates:
    """Return each site's probability of each reported quantity, given its history; None outside the site's span."""
    likelihood = family.likelihood(design)
    states = likelihood.smooth(design.eta(z))[likelihood.pool_of]
    seasons = np.arange(len(family.data.years))
    is_outside = (seasons < family.first_season[:, None]) | (seasons > family.last_season[:, None])
    layers = []
    for state_set in family.reported:
        chance = states[:, :, state_set.states].sum(axis=2).round(6)
        values = np.where(is_outside, np.array(None), chance).tolist()
        layers.append(SmoothedLayer(quantity=state_set.quantity, labels=dict(state_set.labels), values=values))
    return SmoothedStates(sites=list(family.data.units), years=list(family.data.years), layers=layers)
