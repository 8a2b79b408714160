"""Applying the options of `owlsite import` to the plans that were guessed for a file's tables."""

from typing import Any

from surveys.imports.layouts import LAYOUTS
from surveys.imports.outlines import Outline, titles_by_folded
from surveys.imports.plans import Plan
from surveys.imports.spellings import folded, key_of
from surveys.models import Import

from ._shared import usage_error


def plans_with_options(job: Import, options: dict[str, Any]) -> list[Plan]:
    """Return the import's plans as the options change them. An option applies to each table that has its field."""
    overrides = {"order": options["dates"], "has_night_dates": options["night_dates"]}
    if options["add_territories"]:
        overrides["adds_territories"] = True
    plans = [plan | overrides for plan in job.plans]
    if not any(plan["kind"] for plan in plans):
        raise usage_error(f"{job.name}: its columns do not say what it holds. Give --kind.")

    for option in ("column", "value", "code"):
        for argument in options[option]:
            applied = []
            for outline, plan in zip(job.outlines, plans, strict=True):
                applied.append(_apply_option(outline, plan, option, argument))
            if not any(applied):
                advice = "The template of each kind lists its fields and codes."
                raise usage_error(f"--{option} {argument} fits no table. {advice}")
    return plans


def _apply_option(outline: Outline, plan: Plan, option: str, argument: str) -> bool:
    """Change a plan by `--column FIELD=TITLE`, `--value FIELD=VALUE` or `--code FIELD:CELL=MEANING`.

    Return whether the option fits this table.
    """
    subject, _, text = argument.partition("=")
    field, _, cell = subject.partition(":")
    if not plan["kind"] or field not in LAYOUTS[plan["kind"]].columns:
        return False
    if option == "column":
        return _set_column(outline, plan, field, title=text)
    if option == "value":
        plan["fixed"] = plan["fixed"] | {field: text}
        return True
    return _set_code(plan, field, cell, meaning=text)


def _set_column(outline: Outline, plan: Plan, field: str, title: str) -> bool:
    """Fill the field from the column with this title. An empty title leaves the field with no column."""
    titles = titles_by_folded(outline)
    if title and folded(title) not in titles:
        return False
    columns = dict(plan["columns"])
    columns.pop(field, None)
    if title:
        columns[field] = titles[folded(title)]
    plan["columns"] = columns
    return True


def _set_code(plan: Plan, field: str, cell: str, meaning: str) -> bool:
    choices = LAYOUTS[plan["kind"]].columns[field].choices
    if not cell or meaning not in choices:
        return False
    plan["codes"].setdefault(field, {})[key_of(cell)] = meaning
    return True
