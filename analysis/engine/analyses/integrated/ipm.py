"""The analysis `ipm`: counts, young and marked birds in one likelihood (Tempel, Peery and Gutiérrez 2014).

With N adults in a year,

    next N = Poisson(N f phi_juvenile) + Binomial(N, phi_adult) + Poisson(N immigration)
    count ~ Poisson(N)          young ~ Poisson(assessed * f)

and the m-arrays of juveniles and adults are multinomial, with one recapture probability p. Each of the five rates is a
mean plus a normal year effect, on the logit or log scale. The sampler needs continuous numbers, so
`bayes.population_density` takes next N as normal, with the same mean and variance.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.engine.analyses.base import Input
from analysis.engine.analyses.matrix.matrices import FEMALE_SHARE
from analysis.engine.analyses.matrix.recaptures import juveniles_never_seen_again
from analysis.engine.arrays import Array, Bools, Floats
from analysis.engine.bayes.draws import Draws
from analysis.engine.bayes.priors import Prior, prior_reader, read_sd_prior
from analysis.engine.bayes.sampling import Density
from analysis.engine.bayes.summaries import compare_with_prior
from analysis.engine.data import CaptureHistories
from analysis.engine.design.links import LINKS
from analysis.engine.errors import ModelError, some_of, suggest
from analysis.engine.results import BayesianResult, Estimate
from analysis.engine.results.bayesian import FiveStateResult, IntegratedResult, YearlyCount
from analysis.engine.settings import Setting, one_of

from .influence import influence_on_lambda
from .marked_birds import sufficient_statistics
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
from .predictive_checks import source_misfits
from .sources import Sources, align_sources, sources_from_five_state, sources_from_tables

RATES = {
    "phi_juvenile": "juvenile survival",
    "phi_adult": "adult survival",
    "p": "recapture",
    "f": "young for each adult",
    "immigration": "immigrants for each adult",
}
"""In the order of `population_density`."""
PROBABILITIES = ("phi_juvenile", "phi_adult", "p")
LINK_OF = {name: LINKS["logit" if name in PROBABILITIES else "log"] for name in RATES}
PRIORS = {
    "weak": {
        **dict.fromkeys(RATES, "normal(0, 1.5)"),
        "immigration": "normal(-2, 1.5)",
        "sd": "half-normal(0.75)",
        "first": "normal(0, 1000000)",
    },
    "paper": {**dict.fromkeys(RATES, "normal(0, 100)"), "sd": "uniform(0, 10)", "first": "normal(300, 173)"},
}
_PRIOR_SETTINGS = {
    **{
        name: Setting(f"of mean {meaning}", prior_reader(("normal", "uniform"), 1 if name in PROBABILITIES else 1000))
        for name, meaning in RATES.items()
    },
    "sd": Setting("of the SD of each rate's year effects", read_sd_prior),
    "first": Setting("of the first year's size", prior_reader(("normal", "uniform"), 1e8)),
}
"""In the order of the rows of `population_density`'s priors."""
FEW_BIRDS = 20
MOSTLY_PRIOR = 0.8
"""A mean whose posterior overlaps its prior by more than this brings a warning."""
_FORMULA = re.compile(
    r"\s*(?P<rates>[\w\s,]+?)\s*~\s*(?:(?P<constant>1)|year|(?:1\s*\+\s*)?\(\s*1\s*\|\s*year\s*\))\s*"
)
"""Matches `f, p ~ 1`, and `f ~ year` or its other spelling `f ~ 1 + (1|year)`."""


def varying(formulas: Sequence[str]) -> dict[str, bool]:
    """Return whether each rate has year effects, which it does unless a formula makes it constant."""
    varies = dict.fromkeys(RATES, True)
    for line in formulas:
        match = _FORMULA.fullmatch(line[:200])
        if not match:
            raise ModelError(f"'{line[:80]}' is not a formula of this model. Write 'p ~ 1' or 'p ~ year'.")
        for name in re.split(r"\s*,\s*", match["rates"]):
            if name not in RATES:
                raise ModelError(f"The model has no rate {name}.{suggest(name, RATES)} It has {', '.join(RATES)}.")
            varies[name] = not match["constant"]
    return varies


class Integrated(BayesianMethod):
    name = "ipm"
    result_type = IntegratedResult
    title = "Integrated population model"
    about = (
        "What do the counts, the young and the marked birds together say of the population, and which rate drives it?"
    )
    takes = "capture histories or an m-array, with a five-state run or with tables of counts and young"
    sources = ("five-state",)
    has_formulas = True
    history_type = CaptureHistories
    most_tables = 2
    parameters = RATES
    settings = {
        "sexes": Setting(
            "who is counted; with females only, half the young are theirs", one_of("both", "female"), "both"
        ),
        "uncertainty": Setting("the counts' own errors, which the paper ignores", one_of("ignore", "carry"), "ignore"),
        "priors": Setting("weakly informative ones, or the paper's vague ones", one_of(*PRIORS), "weak"),
        **{f"prior_{name}": setting for name, setting in _PRIOR_SETTINGS.items()},
    } | SAMPLING_SETTINGS

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        self._varies = varying(formulas)
        self.formulas = [f"{name} ~ {'year' if varies else 1}" for name, varies in self._varies.items()]
        self.data = self._read_sources()
        self.years = self.data.years
        self._share_counted = FEMALE_SHARE if self.options["sexes"] == "female" else 1.0
        self.check_size()

        self._priors: dict[str, Prior] = {}
        for name, default in PRIORS[self.options["priors"]].items():
            self._priors[name] = self.options[f"prior_{name}"] or _PRIOR_SETTINGS[name].read(default)
        self._check_first_prior()
        self._add_warnings()

        # These three describe the sampler's coordinates to `population_density`.
        self._prior_rows = np.array([self._priors[name] for name in _PRIOR_SETTINGS], dtype=float)
        self._lengths = np.array([self._year_effect_count(name) for name in RATES])
        self._centring = _centring(self.data)

    def _read_sources(self) -> Sources:
        run = self.run_of("five-state")
        if len(self.histories) != 1:
            raise ModelError(
                f"The model needs one m-array or one file of capture histories, and has {len(self.histories)}."
            )
        females_only = self.options["sexes"] == "female"
        if run and isinstance(run.result, FiveStateResult) and not self.tables:
            counts, young = sources_from_five_state(run.result, females_only)
        elif self.tables and not run:
            counts, young = sources_from_tables(self.tables)
        else:
            raise self.wrong_inputs_error()
        return align_sources(counts, young, self.histories[0], females_only, self.options["uncertainty"] == "carry")

    def _year_effect_count(self, rate: str) -> int:
        """There are young in every year. The other rates belong to the intervals between years."""
        if not self._varies[rate]:
            return 0
        return len(self.years) if rate == "f" else len(self.years) - 1

    def _check_first_prior(self) -> None:
        """Refuse a prior on the first size that has almost no weight within two Poisson SDs of the first count."""
        prior = self._priors["first"]
        count = self.data.counts[self.data.count_weights > 0][0]
        margin = 2 * np.sqrt(count + 1)
        below_lower, below_upper = prior.cdf(np.array([count - margin, count + margin]))
        if below_lower > 0.999 or (below_upper < 0.001 and count < prior.a):
            raise ModelError(
                f"The first count of {count:,.0f} lies outside the prior of the first year's size, {prior}. "
                "Set prior_first to suit it."
            )

    def _add_warnings(self) -> None:
        self.warnings += self.data.warnings
        juveniles, _ = self.data.marrays
        if not juveniles.any():
            self.warnings.append("No bird was marked as a juvenile, so juvenile survival rests on its prior.")
        if reason := juveniles_never_seen_again(self.histories[0]):
            self.warnings.append(f"{reason} The model reads it as near zero, and credits all recruits to immigration.")
        uncounted = [str(year) for year, weight in zip(self.years, self.data.count_weights, strict=True) if not weight]
        if uncounted:
            self.warnings.append(f"With no count, the size in {some_of(uncounted)} rests on the rates alone.")

    def density(self) -> Density:
        from analysis.engine.bayes.population_density import log_density

        data = self.data
        rows = [
            data.counts * data.count_weights,
            data.count_weights,
            data.young * data.young_weights,
            data.assessed * data.young_weights,
            data.sampled,
            *sufficient_statistics(data.marrays),
        ]
        arguments = self._prior_rows, self._lengths, self._centring, np.array(rows), self._share_counted
        return lambda x: log_density(x, *arguments)

    def start(self, rng: np.random.Generator) -> Floats:
        """Scatter the start round plausible rates, and round sizes that are interpolated from the counts."""
        data = self.data
        f = (data.young.sum() + 0.5) / data.assessed.sum()
        guesses = {"phi_juvenile": min(0.3, 0.2 / f), "phi_adult": 0.65, "p": 0.6, "f": f, "immigration": 0.2}
        link_guesses = {name: float(LINK_OF[name].apply(guess)) for name, guess in guesses.items()}
        raw_means = np.array([self._priors[name].raw_start(guesses[name], link_guesses[name]) for name in RATES])

        times = np.arange(len(self.years))
        is_counted = data.count_weights > 0
        sizes = np.interp(times, times[is_counted], data.counts[is_counted]) + 1
        raw_sizes = np.append(self._priors["first"].raw_start(sizes[0], np.log(sizes[0])), np.log(sizes[1:]))

        size_shift = rng.uniform(-0.1, 0.1)
        parts = [
            raw_means + rng.uniform(-0.5, 0.5, len(RATES)),
            self._priors["sd"].raw_start(0.2) + rng.uniform(-0.5, 0.5, np.count_nonzero(self._lengths)),
            raw_sizes + size_shift,
        ]
        for name, length, centring in zip(RATES, self._lengths, self._centring, strict=True):
            parts.append(centring[:length] * link_guesses[name] + rng.uniform(-0.3, 0.3, length))
        return np.concatenate(parts)

    def _is_reported(self, rate: str) -> Bools:
        """Mark the years whose value of a rate is reported. For a constant rate, the first stands for all."""
        if rate == "p" and self._varies[rate]:
            return self.data.sampled > 0
        return np.arange(len(self.years)) < max(self._year_effect_count(rate), 1)

    def labels(self) -> QuantityLabels:
        labels = {"abundance": year_labels(self.years), **trend_labels(self.years)}
        labels |= {f"mean_{name}": [{}] for name in RATES}
        labels |= {f"sd_{name}": [{}] for name in RATES if self._varies[name]}
        for name in RATES:
            years = np.array(self.years)[self._is_reported(name)]
            if name == "p":
                # Recapture is named for the year at the end of its interval.
                years += 1
            labels[name] = year_labels(years.tolist()) if self._varies[name] else [{}]
        return labels

    def expand(self, points: Floats, rng: np.random.Generator) -> dict[str, Array]:
        from analysis.engine.bayes.population_density import unpack

        unpacked = [unpack(point, self._prior_rows, self._lengths, self._centring) for point in points]
        means, sds, rates, sizes = (np.array(part) for part in zip(*unpacked, strict=True))
        quantities = {"abundance": sizes, **trend_of(sizes)}
        for index, name in enumerate(RATES):
            quantities[name] = rates[:, index, self._is_reported(name)]
            quantities[f"mean_{name}"] = LINK_OF[name].invert(means[:, [index]])
            if self._varies[name]:
                quantities[f"sd_{name}"] = sds[:, [index]]

        check_every = max(len(points) // CHECKED_DRAWS, 1)
        checked_rates = {name: rates[::check_every, index] for index, name in enumerate(RATES)}
        return quantities | source_misfits(self.data, checked_rates, sizes[::check_every], rng)

    def extra_derived(self, draws: Draws) -> list[Estimate]:
        return influence_on_lambda(draws, self._share_counted)

    def extend_result(self, result: BayesianResult, draws: Draws) -> IntegratedResult:
        priors = []
        for name in RATES:
            values = draws[f"mean_{name}"][:, 0]
            priors.append(compare_with_prior(f"mean_{name}", values, self._priors[name], LINK_OF[name].apply))
        if uninformed := [comparison.quantity for comparison in priors if comparison.overlap > MOSTLY_PRIOR]:
            self.warnings.append(f"The data add little to the prior of {some_of(uninformed)}.")
        for name in RATES:
            if self._varies[name]:
                priors.append(compare_with_prior(f"sd_{name}", draws[f"sd_{name}"][:, 0], self._priors["sd"]))

        smallest_size = draws["abundance"].mean(axis=0).min()
        if smallest_size < FEW_BIRDS:
            self.warnings.append(
                f"The population is as small as about {smallest_size:.0f}. The model treats its size as continuous, "
                "which is only approximate for so few birds, and it cannot show extinction."
            )
        by_year = zip(self.years, self.data.counts.tolist(), self.data.count_weights, strict=True)
        counts = [YearlyCount(year=year, count=count) for year, count, weight in by_year if weight]
        result = replace(result, n=len(self.years), priors=priors)
        return IntegratedResult(**fields_of(result), first_prior=str(self._priors["first"]), counts=counts)


def _centring(data: Sources) -> Floats:
    """Return how far to centre each rate's effect in each year, as `population_density` describes.

    Only those of f are centred, and as far as that year's young outweigh the spread of f among years.
    """
    centring = np.zeros((len(RATES), len(data.years)))
    is_assessed = data.assessed > 0
    if is_assessed.sum() > 2:
        # A Poisson count's information about its log mean is about the count itself.
        information = data.young * data.young_weights
        log_f = np.log((data.young[is_assessed] + 0.5) / data.assessed[is_assessed])
        process_variance = max(log_f.var() / 2 - np.mean(1 / (information[is_assessed] + 0.5)), 0)
        centring[list(RATES).index("f")] = information * process_variance / (1 + information * process_variance)
    return centring
