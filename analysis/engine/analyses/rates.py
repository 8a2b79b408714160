"""Rates from earlier fits at any covariates, with errors that keep their correlations."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analysis.engine.design.links import FAR_WIDER, LINKS, Z95
from analysis.engine.fitting.prediction import Fitted, encode_value

from ..arrays import Array, Floats
from ..data import Data, DataTable
from ..errors import ModelError, some_of
from ..families.ages import marked_as_juvenile
from ..results import BOUNDARY, Fit
from .base import Earlier
from .reproduction import analysis

STAGE_NAMES = {
    "juvenile": ("juvenile", "juv", "j", "hy"),
    "S1": ("s1", "sa1", "subadult1", "sy", "1", "subadult", "sub"),
    "S2": ("s2", "sa2", "subadult2", "ty", "2", "subadult", "sub"),
    "adult": ("adult", "ad", "a", "aty", "asy", "ahy", "3+"),
}
FEMALES, MALES = ("f", "female", "females"), ("m", "male", "males")
MAX_ENTRIES = 30_000_000


@dataclass(frozen=True)
class Uncertain:
    """Values whose covariance is `root @ root.T`."""

    values: Floats
    root: Floats

    @property
    def errors(self) -> Floats:
        return np.linalg.norm(self.root, axis=1)

    def times(self, factor: float) -> "Uncertain":
        return Uncertain(self.values * factor, self.root * factor)

    def spanning(self, widths: Floats) -> "Uncertain":
        """With larger errors where profile intervals of these widths are far wider than the errors imply."""
        wald_widths = 2 * Z95 * self.errors
        # The error of an estimate at 0 or 1 is rounding noise, and has no direction to scale.
        is_far_wider = (widths > (1 + FAR_WIDER) * wald_widths) & (wald_widths > 1e-3 * widths)
        factors = np.divide(widths, wald_widths, out=np.ones(len(widths)), where=is_far_wider)
        return Uncertain(self.values, self.root * factors[:, None])

    def placed(self, before: int, after: int) -> "Uncertain":
        """Among the independent errors of other fits."""
        return Uncertain(self.values, np.pad(self.root, ((0, 0), (before, after))))


def restore(result: Mapping[str, Any], data: Data) -> Fitted:
    if result["model"] == "reproduction" and isinstance(data, DataTable):
        return analysis.restore(result, data)
    return Fitted.restore(result, data)


def predict(result: Fit | Mapping[str, Any], data: Data, cases: Sequence[Mapping[str, object]]) -> dict[str, list[Any]]:
    """`predictions` and `warnings` of a fit to `data`, for each mapping of covariates to values."""
    rows, warnings = restore(result.as_dict() if isinstance(result, Fit) else result, data).predict(cases)
    return {"predictions": rows, "warnings": warnings}


class Rate:
    """One parameter of an earlier fit, for females. What is not given is averaged over: each year counts once."""

    def __init__(self, run: Earlier, parameter: str | None = None) -> None:
        self.run, self.fitted = run, restore(run.result, run.data)
        design = self.fitted.design
        self.parameter = parameter or next(iter(design.cells))
        if self.parameter not in design.cells or self.parameter in self.fitted.family.unlisted:
            raise ModelError(
                f"The {run.model} fit has no parameter {parameter} to use. It has {', '.join(design.cells)}."
            )
        self.cells, self.names = design.cells[self.parameter], design.names[self.parameter]

    def find(self, name: str) -> str | None:
        return next((own for own in self.names if own.casefold() == name.casefold()), None)

    @cached_property
    def covariates(self) -> list[str]:
        """Those that are not the bird's age, sex or study area."""
        own = (name for name in self.names if self.cells.variables[name].is_covariate)
        return [
            name for name in own if name.casefold() not in ("age", "sex", "area", "age_at_marking", "age_at_release")
        ]

    def observed(self, name: str) -> Floats:
        return self.fitted.design.observed(self.parameter, name)

    def levels(self, name: str) -> list[str]:
        """Those that the data had."""
        own = self.find(name)
        levels = self.cells.variables[own].levels if own else None
        return [levels[int(at)] for at in np.unique(self.observed(own))] if own and levels else []

    def age_of(self, stage: str) -> dict[str, Any] | None:
        """The value of `age` for a stage. A missing subadult class takes the adults'; missing juveniles give None."""
        for term in filter(self.find, ("since_marking", "age_at_marking", "age_at_release")):
            raise ModelError(f"A stage's survival cannot be told from a model with {term}. Use the term age.")
        if not (name := self.find("age")):
            data = self.fitted.family.data if self.run.model == "cjs" else None
            if data and marked_as_juvenile(data.covariates, len(data.units), None).any():
                raise ModelError(
                    "The survival model pools juveniles with adults. Give phi the term age, or set birds=territorial."
                )
            return None if stage == "juvenile" else {}
        if not (levels := self.levels("age")):
            seen, years = self.observed(name), list(STAGE_NAMES).index(stage)
            if stage == "adult":
                return {name: float(np.median(np.unique(seen[seen >= min(years, seen.max())])))}
            return (
                None
                if years < seen.min() and stage == "juvenile"
                else {name: float(np.clip(years, seen.min(), seen.max()))}
            )
        spelled = {level.casefold(): level for level in levels}
        names: Mapping[str, Sequence[str]] = STAGE_NAMES
        ladder = [each.strip().casefold() for each in self.run.result["settings"].get("ages", "").split(",")]
        if len(ladder) > 1 and ladder[0] not in (*names["S1"], *names["S2"]):
            rungs = 0, 1, min(2, len(ladder) - 1), -1
            names = {each: [ladder[at]] for each, at in zip(STAGE_NAMES, rungs, strict=True)}
        if unknown := [level for key, level in spelled.items() if not any(key in own for own in names.values())]:
            raise ModelError(
                f"The {self.run.model} fit's age class {unknown[0]} is no stage of the matrix. "
                "Name the classes juvenile, S1, S2 (or subadult for both) and adult."
            )
        found = {each: next((spelled[key] for key in own if key in spelled), None) for each, own in names.items()}
        if found["adult"] is None:
            raise ModelError(f"The {self.run.model} fit has no age class named adult. It has {', '.join(levels)}.")
        return None if stage == "juvenile" and not found[stage] else {name: found[stage] or found["adult"]}

    def averaged(self, given: Collection[str]) -> list[str]:
        """A warning of the classes that are averaged over, which may be sex or age under another name."""
        variables, known = self.cells.variables, set(map(str.casefold, given))
        classes = [
            name
            for name in self.covariates
            if name.casefold() not in known and not variables[name].listed_by
            and (variables[name].levels or len(np.unique(self.observed(name))) <= len(STAGE_NAMES))
        ]  # fmt: skip
        return [
            f"The {self.run.model} fit is averaged over {some_of(classes)}, with each class counting equally whatever "
            "its size. If one is the bird's sex or age, name its column sex or age."
        ] * bool(classes)

    def at(self, given: Mapping[str, Any], size: int = 1) -> Uncertain:
        """Each of `given` is one value or `size` of them. Names that the model does not use are passed over."""
        design, link = self.fitted.design, LINKS[self.cells.link]
        if females := [level for level in self.levels("sex") if level.casefold() in FEMALES]:
            given = {"sex": females[0], **given}
        elif self.find("sex"):
            raise ModelError(f"The {self.run.model} fit has the term sex, but no class F or female. Recode the sexes.")
        coded = {own: self._coded(own, value, size) for name, value in given.items() if (own := self.find(name))}
        listing = design.listing(self.parameter, given={name: values[0] for name, values in coded.items()}, whole=True)
        firm, flat = (((listing.matrix @ root) ** 2).sum(axis=1) for root in (self.fitted.firm, self.fitted.flat))
        kept = np.flatnonzero((flat <= firm) | [link.is_edge(eta) for eta in listing.eta(self.fitted.z)])
        if not len(kept):
            raise ModelError(f"The {self.run.model} fit cannot estimate {self.parameter} here. It may need more years.")
        if size * len(kept) * max(design.size, 1) > MAX_ENTRIES:
            raise ModelError("That is too many cases for a model of this size. Give fewer.")
        columns = {name: np.tile(values[kept], size) for name, values in listing.columns.items()}
        columns |= {name: np.repeat(values, len(kept)) for name, values in coded.items()}
        matrix, fixed = design.code(self.parameter, columns, size * len(kept))
        values = link.invert(np.where(np.isnan(fixed), matrix @ self.fitted.z + self.fitted.offset, fixed))
        gradient = (matrix * np.reshape(link.slope(values), (-1, 1))).reshape(size, len(kept), design.size).mean(axis=1)
        rate = Uncertain(values.reshape(size, -1).mean(axis=1), gradient @ self.fitted.firm)
        if self.fitted.limits is None:
            return rate
        at_limits = []
        for offset in self.fitted.limits.T:
            eta = np.where(np.isnan(fixed), matrix @ (self.fitted.z + offset), fixed)
            at_limits.append(link.invert(eta).reshape(size, -1).mean(axis=1))
        return rate.spanning(np.ptp(at_limits, axis=0))

    def on_boundary(self) -> list[str]:
        """A warning if some estimates of the rate are 0 or 1, since those have no error to pass on."""
        estimates = self.run.result["estimates"]
        if not any(row["parameter"] == self.parameter and row.get("flag") == BOUNDARY for row in estimates):
            return []
        return [
            f"Some estimates of {self.parameter} are 0 or 1. They have no standard error and count as exact here, so "
            "the intervals are too narrow. Fit it with fewer terms, or to more data."
        ]

    def _coded(self, name: str, value: Any, size: int) -> Floats:
        values: Array = np.broadcast_to(value, size)
        if values.dtype.kind != "U" and self.cells.variables[name].levels is None:
            return values.astype(float)
        found, inverse = np.unique(values.astype(str), return_inverse=True)
        return np.array([encode_value(self.cells, name, str(text)) for text in found])[inverse]


def same_years(runs: Sequence[Earlier], allowed: bool) -> None:
    spans = {
        run.model: (run.result["surveyed"][0], run.result["surveyed"][-1]) for run in runs if run.result["surveyed"]
    }
    if spans and np.ptp(list(spans.values()), axis=0).max() > 2 and not allowed:
        listed = " and ".join(f"the {model} fit {first} to {last}" for model, (first, last) in spans.items())
        raise ModelError(
            f"The runs cover different years: {listed}. Build their data over the same years, or set years=any."
        )
