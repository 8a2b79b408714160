"""The check of one value of a covariate, which is given for a territory, a year or both."""

import re
from uuid import UUID

from surveys.editing.draft import Draft
from surveys.editing.lookups import look_up
from surveys.models import Covariate
from surveys.queries.withheld import is_number

from .common import check_holds_no_position, other_records

BUILT_IN = (
    "year",
    "visit",
    "t",
    "tt",
    "lnt",
    "j",
    "jj",
    "lnj",
    "initial",
    "repro",
    "barred",
    "month",
    "fledge",
    "sex",
    "age",
    "effort",
    "territory",
    "site",
    "since_marking",
    "age_at_marking",
)
"""The terms that formulas already have, in lower case."""


def check_covariate(draft: Draft[Covariate]) -> None:
    covariate = draft.record
    if not re.fullmatch(r"[^\W\d]\w*", covariate.name):
        draft.error("name", "Use letters, digits and underscores, and start with a letter.")
    elif covariate.name.lower() in BUILT_IN:
        draft.error("name", f"Formulas already have a term named {covariate.name}. Choose another name.")
    check_holds_no_position(draft, "name")
    if not is_number(covariate.value):
        check_holds_no_position(draft, "value")
    if covariate.territory_id or covariate.year:
        _check_against_other_values(draft)
    else:
        draft.error("territory", "Give a territory, a year, or both.")


def _check_against_other_values(draft: Draft[Covariate]) -> None:
    """A covariate has one value for each territory or year, and all of its values are indexed alike."""
    covariate = draft.record
    other_values = other_records(draft).filter(name=covariate.name)
    stored = look_up(("covariate", covariate.name), lambda: set(other_values.values_list("territory", "year")))
    if not stored:
        return
    if (covariate.territory_id, covariate.year) in stored:
        draft.error("name", "This value has already been given.")
    # The stored values agree with each other, so any one will do.
    others_are_by = _indexed_by(*next(iter(stored)))
    if _indexed_by(covariate.territory_id, covariate.year) != others_are_by:
        draft.error("name", f"The other values of {covariate.name} are by {others_are_by}.")


def _indexed_by(territory_id: UUID | None, year: int | None) -> str:
    if territory_id and year:
        return "territory and year"
    return "territory" if territory_id else "year"
