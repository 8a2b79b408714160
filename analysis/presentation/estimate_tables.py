"""Tables of estimates: rounded for a page or a terminal, short for a dashboard, and complete for a spreadsheet."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from analysis.engine.results import BOUNDARY, CONFOUNDED, FIXED, Estimate

from .estimate_charts import held_at_mean
from .table import ESTIMATE, REMARK, Column, Table

FLAG_REMARKS = {BOUNDARY: "at the boundary", CONFOUNDED: "confounded: not estimable", FIXED: "fixed"}
NUMBER_COLUMNS = [
    Column("Estimate", ESTIMATE, terminal_title="estimate"),
    Column("SE", ESTIMATE),
    Column("Lower 95%", ESTIMATE, terminal_title="lower 95%"),
    Column("Upper 95%", ESTIMATE, terminal_title="upper 95%"),
]
NUMBER_NAMES = ["estimate", "se", "lower", "upper"]


def label_names(rows: Iterable[Estimate]) -> list[str]:
    """Return every label that any row has, in the order in which they first appear."""
    names: dict[str, None] = {}
    for row in rows:
        names.update(dict.fromkeys(row.labels))
    return list(names)


def shown_numbers(row: Estimate) -> list[float | None]:
    """Return the estimate, its SE and its limits. A confounded estimate is arbitrary, so it has none to show."""
    if row.flag == CONFOUNDED:
        return [None, None, None, None]
    return [row.estimate, row.se, row.lower, row.upper]


def estimate_table(title: str, rows: Sequence[Estimate], with_names: bool = False, is_summary: bool = False) -> Table:
    """Make a table with a column for each label. `with_names` adds a first column that names the parameter."""
    labels = label_names(rows)
    columns = [Column(name) for name in labels] + NUMBER_COLUMNS + [Column("Remark", REMARK, terminal_title="")]
    if with_names:
        columns.insert(0, Column("parameter"))

    lines = []
    for row in rows:
        numbers = shown_numbers(row)
        if row.flag in (BOUNDARY, FIXED):
            # The optimiser leaves a boundary estimate at about 1e-9. Adding 0.0 turns -0.0 into 0.0.
            numbers[0] = round(row.estimate, 4) + 0.0
        line = [*(row.labels.get(name) for name in labels), *numbers, _remark(row)]
        if with_names:
            line.insert(0, row.name)
        lines.append(line)
    return Table(title, columns, lines, is_summary)


def _remark(row: Estimate) -> str:
    if row.mixing and row.mixing.ess and row.mixing.rhat:
        return f"ESS {row.mixing.ess:,.0f}, R-hat {row.mixing.rhat:.3f}"
    if row.n is not None:
        return f"n = {row.n:,}"
    return FLAG_REMARKS.get(row.flag or "", "")


def prediction_table(rows: Sequence[Estimate]) -> Table:
    return estimate_table("Predictions", rows, with_names=True)


def figure_table(title: str, rows: Sequence[Estimate]) -> Table:
    """Make the numbers behind a chart: each estimate with its limits, without the covariates held at their means."""
    held = held_at_mean(rows) if len(rows) > 1 else set()
    labels = [name for name in label_names(rows) if name not in held]
    columns = [Column(name) for name in labels]
    columns += [Column("Estimate", ".3f"), Column("Lower 95%", ".3f"), Column("Upper 95%", ".3f")]
    lines = []
    for row in rows:
        estimate, _, lower, upper = shown_numbers(row)
        lines.append([*(row.labels.get(name, "") for name in labels), estimate, lower, upper])
    return Table(title, columns, lines)


def full_table(title: str, rows: Sequence[Estimate], name_column: str = "name") -> Table:
    """Make a table of everything that is known of each estimate, for a spreadsheet or a data frame."""
    labels = label_names(rows)
    extras = []
    if any(row.n is not None for row in rows):
        extras.append("n")
    if any(row.mixing for row in rows):
        extras += ["ess", "rhat"]

    lines = []
    for row in rows:
        known: dict[str, Any] = {"n": row.n, **row.labels}
        if row.mixing:
            known.update(row.mixing._asdict())
        lines.append([row.name, *map(known.get, labels + extras), *shown_numbers(row), row.flag])
    header = [name_column, *labels, *extras, *NUMBER_NAMES, "flag"]
    return Table(title, [Column(name) for name in header], lines)


def stacked_table(parts: Mapping[str, Sequence[Estimate]], warnings: Sequence[str]) -> Table:
    """Make one table of several lists of estimates, for a CSV file. The warnings go with them, as its last rows."""
    part_names = []
    rows: list[Estimate] = []
    for name, part in parts.items():
        part_names += [name] * len(part)
        rows += part
    table = full_table("", rows)

    lines = [[name, *line] for name, line in zip(part_names, table.rows, strict=True)]
    blanks = [None] * (len(table.columns) - 1)
    lines += [["warnings", warning, *blanks] for warning in warnings]
    return Table("", [Column("table"), *table.columns], lines)
