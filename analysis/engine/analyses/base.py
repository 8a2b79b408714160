"""The base class of every analysis, and the inputs that an analysis can take."""

import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from analysis.engine.data import Data, DataTable
from analysis.engine.errors import ModelError
from analysis.engine.jobs import Item, Job, Rounds
from analysis.engine.results import AnalysisResult, Result, SetResult
from analysis.engine.settings import Setting, read_settings

BLANK_COVARIATE_WARNING = "Because a covariate is blank"
"""How the warning starts that some data were left out. It is the one warning that is not passed downstream."""


@dataclass(frozen=True, eq=False)
class UpstreamRun:
    """A finished run that an analysis builds on: its result, the data that it was fitted to, and its name."""

    result: Result
    data: Data
    name: str = ""

    @property
    def model(self) -> str:
        return self.result.model


Input = UpstreamRun | Data


class Method(Job[AnalysisResult]):
    """An analysis. A subclass describes itself in the class attributes, and is listed in `METHODS`.

    The constructor checks the inputs and must be quick, since it also validates a launch from the site. `compute`
    does the rest. An analysis with long work also overrides `next_round` and `do`, to share it among workers.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    about: ClassVar[str]
    """The question that it answers."""
    result_type: ClassVar[type[AnalysisResult]] = AnalysisResult
    takes: ClassVar[str]
    """Its inputs, worded to finish the sentence 'The analysis takes ...'."""
    sources: ClassVar[tuple[str, ...]] = ()
    """The models whose results it can take."""
    settings: ClassVar[Mapping[str, Setting]] = {}
    has_formulas: ClassVar[bool] = False
    history_type: ClassVar[type | tuple[()]] = ()
    """The kind of histories that it can take. Nothing is an instance of the empty tuple, so that means none."""
    most_tables: ClassVar[int] = 1
    parameters: ClassVar[Mapping[str, str]] = {}
    """For a Bayesian model, the meaning of each parameter. Whatever else it samples is a derived quantity."""
    batch_size = 1

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        self._settings_as_typed = {name: str(value) for name, value in settings.items()}
        # The parsed value of every setting, or its default.
        self.options = read_settings(self.settings, settings)
        self.formulas = list(formulas)
        self.seed = seed
        self.warnings: list[str] = []
        self.runs = [item for item in inputs if isinstance(item, UpstreamRun)]
        self.tables = [item for item in inputs if isinstance(item, DataTable)]
        self.histories: list[Any] = [item for item in inputs if isinstance(item, self.history_type)]

        if formulas and not self.has_formulas:
            raise ModelError(f"The {self.name} analysis takes no formulas.")
        usable_count = len(self.runs) + len(self.tables) + len(self.histories)
        if usable_count < len(inputs) or len(self.tables) > self.most_tables:
            raise self.wrong_inputs_error()
        for run in self.runs:
            self._check_upstream_run(run)

    def _check_upstream_run(self, run: UpstreamRun) -> None:
        if isinstance(run.result, SetResult):
            raise ModelError("A set's averages have no covariance. Open its best model, and use that.")
        if run.model not in self.sources:
            raise self.wrong_inputs_error()
        if not run.result.converged:
            raise ModelError(f"The {run.model} fit did not converge, so nothing can be built on it.")
        if any(not warning.startswith(BLANK_COVARIATE_WARNING) for warning in run.result.warnings):
            self.warnings.append(f"The {run.model} fit that this builds on has warnings. Read them too.")

    @classmethod
    def wrong_inputs_error(cls) -> ModelError:
        """Return the error that tells the user which inputs this analysis takes."""
        return ModelError(f"The {cls.name} analysis takes {cls.takes}.")

    def run_of(self, model: str) -> UpstreamRun | None:
        """Return the upstream run of this model, or None if there is none. Two of them are an error."""
        matches = [run for run in self.runs if run.model == model]
        if len(matches) > 1:
            raise self.wrong_inputs_error()
        return matches[0] if matches else None

    @abstractmethod
    def compute(self, done: Rounds) -> AnalysisResult:
        """Return a `result_type`, given the results of any rounds. `finish` adds the fields that all share."""

    def next_round(self, done: Rounds) -> list[Item]:
        return []

    def do(self, item: Item, tick: Callable[[], None]) -> Item:
        raise NotImplementedError("An analysis with no rounds has no items.")

    def failed(self, item: Item, why: str) -> Item:
        return item

    def progress(self, round_number: int, share: float) -> tuple[float, str]:
        return share, "Computing"

    def finish(self, done: Rounds) -> AnalysisResult:
        """Compute the result, and add its formulas, settings, years, warnings and running time."""
        # Loaded before the clock starts, so that `seconds` does not count the import.
        from scipy import optimize, special  # noqa: F401

        start_time = time.perf_counter()
        result = self.compute(done)
        upstream_years = {year for run in self.runs for year in run.result.surveyed}
        return replace(
            result,
            formulas=self.formulas,
            settings=self._settings_as_typed,
            surveyed=result.surveyed or sorted(upstream_years),
            warnings=list(dict.fromkeys(self.warnings)),
            seconds=time.perf_counter() - start_time,
        )
