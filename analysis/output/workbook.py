"""A result as an Excel workbook, with every table at full precision."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from analysis.catalog import CATALOG, AnalysisEntry
from analysis.catalog.analysis_entry import Fact
from analysis.engine.results import Effect, FitResult, GoodnessOfFit, Result, SetResult, SingleResult
from analysis.presentation import Column, Table, goodness_of_fit, model_comparison
from analysis.presentation.estimate_tables import full_table
from surveys.formats.table_writers import write_xlsx

from .full_result import FullResult

SCORES = ("criterion", "neg2loglik", "k", "n", "aic", "aicc", "qaicc", "converged")
"""The fields of the summary sheet, of which each kind of result has some."""
LONGEST_SHEET_NAME = 31
"""Excel's limit."""


def workbook(full: FullResult) -> bytes:
    result = full.result
    sheets = [_summary_sheet(_facts(full))]
    if isinstance(result, SetResult):
        sheets.append(models_table(result))
    for part, rows in full.estimates_by_part().items():
        if rows:
            sheets.append(full_table(part.capitalize(), rows))
    if isinstance(result, SingleResult) and result.effects:
        sheets.append(effects_table(result.effects))
    sheets += full.entry.other_tables(result)
    if full.check:
        sheets += goodness_of_fit.tables(full.check)
    for table in smoothed_tables(result):
        sheets.append(replace(table, title=f"By site, {table.title.lower()}"[:LONGEST_SHEET_NAME]))
    return _write(sheets)


def check_workbook(check: GoodnessOfFit) -> bytes:
    """Return the workbook of a goodness of fit alone."""
    facts = [Fact("model", CATALOG[check.model].title)]
    facts += [Fact("formula", line) for line in check.formulas]
    facts += [Fact("warning", warning) for warning in check.warnings]
    return _write([_summary_sheet(facts), *goodness_of_fit.tables(check)])


def _write(sheets: Iterable[Table]) -> bytes:
    return write_xlsx({sheet.title: (sheet.header, sheet.rows) for sheet in sheets})


def _summary_sheet(facts: Iterable[Fact]) -> Table:
    return Table("Summary", [Column("name"), Column("value")], [list(fact) for fact in facts])


def _facts(full: FullResult) -> list[Fact]:
    result = full.result
    facts = [Fact("model", full.title)]
    if isinstance(result, SingleResult):
        facts += [Fact("formula", line) for line in result.formulas]
    facts += [Fact("setting", f"{name}={value}") for name, value in result.settings.items()]

    if isinstance(full.entry, AnalysisEntry):
        facts += full.entry.opening_facts(result) + _scores(result) + full.entry.closing_facts(result)
    else:
        facts += _scores(result)
    if isinstance(result, SetResult):
        facts += [Fact("lacking", f"{name}: {meaning}") for name, meaning in result.lacking.items()]

    facts += [Fact("warning", warning) for warning in result.warnings]
    if full.check:
        facts += [Fact("warning", warning) for warning in full.check.warnings]
    return facts


def _scores(result: Result) -> list[Fact]:
    scores = {name: getattr(result, name, None) for name in SCORES}
    mark = model_comparison.differing_mark_scores(result)
    if mark:
        scores.update(mark._asdict())
    return [Fact(name, value) for name, value in scores.items() if value is not None]


def models_table(result: SetResult) -> Table:
    """Return the models of all of a set's stages as one table."""
    stages = model_comparison.stage_tables(result)
    rows = []
    for stage in stages:
        rows += [[stage.title, *row] for row in stage.rows]
    return Table("Models", [Column("Stage"), *stages[0].columns], rows)


def effects_table(effects: Sequence[Effect]) -> Table:
    """Return a row for each point of each curve of a parameter against a covariate."""
    rows = []
    for effect in effects:
        for line in effect.lines:
            held_at = ", ".join(f"{name} {value}" for name, value in line.labels.items())
            for point in zip(line.x, line.estimate, line.lower, line.upper, strict=True):
                rows.append([effect.parameter, effect.covariate, held_at, *point])
    header = ["parameter", "covariate", "at", "value", "estimate", "lower", "upper"]
    return Table("Effects", [Column(name) for name in header], rows)


def smoothed_tables(result: Result) -> list[Table]:
    """Return a table of sites by years for each state of an occupancy fit. Any other result has none."""
    if not isinstance(result, FitResult) or not result.smoothed:
        return []
    smoothed = result.smoothed
    columns = [Column("Site"), *(Column(str(year), ".2f") for year in smoothed.years)]
    tables = []
    for layer in smoothed.layers:
        title = " ".join([CATALOG[result.model].quantity_title(result, layer.quantity), *layer.labels.values()])
        rows = [[site, *chances] for site, chances in zip(smoothed.sites, layer.values, strict=True)]
        tables.append(Table(title, columns, rows))
    return tables
