"""What every occupancy model shares: sites that change state between seasons, and visits that see it imperfectly."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats, Ints, distinct, draw
from analysis.engine.data import MISSING, DetectionHistories
from analysis.engine.design.cells import Cells, Variable, visit_terms, with_covariates, year_terms
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError, some_of
from analysis.engine.hmm.tables import Chains, Extension, chances, combinations, extended, table

from .base import Family, Request
from .groups import area_name, sampled_span, split
from .mackenzie_bailey import chi_square
from .sparse_data import empty_surveys, small_samples, unvaried_detections

Rows = Mapping[str, Ints]
FROM_DETECTIONS = ("initial", "repro")
"""Covariates of Owlsite's data sets that follow from what was detected."""


class Tables(NamedTuple):
    """Factors as in `chains`, with the row for each site, interval and visit. `sight` is by code, then state."""

    start: Ints
    start_of: Ints
    move: Ints
    move_of: Ints
    sight: Ints
    sight_of: Ints
    extension: Extension | None


class Sites(Family):
    """Code c is seen only in a state that allows it, and state 0 is an empty site."""

    data_type = DetectionHistories
    more_data = "More visits to each site in a season, or more sites,"
    misfit_name = "chi-square"
    first: ClassVar[tuple[str, ...]]
    between: ClassVar[tuple[str, ...]]
    seen: ClassVar[tuple[str, ...]]
    n_states: ClassVar[int]
    codes_in_words: ClassVar[str]
    by_previous_state: ClassVar[bool] = False
    """Whether the parameters of an interval have a value for each previous state, named as in `psi_next0`."""

    @abstractmethod
    def start(self, r: Rows) -> list[Any]:
        """P(state) in the first season."""

    @abstractmethod
    def move(self, r: Rows) -> list[list[Any]]:
        """P(next state | state)."""

    @abstractmethod
    def sight(self, r: Rows) -> list[list[Any]]:
        """P(code | state), with a row for each code."""

    def __init__(self, data: DetectionHistories, request: Request) -> None:
        super().__init__(data, request)
        self._check(data)
        surveyed = (data.codes != MISSING).any(axis=(1, 2))
        if not surveyed.all():
            left_out = some_of(data.units[site] for site in np.flatnonzero(~surveyed).tolist())
            self.warnings.append(f"Sites that were never surveyed are left out: {left_out}.")
            data = data.keep(surveyed)
        self.data: DetectionHistories = data
        is_surveyed = np.any(data.codes != MISSING, axis=2)
        self.sample_size = int(is_surveyed.sum())
        self._first, self._last = self._spans(is_surveyed)
        self._built: tuple[Design, Tables] | None = None
        self._observed: tuple[Design, Chains] | None = None
        self._sorted: tuple[Tables, tuple[Ints, Ints]] | None = None

        years = np.arange(len(data.years))
        starts = years[: self._first.max() + 1] == self._first[:, None]
        self.cells = {name: self._cells(name, starts[:, :, None]) for name in self.first}
        moves = (years[:-1] >= self._first[:, None]) & (years[:-1] < self._last[:, None])
        if moves.any():
            used = np.repeat(moves[:, :, None], self.n_states if self.by_previous_state else 1, axis=2)
            self.cells |= {name: self._cells(name, used) for name in self.between}
        else:
            self.absent = dict.fromkeys(self.between, "these data have one season, so no site changes")
        self.cells |= {name: self._cells(name, data.codes != MISSING) for name in self.seen}

    def _check(self, data: DetectionHistories) -> None:
        for site, year, visit in np.argwhere((data.codes < MISSING) | (data.codes >= self.n_states))[:1]:
            raise ModelError(
                f"Site {data.units[site]}, year {data.years[year]}, visit {data.visits[visit]} has the code "
                f"{data.codes[site, year, visit]}. The {self.name} model takes {self.codes_in_words} "
                "or a visit not made."
            )
        if not (data.codes > 0).any():
            raise ModelError(
                "These data hold no detections, so empty sites cannot be told from missed birds. "
                "The model needs some sites where birds were found, each visited more than once."
            )

    def _spans(self, is_surveyed: Bools) -> tuple[Ints, Ints]:
        """Each site's first and last season: those of its study area, or of the data."""
        sites, years = is_surveyed.shape
        first, last = np.zeros(sites, dtype=np.int64), np.full(sites, years - 1)
        if area := area_name(self.data.covariates):
            for group in split(self.data.covariates, [area], sites):
                first[group.units], last[group.units] = sampled_span(
                    np.atleast_2d(is_surveyed[group.units].any(axis=0))
                )
        if np.ptp(first) or np.ptp(last):
            self.warnings.append(
                "The study areas were surveyed over different years. Each is modelled from its own first survey to "
                "its last, and figures for all areas together cover only the years that they share."
            )
        return first, last

    def _cells(self, parameter: str, used: Bools) -> Cells:
        data, is_detection, span = self.data, parameter in self.seen, slice(used.shape[1])
        built_in = year_terms(data.years[span]) | (visit_terms(data.visits) if is_detection else {})
        if parameter in self.between and self.by_previous_state:
            states = np.arange(float(self.n_states))[None, None, :]
            built_in["prev"] = Variable(states, "last season's state", is_factor=True, listed_by=("prev",))
        variables, refused = with_covariates(
            built_in, data.covariates, years=span, intervals=parameter in self.between, visits=is_detection
        )
        for name in {"visit", "J", "lnJ"} - variables.keys() - refused.keys():
            refused[name] = "it changes from visit to visit, so only detection can depend on it."
        visits, weights = data.visits if is_detection else None, np.ones(len(data.units))
        return Cells(parameter, used, weights, "site", data.units, data.years[span], visits, variables, refused)

    def without(self, blanks: Mapping[str, Bools]) -> tuple[Self, str]:
        lost_sites = np.any([m.any(axis=(1, 2)) for name, m in blanks.items() if name not in self.seen], axis=0)
        lost_visits = np.any([blanks[name] for name in self.seen], axis=0) & ~lost_sites[:, None, None]
        data = replace(self.data, codes=np.where(lost_visits, MISSING, self.data.codes)).keep(~lost_sites)
        parts = [f"{lost_visits.sum()} visits were treated as not made"] if lost_visits.any() else []
        parts += [f"{lost_sites.sum()} sites were left out"] if lost_sites.any() else []
        return type(self)(data, self.request), " and ".join(parts)

    def cautions(self, design: Design, z: Floats) -> list[str]:
        is_dynamic = any(name in self.cells for name in self.between)
        warnings = empty_surveys(self.data) + unvaried_detections(self.data, is_dynamic)
        return warnings + small_samples(design, self.data.covariates)

    def name_unit(self, unit: int) -> str:
        seasons = ("".join("." if code == MISSING else str(code) for code in row) for row in self.data.codes[unit])
        return f"site {self.data.units[unit]} ({' '.join(seasons)[:120]})"

    def rows(self, design: Design) -> tuple[Rows, Extension | None]:
        """Each parameter's row in each cell, with any that follow from the others."""
        return design.rows, None

    def _tables(self, design: Design) -> Tables:
        if self._built and self._built[0] is design:
            return self._built[1]
        (rows, extension), sites = self.rows(design), np.arange(len(self.data.units))

        def build(index: Rows, entries: Any) -> tuple[Ints, Ints]:
            found, which = combinations(*index.values())
            return table(len(found[0]), entries(dict(zip(index, found, strict=True)))), which

        none = np.full((len(sites), len(self.data.years) - 1, self.n_states), -1)
        moves = {
            f"{name}{previous if self.by_previous_state else ''}": rows.get(name, none)[:, :, previous]
            for name in self.between
            for previous in range(self.n_states if self.by_previous_state else 1)
        }
        tables = Tables(
            *build({name: rows[name][sites, self._first, 0] for name in self.first}, self.start),
            *build(moves, self.move),
            *build({name: rows[name] for name in self.seen}, self.sight),
            extension,
        )
        self._built = design, tables
        return tables

    def likelihood(self, design: Design, outcome: Array | None = None) -> Chains:
        if outcome is None and self._observed and self._observed[0] is design:
            return self._observed[1]
        tables = self._tables(design)
        (row, code), sighting_of = combinations(tables.sight_of, self.data.codes if outcome is None else outcome)
        chains = Chains(
            design,
            start=tables.start,
            move=tables.move,
            sighting=tables.sight[row, code],
            spans=np.column_stack([tables.start_of, self._first, self._last]),
            move_of=tables.move_of,
            sighting_of=sighting_of,
            weights=np.ones(len(self.data.units)),
            extension=tables.extension,
        )
        if outcome is None:
            self._observed = design, chains
        return chains

    def simulate(self, design: Design, eta: Floats, rng: np.random.Generator) -> Array:
        tables, years = self._tables(design), len(self.data.years)
        logits = extended(design, eta, tables.extension)
        states = np.repeat(draw(chances(tables.start, logits)[tables.start_of], rng)[:, None], years, axis=1)
        move = chances(tables.move, logits)
        for t in range(years - 1):
            moving = tables.move_of[:, t] >= 0
            states[moving, t + 1] = draw(move[tables.move_of[moving, t], states[moving, t]], rng)
        made, codes = tables.sight_of >= 0, np.full_like(self.data.codes, MISSING)
        truth = np.broadcast_to(states[:, :, None], made.shape)[made]
        codes[made] = draw(chances(tables.sight, logits)[tables.sight_of[made], :, truth], rng)
        return codes

    def scrambled(self, design: Design, rng: np.random.Generator) -> Chains:
        return self.likelihood(design, self.simulate(design, np.zeros(design.n_rows), rng))

    def bootstrap_objection(self, design: Design) -> str | None:
        for name in (name for name in FROM_DETECTIONS if any(name in names for names in design.names.values())):
            return (
                f"{name} follows from the detections themselves, so simulated histories would not go with it. "
                "Check the fit of the model without it."
            )
        return None

    def misfit(self, design: Design, eta: Floats, outcome: Array | None = None) -> float:
        tables, codes = self._tables(design), self.data.codes if outcome is None else outcome
        logits = extended(design, eta, tables.extension)
        sight, (examples, kind_of) = chances(tables.sight, logits), self._kinds(tables)
        return sum(
            chi_square(codes[:, t], state[kind_of], sight, tables.sight_of[:, t])
            for t, state in enumerate(self._states(tables, examples, logits[:, None])[..., 0])
        )

    def _kinds(self, tables: Tables) -> tuple[Ints, Ints]:
        if not self._sorted or self._sorted[0] is not tables:
            self._sorted = tables, distinct([tables.start_of, self._first, *tables.move_of.T], len(self._first))
        return self._sorted[1]

    def _states(self, tables: Tables, sites: Ints, logits: Floats) -> Floats:
        """P(state) before any data, as (years, sites, states, columns). It stands still outside a site's span."""
        move, states = chances(tables.move, logits), [chances(tables.start, logits)[tables.start_of[sites]]]
        for step in tables.move_of[sites].T:
            moved = np.einsum("kic,kijc->kjc", states[-1], move[step]) if len(move) else states[-1]
            states.append(np.where(step[:, None, None] >= 0, moved, states[-1]))
        return np.array(states)


def smooth_share(part: Array, whole: Array) -> float:
    """The share of marked cells, kept off 0 and 1."""
    return float((part.sum() + 1) / (whole.sum() + 2))


def naive_rates(is_hit: Bools, is_made: Bools) -> tuple[float, float, float, float]:
    """Occupancy, colonization, extinction and detection as if no season's bird were ever missed."""
    made, hits = is_made.sum(axis=2), is_hit.sum(axis=2)
    seen, empty = hits > 0, (hits == 0) & (made > 0)
    return (
        smooth_share(seen[:, 0], made[:, 0] > 0),
        smooth_share(empty[:, :-1] & seen[:, 1:], empty[:, :-1] & (made[:, 1:] > 0)),
        smooth_share(seen[:, :-1] & empty[:, 1:], seen[:, :-1] & (made[:, 1:] > 0)),
        smooth_share(hits, made[seen]),
    )
