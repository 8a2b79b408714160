"""What the preview refuses, asks and notes."""

import pytest

from surveys.models import Detection, Territory, Visit
from tests.support.old_records import CLEAN, HEADER, visit_rows
from tests.support.tables import as_xlsx, new_in, problems, run_import, work


def test_every_problem_is_placed_and_nothing_is_saved(study):
    study.add("seasons", year=2020, locked=True)
    rows = [
        CLEAN[0],
        ["T9", "2024-02-30", "2560", "22:00", "hoot", "warm", ""],
        ["T1", "2024-05-03", "22:00", "21:00", "none", "", ""],
        ["T1", "2020-05-03", "21:00", "22:00", "none", "", ""],
        ["T1", "2024-05-04", "21:00", "22:00", "", "", ""],
    ]
    job = run_import(study, as_xlsx({"Sites": [["code"], ["T2"]], "Visits": [HEADER, *rows]}), "old.xlsx")
    assert {table for _, table, *_ in job.report["problems"]} == {"old.xlsx, Visits"}
    assert sorted((row, column) for row, column, _ in problems(job)) == sorted(
        [
            *((3, title) for title in HEADER[:6] if title != "End"),
            (4, "End"),
            (5, "Date"),
            (6, "Response"),
        ]
    )
    assert work(study, job, "saving").state == "checked"
    assert (Visit.everything.count(), Territory.everything.count()) == (0, 1)


def test_it_asks_for_the_order_of_dates_and_remembers_columns_and_codes_but_not_that(study):
    text = "Where,When,Start,Mins,Found\nT1,{},2100,45,hoot\n"
    chosen = {
        "columns": {"territory": "Where", "date": "When", "result": "Found"},
        "codes": {"result": {"hoot": "owl"}},
    }
    assert "day or month first" in problems(run_import(study, text.format("5/6/2024"), kind="visits", **chosen))[0][2]
    run_import(study, text.format("5/6/2024"), order="dmy")
    assert "day or month first" in problems(run_import(study, text.format("4/6/2024")))[0][2]
    assert study.histories() == {"T1": "....1....."}


@pytest.mark.parametrize(
    ("titles", "rows", "expected"),
    [
        ("Sense,Notes", ["heard,"], ["spotted_owl unknown 1"]),
        ("Species,Young", ["BADO,2"], ["barred_owl unknown 1", "barred_owl unknown 2"]),
        ("Sex,Young", ["M,1", "F,1"], ["spotted_owl female 1", "spotted_owl male 1", "spotted_owl unknown 1"]),
        ("Result,Count", ["pair,2", "pair,2"], ["spotted_owl female 1", "spotted_owl male 1"]),
        ("Result,Species", ["none,STOC"], []),
        ("Result,Species", ["none,STVA"], ["barred_owl unknown 1"]),
        ("Result,Sense", ["none,heard"], None),
        ("Result,Species", [",STOC"], None),
        ("Result,Species", ["barred,STOC"], None),
        ("Result,Sex", ["male,F"], None),
        ("Result", ["none", "snow"], None),
    ],
)
def test_a_row_gives_the_owls_that_it_says_or_an_error(study, titles, rows, expected):
    job = run_import(study, visit_rows(titles, *rows), "visits.csv")
    assert bool(problems(job)) is (expected is None)
    assert sorted(f"{d.species} {d.sex} {d.count}" for d in Detection.objects.all()) == (expected or [])


def test_rows_of_one_record_that_disagree_are_an_error(study):
    job = run_import(study, "site,year,status\nT1,1995,vacant\nT1,1995,occupied\n", "summaries.csv")
    assert "Row 2 is the same record" in problems(job)[0][2]


def test_an_odd_sheet_stops_no_other_and_is_named(study):
    book = {
        "Sites": [["code", "name"], ["T2", "Fir", "margin note"]],
        "Pivot": [["N", "N"], [1, 2]],
        "1995": [["T1", 34833, 2100, 2200]],
    }
    job = run_import(study, as_xlsx(book), "old.xlsx")
    assert new_in(job) == {"territories": 1}
    assert {table for _, table, *_ in job.report["problems"]} == {f"old.xlsx, {name}" for name in book}


def test_a_time_that_reads_two_ways_is_explained_and_a_short_row_noted(study):
    job = run_import(study, "Site,Date,Start,Minutes,Notes\nT1,2024-05-14,21.3,45\n", "visits.csv")
    ((row, column, text),) = problems(job)
    assert (row, column) == (2, "Start") and "21:30 or, in decimal hours, 21:18" in text
    assert problems(job, "note") == [(2, "", "This row ends early, and its last cells are taken as empty.")]


def test_a_row_of_totals_becomes_a_territory_only_if_accepted(study):
    job = run_import(study, "code,name\nT2,Fir\nTotal,1\n", "territories.csv", save=False)
    assert problems(job, "rare") == [(3, "code", "This looks like a row of totals, not a territory.")]


def test_an_ambiguous_date_for_all_rows_is_an_error(study):
    job = run_import(study, "territory,result\nT1,none\n", kind="visits", fixed={"date": "05/06/2024"})
    assert problems(job) == [(None, "date", "'05/06/2024' could be day or month first. Say which it is.")]
