"""What an analysis takes, and the shape of what it gives."""

import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from analysis.engine.data import Data, DataTable
from analysis.engine.errors import ModelError
from analysis.engine.jobs import Item, Job, Rounds
from analysis.engine.results import AnalysisResult, Result
from analysis.engine.settings import Setting, read_settings


@dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier result, the data that it was fitted to, and what to call it."""

    result: Result
    data: Data
    name: str = ""

    @property
    def model(self) -> str:
        return self.result.model


Input = Earlier | Data


class Method(Job):
    """The constructor refuses what it can see is wrong, quickly. `work` does the rest."""

    name: ClassVar[str]
    title: ClassVar[str]
    about: ClassVar[str]
    result_type: ClassVar[type[AnalysisResult]] = AnalysisResult
    takes: ClassVar[str]
    """Its inputs, in words."""
    sources: ClassVar[tuple[str, ...]] = ()
    """The models whose results it can take."""
    settings: ClassVar[Mapping[str, Setting]] = {}
    has_formulas: ClassVar[bool] = False
    history_type: ClassVar[type | tuple[()]] = ()
    """The kind of histories that it can take, if any."""
    most_tables: ClassVar[int] = 1
    parameters: ClassVar[Mapping[str, str]] = {}
    """The meanings of those whose estimates are sampled."""
    batch_size = 1

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        self._given = {name: str(value) for name, value in settings.items()}
        self.chosen, self.formulas, self.seed = read_settings(self.settings, settings), list(formulas), seed
        self.warnings: list[str] = []
        self.runs = [each for each in inputs if isinstance(each, Earlier)]
        self.tables = [each for each in inputs if isinstance(each, DataTable)]
        self.histories: list[Any] = [each for each in inputs if isinstance(each, self.history_type)]
        if formulas and not self.has_formulas:
            raise ModelError(f"The {self.name} analysis takes no formulas.")
        if len(self.runs + self.tables + self.histories) < len(inputs) or len(self.tables) > self.most_tables:
            raise self.misfed()
        for run in self.runs:
            if "stages" in run.result:
                raise ModelError("A set's averages have no covariance. Open its best model, and use that.")
            if run.model not in self.sources or "estimates" not in run.result:
                raise self.misfed()
            if not run.result["converged"]:
                raise ModelError(f"The {run.model} fit did not converge, so nothing can be built on it.")
            if any(not words.startswith("Because a covariate is blank") for words in run.result["warnings"]):
                self.warnings.append(f"The {run.model} fit that this builds on has warnings. Read them too.")

    @classmethod
    def misfed(cls) -> ModelError:
        return ModelError(f"The {cls.name} analysis takes {cls.takes}.")

    def run_of(self, model: str) -> Earlier | None:
        found = [run for run in self.runs if run.model == model]
        if len(found) > 1:
            raise self.misfed()
        return found[0] if found else None

    @abstractmethod
    def work(self, done: Rounds) -> dict[str, Any]:
        """The result's own fields."""

    def next_round(self, done: Rounds) -> list[Item]:
        return []

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        raise NotImplementedError("An analysis with no rounds has no items.")

    def failed(self, item: Item, why: str) -> Item:
        return item

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, "Computing"

    def finish(self, done: Rounds) -> AnalysisResult:
        from scipy import optimize, special  # noqa: F401

        began, found = time.perf_counter(), self.work(done)
        years = sorted({year for run in self.runs for year in run.result["surveyed"]})
        result: dict[str, Any] = {
            "model": self.name,
            "formulas": self.formulas,
            "settings": self._given,
            "surveyed": years,
        }
        result |= dict.fromkeys(("k", "n", "neg2loglik", "aic", "aicc"))
        result |= {"converged": True, "coefficients": [], "estimates": [], "derived": [], "tests": []} | found
        result |= {"warnings": list(dict.fromkeys(self.warnings)), "seconds": time.perf_counter() - began}
        return self.result_type.from_dict(result)
