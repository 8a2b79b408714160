"""A result as a notebook uses it: its scores as attributes, its tables as data frames, and a picture of itself."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

from analysis.engine import ModelError, results
from analysis.engine.curve_checks.checking import check_curves
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.data import Data
from analysis.engine.fitting.prediction import restore
from analysis.output import FullResult, html, text
from analysis.presentation import Chart, Finding

from . import frames

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A fit, a set or an analysis, with the data that it was fitted to.

    Every field of `owlsite fit --json` is an attribute, such as `neg2loglik`, `aicc`, `converged` and `warnings`.
    """

    def __init__(self, typed: results.Result, data: Data) -> None:
        self.typed = typed
        self.data = data

    def __getattr__(self, name: str) -> Any:
        # Unpickling looks for attributes before `typed` is there.
        if name == "typed" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.typed, name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *vars(self.typed)})

    @property
    def _full(self) -> FullResult:
        return FullResult(self.typed)

    @cached_property
    def _curve_check(self) -> CurveCheck:
        return check_curves(self.typed, self.data)

    @property
    def curve_warnings(self) -> list[str]:
        """Where the fitted curve departs from the data. The first use takes about as long as three fits."""
        return self._curve_check.warnings

    @property
    def finding(self) -> Finding:
        """What the result shows, in the dashboard's words, once it has been checked against its data."""
        return self._full.entry.finding(self.typed, self._curve_check)

    def summary(self) -> str:
        """Return the text that the command prints."""
        return text.result_text(self._full, self._curve_check)

    def to_frame(self, table: str = "estimates") -> "pd.DataFrame":
        """Return one table as a DataFrame: estimates, derived, coefficients, tests, effects, smoothed or models.

        A row of estimates has its parameter, its indexes such as sex or year, and estimate, se, lower, upper and flag.
        """
        return frames.table_frame(self.typed, table)

    def predict(self, values: "frames.CovariateValues") -> "pd.DataFrame":
        """Return the parameters at each row of covariate `values`. The frame's index says which row each is for.

        A covariate that is not given is held at its mean, or listed by group. Extrapolation gives a warning.
        """
        if not isinstance(self.typed, results.SingleResult) or not self.typed.covariance_roots:
            raise ModelError("Only a single fit can predict. For a set, fit its best model's formulas by themselves.")
        frame, cautions = frames.prediction_frame(restore(self.typed, self.data), values)
        for caution in cautions:
            warnings.warn(caution, UserWarning, stacklevel=2)
        return frame

    def _headline_chart(self) -> Chart | None:
        if not self.typed.estimates and not self.typed.derived:
            return None
        entry = self._full.entry
        chart = entry.headline(self.typed, self.data.years, {}).chart
        return entry.with_yearly_line(chart, self.typed, self._curve_check)

    def __repr__(self) -> str:
        first_line = text.heading(self._full)[0].splitlines()[0]
        return f"<owlsite.Result {first_line}>"

    def _repr_html_(self) -> str:
        """Jupyter calls this to show the result."""
        cautions = [*self.typed.warnings, *self.curve_warnings]
        return html.result_html(self._full, self.finding, cautions, self._headline_chart())
