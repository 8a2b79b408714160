"""Several study areas' data as one data set, with a covariate `area`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.engine.arrays import Array
from analysis.engine.errors import ModelError, some_of

from . import MISSING, CaptureHistories, Covariate, Data, DataTable, DetectionHistories, NestChecks, Scope

MAX_AREAS, MAX_YEARS, MAX_CELLS = 30, 200, 20_000_000
_BY_UNIT: dict[str, Scope] = {"year": "unit_year", "interval": "unit_year", "period": "visit"}


def combine(areas: Mapping[str, Data]) -> tuple[Data, list[str]]:
    """The data over all the areas' years, and notes on any covariate that had to change or go."""
    parts: list[Any] = list(areas.values())
    if not 2 <= len(parts) <= MAX_AREAS:
        raise ModelError(f"Give from 2 to {MAX_AREAS} data sets to combine.")
    if len({(type(part), getattr(part, "from_marray", False)) for part in parts}) > 1:
        raise ModelError("Only data of one kind can be combined: detections, captures, m-arrays, nests or tables.")
    if isinstance(parts[0], DataTable):
        return _tables(areas, parts)
    starts = [part.years[0] for part in parts]
    years = range(min(starts), max(part.years[-1] for part in parts) + 1)
    if len(years) > MAX_YEARS:
        raise ModelError(
            f"The data start in {some_of(map(str, starts))}. Give each the year in which it really starts."
        )
    units = [f"{area}: {unit}" for area, part in areas.items() for unit in part.units]
    sampled = sorted({year for part in parts for year in part.years})
    visits = sorted({visit for part in parts for visit in getattr(part, "visits", ())})
    if len(units) * len(years) * max(len(visits), 1) > MAX_CELLS:
        raise ModelError(f"Together they have more than the limit of {MAX_CELLS:,} cells.")
    grid = _Grid(parts, list(years) if visits else sampled, visits)
    covariates, notes = grid.covariates()
    covariates["area"] = Covariate("unit", np.repeat(list(areas), [len(part.units) for part in parts]), list(areas))

    def joined(field: str) -> Array:
        return np.concatenate([getattr(part, field) for part in parts])

    if isinstance(parts[0], NestChecks):
        columns: dict[str, Any] = {
            name: joined(name) for name in ("year", "found", "active", "checked", "failed", "freq")
        }
        return NestChecks(units, **columns, covariates=covariates), notes
    codes = np.concatenate([grid.spread(part, part.codes, MISSING) for part in parts])
    if visits:
        return DetectionHistories(units, grid.years, visits, codes, covariates), notes
    return CaptureHistories(
        units, sampled, codes, joined("freq"), _lengths(parts, sampled), covariates, parts[0].from_marray
    ), notes


def _tables(areas: Mapping[str, Data], parts: list[DataTable]) -> tuple[DataTable, list[str]]:
    """Two areas may each have a territory T1, so names of territories and birds take their area's in front."""
    columns, notes = _Grid(parts, [], []).covariates()
    area = np.repeat(list(areas), [len(part.units) for part in parts])
    for name in (name for name in columns if name.casefold() in ("territory", "site", "female", "mother", "id")):
        own = columns[name].values.astype(str)
        columns[name] = Covariate(
            "unit", np.where(np.isin(own, ("", "nan")), "", np.char.add(np.char.add(area, ": "), own))
        )
    units = [f"{name}: {unit}" for name, part in areas.items() for unit in part.units]
    return DataTable(units, columns | {"area": Covariate("unit", area, list(areas))}), notes


def _lengths(parts: Sequence[CaptureHistories], years: list[int]) -> Array:
    if all((part.lengths == np.diff(part.years)).all() for part in parts):
        return np.diff(years).astype(float)
    if all(list(part.years) == years and (part.lengths == parts[0].lengths).all() for part in parts):
        return parts[0].lengths
    raise ModelError("Capture histories whose intervals are not whole years can be combined only if they share them.")


class _Grid:
    def __init__(self, parts: list[Any], years: list[int], visits: list[int]) -> None:
        self.parts, self.years, self.visits = parts, years, visits

    def spread(self, part: Any, values: Array, blank: Any) -> Array:
        """From the part's years and visits to everyone's."""
        if values.ndim == 1:
            return values
        wide = np.full((len(values), len(self.years), len(self.visits))[: values.ndim], blank, dtype=values.dtype)
        at = [np.arange(len(values)), np.searchsorted(self.years, part.years[: values.shape[1]])]
        wide[np.ix_(*at, *([np.searchsorted(self.visits, part.visits)] if values.ndim == 3 else []))] = values
        return wide

    def covariates(self) -> tuple[dict[str, Covariate], list[str]]:
        found, notes = {}, []
        for name in dict.fromkeys(name for part in self.parts for name in part.covariates):
            own = [part.covariates.get(name) for part in self.parts]
            if name.casefold() == "age" and None in own and (known := next(filter(None, own))).scope == "unit":
                # Without it, juveniles would be pooled with adults and no warning could say so.
                blank = "" if known.is_text else np.nan
                own = [
                    c or replace(known, values=np.full(len(p.units), blank))
                    for c, p in zip(own, self.parts, strict=True)
                ]
                notes.append(f"{name} is blank in the areas that lack it.")
            if name.casefold() == "area":
                notes.append(f"The covariate {name} is left out, as area now names the study areas.")
            elif None in own or len({(_BY_UNIT.get(c.scope, c.scope), c.is_text) for c in own}) > 1:
                notes.append(f"The covariate {name} is left out, as not every area has it in the same form.")
            else:
                found[name] = self._join(own)
                if found[name].scope == "unit_year" and any(c.scope == "interval" for c in own):
                    notes.append(f"{name} differs between the areas, so it now belongs to each interval's first year.")
        return found, notes

    def _join(self, own: list[Covariate]) -> Covariate:
        """It stays a covariate of the year or the period where the areas agree on it."""
        is_text, scope = own[0].is_text, _BY_UNIT.get(own[0].scope, own[0].scope)
        blank, pieces = "" if is_text else np.nan, []
        for part, covariate in zip(self.parts, own, strict=True):
            values = covariate.values if is_text else covariate.values.astype(float)
            if covariate.scope in _BY_UNIT:
                shape = part.codes.shape if scope == "visit" else (len(part.units), len(values))
                values = np.broadcast_to(values, shape)
            pieces.append(self.spread(part, values, blank))
        values = np.concatenate(pieces)
        levels = list(dict.fromkeys(n for c in own for n in c.levels or ())) if all(c.levels for c in own) else None
        if len({c.scope for c in own}) == 1 and own[0].scope in _BY_UNIT:
            flat = values.reshape(-1, values.shape[-1])
            is_known = flat != "" if is_text else ~np.isnan(flat)
            shared = flat[is_known.argmax(axis=0), np.arange(flat.shape[1])]
            if ((flat == shared) | ~is_known).all():
                return Covariate(own[0].scope, shared[:-1] if own[0].scope == "interval" else shared, levels)
        return Covariate(scope, values, levels)
