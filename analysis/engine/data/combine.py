"""Several study areas' data joined into one data set, with a covariate `area` that tells them apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..arrays import Array, Floats
from ..errors import ModelError, some_of
from . import MISSING, CaptureHistories, Covariate, Data, DataTable, DetectionHistories, NestChecks
from .covariates import PER_UNIT_EQUIVALENT, Scope

MAX_AREAS = 30
MAX_YEARS = 200
MAX_CELLS = 20_000_000

_NAME_COLUMNS = ("territory", "site", "female", "mother", "id")
"""The columns of a plain table that name a territory or a bird."""


@dataclass(frozen=True)
class _Axes:
    """The years and visits of the combined data, in order."""

    years: Sequence[int] = ()
    visits: Sequence[int] = ()

    def spread(self, part: Data, values: Array, blank: str | float) -> Array:
        """Move one area's values, by unit and year or by unit, year and visit, onto these axes."""
        if values.ndim == 1:
            return values
        # A covariate of intervals has no value for the area's last year.
        part_years = part.years[: values.shape[1]]
        shape = [len(values), len(self.years)]
        positions = [np.arange(len(values)), np.searchsorted(self.years, part_years)]
        if values.ndim == 3:
            assert isinstance(part, DetectionHistories)
            shape.append(len(self.visits))
            positions.append(np.searchsorted(self.visits, part.visits))
        spread = np.full(shape, blank, dtype=values.dtype)
        spread[np.ix_(*positions)] = values
        return spread


def combine(areas: Mapping[str, Data]) -> tuple[Data, list[str]]:
    """Join data sets of one kind, given by the names of their areas.

    Returns the data over all the areas' years, and notes on any covariate that had to change or go.
    """
    parts = list(areas.values())
    _check_kinds(parts)
    units = [f"{area}: {unit}" for area, part in areas.items() for unit in part.units]
    area_of_unit = np.repeat(list(areas), [len(part.units) for part in parts])
    is_table = isinstance(parts[0], DataTable)
    axes = _Axes() if is_table else _common_axes(parts)
    covariates, notes = _join_covariates(parts, axes)
    covariates["area"] = Covariate("unit", area_of_unit, list(areas))

    if is_table:
        return DataTable(units, _with_area_in_names(covariates, area_of_unit)), notes
    if isinstance(parts[0], NestChecks):
        return _join_nests(cast(list[NestChecks], parts), units, covariates), notes
    if isinstance(parts[0], CaptureHistories):
        return _join_captures(cast(list[CaptureHistories], parts), units, covariates, axes), notes
    codes = _join_codes(cast(list[DetectionHistories], parts), axes)
    return DetectionHistories(units, axes.years, axes.visits, codes, covariates), notes


def _check_kinds(parts: Sequence[Data]) -> None:
    if not 2 <= len(parts) <= MAX_AREAS:
        raise ModelError(f"Give from 2 to {MAX_AREAS} data sets to combine.")
    kinds = {(type(part), isinstance(part, CaptureHistories) and part.from_marray) for part in parts}
    if len(kinds) > 1:
        raise ModelError("Only data of one kind can be combined: detections, captures, m-arrays, nests or tables.")


def _common_axes(parts: Sequence[Data]) -> _Axes:
    first_years = [part.years[0] for part in parts]
    last_year = max(part.years[-1] for part in parts)
    all_years = range(min(first_years), last_year + 1)
    if len(all_years) > MAX_YEARS:
        starts = some_of(map(str, first_years))
        raise ModelError(f"The data start in {starts}. Give each the year in which it really starts.")

    visits: set[int] = set()
    for part in parts:
        if isinstance(part, DetectionHistories):
            visits.update(part.visits)
    units = sum(len(part.units) for part in parts)
    if units * len(all_years) * max(len(visits), 1) > MAX_CELLS:
        raise ModelError(f"Together they have more than the limit of {MAX_CELLS:,} cells.")

    # The years of detection histories run without a gap. Other data skip a year that no area has.
    if visits:
        return _Axes(list(all_years), sorted(visits))
    return _Axes(sorted({year for part in parts for year in part.years}))


def _join_codes(parts: Sequence[DetectionHistories | CaptureHistories], axes: _Axes) -> Array:
    return np.concatenate([axes.spread(part, part.codes, MISSING) for part in parts])


def _join_nests(parts: Sequence[NestChecks], units: list[str], covariates: dict[str, Covariate]) -> NestChecks:
    columns: dict[str, Any] = {}
    for name in ("year", "found", "active", "checked", "failed", "freq"):
        columns[name] = np.concatenate([getattr(part, name) for part in parts])
    return NestChecks(units, **columns, covariates=covariates)


def _join_captures(
    parts: Sequence[CaptureHistories], units: list[str], covariates: dict[str, Covariate], axes: _Axes
) -> CaptureHistories:
    return CaptureHistories(
        units=units,
        years=axes.years,
        codes=_join_codes(parts, axes),
        freq=np.concatenate([part.freq for part in parts]),
        lengths=_interval_lengths(parts, axes.years),
        covariates=covariates,
        from_marray=parts[0].from_marray,
    )


def _interval_lengths(parts: Sequence[CaptureHistories], years: Sequence[int]) -> Floats:
    if all((part.lengths == np.diff(part.years)).all() for part in parts):
        return np.diff(years).astype(float)
    if all(list(part.years) == years and (part.lengths == parts[0].lengths).all() for part in parts):
        return parts[0].lengths
    raise ModelError("Capture histories whose intervals are not whole years can be combined only if they share them.")


def _with_area_in_names(columns: dict[str, Covariate], area_of_row: Array) -> dict[str, Covariate]:
    """Put the area before the names of territories and birds, since two areas may each have a territory T1."""
    prefixes = np.char.add(area_of_row, ": ")
    result = dict(columns)
    for title, column in columns.items():
        if title.casefold() in _NAME_COLUMNS:
            names = column.values.astype(str)
            is_blank = np.isin(names, ("", "nan"))
            result[title] = Covariate("unit", np.where(is_blank, "", np.char.add(prefixes, names)))
    return result


def _join_covariates(parts: Sequence[Data], axes: _Axes) -> tuple[dict[str, Covariate], list[str]]:
    """Join each covariate that every area has in the same form, with a note on each that changes or is left out."""
    joined = {}
    notes = []
    for name in dict.fromkeys(name for part in parts for name in part.covariates):
        by_area = [part.covariates[name] for part in parts if name in part.covariates]
        if name.casefold() == "age" and len(by_area) < len(parts) and by_area[0].scope == "unit":
            # Without it, juveniles would be pooled with adults and no warning could say so.
            by_area = [part.covariates.get(name) or _all_blank(by_area[0], len(part.units)) for part in parts]
            notes.append(f"{name} is blank in the areas that lack it.")

        forms = {(_per_unit_scope(covariate), covariate.is_text) for covariate in by_area}
        if name.casefold() == "area":
            notes.append(f"The covariate {name} is left out, as area now names the study areas.")
        elif len(by_area) < len(parts) or len(forms) > 1:
            notes.append(f"The covariate {name} is left out, as not every area has it in the same form.")
        else:
            joined[name] = _join_covariate(parts, by_area, axes)
            was_by_interval = any(covariate.scope == "interval" for covariate in by_area)
            if was_by_interval and joined[name].scope == "unit_year":
                notes.append(f"{name} differs between the areas, so it now belongs to each interval's first year.")
    return joined, notes


def _all_blank(like: Covariate, units: int) -> Covariate:
    return replace(like, values=np.full(units, like.blank))


def _per_unit_scope(covariate: Covariate) -> Scope:
    return PER_UNIT_EQUIVALENT.get(covariate.scope, covariate.scope)


def _join_covariate(parts: Sequence[Data], by_area: Sequence[Covariate], axes: _Axes) -> Covariate:
    """Stack the areas' values. A covariate of the year, interval or period stays one if the areas agree on it."""
    pieces = []
    for part, covariate in zip(parts, by_area, strict=True):
        pieces.append(axes.spread(part, _values_per_unit(part, covariate), covariate.blank))
    values = np.concatenate(pieces)

    levels = None
    if all(covariate.levels for covariate in by_area):
        levels = list(dict.fromkeys(level for covariate in by_area for level in covariate.levels or ()))

    scope = by_area[0].scope
    if scope in PER_UNIT_EQUIVALENT and all(covariate.scope == scope for covariate in by_area):
        shared = _shared_values(values)
        if shared is not None:
            return Covariate(scope, shared[:-1] if scope == "interval" else shared, levels)
    return Covariate(_per_unit_scope(by_area[0]), values, levels)


def _values_per_unit(part: Data, covariate: Covariate) -> Array:
    """Return the covariate's values with a row for each unit, and numbers as floats so that they can be blank."""
    values = covariate.values if covariate.is_text else covariate.values.astype(float)
    if covariate.scope == "period":
        return np.broadcast_to(values, (len(part.units), len(part.years), len(values)))
    if covariate.scope in ("year", "interval"):
        return np.broadcast_to(values, (len(part.units), len(values)))
    return values


def _shared_values(values: Array) -> Array | None:
    """Return the one value at each place on the last axis, ignoring blanks, or None if any place has several."""
    rows = values.reshape(-1, values.shape[-1])
    is_known = rows != "" if rows.dtype.kind == "U" else ~np.isnan(rows)
    first_known = rows[is_known.argmax(axis=0), np.arange(rows.shape[1])]
    if ((rows == first_known) | ~is_known).all():
        return first_known
    return None
