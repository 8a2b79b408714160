"""What every occupancy model shares: sites that change state between seasons, and visits that see it imperfectly.

A site is a hidden Markov chain. With x[t] its state in season t, and y[t, j] the code of visit j,

    L = sum over all x of  start(x[1]) * product of move(x[t+1] | x[t]) * product of sight(y[t, j] | x[t])

A visit that was not made has no factor. A family writes the three tables with `yes`, `no`, `ALWAYS` and `NEVER` from
`hmm.tables`, and inherits the rest.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats, Ints
from analysis.engine.data import MISSING, DetectionHistories
from analysis.engine.design.cells import ONLY_DETECTION, Cells, Variable, visit_terms, with_covariates, year_terms
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError, some_of
from analysis.engine.hmm.tables import Entry, Extension, HiddenMarkovLikelihood, chances, combinations, table
from analysis.engine.results import SmoothedStates

from .base import Derived, Estimability, Family, ModelRequest
from .groups import area_name, by_quantity, sampled_span, split, trend, yearly
from .mackenzie_bailey import chi_square
from .occupancy_derived import SiteGroup, StateSet, mean_states, occupied_counts, site_groups, smoothed_states
from .occupancy_tables import OccupancyTables
from .sparse_data import empty_surveys, small_samples, unvaried_detections

DesignRows = Mapping[str, Ints]
"""Rows of the design, by parameter."""
FROM_DETECTIONS = ("initial", "repro")
"""Covariates of Owlsite's data sets that follow from what was detected."""


class OccupancyFamily(Family):
    """A model of sites. States and codes are both numbered from 0, and state 0 is an empty site."""

    data_type = DetectionHistories
    more_data = "More visits to each site in a season, or more sites,"
    misfit_name = "chi-square"

    first: ClassVar[tuple[str, ...]]
    """The parameters of the first season, which `start` uses."""
    between: ClassVar[tuple[str, ...]]
    """The parameters of the intervals between seasons, which `move` uses."""
    seen: ClassVar[tuple[str, ...]]
    """The parameters of detection, which `sight` uses."""
    n_states: ClassVar[int]
    reported: ClassVar[tuple[StateSet, ...]]
    """The quantities to derive for each year."""
    by_previous_state: ClassVar[bool] = False
    """Whether the parameters of an interval have a value for each previous state, named as in `psi_next0`."""

    data: DetectionHistories

    @abstractmethod
    def start(self, rows: DesignRows) -> list[Entry]:
        """Return P(state) in the first season."""

    @abstractmethod
    def move(self, rows: DesignRows) -> list[list[Entry]]:
        """Return P(next state | state), with a row for each state and a column for each next state."""

    @abstractmethod
    def sight(self, rows: DesignRows) -> list[list[Entry]]:
        """Return P(code | state), with a row for each code and a column for each state."""

    def __init__(self, data: DetectionHistories, request: ModelRequest) -> None:
        super().__init__(data, request)
        self._check_codes(data)
        self.data = self._without_unsurveyed_sites(data)
        is_made = self.data.codes != MISSING
        is_surveyed = np.any(is_made, axis=2)
        self.sample_size = int(is_surveyed.sum())
        self.first_season, self.last_season = self._season_spans(is_surveyed)
        self._cached_tables: OccupancyTables | None = None
        self._cached_likelihood: tuple[Design, HiddenMarkovLikelihood] | None = None

        seasons = np.arange(len(self.data.years))
        is_first = seasons[: self.first_season.max() + 1] == self.first_season[:, None]
        self.cells = {name: self._cells(name, is_first[:, :, None]) for name in self.first}
        intervals = seasons[:-1]
        is_moving = (intervals >= self.first_season[:, None]) & (intervals < self.last_season[:, None])
        if is_moving.any():
            # An interval has no visits, so its cells' third axis is free to stand for the previous state.
            used = np.repeat(is_moving[:, :, None], self.n_states if self.by_previous_state else 1, axis=2)
            self.cells |= {name: self._cells(name, used) for name in self.between}
        else:
            self.absent = dict.fromkeys(self.between, "these data have one season, so no site changes")
        self.cells |= {name: self._cells(name, is_made) for name in self.seen}

    def _check_codes(self, data: DetectionHistories) -> None:
        is_invalid = (data.codes < MISSING) | (data.codes >= self.n_states)
        if is_invalid.any():
            site, year, visit = np.argwhere(is_invalid)[0]
            valid_codes = ", ".join(map(str, range(self.n_states)))
            raise ModelError(
                f"Site {data.units[site]}, year {data.years[year]}, visit {data.visits[visit]} has the code "
                f"{data.codes[site, year, visit]}. The {self.name} model takes {valid_codes} or a visit not made."
            )
        if not (data.codes > 0).any():
            raise ModelError(
                "These data hold no detections, so empty sites cannot be told from missed birds. "
                "The model needs some sites where birds were found, each visited more than once."
            )

    def _without_unsurveyed_sites(self, data: DetectionHistories) -> DetectionHistories:
        is_surveyed = (data.codes != MISSING).any(axis=(1, 2))
        if is_surveyed.all():
            return data
        left_out = some_of(data.units[site] for site in np.flatnonzero(~is_surveyed).tolist())
        self.warnings.append(f"Sites that were never surveyed are left out: {left_out}.")
        return data.keep(is_surveyed)

    def _season_spans(self, is_surveyed: Bools) -> tuple[Ints, Ints]:
        """Return each site's first and last season: those of its study area, or else of the data."""
        sites, years = is_surveyed.shape
        first = np.zeros(sites, dtype=np.int64)
        last = np.full(sites, years - 1)
        name = area_name(self.data.covariates)
        if name:
            for area in split(self.data.covariates, [name], sites):
                area_is_surveyed = np.atleast_2d(is_surveyed[area.units].any(axis=0))
                first[area.units], last[area.units] = sampled_span(area_is_surveyed)
        if np.ptp(first) or np.ptp(last):
            self.warnings.append(
                "The study areas were surveyed over different years. Each is modelled from its own first survey to "
                "its last, and figures for all areas together cover only the years that they share."
            )
        return first, last

    def _cells(self, parameter: str, used: Bools) -> Cells:
        data = self.data
        is_detection = parameter in self.seen
        is_transition = parameter in self.between
        span = slice(used.shape[1])
        built_in = year_terms(data.years[span])
        if is_detection:
            built_in |= visit_terms(data.visits)
        if is_transition and self.by_previous_state:
            states = np.arange(float(self.n_states))[None, None, :]
            built_in["prev"] = Variable(states, "last season's state", is_factor=True, listed_by=("prev",))
        variables, refused = with_covariates(
            built_in, data.covariates, years=span, intervals=is_transition, visits=is_detection
        )
        for name in ("visit", "J", "lnJ"):
            if name not in variables:
                refused.setdefault(name, ONLY_DETECTION)
        visits = data.visits if is_detection else None
        weights = np.ones(len(data.units))
        return Cells(parameter, used, weights, "site", data.units, data.years[span], visits, variables, refused)

    def without(self, blanks: Mapping[str, Bools]) -> tuple[Self, str]:
        """A blank covariate of detection costs only its visit. Any other costs the whole site."""
        of_states = [marked.any(axis=(1, 2)) for name, marked in blanks.items() if name not in self.seen]
        lost_sites = np.any(of_states, axis=0)
        lost_visits = np.any([blanks[name] for name in self.seen], axis=0) & ~lost_sites[:, None, None]
        data = replace(self.data, codes=np.where(lost_visits, MISSING, self.data.codes)).keep(~lost_sites)
        clauses = []
        if lost_visits.any():
            clauses.append(f"{lost_visits.sum()} visits were treated as not made")
        if lost_sites.any():
            clauses.append(f"{lost_sites.sum()} sites were left out")
        return type(self)(data, self.request), " and ".join(clauses)

    def cautions(self, design: Design, z: Floats) -> list[str]:
        is_dynamic = any(name in self.cells for name in self.between)
        warnings = empty_surveys(self.data) + unvaried_detections(self.data, is_dynamic)
        return warnings + small_samples(design, self.data.covariates)

    def name_unit(self, unit: int) -> str:
        seasons = []
        for codes in self.data.codes[unit]:
            seasons.append("".join("." if code == MISSING else str(code) for code in codes))
        return f"site {self.data.units[unit]} ({' '.join(seasons)[:120]})"

    def parameter_rows(self, design: Design) -> tuple[DesignRows, Extension | None]:
        """Return each parameter's row in each cell. A family overrides this to add one that follows from the others."""
        return design.rows, None

    def tables(self, design: Design) -> OccupancyTables:
        """Fill in the family's three tables for a design. The last result is kept, since a fit asks many times."""
        if self._cached_tables and self._cached_tables.design is design:
            return self._cached_tables
        rows, extension = self.parameter_rows(design)
        sites = np.arange(len(self.data.units))
        start, start_of = _fill(self.start, {name: rows[name][sites, self.first_season, 0] for name in self.first})
        move, move_of = _fill(self.move, self._transition_rows(rows))
        sight, sight_of = _fill(self.sight, {name: rows[name] for name in self.seen})
        self._cached_tables = OccupancyTables(
            design, extension, self.first_season, start, start_of, move, move_of, sight, sight_of
        )
        return self._cached_tables

    def _transition_rows(self, rows: DesignRows) -> DesignRows:
        """Return what `move` is given: (sites, intervals) rows for each parameter, or each of its previous states."""
        absent = np.full((len(self.data.units), len(self.data.years) - 1, self.n_states), -1)
        by_name = {}
        for name in self.between:
            of_parameter = rows.get(name, absent)
            if self.by_previous_state:
                for state in range(self.n_states):
                    by_name[f"{name}{state}"] = of_parameter[:, :, state]
            else:
                by_name[name] = of_parameter[:, :, 0]
        return by_name

    def likelihood(self, design: Design, outcome: Array | None = None) -> HiddenMarkovLikelihood:
        if outcome is not None:
            return self._likelihood_of(design, outcome)
        if not self._cached_likelihood or self._cached_likelihood[0] is not design:
            self._cached_likelihood = design, self._likelihood_of(design, self.data.codes)
        return self._cached_likelihood[1]

    def _likelihood_of(self, design: Design, codes: Array) -> HiddenMarkovLikelihood:
        tables = self.tables(design)
        (row, code), sighting_of = combinations(tables.sight_of, codes)
        return HiddenMarkovLikelihood(
            design,
            start=tables.start,
            move=tables.move,
            sighting=tables.sight[row, code],
            spans=np.column_stack([tables.start_of, self.first_season, self.last_season]),
            move_of=tables.move_of,
            sighting_of=sighting_of,
            weights=np.ones(len(self.data.units)),
            extension=tables.extension,
        )

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> Array:
        return self.tables(design).simulate(eta, self.data.codes, rng)

    def scrambled(self, design: Design, rng: np.random.Generator) -> HiddenMarkovLikelihood:
        even_odds = np.zeros(design.n_rows)
        return self.likelihood(design, self.simulate(design, even_odds, rng))

    def bootstrap_objection(self, design: Design) -> str | None:
        for name in FROM_DETECTIONS:
            if any(name in names for names in design.names.values()):
                return (
                    f"{name} follows from the detections themselves, so simulated histories would not go with it. "
                    "Check the fit of the model without it."
                )
        return None

    def misfit(self, design: Design, eta: Floats, outcome: Array | None = None) -> float:
        """Return MacKenzie and Bailey's chi-square, summed over the seasons."""
        codes = self.data.codes if outcome is None else outcome
        tables = self.tables(design)
        logits = tables.logits(eta)
        sight = chances(tables.sight, logits)
        _, class_of_site = tables.site_classes
        total = 0.0
        for t, states in enumerate(tables.state_probabilities(logits[:, None])[..., 0]):
            total += chi_square(codes[:, t], states[class_of_site], sight, tables.sight_of[:, t])
        return total

    @cached_property
    def groups(self) -> list[SiteGroup]:
        return site_groups(self)

    def derive(self, design: Design, z: Floats, estimability: Estimability) -> list[Derived]:
        derived = []
        for group, states in zip(self.groups, mean_states(self.tables(design), self.groups, z), strict=True):
            years = [self.data.years[t] for t in group.seasons]
            derived += self.derive_from_states(group.labels, years, states[group.seasons.start : group.seasons.stop])
        if estimability.is_met_by(derived):
            return derived
        derived += self.derive_from_rates(design, z)
        if estimability.with_counts:
            derived += occupied_counts(self, design, z)
        return by_quantity(derived)

    def derive_from_states(self, group: Mapping[str, Any], years: list[int], states: Floats) -> list[Derived]:
        """Derive the `reported` quantities from a group's mean P(state), as (years, states, columns of z)."""
        derived = []
        for state_set in self.reported:
            labels = {**state_set.labels, **group}
            share = states[:, state_set.states].sum(axis=1).clip(0, 1)
            derived += yearly(state_set.quantity, labels, years, share, "logit")
            if state_set.is_occupancy:
                derived += trend(labels, years, share)
        return derived

    def derive_from_rates(self, design: Design, z: Floats) -> list[Derived]:
        """Derive any further quantities, which need the parameters themselves."""
        return []

    def smoothed(self, design: Design, z: Floats) -> SmoothedStates:
        return smoothed_states(self, design, z)


def _fill(entries: Callable[[DesignRows], Sequence[Entry | list[Entry]]], rows: DesignRows) -> tuple[Ints, Ints]:
    """Build a table with a row for each distinct combination of the parameters' rows. Return it and each cell's row."""
    distinct_rows, row_of_cell = combinations(*rows.values())
    by_parameter = dict(zip(rows, distinct_rows, strict=True))
    return table(len(distinct_rows[0]), entries(by_parameter)), row_of_cell


def smooth_share(part: Array, whole: Array) -> float:
    """Return the ratio of two sums, kept off 0 and 1 by adding a success and a failure."""
    return float((part.sum() + 1) / (whole.sum() + 2))


def naive_rates(is_hit: Bools, is_made: Bools) -> tuple[float, float, float, float]:
    """Return occupancy, colonization, extinction and detection as if no occupied site ever went a season unnoticed.

    The arguments are (sites, years, visits), and mark the detections and the visits that were made.
    """
    visits = is_made.sum(axis=2)
    detections = is_hit.sum(axis=2)
    is_surveyed = visits > 0
    is_occupied = detections > 0
    is_empty = is_surveyed & ~is_occupied
    psi = smooth_share(is_occupied[:, 0], is_surveyed[:, 0])
    gamma = smooth_share(is_empty[:, :-1] & is_occupied[:, 1:], is_empty[:, :-1] & is_surveyed[:, 1:])
    epsilon = smooth_share(is_occupied[:, :-1] & is_empty[:, 1:], is_occupied[:, :-1] & is_surveyed[:, 1:])
    p = smooth_share(detections, visits[is_occupied])
    return psi, gamma, epsilon, p
