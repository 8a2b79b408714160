"""What models are fitted to. A unit is a site, a bird or a nest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from analysis.engine.arrays import Array, Bools, Floats, Ints
from analysis.engine.errors import ModelError

MISSING = -1
"""The code of a visit not made, or an occasion not sampled."""

MAX_DAY = 550
"""The last day of a nesting season, which may run past New Year."""

Scope = Literal["unit", "year", "interval", "unit_year", "period", "visit"]
PER_UNIT = ("unit", "unit_year", "visit")


@dataclass(frozen=True)
class Covariate:
    """Numbers (NaN where blank) or text (empty where blank).

    Shapes by scope: unit (units), year (years), interval (years - 1), unit_year (units, years),
    period (visits), visit (units, years, visits). `levels` orders the categories of text, which are otherwise sorted.
    """

    scope: Scope
    values: Array
    levels: Sequence[str] | None = None

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"


@dataclass(frozen=True)
class DetectionHistories:
    """`codes[site, year, visit]` is the state seen, or MISSING. Years run without a gap."""

    units: Sequence[str]
    years: Sequence[int]
    visits: Sequence[int]
    codes: Array
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    places: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The file and row of each site, where that is known."""

    def __post_init__(self) -> None:
        _check_shapes(self.codes, (len(self.units), len(self.years), len(self.visits)), self.covariates)
        if (np.diff(self.years) != 1).any():
            raise ModelError("The years must run without a gap. Give a year with no surveys as missing visits.")

    def keep(self, units: Bools) -> "DetectionHistories":
        names = [name for name, kept in zip(self.units, units, strict=True) if kept]
        return replace(self, units=names, codes=self.codes[units], covariates=_keep(self.covariates, units))


@dataclass(frozen=True)
class CaptureHistories:
    """`codes[bird, year]` is 1, 0 or MISSING.

    `freq` counts the birds with each history, negative for those not released at their last capture.
    `lengths` gives each interval in years. Where `from_marray`, a row is one release and what came next,
    so a bird's first capture is unknown.
    """

    units: Sequence[str]
    years: Sequence[int]
    codes: Array
    freq: Floats
    lengths: Floats
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    from_marray: bool = False

    def __post_init__(self) -> None:
        _check_shapes(self.codes, (len(self.units), len(self.years)), self.covariates)
        if self.freq.shape != (len(self.units),) or not np.isfinite(self.freq).all():
            raise ModelError("freq must hold one number for each history.")
        if self.lengths.shape != (len(self.years) - 1,) or not (self.lengths > 0).all():
            raise ModelError("lengths must hold one positive number for each interval.")
        if not np.isin(self.codes, (MISSING, 0, 1)).all():
            raise ModelError("Capture histories hold only 0, 1 and missing occasions.")
        never = ~(self.codes == 1).any(axis=1)
        if never.any():
            raise ModelError(f"The history of bird {self.units[int(never.argmax())]} has no capture.")

    def keep(self, units: Bools) -> "CaptureHistories":
        names = [name for name, kept in zip(self.units, units, strict=True) if kept]
        covariates = _keep(self.covariates, units)
        return replace(self, units=names, codes=self.codes[units], freq=self.freq[units], covariates=covariates)


@dataclass(frozen=True)
class NestChecks:
    """For each nest: its year, and the days of the season on which it was found, last active and last checked.

    A nest that `failed` did so between the last two. `freq` counts the nests in each row. Covariates are by unit.
    """

    units: Sequence[str]
    year: Ints
    found: Ints
    active: Ints
    checked: Ints
    failed: Bools
    freq: Floats
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    def __post_init__(self) -> None:
        columns = [self.year, self.found, self.active, self.checked, self.failed, self.freq]
        if not self.units or any(c.shape != (len(self.units),) for c in columns):
            raise ModelError("Nest checks need at least one nest, and one value of each column for each nest.")
        if any(c.scope != "unit" for c in self.covariates.values()):
            raise ModelError("A covariate of nests has one value for each nest.")
        _check_shapes(self.year[:, None], (len(self.units), 1), self.covariates)
        for is_wrong, cause in nest_faults(self.found, self.active, self.checked, self.failed, self.freq):
            if is_wrong.any():
                raise ModelError(f"Nest {self.units[int(is_wrong.argmax())]} {cause}")

    @property
    def years(self) -> list[int]:
        return list(range(int(self.year.min()), int(self.year.max()) + 1))

    def keep(self, units: Bools) -> "NestChecks":
        names = [name for name, kept in zip(self.units, units, strict=True) if kept]
        year, found, active, checked = (days[units] for days in (self.year, self.found, self.active, self.checked))
        covariates = _keep(self.covariates, units)
        return NestChecks(names, year, found, active, checked, self.failed[units], self.freq[units], covariates)


def nest_faults(found: Ints, active: Ints, checked: Ints, failed: Bools, freq: Floats) -> list[tuple[Bools, str]]:
    return [
        ((found < 0) | (checked > MAX_DAY), f"has a day outside 0 to {MAX_DAY}."),
        (active < found, "was last active before it was found."),
        (checked < active, "was last checked before it was last active."),
        (failed & (checked == active), "failed, so its last check must come after the day it was last active."),
        (~(freq > 0), "needs a frequency above 0."),
    ]


@dataclass(frozen=True)
class DataTable:
    """Any other table: reproduction, vital rates, estimates or weather. Its columns are covariates by unit."""

    units: Sequence[str]
    covariates: Mapping[str, Covariate]
    name: str = ""

    def __post_init__(self) -> None:
        if any(c.scope != "unit" for c in self.covariates.values()):
            raise ModelError("A column of a table has one value for each row.")
        _check_shapes(np.zeros((len(self.units), 1)), (len(self.units), 1), self.covariates)

    def find(self, name: str) -> str | None:
        """The column's own title, in whatever case."""
        alike = (title for title in self.covariates if title.casefold() == name.casefold())
        return name if name in self.covariates else next(alike, None)

    @property
    def years(self) -> list[int]:
        column = self.covariates.get(self.find("year") or "")
        return [] if not column or column.is_text else [int(y) for y in np.unique(column.values) if abs(y) < 1e6]

    def keep(self, units: Bools) -> "DataTable":
        names = [name for name, kept in zip(self.units, units, strict=True) if kept]
        return replace(self, units=names, covariates=_keep(self.covariates, units))


Histories = DetectionHistories | CaptureHistories
Data = Histories | NestChecks | DataTable


def _keep(covariates: Mapping[str, Covariate], units: Bools) -> dict[str, Covariate]:
    return {name: replace(c, values=c.values[units]) if c.scope in PER_UNIT else c for name, c in covariates.items()}


def _check_shapes(codes: Array, shape: tuple[int, ...], covariates: Mapping[str, Covariate]) -> None:
    if codes.shape != shape:
        raise ModelError(f"The histories have shape {codes.shape}, but their labels call for {shape}.")
    wanted = {
        "unit": shape[:1],
        "year": shape[1:2],
        "interval": (shape[1] - 1,),
        "unit_year": shape[:2],
        "period": shape[2:] or None,
        "visit": shape if len(shape) == 3 else None,
    }
    for name, covariate in covariates.items():
        if covariate.values.shape != wanted.get(covariate.scope):
            raise ModelError(f"Covariate '{name}' has shape {covariate.values.shape}, which does not fit its scope.")
        if covariate.values.dtype.kind not in "Ufiub":
            raise ModelError(f"Covariate '{name}' must be an array of numbers or of text.")
        if covariate.levels and not set(np.unique(covariate.values)) <= {"", *covariate.levels}:
            raise ModelError(f"Covariate '{name}' has a value that is not among its levels.")


def surveyed_years(data: Data) -> list[int]:
    if isinstance(data, DataTable):
        return data.years
    if isinstance(data, NestChecks):
        return np.unique(data.year).tolist()
    is_surveyed = (data.codes != MISSING).reshape(len(data.units), len(data.years), -1).any(axis=(0, 2))
    return [int(year) for year, has_data in zip(data.years, is_surveyed, strict=True) if has_data]
