"""A fitted model at other values of its covariates. Needs no optimiser, so the web process can do it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.engine.arrays import Floats
from analysis.engine.data import Data
from analysis.engine.design.cells import Cells
from analysis.engine.design.links import LINKS, Z95
from analysis.engine.design.listing import FEW_VALUES, Listing, label_key
from analysis.engine.design.model_design import Design
from analysis.engine.errors import ModelError, some_of, suggest
from analysis.engine.results import BOUNDARY, CONFOUNDED, FIXED, Row, labels_of, numbers

from .specification import specify

MAX_CASES, MAX_ROWS = 1000, 20_000
POINTS, MOST_LINES, MOST_LEVELS = 21, 6, 40
CLOCKS = ("year", "visit", "day")


@dataclass(frozen=True)
class Fitted:
    """`firm` and `flat` are the roots of the covariance of z, as in `Curvature`. `offset` adds to the link scale.

    `limits` has a column for each point at a profile limit, as its offset from z. Every interval reaches those.
    `listed` are the fit's own estimates, whose intervals a prediction of the same case repeats.
    """

    family: Any
    design: Design
    z: Floats
    firm: Floats
    flat: Floats
    offset: float = 0.0
    limits: Floats | None = None
    listed: Sequence[Row] = ()

    @classmethod
    def restore(cls, result: Mapping[str, Any], data: Data) -> "Fitted":
        specification = specify(result["model"], data, result["formulas"], result.get("settings"))
        return cls.of(specification.family, specification.design(), result)

    @classmethod
    def of(cls, family: Any, design: Design, result: Mapping[str, Any]) -> "Fitted":
        names = [(block.statement.subject, name) for block in design.blocks for name in block.names]
        if not result.get("covariance_roots") or names != [(c["parameter"], c["term"]) for c in result["coefficients"]]:
            raise ModelError("This result is not a fit to these data, or lacks its covariance. Fit the model again.")
        roots = result["covariance_roots"]
        beta = np.array([row["estimate"] for row in result["coefficients"]])
        z, firm, flat = (np.array(each, dtype=float) for each in (beta, roots["firm"], roots["flat"]))
        if not len(z):
            return cls(family, design, z, np.eye(0), np.eye(0))
        limits = np.array(roots.get("limits", np.zeros((len(z), 0))), dtype=float)
        for block, _, columns in design.parts:
            for each in (z, firm, flat, limits):
                each[columns] = np.linalg.solve(block.basis, each[columns])
        if not limits.size:
            return cls(family, design, z, firm, flat)
        return cls(family, design, z, firm, flat, limits=limits, listed=result["estimates"])

    def roots(self) -> dict[str, list[list[float]]]:
        """The same roots for the coefficients, a row for each."""
        matrices = {"firm": self.firm, "flat": self.flat}
        if self.limits is not None:
            matrices["limits"] = self.limits
        roots: dict[str, list[list[float]]] = {name: [] for name in matrices}
        for name, matrix in matrices.items():
            for block, _, columns in self.design.parts:
                roots[name] += (block.basis @ matrix[columns]).tolist()
        return roots

    def _parameters(self) -> list[str]:
        return [name for name in self.design.cells if name not in self.family.unlisted]

    def _depends(self, parameter: str, name: str, apart_from: str = "") -> bool:
        """A trend depends on its clock."""
        variables = self.design.cells[parameter].variables
        return any(
            name == each or name in (variables[each].listed_by or ())
            for each in self.design.names[parameter]
            if each != apart_from
        )

    def _rows(self, parameter: str, listing: Listing) -> list[Row]:
        link, rows = LINKS[self.design.cells[parameter].link], []
        firm, flat = (((listing.matrix @ root) ** 2).sum(axis=1) for root in (self.firm, self.flat))
        moves = np.zeros((len(firm), 0)) if self.limits is None else listing.matrix @ self.limits
        for at, eta in enumerate(listing.eta(self.z) + self.offset):
            value, spread = float(link.invert(eta)), math.sqrt(firm[at] + flat[at])
            if not np.isnan(listing.fixed[at]):
                found = numbers(round(value, 14), None, [round(value, 14)] * 2, FIXED)
            elif same := self._listed_alike(parameter, listing.matrix[at]):
                found = numbers(value, same["se"], None, same.get("flag"))
                found |= {"lower": same["lower"], "upper": same["upper"]}
            elif flat[at] > firm[at]:
                found = numbers(value, flag=BOUNDARY if link.is_edge(eta) else CONFOUNDED)
            else:
                below, above = moves[at].min(initial=-Z95 * spread), moves[at].max(initial=Z95 * spread)
                found = numbers(value, spread * link.slope(value), link.invert(eta + np.array([below, above])))
            rows.append({"parameter": parameter} | listing.labels[at] | found)
        return rows

    def _listed_alike(self, parameter: str, design_row: Floats) -> Row | None:
        """The fit's own estimate of the same case, which may have a profile interval."""
        if self.limits is None:
            return None
        matrix = self.design.listings[parameter].matrix
        listed = [row for row in self.listed if row["parameter"] == parameter]
        if len(listed) != len(matrix):
            return None
        is_same = np.abs(matrix - design_row).max(axis=1) <= 1e-9 * np.abs(design_row).max()
        return listed[int(is_same.argmax())] if is_same.any() else None

    def predict(self, cases: Sequence[Mapping[str, object]]) -> tuple[list[Row], list[str]]:
        """The estimates that depend on each case's values, and warnings of values outside the data."""
        if not 0 < len(cases) <= MAX_CASES:
            raise ModelError(f"Give from 1 to {MAX_CASES:,} sets of values to predict at.")
        rows, outside = [], {}
        for case in cases:
            given = {parameter: self._read(parameter, case) for parameter in self._parameters()}
            used = {name.casefold() for own in given.values() for name in own}
            if not case:
                raise ModelError("Each prediction needs the value of at least one covariate.")
            if unused := [name for name in case if name.casefold() not in used]:
                known = self.predictors()
                listed = f"It has {', '.join(known)}." if known else "It has no covariates."
                raise ModelError(f"Nothing in this model depends on {unused[0]}.{suggest(unused[0], known)} {listed}")
            for parameter, values in ((parameter, values) for parameter, values in given.items() if values):
                rows += self._rows(parameter, self.design.listing(parameter, given=values))
                for name, value in values.items():
                    seen = self.design.observed(parameter, name)
                    if not seen.min() <= value <= seen.max():
                        outside[name] = f"{parameter} has data for {name} from {seen.min():g} to {seen.max():g}."
            if len(rows) > MAX_ROWS:
                raise ModelError(f"That makes more than {MAX_ROWS:,} predictions. Give fewer values, or name a year.")
        warnings = [f"{text} Predictions beyond that rest on the formula alone." for text in outside.values()]
        if any(row["lower"] is None for row in rows):
            warnings.append(
                "Some predictions have no interval, because the data do not determine them. Do not rely on those."
            )
        return rows, warnings

    def predictors(self) -> dict[str, str]:
        """The names that a prediction can be given values of, each with what the data have."""
        found = {}
        for parameter in self._parameters():
            variables = self.design.cells[parameter].variables
            for name in (
                follows[0] if (follows := variables[name].follows) else name for name in self.design.names[parameter]
            ):
                seen, levels = self.design.observed(parameter, name), variables[name].levels
                if not variables[name].is_hidden:
                    found[name] = some_of(levels) if levels else f"{seen.min():g} to {seen.max():g} in the data"
        return found

    def _read(self, parameter: str, case: Mapping[str, object]) -> dict[str, float]:
        cells, values = self.design.cells[parameter], {}
        for typed, value in case.items():
            try:
                name = cells.resolve(typed)
            except ModelError:
                continue
            if self._depends(parameter, name):
                values[name] = encode_value(cells, name, str(value).strip())
        return values

    def effects(self) -> list[Row]:
        """Each parameter against each covariate in it, with other numbers at their means and time at its middle."""
        effects = []
        for parameter in self._parameters():
            variables = self.design.cells[parameter].variables
            for name in self.design.names[parameter]:
                if variables[name].is_covariate or name in ("age", "since_marking", "prev"):
                    effects += self._effect(parameter, name)
        return effects

    def _effect(self, parameter: str, name: str) -> list[Row]:
        design, variable = self.design, self.design.cells[parameter].variables[name]
        seen = np.unique(design.observed(parameter, name))
        is_discrete = variable.levels is not None or name in design.exact_names(parameter) or len(seen) <= FEW_VALUES
        if len(seen) < 2 or (is_discrete and len(seen) > MOST_LEVELS):
            return []
        held = {}
        for clock in (clock for clock in CLOCKS if self._depends(parameter, clock, apart_from=name)):
            times = np.unique(design.observed(parameter, clock))
            held[clock] = float(times[(len(times) - 1) // 2])
        lines: dict[tuple[Any, ...], list[Row]] = {}
        for value in seen if is_discrete else np.linspace(seen[0], seen[-1], POINTS):
            try:
                listing = design.listing(parameter, given=held | {name: value}, whole=True)
            except ModelError:
                continue
            for row in self._rows(parameter, listing)[:MOST_LINES]:
                others = tuple(item for item in labels_of(row).items() if item[0] != label_key(name))
                lines.setdefault(others, []).append(row)
        drawn = [
            {"labels": dict(others), "x": [row[label_key(name)] for row in rows]}
            | {
                key: [None if row["lower"] is None else row[key] for row in rows]
                for key in ("estimate", "lower", "upper")
            }
            for others, rows in lines.items()
        ]
        return [{"parameter": parameter, "covariate": name, "is_discrete": is_discrete, "lines": drawn}] * bool(drawn)


def encode_value(cells: Cells, name: str, text: str) -> float:
    levels = cells.variables[name].levels
    if levels is not None:
        for spellings, wanted in ((list(levels), text), ([level.casefold() for level in levels], text.casefold())):
            if wanted in spellings:
                return float(spellings.index(wanted))
        raise ModelError(f"The data have no {name} '{text[:40]}'. They have {', '.join(levels[:12])}.")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e30:
        raise ModelError(f"{name} takes a number, not '{text[:40]}'.")
    return value
