"""What the Bayesian models share: a chain for each item, a longer second try, and the verdict."""

import base64
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from analysis.engine.analyses.base import Method
from analysis.engine.analyses.rows import named
from analysis.engine.arrays import Array, Floats
from analysis.engine.bayes import summaries
from analysis.engine.bayes.draws import Draws, pack, unpack
from analysis.engine.bayes.sampling import Density, Effort, libraries, sample
from analysis.engine.errors import ModelError
from analysis.engine.jobs import Item, Rounds
from analysis.engine.results import Row, numbers
from analysis.engine.settings import Setting, number, whole_number

MAX_YEARS, MAX_VALUES = 100, 20_000_000
CAREFUL, DRAWS = 0.98, 3000
SAMPLING = {
    "chains": Setting("how many, each a task of its own", whole_number(2, 16), 4),
    "draws": Setting(
        "kept from each chain; if not given, a run that fails is tried again with more", whole_number(50, 50_000)
    ),
    "tune": Setting("steps of each chain before those", whole_number(50, 20_000), 500),
    "target_accept": Setting("higher takes smaller steps, which mends divergences", number(0.6, 0.999), 0.9),
}
Labels = dict[str, list[dict[str, Any]]]


class Sampled(Method):
    """The result's `posterior` is a `Draws`, which is no JSON."""

    misfit_means: ClassVar[str] = "Its intervals may be too narrow."
    years: list[int]
    _judged: tuple[int, Draws, list[tuple[str, Row]], Row] | None = None

    @abstractmethod
    def density(self) -> Density: ...

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Floats:
        """A point of its own for each chain."""

    @abstractmethod
    def labels(self) -> Labels:
        """Of each quantity's values."""

    @abstractmethod
    def expand(self, points: Floats, rng: np.random.Generator) -> dict[str, Array]:
        """Each quantity as (draws, labels), and for each check its observed and replicated misfit as (draws, 2)."""

    @abstractmethod
    def more(self, draws: Draws) -> dict[str, Any]:
        """The result's further fields, with `derived` rows to add."""

    def check_size(self) -> None:
        if not 3 <= len(self.years) <= MAX_YEARS:
            raise ModelError(f"The data span {len(self.years):,} years. This model needs from 3 to {MAX_YEARS}.")
        if self.chosen["chains"] * (self.chosen["draws"] or 0) * sum(map(len, self.labels().values())) > MAX_VALUES:
            raise ModelError(f"That would keep more than the limit of {MAX_VALUES:,} values. Ask for fewer draws.")

    def load(self) -> None:
        libraries()
        point = self.start(rng := np.random.default_rng(0))
        self.density()(point)
        self.expand(point[None], rng)

    def next_round(self, done: Rounds) -> list[Item]:
        effort = Effort(self.chosen["tune"], self.chosen["draws"] or DRAWS, self.chosen["target_accept"])
        if done:
            if len(done) > 1 or self.chosen["draws"] or not self._judge(done)[2]["faults"]:
                return []
            careful = CAREFUL if self._judge(done)[2]["divergences"] else 0
            effort = Effort(2 * effort.tune, 2 * effort.draws, max(effort.target_accept, careful))
        return [{"chain": chain, "round": len(done), "effort": effort} for chain in range(self.chosen["chains"])]

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        def report(share: float) -> None:
            self.under_way = share
            tick()

        for_start, for_sampler, for_rest = np.random.default_rng([self.seed, item["round"], item["chain"]]).spawn(3)
        try:
            seed = int(for_sampler.integers(2**63))
            points, diverged = sample(
                self.density(), lambda: self.start(for_start), Effort(*item["effort"]), seed, report
            )
        except ModelError as error:
            return self.failed(item, str(error))
        finally:
            self.under_way = 0.0
        with np.errstate(all="ignore"):
            values = {name: own.astype(np.float32) for name, own in self.expand(points, for_rest).items()}
        return {"chain": item["chain"], "draws": base64.b64encode(pack(values | {"diverged": diverged})).decode()}

    def failed(self, item: Item, why: str) -> Item:
        return {"chain": item["chain"], "why": why}

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        if round_number:
            return 0.8 + 0.19 * share, "Sampling again, for longer"
        return 0.8 * share, f"Sampling {self.chosen['chains']} chains"

    def _chains(self, done: Rounds) -> dict[str, Array]:
        for item in (item for item in done[-1] if "why" in item):
            raise ModelError(f"Chain {item['chain'] + 1} failed. {item['why']}")
        chains = [unpack(base64.b64decode(item["draws"])) for item in sorted(done[-1], key=lambda item: item["chain"])]
        return {name: np.array([chain[name] for chain in chains]) for name in chains[0]}

    def _judge(self, done: Rounds) -> tuple[Draws, list[tuple[str, Row]], Row]:
        if not self._judged or self._judged[0] != len(done):
            arrays, labels = self._chains(done), self.labels()
            draws = Draws({name: arrays[name] for name in labels}, labels, arrays["diverged"])
            rows = summaries.rows_of(draws)
            self._judged = len(done), draws, rows, summaries.diagnose(rows, draws)
        return self._judged[1:]

    def work(self, done: Rounds) -> dict[str, Any]:
        draws, rows, diagnostics = self._judge(done)
        if faults := diagnostics["faults"]:
            self.warnings.insert(0, f"The sampling failed its checks, so do not rely on this run: {'; '.join(faults)}.")
        checks = [
            summaries.predictive_check(name, *misfits.reshape(-1, 2).T)
            for name, misfits in self._chains(done).items()
            if name not in (*draws.values, "diverged")
        ]
        for check in (check for check in checks if check["p_value"] < 0.05):
            self.warnings.append(
                f"The {check['data']} vary more than the model expects (P = {check['p_value']:.3f}). "
                + self.misfit_means
            )
        change, more = draws["realized_change"][:, -1], self.more(draws)
        derived = [{"quantity": name} | row for name, row in rows if name not in self.parameters]
        derived += [named("probability_of_decline", {}, numbers(float(np.mean(change < 1)))), *more.pop("derived", ())]
        derived += _changes_since(self.years, draws["realized_change"])
        return more | {
            "surveyed": self.years, "converged": not faults, "diagnostics": diagnostics, "checks": checks,
            "estimates": [{"parameter": name} | row for name, row in rows if name in self.parameters],
            "derived": derived, "posterior": draws,
        }  # fmt: skip


def _changes_since(years: Sequence[int], sizes: Floats) -> list[dict[str, Any]]:
    with np.errstate(all="ignore"):
        ratios = dict(zip(years[1:-1], (sizes[:, -1:] / sizes[:, 1:-1]).T, strict=True))
    return [
        named(
            "change_since",
            {"from_year": year, "year": years[-1]},
            numbers(own.mean(), own.std(ddof=1), np.quantile(own, [0.025, 0.975])),
        )
        for year, own in ratios.items()
        if np.isfinite(own).all()
    ]


def by_year(years: Sequence[int]) -> list[dict[str, Any]]:
    return [{"year": year} for year in years]


def trend_labels(years: Sequence[int]) -> Labels:
    return {"lambda": by_year(years[:-1]), "mean_lambda": [{}], "realized_change": by_year(years)}


def trend_of(sizes: Floats) -> dict[str, Array]:
    """From (draws, years)."""
    change = sizes / sizes[:, :1]
    mean = change[:, -1:] ** (1 / (sizes.shape[1] - 1))
    return {"lambda": sizes[:, 1:] / sizes[:, :-1], "mean_lambda": mean, "realized_change": change}
