"""The probability tables of an occupancy model under one design, and what is computed from them without the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.engine.arrays import Array, Floats, Ints, distinct, draw
from analysis.engine.data import MISSING
from analysis.engine.design.model_design import Design
from analysis.engine.hmm.tables import Extension, chances, extended


@dataclass(frozen=True)
class OccupancyTables:
    """Tables of factors, as `hmm.tables.table` makes them, and the row that each site, interval and visit uses.

    A row of -1 stands for an interval outside the site's span, or a visit that was not made.
    """

    design: Design
    extension: Extension | None
    first_season: Ints
    """(sites,)"""
    start: Ints
    """(rows, states, factors): P(state) in the first season."""
    start_of: Ints
    """(sites,)"""
    move: Ints
    """(rows, states, next states, factors): P(next state | state)."""
    move_of: Ints
    """(sites, intervals)"""
    sight: Ints
    """(rows, codes, states, factors): P(code | state)."""
    sight_of: Ints
    """(sites, years, visits)"""

    def logits(self, eta: Floats) -> Floats:
        """Return all the logits that the tables' factors refer to."""
        return extended(self.design, eta, self.extension)

    @cached_property
    def site_classes(self) -> tuple[Ints, Ints]:
        """Pool the sites whose states follow the same rates: one site of each class, and the class of each site."""
        return distinct([self.start_of, self.first_season, *self.move_of.T], len(self.first_season))

    def state_probabilities(self, logits: Floats) -> Floats:
        """Return P(state) before any data, as (years, site classes, states, columns of logits).

        It stands still outside a site's span.
        """
        sites, _ = self.site_classes
        transitions = chances(self.move, logits)
        current = chances(self.start, logits)[self.start_of[sites]]
        by_year = [current]
        for rows in self.move_of[sites].T:
            if len(transitions):
                moved = np.einsum("kic,kijc->kjc", current, transitions[rows])
                current = np.where(rows[:, None, None] >= 0, moved, current)
            by_year.append(current)
        return np.array(by_year)

    def simulate(self, eta: Floats, observed: Array, rng: np.random.Generator) -> Array:
        """Draw each site's states, and then a code for each visit that was made. The result is like `observed`."""
        logits = self.logits(eta)
        years = observed.shape[1]
        first_states = draw(chances(self.start, logits)[self.start_of], rng)
        states = np.repeat(first_states[:, None], years, axis=1)
        transitions = chances(self.move, logits)
        for t in range(years - 1):
            is_moving = self.move_of[:, t] >= 0
            states[is_moving, t + 1] = draw(transitions[self.move_of[is_moving, t], states[is_moving, t]], rng)

        is_made = self.sight_of >= 0
        state_at_visit = np.broadcast_to(states[:, :, None], is_made.shape)[is_made]
        codes = np.full_like(observed, MISSING)
        codes[is_made] = draw(chances(self.sight, logits)[self.sight_of[is_made], :, state_at_visit], rng)
        return codes
