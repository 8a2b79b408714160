"""Importing onto what is there already, and undoing."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from analysis.datasets import frozen
from surveys.editing import KINDS
from surveys.editing.content import content_of, to_json
from surveys.models import Band, Detection, Revision, Station, Territory, Visit
from tests.support.old_records import CLEAN, HEADER, STUDY, visit_rows
from tests.support.pages import words
from tests.support.study import owl
from tests.support.tables import as_csv, as_xlsx, new_in, problems, run_import, work


def everything(study):
    return {
        r.id: content_of(kind, r) for kind in KINDS.values() for r in kind.model.objects.filter(study_area=study.area)
    }


@pytest.mark.slow
def test_a_whole_workbook_loads_once_and_can_be_undone_and_loaded_again(study):
    study.add("bands", number="0877-04215")
    before, book = everything(study), as_xlsx(STUDY)
    job = run_import(study, book, "study.xlsx")
    made = {
        "territories": 1, "stations": 1, "birds": 2, "visits": 2, "detections": 4, "mice": 2, "captures": 3,
        "resights": 1, "nest-trees": 1, "nest-checks": 1, "summaries": 2, "covariates": 3,
    }  # fmt: skip
    assert (problems(job), new_in(job)) == ([], made)
    assert [(row, column) for row, column, _ in problems(job, "rare")] == [(3, "Number")]
    alder = Territory.objects.get(name="-Alder")
    assert [study.status(year, alder).summary for year in (1990, 1991, 2021)] == [
        "Pair with 2 young",
        "Unoccupied",
        "Pair with 4 young",
    ]
    assert "1990 Pair with 2 young Summary only" in words(study.browser().get(study.url(f"territories/{alder.id}/")))
    assert study.histories(coding="five-state", last_year=2021)["A"] == "..2..4...."
    assert study.histories("captures") == {"0877-04215": "10", "1387-04215": "11"}
    covariates = frozen.thaw(study.data_set().content).covariates
    assert (covariates["Old_forest"].values.tolist(), covariates["Owner"].values.tolist()) == (
        [-0.25, 0.5],
        ["state", ""],
    )
    assert Band.objects.filter(kind="colour").count() == 1
    assert Station.objects.get(code="A-1").territories.count() == 2

    loaded = everything(study)
    again = run_import(study, as_xlsx(STUDY | {"Scribbles": [[1, 2], [3, 4]]}), "again.xlsx")
    assert (new_in(again), [told for _, *told in problems(again, "note")]) == (
        {},
        [["", "This table is not imported."]],
    )
    assert everything(study) == loaded
    assert (work(study, job, "undoing").state, job.message) == ("undone", "")
    assert everything(study) == before
    assert new_in(run_import(study, book)) == made


def test_detections_join_visits_that_are_there_and_leave_them_on_undo(study):
    visit = study.visit("2024-05-10", detections=[owl()])
    text = "territory,date,sex\nT1,2024-05-10,M\nT1,2024-05-10,F\n"
    job = run_import(study, text, kind="detections")
    visit.refresh_from_db()
    assert (new_in(job), visit.version, study.status().summary) == ({"detections": 1}, 2, "Pair")
    assert "no visit" in problems(run_import(study, text.replace("-10", "-11"), kind="detections"))[0][2]
    work(study, job, "undoing")
    assert Detection.objects.get().sex == "male"


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (lambda study: study.change(Visit.objects.earliest("date"), notes="Mine"), "corrected since"),
        (lambda study: study.capture("2024-04-14", visit=Visit.objects.earliest("date")), "added to an imported visit"),
        (lambda study: study.add("seasons", year=2024, locked=True), "locked"),
    ],
)
def test_an_undo_never_takes_later_work_with_it(study, later, cause):
    job = run_import(study, as_csv([HEADER, *CLEAN]))
    later(study)
    assert (work(study, job, "undoing").state, Visit.objects.count(), Detection.objects.count()) == ("done", 3, 1)
    assert cause in job.message


def test_a_mended_file_or_a_corrected_record_adds_no_owl(study):
    run_import(study, visit_rows("Result", "male"))
    for other in ("female", "none"):
        job = run_import(study, visit_rows("Result", other))
        assert (new_in(job), [column for _, column, _ in problems(job, "note")]) == ({}, ["Result"])
    text = "site,date,sex\nT1,2024-06-14,F\n"
    assert "other detections already" in problems(run_import(study, text, "detections.csv"), "rare")[0][2]
    study.change(Visit.objects.get(), detections=[owl()])
    assert new_in(run_import(study, text, "detections.csv")) == {}


def test_rows_added_to_stored_visits_leave_each_its_earlier_version_once(study):
    typed = study.visit("2024-05-10", detections=[owl()])
    run_import(study, visit_rows("Result", "male"))
    imported = Visit.objects.latest("date")
    earlier = [to_json(content_of(KINDS["visits"], visit)) for visit in (typed, imported)]
    run_import(study, "site,date,owl,fate\nT1,2024-05-10,M,eaten\nT1,2024-06-14,M,cached\n", "mice.csv")
    kept = [Revision.objects.get(record_id=visit.id, kind="visits") for visit in (typed, imported)]
    assert [(own.version, own.user, own.content) for own in kept] == [(1, study.biologist, own) for own in earlier]
    assert list(Visit.objects.order_by("date").values_list("version", "mice__fate")) == [(2, "eaten"), (2, "cached")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("visits", "site,date,start,end,result", "T1,2024-05-{0:02},2100,2200,pair"),
        ("captures", "band,site,date,colour,leg", "1387-000{0:02},T1,2024-05-01,red,left"),
        ("stations", "station,site,lat,lon", "S{0},T1,44.2,-122.3"),
    ],
)
def test_rows_that_are_there_already_take_no_query_of_their_own(study, name, header, row):
    def queries(rows):
        with CaptureQueriesContext(connection) as made:
            job = run_import(study, "\n".join([header, *map(row.format, range(1, rows + 1))]), f"{name}.csv")
        return len(made), new_in(job)

    assert queries(9)[1][name] == 9
    assert queries(8) == queries(2)
