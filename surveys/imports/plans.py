"""The plan for importing a table: Owlsite guesses it, the user corrects it, and `Import.plans` stores it as JSON.

A plan has these keys:

    kind                the name of the table's layout, or "" to skip the table
    titles              the table's folded titles, sorted, by which a later file with the same columns is recognised
    columns             {field: the title of its column}
    fixed               {field: one value for all rows}
    codes               {field: {code: the choice that it means}}, as the user has said
    order               "dmy" or "mdy" for the dates, or "" to tell from the cells

It may also have:

    adds_territories    whether a table of visits makes the territories that the study area lacks
    has_night_dates     whether a visit begun in the small hours has the date of the evening before
    codes_beside_n      {title: the other codes}, for each column that holds the code N, whose meaning depends on them
    why                 what to tell the user about a table that is skipped
"""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from .layouts import LAYOUTS, ImportColumn
from .matching import kinds_in_name, likeliest_kind, match_columns
from .outlines import LIMITS, Outline, outline, tables_in, titles_by_folded
from .spellings import NEGATIVE_CHOICES, folded, guess_code, key_of

__all__ = ["LIMITS", "Outline", "Plan", "code_of", "guess", "outline", "tables_in"]

Plan = dict[str, Any]

MAX_EARLIER_PLANS = 200
_FIELDS_NOT_REMEMBERED = ("territory", "date", "year", "tree", "band_number", "bird", "code", "name")
"""A fixed value for one of these is not carried over, since the next file will be of another place, time or bird."""


def guess(table_outline: Outline, earlier: Iterable[Plan], kind: str | None = None) -> Plan:
    """Propose a plan for a table. The kind of its records is guessed too, unless it is given.

    `earlier` are the study area's past plans, latest first. What the user chose in them comes before any guess.
    """
    earlier = list(islice(earlier, MAX_EARLIER_PLANS))
    titles = sorted(folded(column["title"]) for column in table_outline["columns"])
    with_same_titles = [plan for plan in earlier if plan.get("titles") == titles]
    if kind is None:
        kind = _remembered_kind(table_outline, with_same_titles) or likeliest_kind(table_outline)

    # Oldest first, so that a later choice overwrites an earlier one.
    of_same_kind = [plan for plan in reversed(earlier) if plan["kind"] == kind]
    precedent = next((plan for plan in with_same_titles if plan["kind"] == kind), None)
    columns = {}
    fixed = {}
    if precedent:
        current_titles = titles_by_folded(table_outline)
        columns = {name: current_titles[folded(title)] for name, title in precedent["columns"].items()}
        fixed = {name: text for name, text in precedent["fixed"].items() if name not in _FIELDS_NOT_REMEMBERED}
    elif kind:
        columns = match_columns(LAYOUTS[kind], table_outline, _remembered_columns(of_same_kind))
    codes = _remembered_codes(of_same_kind)
    plan: Plan = {"kind": kind, "titles": titles, "columns": columns, "fixed": fixed, "codes": codes, "order": ""}
    codes_beside_n = _codes_beside_n(table_outline)
    if codes_beside_n:
        plan["codes_beside_n"] = codes_beside_n
    return plan


def _codes_beside_n(table_outline: Outline) -> dict[str, list[str]]:
    """Return the other codes of each column that holds N. Unmatched columns count, since the user may match them."""
    other_codes = {}
    for column in table_outline["columns"]:
        if any(folded(cell) == "n" for cell in column["cells"]):
            other_codes[column["title"]] = [cell for cell in column["cells"] if folded(cell) != "n"]
    return other_codes


def _remembered_kind(table_outline: Outline, with_same_titles: list[Plan]) -> str:
    """Return the kind that a table with these columns last had, or "" if there is none."""
    # Captures and resights can have the same columns, so a name that says which comes before what is remembered.
    named_kinds = kinds_in_name(table_outline)
    for plan in with_same_titles:
        if plan["kind"] and (not named_kinds or plan["kind"] in named_kinds):
            return plan["kind"]
    return ""


def _remembered_columns(plans: list[Plan]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for plan in plans:
        columns.update(plan["columns"])
    return columns


def _remembered_codes(plans: list[Plan]) -> dict[str, dict[str, str]]:
    codes: dict[str, dict[str, str]] = {}
    for plan in plans:
        for name, meanings in plan["codes"].items():
            codes.setdefault(name, {}).update(meanings)
    return codes


def code_of(plan: Plan, name: str, cell: str) -> str | None:
    """Return the choice that a cell means for the field `name`: as the user said, or else as guessed, or else None."""
    chosen = plan["codes"].get(name, {})
    if key_of(cell) in chosen:
        return chosen[key_of(cell)]
    column = LAYOUTS[plan["kind"]].columns[name]
    guessed = guess_code(cell, column.choices)
    if folded(cell) == "n" and guessed in NEGATIVE_CHOICES and _is_n_ambiguous(plan, column, guessed):
        return None
    return guessed


def _is_n_ambiguous(plan: Plan, column: ImportColumn, negative: str) -> bool:
    """Say whether N might mean something other than the field's `negative` choice, going by its column's other codes.

    In a column of N, NN and NF, for example, it is NN that means no: N is nesting, and NF a nest that failed.
    """
    title = plan["columns"].get(column.name)
    other_codes = plan.get("codes_beside_n", {}).get(title)
    if other_codes is None:
        return False
    if any(code_of(plan, column.name, code) == negative for code in other_codes):
        return True
    unfamiliar = [folded(code) for code in other_codes if guess_code(code, column.choices) is None]
    if any(code.startswith("n") for code in unfamiliar):
        return True
    # Otherwise a Y shows that the column is one of yes and no. Without it, N may be one more initial.
    if any(folded(code) == "y" for code in other_codes):
        return False
    has_other_initials = any(len(code) <= 2 for code in unfamiliar)
    return has_other_initials or column.name == "nesting"
