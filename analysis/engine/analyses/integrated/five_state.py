"""Adults and young by year, from territories that are empty, single, paired, or have one or two young."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input
from analysis.engine.arrays import Array, Bools, Floats, Ints
from analysis.engine.bayes import summaries
from analysis.engine.bayes.draws import Draws
from analysis.engine.bayes.priors import prior_of, read_sd_prior
from analysis.engine.bayes.sampling import Density
from analysis.engine.data import MISSING, DetectionHistories, surveyed_years
from analysis.engine.errors import ModelError, some_of
from analysis.engine.results.bayesian import FiveStateResult
from analysis.engine.settings import Setting, whole_number

from .mcmc import SAMPLING, Labels, Sampled, by_year, trend_labels, trend_of

STATES = ("no owl", "single", "pair", "one young", "two young")
ADULTS, YOUNG = np.array([0, 1, 2, 2, 2]), np.array([0, 0, 0, 1, 2])
PAIR, HALF_MONTHS, FIRST_OF_JUNE = 2, 10, 5
MAX_TERRITORY_YEARS, CHECKED, RARELY = 50_000, 250, 0.15
SERIES = [
    (kind, state) for kind, usual in (("transition", PAIR), ("detection", 0)) for state in range(5) if state != usual
]
"""Each has a year effect, which moves the odds of one new state, or of one sighting, from every state."""
CHECKS = ("sightings of owls", "sightings of young", "territories' sightings over all years")
_SIGHTINGS = [
    (late, state, code)
    for state in range(1, 5)
    for late in range(2)
    for code in range((state if late else min(state, PAIR)) + 1)
]
_read_mean_prior = prior_of(("normal",), 0)


def layout() -> tuple[Ints, Ints]:
    """Each cell's mean and its series, as `states_density` takes them. A common cell is each row's reference."""
    from analysis.engine.bayes.states_density import EARLY, IMPOSSIBLE, LATE, MOVE, REFERENCE, ROWS

    mean_of, effect_of, count = np.full((ROWS, 5), IMPOSSIBLE), np.full((ROWS, 5), REFERENCE), 0
    rows = [(0, 5, PAIR, ""), *((MOVE + m, 5, min(m, PAIR), "transition") for m in range(5))]
    rows += [(EARLY + m, min(m, PAIR) + 1, min(m, PAIR), "detection") for m in range(5)]
    rows += [(LATE + m, m + 1, min(m, 3), "detection") for m in range(5)]
    for row, cells, reference, kind in rows:
        for cell in range(cells):
            mean_of[row, cell], count = (REFERENCE, count) if cell == reference else (count, count + 1)
            effect_of[row, cell] = SERIES.index((kind, cell)) if (kind, cell) in SERIES else REFERENCE
    return mean_of, effect_of


class FiveState(Sampled):
    name = "five-state"
    result_type = FiveStateResult
    title = "Adults and young (five-state occupancy)"
    about = "How many adults and young were there each year, counting those that the surveys missed?"
    takes = "one set of detection histories with the codes 0 to 4"
    misfit_means = (
        "Owls that are hard to find are then missed, so the counts are too low and their intervals too narrow."
    )
    history_type, most_tables = DetectionHistories, 0
    parameters = {"initial": "the first year's states", "transition": "transitions", "detection": "detection"}
    settings = {
        "fledging_visit": Setting("the first visit on which young can be seen", whole_number(1, 1000)),
        "prior_mean": Setting("of each cell's mean log odds", _read_mean_prior, _read_mean_prior("normal(0, 2)")),
        "prior_sd": Setting("of the SD of year effects", read_sd_prior, read_sd_prior("half-normal(1)")),
    } | SAMPLING

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if len(self.histories) != 1:
            raise self.misfed()
        data: DetectionHistories = self.histories[0]
        is_late = self._late_visits(data)
        self._check(data, is_late)
        if not (is_surveyed := np.any(data.codes != MISSING, axis=(1, 2))).all():
            left_out = some_of(data.units[site] for site in np.flatnonzero(~is_surveyed).tolist())
            self.warnings.append(f"Sites that were never surveyed are left out: {left_out}.")
        self._surveyed = surveyed_years(data)
        self.years = list(range(self._surveyed[0], self._surveyed[-1] + 1))
        codes = data.codes[is_surveyed][:, np.isin(data.years, self.years)]
        if codes.shape[0] * codes.shape[1] > MAX_TERRITORY_YEARS:
            raise ModelError(f"The data have more than the limit of {MAX_TERRITORY_YEARS:,} territories times years.")
        self.check_size()
        self._seen = np.stack(
            [(codes[:, :, part, None] == np.arange(5)).sum(axis=2) for part in (~is_late, is_late)], 2
        )
        rows = np.dstack(
            [np.indices(codes.shape[:2])[1], codes.max(axis=2).clip(0), self._seen.reshape(*codes.shape[:2], 10)]
        )
        found, which, sizes = np.unique(rows.reshape(-1, 12), axis=0, return_inverse=True, return_counts=True)
        self._patterns, self._pattern_of = (
            np.insert(found, 1, sizes, axis=1).astype(np.int64),
            which.reshape(codes.shape[:2]),
        )
        if (self._seen.sum(axis=(2, 3)) > 1).mean() < 0.1:
            self.warnings.append(
                "Few territories were visited twice in a year, so detection rests largely on the prior."
            )

    def _late_visits(self, data: DetectionHistories) -> Bools:
        fledge, first = data.covariates.get("fledge"), self.chosen["fledging_visit"]
        if first is None and fledge and fledge.scope == "period" and not fledge.is_text:
            return fledge.values > 0
        if first is None and max(data.visits) == HALF_MONTHS:
            first = FIRST_OF_JUNE
        elif first is None:
            first = data.visits[int(np.any(data.codes > PAIR, axis=(0, 1)).argmax())]
            self.warnings.append(f"Young are taken to be visible from visit {first}. If not, set fledging_visit.")
        return np.array(data.visits) >= first

    def _check(self, data: DetectionHistories, is_late: Bools) -> None:
        early = "young cannot be seen so early. Correct it, or set fledging_visit to the first visit on which they can."
        for is_wrong, cause in (
            (data.codes > 4, "the states run from 0 to 4."),
            ((data.codes > PAIR) & ~is_late, early),
        ):
            for site, year, visit in np.argwhere(is_wrong)[:1]:
                place = data.places.get(unit := data.units[site], "")
                raise ModelError(
                    f"{place}{': ' * bool(place)}Site {unit}, year {data.years[year]}, visit {data.visits[visit]} has "
                    f"the code {data.codes[site, year, visit]}, but {cause}"
                )
        if data.codes.max() < PAIR:
            raise ModelError("These data hold no pair. The codes are 0 no owl, 1 single, 2 pair, 3 one young, 4 two.")

    def density(self) -> Density:
        from analysis.engine.bayes.states_density import log_density

        priors = (np.array(self.chosen[name], dtype=float) for name in ("prior_mean", "prior_sd"))
        mean_of, effect_of, mean_prior, sd_prior, patterns, pattern_of = (
            *layout(),
            *priors,
            self._patterns,
            self._pattern_of,
        )
        return lambda x: log_density(x, mean_of, effect_of, mean_prior, sd_prior, patterns, pattern_of)

    def start(self, rng: np.random.Generator) -> Floats:
        sds = np.full(len(SERIES), self.chosen["prior_sd"].raw(0.3))
        centre = np.concatenate([np.full(layout()[0].max() + 1, -1.0), sds, np.zeros(len(SERIES) * len(self.years))])
        return centre + rng.uniform(-1, 1, len(centre))

    def labels(self) -> Labels:
        return {name: by_year(self.years) for name in ("adults", "young", "pairs", "occupancy")} | {
            **trend_labels(self.years),
            "initial": [{"state": state} for state in STATES],
            "transition": [{"from": before, "to": after} for before in STATES for after in STATES],
            "detection": [
                {
                    "state": STATES[state],
                    "visits": ("early", "late")[late],
                    "seen": STATES[code],
                }
                for late, state, code in _SIGHTINGS
            ],
            "year_sd": [{"of": kind, "state": STATES[state]} for kind, state in SERIES],
        }

    def expand(self, points: Floats, rng: np.random.Generator) -> dict[str, Array]:
        from analysis.engine.bayes.states_density import EARLY, MOVE, chances, draw_states

        (mean_of, effect_of), prior = layout(), np.array(self.chosen["prior_sd"], dtype=float)
        totals, means, misfits = [], [], []
        for at, point in enumerate(points):
            chance = chances(point, mean_of, effect_of, prior, len(self.years))
            states = draw_states(chance, self._patterns, self._pattern_of, rng.random(self._pattern_of.shape))
            totals.append((states[:, :, None] == np.arange(5)).sum(axis=0))
            means.append(
                np.vstack([chance[0, :MOVE], chance[1:, MOVE:EARLY].mean(axis=0), chance[:, EARLY:].mean(axis=0)])
            )
            if at % max(len(points) // CHECKED, 1) == 0:
                misfits.append(self._misfits(chance[:, EARLY:].reshape(-1, 2, 5, 5), states, rng))
        count, mean, first = np.array(totals), np.array(means), mean_of.max() + 1
        return {
            "adults": count @ ADULTS, "young": count @ YOUNG, "pairs": count[:, :, PAIR:].sum(axis=2),
            "occupancy": 1 - count[:, :, 0] / len(self._pattern_of), **trend_of(count @ ADULTS),
            "initial": mean[:, 0], "transition": mean[:, MOVE:EARLY].reshape(len(points), -1),
            "detection": np.column_stack([mean[:, EARLY + 5 * late + state, code] for late, state, code in _SIGHTINGS]),
            "year_sd": self.chosen["prior_sd"].of_sd(points[:, first : first + len(SERIES)]),
            **dict(zip(CHECKS, np.array(misfits).swapaxes(0, 1), strict=True)),
        }  # fmt: skip

    def _misfits(self, sight: Floats, states: Ints, rng: np.random.Generator) -> list[list[float]]:
        """How the number of visits that found owls, or young, differs among territories in the same state."""
        own, visits, found = sight[np.arange(len(sight)), :, states], self._seen.sum(axis=3), []
        for least in (1, PAIR + 1):
            chance = own[..., least:].sum(axis=3).clip(0, 1)
            seen, again = self._seen[..., least:].sum(axis=(2, 3)), rng.binomial(visits, chance).sum(axis=2)
            found.append(np.array([(visits * chance).sum(axis=2), seen, again]))
        return [
            [float(summaries.freeman_tukey(each, expected[None])[0]) for each in pair]
            for expected, *pair in (*found, found[0].sum(axis=2))
        ]

    def more(self, draws: Draws) -> dict[str, Any]:
        priors = [
            summaries.against_prior(f"year_sd ({kind}, {STATES[state]})", values, self.chosen["prior_sd"])
            for (kind, state), values in zip(SERIES, draws["year_sd"].T, strict=True)
        ]
        if draws["detection"][:, _SIGHTINGS.index((1, 3, 3))].mean() < RARELY:
            self.warnings.append(
                "By this fit a single young is seldom seen, so most of the young are inferred. Pairs that differ "
                "in how easily they are found look the same, and would overstate them. Compare with those counted."
            )
        unsurveyed = [year for year in self.years if year not in self._surveyed]
        return {"n": len(self._pattern_of), "priors": priors, "unsurveyed": unsurveyed}
