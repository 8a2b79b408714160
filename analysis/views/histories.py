"""Histories as the rows of a page's table."""

import math
from collections.abc import Iterable
from typing import Any

from analysis.engine import CaptureHistories, DataTable, NestChecks
from analysis.engine.data import Data

UNITS: dict[type, tuple[str, list[str]]] = {
    DataTable: ("Row", []),
    CaptureHistories: ("Bird", ["freq"]),
    NestChecks: ("Nest", ["year", "day found", "last active", "last checked", "failed", "freq"]),
}


def history(data: Data, row: int, is_by_visit: bool = False) -> dict[str, Any]:
    """One row: its label, its codes in each year, and its other columns."""
    shown = [_text(covariate.values[row]) for covariate in data.covariates.values() if covariate.scope == "unit"]
    if isinstance(data, DataTable):
        return {"row": row, "label": data.units[row], "cells": [], "more": shown}
    if isinstance(data, NestChecks):
        days = [str(column[row]) for column in (data.year, data.found, data.active, data.checked)]
        more = [*days, "yes" if data.failed[row] else "no", f"{data.freq[row]:g}", *shown]
        return {"row": row, "label": data.units[row], "cells": [], "more": more}
    cells = []
    for year, codes in zip(data.years, data.codes[row].reshape(len(data.years), -1), strict=True):
        word = "".join("." if code < 0 else str(code) for code in codes)
        if is_by_visit:
            # The dots after a year's last visit only pad it to the length of the busiest.
            word = word.rstrip(".") or "."
        cells.append((year, word))
    if isinstance(data, CaptureHistories):
        shown.insert(0, f"{data.freq[row]:g}")
    return {"row": row, "label": data.units[row], "cells": cells, "more": shown}


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else f"{value:g}"


def history_table(data: Data, rows: Iterable[int], is_by_visit: bool = False) -> dict[str, Any]:
    """The context of parts/histories.html."""
    unit, columns = UNITS.get(type(data), ("Site", []))
    return {
        "unit": unit,
        "years": [] if isinstance(data, NestChecks | DataTable) else data.years,
        "rows": [history(data, row, is_by_visit) for row in rows],
        "more": columns + [name for name, c in data.covariates.items() if c.scope == "unit"],
    }
