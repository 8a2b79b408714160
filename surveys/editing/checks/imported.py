import re

from surveys.editing.draft import Draft
from surveys.editing.lookups import asked
from surveys.models import Covariate, Summary
from surveys.queries.withheld import is_number

from .common import check_holds_no_position, others
from .places import check_stated_status

BUILT_IN = (
    "year", "visit", "t", "tt", "lnt", "j", "jj", "lnj", "initial", "repro", "barred", "month", "fledge", "sex", "age",
    "effort", "territory", "site", "since_marking", "age_at_marking",
)  # fmt: skip


def summary(draft: Draft[Summary]) -> None:
    check_stated_status(draft, "This territory already has a summary for that year.")


def covariate(draft: Draft[Covariate]) -> None:
    record = draft.record
    if not re.fullmatch(r"[^\W\d]\w*", record.name):
        draft.error("name", "Use letters, digits and underscores, and start with a letter.")
    elif record.name.lower() in BUILT_IN:
        draft.error("name", f"Formulas already have a term named {record.name}. Choose another name.")
    check_holds_no_position(draft, "name")
    if not is_number(record.value):
        check_holds_no_position(draft, "value")
    if not record.territory_id and not record.year:
        draft.error("territory", "Give a territory, a year, or both.")
        return
    namesakes = others(draft).filter(name=record.name)
    stored = asked(("covariate", record.name), lambda: set(namesakes.values_list("territory", "year")))
    if (record.territory_id, record.year) in stored:
        draft.error("name", "This value has already been given.")
    for territory, year in [next(iter(stored))] if stored else []:
        if (bool(territory), bool(year)) != (bool(record.territory_id), bool(record.year)):
            by = " and ".join(word for word, given in (("territory", territory), ("year", year)) if given)
            draft.error("name", f"The other values of {record.name} are by {by}.")
