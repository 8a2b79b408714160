"""Process variance over years or territories, and the share of it that covariates explain (Franklin et al. 2000)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.engine.analyses.base import Input, Method
from analysis.engine.analyses.rates import Rate
from analysis.engine.analyses.rows import (
    blank_rows,
    design_over,
    in_order_of_quantity,
    matrix_of,
    named,
    numbers_in,
    symmetric,
    words_of,
)
from analysis.engine.design.listing import describe
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError
from analysis.engine.families import FAMILIES
from analysis.engine.formulas.parser import parse
from analysis.engine.formulas.statements import in_formula
from analysis.engine.jobs import Rounds
from analysis.engine.results import BOUNDARY, Row, numbers
from analysis.engine.results.analyses import VarianceResult
from analysis.engine.settings import Setting, one_of

from . import series
from .components import Components

LEAST_DF, ENOUGH, MAX_ESTIMATES = 3, 10, 2000


class ProcessVariance(Method):
    name = "variance"
    result_type = VarianceResult
    title = "Process variance"
    about = "How much does a rate truly vary over years or territories, and how much of that do covariates explain?"
    takes = "one fit with a value for each year or territory, or one table of estimates"
    sources = (*FAMILIES, "reproduction")
    has_formulas = True
    settings = {
        "over": Setting("what the estimates run over", str, "year"),
        "parameter": Setting("which of the fit's parameters", str),
        "covariances": Setting("whether the estimates' covariances count", one_of("use", "ignore"), "use"),
    }

    def __init__(
        self, inputs: Sequence[Input], formulas: Sequence[str], settings: Mapping[str, object], seed: int
    ) -> None:
        super().__init__(inputs, formulas, settings, seed)
        if len(inputs) != 1 or len(formulas) > 1:
            raise ModelError(f"The variance analysis takes {self.takes}, and at most one formula.")
        self._over, text = self.chosen["over"], formulas[0].rpartition("~")[2] if formulas else "1"
        with in_formula("", f"estimate ~ {text.strip()}"):
            self._formula = parse(text)
        self.formulas = [f"estimate ~ {self._formula.text}"]
        if self.tables and len(self.tables[0].units) > MAX_ESTIMATES:
            raise ModelError(f"The table has more than the limit of {MAX_ESTIMATES:,} estimates.")
        self._subject, found = self._read()
        self._series = [(each, self._design(each)) for each in found if self._is_usable(each)]
        if not self._series:
            raise ModelError(self.warnings[-1])

    def _read(self) -> tuple[str, list[series.Series]]:
        if self.tables:
            return "estimate", [series.from_table(self.tables[0], self._over)]
        (run,) = self.runs
        if run.model == "reproduction":
            if self.chosen["parameter"]:
                raise ModelError("A reproduction fit has only its young, so leave the setting parameter out.")
            return "young", [series.from_reproduction(run, self._over)]
        rate = Rate(run, self.chosen["parameter"] or {"occupancy": "epsilon", "multistate": "R_next"}.get(run.model))
        return rate.parameter, series.from_rate(rate, self._over)

    def _is_usable(self, found: series.Series) -> bool:
        subject, size = describe(self._subject, found.labels), len(found.table.units)
        if size <= LEAST_DF:
            self.warnings.append(
                f"{subject} has an estimate for only {size} of {self._over}, too few for a variance. "
                f"It takes at least {LEAST_DF + 1}."
            )
        elif not series.is_free(found):
            raise ModelError(
                f"{subject} follows a trend or a covariate, so it has no value of its own for each {self._over}."
            )
        return size > LEAST_DF

    def _design(self, found: series.Series) -> Design:
        blank_rows(found.table, "estimate", self._formula, refuse=True)
        design = design_over(found.table, "estimate", self._formula)
        if len(found.table.units) - design.size < LEAST_DF:
            raise ModelError(
                f"{len(found.table.units)} estimates are too few for a variance and {design.size} coefficients."
            )
        return design

    def work(self, done: Rounds) -> dict[str, Any]:
        parts = [self._analyse(found, design) for found, design in self._series]
        return {
            "subject": self._subject, "over": self._over, "n": sum(len(found.table.units) for found, _ in self._series),
            "coefficients": [row for rows, _, _ in parts for row in rows],
            "derived": in_order_of_quantity([row for _, rows, _ in parts for row in rows]),
            "tests": [test for *_, test in parts],
        }  # fmt: skip

    def _analyse(self, found: series.Series, design: Design) -> tuple[list[Row], list[Row], Row]:
        from scipy.special import chdtrc

        labels, y, subject = found.labels, numbers_in(found.table, "estimate"), describe(self._subject, found.labels)
        covariance = found.covariance if self.chosen["covariances"] == "use" else np.diag(np.diag(found.covariance))
        plain, model = Components(y, covariance, np.ones((len(y), 1))), Components(y, covariance, matrix_of(design))
        total, variance, (block,) = plain.moments(), model.moments(), design.blocks
        self.warnings += [*found.notes, *block.warnings]
        if len(y) < ENOUGH:
            self.warnings.append(f"With {len(y)} estimates, the variance of {subject} is poorly known.")
        if total <= 0:
            self.warnings.append(
                f"The process variance of {subject} is estimated at or below zero ({total:.3g}): "
                "the estimates differ no more than their errors would make them."
            )

        estimators = {"moments": total, "reml": plain.reml(), "dersimonian-laird": plain.one_step()}
        rows = [
            named("process_variance", labels, numbers(total, None, plain.interval(), BOUNDARY if total <= 0 else None))
        ]
        for method, value in estimators.items():
            centre = plain.at(max(value, 0))
            suffix, mean = "" if method == "moments" else f"_{method.replace('-', '_')}", float(centre.beta[0])
            rows += [
                named(f"process_variance{suffix}", labels, numbers(value, flag=None if value else BOUNDARY))
            ] * bool(suffix)
            rows.append(
                named(
                    f"weighted_mean{suffix}", labels, symmetric(mean, float(np.sqrt(centre.covariance[0, 0])), plain.df)
                )
            )
        sds, mean = np.sqrt(np.maximum([total, *plain.interval()], 0)), abs(float(plain.at(max(total, 0)).beta[0]))
        rows.append(named("process_sd", labels, numbers(sds[0], None, sds[1:])))
        rows += [named("process_cv", labels, numbers(sds[0] / mean, None, sds[1:] / mean))] if mean else []
        if design.size > 1:
            rows.append(
                named(
                    "residual_variance",
                    labels,
                    numbers(variance, None, model.interval(), BOUNDARY if variance <= 0 else None),
                )
            )
            explained = float(np.clip(1 - max(variance, 0) / total, 0, 1)) if total > 0 else None
            rows += [named("share_explained", labels, numbers(explained))] if explained is not None else []

        shrunken, errors, number = model.shrunken(max(variance, 0))
        keys = words_of(found.table.covariates[self._over].values)
        for quantity, values, ses in (("observed", y, np.sqrt(np.diag(covariance))), ("shrunken", shrunken, errors)):
            rows += [
                named(quantity, {**labels, self._over: key}, symmetric(v, se))
                for key, v, se in zip(keys, values, ses, strict=True)
            ]
        rows.append(named("effective_parameters", labels, numbers(number)))
        line, squares = model.at(max(variance, 0)), plain.at(0).squares
        coefficients = [
            {"parameter": subject, "term": name}
            | symmetric(float(row @ line.beta), float(np.sqrt(row @ line.covariance @ row)), model.df)
            for name, row in zip(block.names, block.basis, strict=True)
        ]
        test = {
            "test": f"{subject} does not vary",
            "statistic": squares,
            "df": plain.df,
            "p_value": float(chdtrc(plain.df, squares)),
        }
        return coefficients, rows, test
