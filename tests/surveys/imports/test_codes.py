"""The code N is guessed as "no" only where the other codes of its column leave no doubt."""

import pytest

from surveys.forms.imports import MEANING_NOT_CHOSEN, PlanForm
from surveys.imports import plans
from surveys.models import Summary
from tests.support.tables import as_csv, problems, run_import


def summaries(*codes):
    rows = [["T1", 2000 + number, code] for number, code in enumerate(codes)]
    return as_csv([["territory", "year", "Nest Status"], *rows])


def planned(kind, field, codes):
    """Return the outline and plan of a table whose column of codes the user has matched with a field."""
    (table,) = plans.tables_in("old.csv", summaries(*codes), None)
    outline = plans.outline(table)
    plan = plans.guess(outline, [], kind)
    plan["columns"][field] = "Nest Status"
    return outline, plan


@pytest.mark.parametrize(
    ("kind", "field", "codes", "meaning"),
    [
        ("summaries", "nesting", ["N", "NN", "NF"], None),
        ("summaries", "nesting", ["N", "NN", "Y"], None),
        ("summaries", "nesting", ["N", "no", "Y"], None),
        ("summaries", "nesting", ["N", "0"], None),
        ("summaries", "nesting", ["N"], None),
        ("summaries", "nesting", ["N", "n", "Y", "NA"], "no"),
        ("summaries", "nesting", ["N", "Y", "?"], "no"),
        ("summaries", "pair", ["N"], "no"),
        ("summaries", "pair", ["N", "F", "U"], None),
        ("visits", "result", ["N", "NR", "P"], None),
        ("visits", "result", ["N", "M", "F", "pair"], "none"),
        ("visits", "result", ["N", "hoot"], "none"),
        ("visits", "kind", ["N", "NC"], "night"),
    ],
)
def test_the_guess_for_n_depends_on_the_other_codes(kind, field, codes, meaning):
    _, plan = planned(kind, field, codes)
    assert plans.code_of(plan, field, "N") == meaning


def test_n_is_not_no_once_the_user_has_said_that_another_code_is():
    _, plan = planned("summaries", "nesting", ["N", "Y", "barren"])
    plan["codes"]["nesting"] = {"barren": "no"}
    assert plans.code_of(plan, "nesting", "N") is None


def test_the_page_leaves_an_ambiguous_n_for_the_user_to_choose():
    form = PlanForm(*planned("summaries", "nesting", ["N", "NN", "NF"]), None, "t0")
    initial = {field.label: field.initial for field in form.fields.values()}
    assert initial["N means"] == MEANING_NOT_CHOSEN


def test_an_ambiguous_n_stops_the_import_until_it_is_explained(study):
    content = summaries("N", "NN", "NF")
    columns = {"nesting": "Nest Status"}
    codes = {"nn": "no", "nf": "yes"}

    job = run_import(study, content, kind="summaries", columns=columns, codes={"nesting": codes})
    assert problems(job) == [(2, "Nest Status", "'N' is an unknown code. Say which it means of: yes, no.")]

    run_import(study, content, kind="summaries", columns=columns, codes={"nesting": codes | {"n": "yes"}})
    assert list(Summary.objects.order_by("year").values_list("nesting", flat=True)) == [True, False, True]
