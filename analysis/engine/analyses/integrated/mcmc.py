"""What the Bayesian models share: running chains as items of work, a longer second try, and the verdict."""

import base64
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from analysis.engine.analyses.base import Method
from analysis.engine.arrays import Array, Floats
from analysis.engine.bayes import summaries
from analysis.engine.bayes.draws import Draws, pack_arrays, unpack_arrays
from analysis.engine.bayes.sampling import Density, Effort, libraries, sample_chain
from analysis.engine.errors import ModelError
from analysis.engine.jobs import Item, Rounds
from analysis.engine.results import BayesianResult, Estimate, Labels
from analysis.engine.results.bayesian import Diagnostics, PredictiveCheck
from analysis.engine.settings import Setting, number, whole_number

MAX_YEARS = 100
MAX_VALUES = 20_000_000
DRAWS = 3000
"""Kept from each chain, unless the setting gives another number."""
CAREFUL_TARGET_ACCEPT = 0.98
"""For a second try after divergences."""
CHECKED_DRAWS = 250
"""About how many draws of each chain get a posterior predictive check."""
MISFIT_P_VALUE = 0.05
SAMPLING_SETTINGS = {
    "chains": Setting("how many, each a task of its own", whole_number(2, 16), 4),
    "draws": Setting(
        "kept from each chain; if not given, a run that fails is tried again with more", whole_number(50, 50_000)
    ),
    "tune": Setting("steps of each chain before those", whole_number(50, 20_000), 500),
    "target_accept": Setting("higher takes smaller steps, which mends divergences", number(0.6, 0.999), 0.9),
}

QuantityLabels = dict[str, list[Labels]]
"""For each quantity, the labels of each of its values."""


@dataclass(frozen=True)
class Posterior:
    """One round's chains, put together and summarised."""

    draws: Draws
    estimates: list[Estimate]
    diagnostics: Diagnostics
    checks: list[PredictiveCheck]


class BayesianMethod(Method):
    """A Bayesian model of a population over `years`, sampled by MCMC.

    Each chain is an item of work. If the first round fails its checks, a second and longer one replaces it. Every
    model's quantities include those of `trend_of`.
    """

    misfit_consequence: ClassVar[str] = "Its intervals may be too narrow."
    """Ends the warning of a failed predictive check."""
    years: list[int]
    _latest: tuple[int, Posterior] | None = None
    """The number of rounds done, and their posterior. Summarising is slow, and is needed twice."""

    @abstractmethod
    def density(self) -> Density:
        """Return the log posterior density over the sampler's coordinates."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Floats:
        """Return a random starting point, so that each chain has its own."""

    @abstractmethod
    def labels(self) -> QuantityLabels:
        """Return the quantities that `expand` gives, in the order in which they are reported."""

    @abstractmethod
    def expand(self, points: Floats, rng: np.random.Generator) -> dict[str, Array]:
        """Turn one chain's points into each quantity's values, with shape (draws, labels).

        Any further entry is a predictive check: the misfit to the data and to a replicate, with shape (draws, 2).
        """

    @abstractmethod
    def extend_result(self, result: BayesianResult, draws: Draws) -> BayesianResult:
        """Return the model's own `result_type`: this result, with its `n`, its `priors` and any further fields."""

    def extra_derived(self, draws: Draws) -> list[Estimate]:
        """Return any estimates that are worked out from the draws of all the chains together."""
        return []

    def check_size(self) -> None:
        """Refuse too few or too many years, and more draws than can be kept."""
        if not 3 <= len(self.years) <= MAX_YEARS:
            raise ModelError(f"The data span {len(self.years):,} years. This model needs from 3 to {MAX_YEARS}.")
        values_per_draw = sum(len(labels) for labels in self.labels().values())
        if self.options["chains"] * (self.options["draws"] or 0) * values_per_draw > MAX_VALUES:
            raise ModelError(f"That would keep more than the limit of {MAX_VALUES:,} values. Ask for fewer draws.")

    def load(self) -> None:
        """Import the sampler, and compile the model by running it at one point."""
        libraries()
        rng = np.random.default_rng(0)
        point = self.start(rng)
        self.density()(point)
        self.expand(point[None], rng)

    def next_round(self, done: Rounds) -> list[Item]:
        effort = Effort(self.options["tune"], self.options["draws"] or DRAWS, self.options["target_accept"])
        if done:
            may_retry = len(done) == 1 and not self.options["draws"]
            if not may_retry:
                return []
            diagnostics = self._posterior(done).diagnostics
            if not diagnostics.faults:
                return []
            effort = Effort(2 * effort.tune, 2 * effort.draws, effort.target_accept)
            if diagnostics.divergences:
                effort = effort._replace(target_accept=max(effort.target_accept, CAREFUL_TARGET_ACCEPT))
        return [{"chain": chain, "round": len(done), "effort": effort} for chain in range(self.options["chains"])]

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        """Run one chain. Its draws are returned as text, since an item's result is JSON."""

        def report(share: float) -> None:
            self.under_way = share
            tick()

        start_rng, sampler_rng, expand_rng = np.random.default_rng([self.seed, item["round"], item["chain"]]).spawn(3)
        seed = int(sampler_rng.integers(2**63))
        effort = Effort(*item["effort"])
        try:
            points, diverged = sample_chain(self.density(), lambda: self.start(start_rng), effort, seed, report)
        except ModelError as error:
            return self.failed(item, str(error))
        finally:
            self.under_way = 0.0

        with np.errstate(all="ignore"):
            arrays = {name: values.astype(np.float32) for name, values in self.expand(points, expand_rng).items()}
        packed = pack_arrays(arrays | {"diverged": diverged})
        return {"chain": item["chain"], "draws": base64.b64encode(packed).decode()}

    def failed(self, item: Item, why: str) -> Item:
        return {"chain": item["chain"], "why": why}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        if round_number:
            return 0.8 + 0.19 * share, "Sampling again, for longer"
        return 0.8 * share, f"Sampling {self.options['chains']} chains"

    def _posterior(self, done: Rounds) -> Posterior:
        if self._latest is None or self._latest[0] != len(done):
            self._latest = len(done), _combine_chains(done[-1], self.labels())
        return self._latest[1]

    def compute(self, done: Rounds) -> BayesianResult:
        posterior = self._posterior(done)
        self._warn_of_faults(posterior)

        parameters = []
        derived = []
        for estimate in posterior.estimates:
            if estimate.name in self.parameters:
                parameters.append(estimate.of_parameter(estimate.name, estimate.labels))
            else:
                derived.append(estimate)
        changes = posterior.draws["realized_change"]
        share_declining = float(np.mean(changes[:, -1] < 1))
        derived.append(Estimate.from_numbers(share_declining).of_quantity("probability_of_decline"))
        derived += self.extra_derived(posterior.draws)
        derived += _changes_since(self.years, changes)

        result = BayesianResult(
            model=self.name,
            surveyed=self.years,
            converged=not posterior.diagnostics.faults,
            estimates=parameters,
            derived=derived,
            diagnostics=posterior.diagnostics,
            checks=posterior.checks,
            priors=[],
            posterior=posterior.draws,
        )
        return self.extend_result(result, posterior.draws)

    def _warn_of_faults(self, posterior: Posterior) -> None:
        if faults := posterior.diagnostics.faults:
            self.warnings.insert(0, f"The sampling failed its checks, so do not rely on this run: {'; '.join(faults)}.")
        for check in posterior.checks:
            if check.p_value < MISFIT_P_VALUE:
                self.warnings.append(
                    f"The {check.data} vary more than the model expects (P = {check.p_value:.3f}). "
                    f"{self.misfit_consequence}"
                )


def fields_of(result: BayesianResult) -> dict[str, Any]:
    """Return a result's fields as keyword arguments, from which to build a subclass."""
    return {field.name: getattr(result, field.name) for field in fields(result)}


def _combine_chains(items: Sequence[Item], labels: QuantityLabels) -> Posterior:
    for item in items:
        if "why" in item:
            raise ModelError(f"Chain {item['chain'] + 1} failed. {item['why']}")
    in_order = sorted(items, key=lambda item: item["chain"])
    chains = [unpack_arrays(base64.b64decode(item["draws"])) for item in in_order]
    arrays = {name: np.array([chain[name] for chain in chains]) for name in chains[0]}

    diverged = arrays.pop("diverged")
    draws = Draws({name: arrays.pop(name) for name in labels}, labels, diverged)
    # What is left are the predictive checks.
    checks = []
    for name, misfits in arrays.items():
        observed, replicated = misfits.reshape(-1, 2).T
        checks.append(summaries.predictive_check(name, observed, replicated))
    estimates = summaries.summarise_draws(draws)
    return Posterior(draws, estimates, summaries.diagnose(estimates, draws), checks)


def _changes_since(years: Sequence[int], relative_sizes: Floats) -> list[Estimate]:
    """Estimate the last year's size over that of each year between the first and the last."""
    with np.errstate(all="ignore"):
        ratios = relative_sizes[:, -1:] / relative_sizes[:, 1:-1]
    estimates = []
    for year, values in zip(years[1:-1], ratios.T, strict=True):
        if np.isfinite(values).all():
            labels = {"from_year": year, "year": years[-1]}
            estimates.append(summaries.posterior_mean(values).of_quantity("change_since", labels))
    return estimates


def year_labels(years: Sequence[int]) -> list[Labels]:
    return [{"year": year} for year in years]


def trend_labels(years: Sequence[int]) -> QuantityLabels:
    """Return the labels of the quantities from `trend_of`."""
    return {"lambda": year_labels(years[:-1]), "mean_lambda": [{}], "realized_change": year_labels(years)}


def trend_of(sizes: Floats) -> dict[str, Array]:
    """From sizes of shape (draws, years), return each year's lambda, their geometric mean, and size over the first."""
    realized_change = sizes / sizes[:, :1]
    interval_count = sizes.shape[1] - 1
    return {
        "lambda": sizes[:, 1:] / sizes[:, :-1],
        "mean_lambda": realized_change[:, -1:] ** (1 / interval_count),
        "realized_change": realized_change,
    }
