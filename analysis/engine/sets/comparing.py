"""Tests between nested models: likelihood ratios, and analysis of deviance (Skalski et al. 1993)."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from analysis.engine.design.model_design import Design
from analysis.engine.fitting.specification import specify
from analysis.engine.formulas.statements import read_statements

from ..arrays import Floats
from ..data import Data
from ..errors import ModelError
from ..results import Row
from .candidates import terms_in

MOST_COMPARED = 15


class Comparer:
    """Models are the rows of a set's tables, all fitted to `data` with the same `settings`."""

    def __init__(self, model: str, data: Data, settings: Mapping[str, Any]) -> None:
        self._model, self._data, self._settings = model, data, settings
        self._c_hat = float(settings.get("c_hat", 1))
        self._built: dict[int, tuple[Design, Mapping[str, str], dict[str, Floats]]] = {}

    def _build(self, row: Row) -> tuple[Design, Mapping[str, str], dict[str, Floats]]:
        """With the link-scale value of every cell at an arbitrary point."""
        if row["number"] not in self._built:
            specification = specify(self._model, self._data, row["formulas"], self._settings)
            design = specification.design()
            eta = design.complete(design.eta(np.random.default_rng(0).normal(size=design.size) * design.unit_steps))
            values = {name: eta[rows[rows >= 0]] for name, rows in design.rows.items()}
            self._built[row["number"]] = design, specification.family.request.rules, values
        return self._built[row["number"]]

    def is_within(self, simple: Row, general: Row) -> bool:
        """Whether the general model can give any rates that the simple one can, other than exactly 0 or 1."""
        if simple["k"] >= general["k"]:
            return False
        (_, rules, wanted), (design, own_rules, _) = self._build(simple), self._build(general)
        if rules != own_rules or wanted.keys() != design.rows.keys():
            return self._is_equilibrium_within(wanted, rules, design, own_rules)
        return _can_give(design, wanted)

    def _is_equilibrium_within(
        self, wanted: dict[str, Floats], rules: Mapping[str, str], design: Design, own_rules: Mapping[str, str]
    ) -> bool:
        if own_rules or not rules or len(wanted["epsilon"]) % len(wanted["psi"]):
            return False
        psi = np.repeat(wanted["psi"], len(wanted["epsilon"]) // len(wanted["psi"]))
        # Any function of both that is not linear in either stands for the real one, which an arbitrary point may break.
        return _can_give(design, wanted | {"gamma": np.tanh(psi / 3) * np.tanh(wanted["epsilon"] / 3 + 0.5)})

    def _require(self, *rows: Row) -> None:
        for row in rows:
            if not row["converged"]:
                raise ModelError(f"Model {row['number']} has no converged fit to test.")
        for simple, general in pairwise(rows):
            if not self.is_within(simple, general):
                raise ModelError(
                    f"Model {simple['number']} is not a special case of model {general['number']}, so they have no "
                    "such test. Compare their AIC instead."
                )

    def test(self, rows: Sequence[Row]) -> Row:
        """Of two models, their likelihood ratio. Of three, the middle one's share of the general one's gain."""
        from scipy.special import chdtrc, fdtrc

        if len(rows) not in (2, 3):
            raise ModelError("Choose two models for a likelihood-ratio test, or three for an analysis of deviance.")
        rows = sorted(rows, key=lambda row: row["k"] or 0)
        self._require(*rows)
        gains = [max(a["neg2loglik"] - b["neg2loglik"], 0.0) for a, b in pairwise(rows)]
        dfs = [b["k"] - a["k"] for a, b in pairwise(rows)]
        numbers = [row["number"] for row in rows]
        if len(rows) == 2:
            statistic = gains[0] / self._c_hat
            found = {"statistic": statistic, "df": dfs, "p_value": float(chdtrc(dfs[0], statistic))}
            return {"test": "likelihood ratio", "models": numbers} | found
        ratio = gains[0] / dfs[0] / max(gains[1] / dfs[1], 1e-12)
        found = {"statistic": ratio, "df": dfs, "p_value": float(fdtrc(dfs[0], dfs[1], ratio))}
        return {
            "test": "analysis of deviance",
            "models": numbers,
            "r_squared": gains[0] / max(sum(gains), 1e-12),
        } | found


def _can_give(design: Design, wanted: Mapping[str, Floats]) -> bool:
    index = np.concatenate([rows[rows >= 0] for rows in design.rows.values()])
    values = np.concatenate([wanted[name] for name in design.rows])
    if len(values) != len(index):
        return False
    eta = np.zeros(design.n_rows + len(design.fixed))
    eta[index] = values
    free = eta[: design.n_rows]
    if not np.isfinite(free).all():
        return False
    reached = np.concatenate([design.eta(design.nearest(free)), design.fixed])
    return bool(np.allclose(reached[index], values, rtol=0, atol=1e-6))


def mark_idle_parameters(comparer: Comparer, table: list[Row]) -> None:
    """Remark on the models that look well supported only because they contain a better one (Arnold 2010)."""
    top = [row for row in table[:MOST_COMPARED] if row["score"] is not None and row["delta"] < 7]
    for at, row in enumerate(top):
        if simpler := next((other for other in top[:at] if comparer.is_within(other, row)), None):
            row["remarks"].append(f"Its extra parameters add nothing to model {simpler['number']}.")


def usual_tests(comparer: Comparer, table: list[Row]) -> list[Row]:
    """The best model against its well-ranked relatives, and for its share of the variation among years."""
    best, *others = [row for row in table if row["score"] is not None]
    tests = [
        comparer.test([best, row])
        for row in others[: MOST_COMPARED - 1]
        if comparer.is_within(best, row) or comparer.is_within(row, best)
    ]
    for general in sorted(others, key=lambda row: -row["k"]):
        if (name := _adds_years(best, general)) and comparer.is_within(best, general):
            simpler = (row for row in sorted(others, key=lambda row: row["k"]) if _adds_years(row, general) == name)
            if simplest := next((row for row in simpler if comparer.is_within(row, best)), None):
                return [*tests, comparer.test([simplest, best, general])]
    return tests


def _adds_years(simple: Row, general: Row) -> str | None:
    """The one parameter in which they differ, if only the general model gives it a value for each year."""
    differing = set(simple["formulas"]) ^ set(general["formulas"])
    lines = {"simple": differing & set(simple["formulas"]), "general": differing & set(general["formulas"])}
    yearly = {key for key, own in lines.items() if any(n == "year" for _, n in terms_in(read_statements(list(own))))}
    names = {statement.parameter for statement in read_statements(list(differing))}
    return names.pop() if len(names) == 1 and yearly == {"general"} else None


def compare(result: Mapping[str, Any], data: Data, numbers: Sequence[int]) -> Row:
    """A test between two or three models of a finished set, given by their numbers."""
    rows = {row["number"]: row for stage in result["stages"] for row in stage["models"]}
    for number in (number for number in numbers if number not in rows):
        raise ModelError(f"The set has no model {number}.")
    return Comparer(result["model"], data, result["settings"]).test([rows[n] for n in dict.fromkeys(numbers)])
