"""The analysis `five-state`: adults and young by year, counting those that were missed (Tempel et al. 2014).

Each year a territory is empty, single, paired, or paired with one young or two. It moves between those states by a
Markov chain, and a visit never shows a state above the true one. Each row of transition or detection probabilities
is a multinomial logit:

    log odds of a cell in year t = the cell's own mean + that year's effect on its column

`bayes.states_density` sums the states out while sampling. They are then drawn for each posterior draw, and counted:

    adults = singles + 2 * pairs          young = territories with one young + 2 * those with two
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, product
from typing import NamedTuple

import numpy as np

from analysis.engine.analyses.base import Input
from analysis.engine.arrays import Array, Floats, Ints
from analysis.engine.bayes.draws import Draws
from analysis.engine.bayes.priors import prior_reader, read_sd_prior
from analysis.engine.bayes.sampling import Density
from analysis.engine.bayes.summaries import compare_with_prior, freeman_tukey
from analysis.engine.data import DetectionHistories
from analysis.engine.results import BayesianResult, Labels
from analysis.engine.results.bayesian import FiveStateResult
from analysis.engine.settings import Setting, whole_number

from .mcmc import (
    CHECKED_DRAWS,
    SAMPLING_SETTINGS,
    BayesianMethod,
    QuantityLabels,
    fields_of,
    trend_labels,
    trend_of,
    year_labels,
)
from .sightings import NO_OWL, ONE_YOUNG, PAIR, SINGLE, STATES, count_sightings

ADULTS_IN_STATE = np.array([0, 1, 2, 2, 2])
YOUNG_IN_STATE = np.array([0, 0, 0, 1, 2])
SELDOM_SEEN = 0.15
"""A single young that is detected with a lower probability than this brings a warning."""
YEAR_EFFECTS = [
    *(("transition", state) for state in range(len(STATES)) if state != PAIR),
    *(("detection", state) for state in range(len(STATES)) if state != NO_OWL),
]
"""The series of year effects. Each moves the odds of one new state, or of one sighting, from every state."""
CHECKS = ("sightings of owls", "sightings of young", "territories' sightings over all years")
_read_mean_prior = prior_reader(("normal",), highest=0)


class Detection(NamedTuple):
    """That a visit to a territory in `state` records `code`."""

    is_late: bool
    state: int
    code: int

    @property
    def labels(self) -> Labels:
        return {"state": STATES[self.state], "visits": "late" if self.is_late else "early", "seen": STATES[self.code]}


def _possible_detections() -> list[Detection]:
    detections = []
    for state, is_late in product(range(SINGLE, len(STATES)), (False, True)):
        highest_code = state if is_late else min(state, PAIR)
        detections += [Detection(is_late, state, code) for code in range(highest_code + 1)]
    return detections


DETECTIONS = _possible_detections()


def layout() -> tuple[Ints, Ints]:
    """Return `mean_of` and `effect_of`, as `states_density` describes them. Each row's reference is a common cell."""
    from analysis.engine.bayes.states_density import EARLY, IMPOSSIBLE, LATE, MOVE, REFERENCE, ROWS

    mean_of = np.full((ROWS, len(STATES)), IMPOSSIBLE)
    effect_of = np.full((ROWS, len(STATES)), REFERENCE)
    mean_numbers = count()

    def fill(row: int, kind: str, cell_count: int, reference: int) -> None:
        for cell in range(cell_count):
            mean_of[row, cell] = REFERENCE if cell == reference else next(mean_numbers)
            if (kind, cell) in YEAR_EFFECTS:
                effect_of[row, cell] = YEAR_EFFECTS.index((kind, cell))

    fill(0, "initial", cell_count=len(STATES), reference=PAIR)
    for state in range(len(STATES)):
        fill(MOVE + state, "transition", cell_count=len(STATES), reference=min(state, PAIR))
    for state in range(len(STATES)):
        fill(EARLY + state, "detection", cell_count=min(state, PAIR) + 1, reference=min(state, PAIR))
    for state in range(len(STATES)):
        fill(LATE + state, "detection", cell_count=state + 1, reference=min(state, ONE_YOUNG))
    return mean_of, effect_of


class FiveState(BayesianMethod):
    name = "five-state"
    result_type = FiveStateResult
    title = "Adults and young (five-state occupancy)"
    about = "How many adults and young were there each year, counting those that the surveys missed?"
    takes = "one set of detection histories with the codes 0 to 4"
    misfit_consequence = (
        "Owls that are hard to find are then missed, so the counts are too low and their intervals too narrow."
    )
    history_type = DetectionHistories
    most_tables = 0
    parameters = {"initial": "the first year's states", "transition": "transitions", "detection": "detection"}
    settings = {
        "fledging_visit": Setting("the first visit on which young can be seen", whole_number(1, 1000)),
        "prior_mean": Setting("of each cell's mean log odds", _read_mean_prior, _read_mean_prior("normal(0, 2)")),
        "prior_sd": Setting("of the SD of year effects", read_sd_prior, read_sd_prior("half-normal(1)")),
    } | SAMPLING_SETTINGS

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if len(self.histories) != 1:
            raise self.wrong_inputs_error()
        self.data = count_sightings(self.histories[0], self.options["fledging_visit"])
        self.years = self.data.years
        self.warnings += self.data.warnings
        self.check_size()

    def density(self) -> Density:
        from analysis.engine.bayes.states_density import log_density

        mean_of, effect_of = layout()
        mean_prior = np.array(self.options["prior_mean"], dtype=float)
        sd_prior = np.array(self.options["prior_sd"], dtype=float)
        patterns = self.data.patterns
        pattern_of = self.data.pattern_of
        return lambda x: log_density(x, mean_of, effect_of, mean_prior, sd_prior, patterns, pattern_of)

    def start(self, rng: np.random.Generator) -> Floats:
        mean_of, _ = layout()
        means = np.full(mean_of.max() + 1, -1.0)
        sds = np.full(len(YEAR_EFFECTS), self.options["prior_sd"].raw_start(0.3))
        effects = np.zeros(len(YEAR_EFFECTS) * len(self.years))
        centre = np.concatenate([means, sds, effects])
        return centre + rng.uniform(-1, 1, len(centre))

    def labels(self) -> QuantityLabels:
        return {
            **{name: year_labels(self.years) for name in ("adults", "young", "pairs", "occupancy")},
            **trend_labels(self.years),
            "initial": [{"state": state} for state in STATES],
            "transition": [{"from": before, "to": after} for before, after in product(STATES, STATES)],
            "detection": [detection.labels for detection in DETECTIONS],
            "year_sd": [{"of": kind, "state": STATES[state]} for kind, state in YEAR_EFFECTS],
        }

    def expand(self, points: Floats, rng: np.random.Generator) -> dict[str, Array]:
        from analysis.engine.bayes.states_density import EARLY, MOVE, draw_states, probabilities

        mean_of, effect_of = layout()
        sd_prior = self.options["prior_sd"]
        sd_prior_array = np.array(sd_prior, dtype=float)
        check_every = max(len(points) // CHECKED_DRAWS, 1)
        state_counts = []
        initial = []
        transition = []
        detection = []
        misfits = []
        for index, point in enumerate(points):
            tables = probabilities(point, mean_of, effect_of, sd_prior_array, len(self.years))
            uniform = rng.random(self.data.pattern_of.shape)
            states = draw_states(tables, self.data.patterns, self.data.pattern_of, uniform)
            state_counts.append((states[:, :, None] == np.arange(len(STATES))).sum(axis=0))

            # The parameters are reported as means over the years. No transition leads into the first.
            initial.append(tables[0, 0].copy())
            transition.append(tables[1:, MOVE:EARLY].mean(axis=0).ravel())
            yearly_detection = tables[:, EARLY:].reshape(-1, 2, len(STATES), len(STATES))
            detection.append(yearly_detection.mean(axis=0))
            if index % check_every == 0:
                misfits.append(self._misfits(yearly_detection, states, rng))

        is_late, state, code = np.array(DETECTIONS).T
        first_sd = mean_of.max() + 1
        return {
            **self._population(np.array(state_counts)),
            "initial": np.array(initial),
            "transition": np.array(transition),
            "detection": np.array(detection)[:, is_late, state, code],
            "year_sd": sd_prior.sd_from_raw(points[:, first_sd : first_sd + len(YEAR_EFFECTS)]),
            **dict(zip(CHECKS, np.array(misfits).swapaxes(0, 1), strict=True)),
        }

    def _population(self, state_counts: Ints) -> dict[str, Array]:
        """Count the owls, from the number of territories in each state, with shape (draws, years, states)."""
        adults = state_counts @ ADULTS_IN_STATE
        return {
            "adults": adults,
            "young": state_counts @ YOUNG_IN_STATE,
            "pairs": state_counts[:, :, PAIR:].sum(axis=2),
            "occupancy": 1 - state_counts[:, :, NO_OWL] / len(self.data.pattern_of),
            **trend_of(adults),
        }

    def _misfits(self, detection: Floats, states: Ints, rng: np.random.Generator) -> list[list[float]]:
        """Return one draw's observed and replicated misfit for each of CHECKS.

        They measure how the number of visits that found owls, or young, differs among territories in the same state.
        `detection` has shape (years, early or late, state, code).
        """
        visit_counts = self.data.visit_counts
        visits = visit_counts.sum(axis=3)
        code_probabilities = detection[np.arange(len(self.years)), :, states]

        def successful_visits(lowest_code: int) -> Floats:
            """Return the expected, observed and replicated number, each with shape (territories, years)."""
            probability = code_probabilities[..., lowest_code:].sum(axis=3).clip(0, 1)
            expected = (visits * probability).sum(axis=2)
            observed = visit_counts[..., lowest_code:].sum(axis=(2, 3))
            replicated = rng.binomial(visits, probability).sum(axis=2)
            return np.array([expected, observed, replicated])

        of_owls = successful_visits(SINGLE)
        of_young = successful_visits(ONE_YOUNG)
        misfits = []
        for expected, observed, replicated in (of_owls, of_young, of_owls.sum(axis=2)):
            misfits.append([float(freeman_tukey(counts, expected[None])[0]) for counts in (observed, replicated)])
        return misfits

    def extend_result(self, result: BayesianResult, draws: Draws) -> FiveStateResult:
        seeing_one_young = DETECTIONS.index(Detection(is_late=True, state=ONE_YOUNG, code=ONE_YOUNG))
        if draws["detection"][:, seeing_one_young].mean() < SELDOM_SEEN:
            self.warnings.append(
                "By this fit a single young is seldom seen, so most of the young are inferred. Pairs that differ "
                "in how easily they are found look the same, and would overstate them. Compare with those counted."
            )
        priors = []
        for (kind, state), values in zip(YEAR_EFFECTS, draws["year_sd"].T, strict=True):
            priors.append(compare_with_prior(f"year_sd ({kind}, {STATES[state]})", values, self.options["prior_sd"]))
        result = replace(result, n=len(self.data.pattern_of), priors=priors)
        return FiveStateResult(**fields_of(result), unsurveyed=self.data.unsurveyed_years)
