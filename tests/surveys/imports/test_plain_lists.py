"""Lists of visits with no times, no kinds and results in words."""

import csv
import io
from collections import Counter
from datetime import date

import pytest
from django.core.management import call_command

from surveys import editing
from surveys.editing import KINDS
from surveys.forms.typed import FormValueSerializer
from surveys.models import Detection, Revision, Territory, Visit
from tests.support.pages import words
from tests.support.tables import new_in, problems, run_import, unzipped, work

LIST = """territory,date,result
T1,2024-05-10,none
T1,2024-05-10,single
T1,2024-05-10,single
T1,2024-06-20,pair breeding
T1,2024-05-10,pair
"""
WORDS = {
    (): "none",
    (("unknown", ""),): "single",
    (("male", ""), ("female", "")): "pair",
    (("male", "breeding"), ("female", "breeding")): "pair breeding",
}


def stored_list():
    """The stored visits in the words of a list."""
    found = []
    visits = Visit.objects.select_related("territory").prefetch_related("detections")
    for visit in visits.order_by("territory__code", "date", "sequence"):
        owls = sorted(visit.detections.all(), key=lambda owl: owl.order)
        result = WORDS[tuple((owl.sex, owl.behaviour) for owl in owls)]
        found.append([visit.territory.code, str(visit.date), result])
    return found


def notes(job):
    return " ".join(text for _, _, text in problems(job, "note"))


def test_the_eagle_owls_import_as_they_are_from_a_shell(study, reference):
    path = reference.parent / "studies/swiss_eagle_owl_2007_2016/visits.csv"
    study.delete(study.territory)
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    said = io.StringIO()
    call_command("import", path, stdout=said, stderr=said)
    assert stored_list() == sorted(rows, key=lambda row: row[:2])
    assert (len(rows), Territory.objects.count()) == (5974, 274)
    outside = sum(not "04-01" <= day[5:] <= "08-31" for _, day, _ in rows)
    assert f"{outside:,} of the 5,974 visits are outside the study's season" in said.getvalue()
    assert "Settings, Protocol" in said.getvalue()
    assert new_in(run_import(study, path.read_bytes(), "visits.csv")) == {}


def test_each_row_is_a_visit_in_the_files_order_and_nothing_is_made_up(study):
    job = run_import(study, LIST)
    assert [row[2] for row in stored_list()] == ["none", "single", "single", "pair", "pair breeding"]
    assert set(Visit.objects.values_list("kind", "started_at", "ended_at", "minutes")) == {
        ("unknown", None, None, None)
    }
    assert set(Detection.objects.values_list("sense", flat=True)) == {"unknown"}
    for said in ("no start time", "counts as a survey", "no kind", "3 visits have the territory and date"):
        assert said in notes(job)
    assert "season" not in notes(job)
    assert study.doubts() == []


def test_a_study_with_many_visits_outside_its_season_is_led_to_set_it(study):
    job = run_import(study, LIST + "T1,2024-01-20,pair\nT1,2024-10-02,none\n")
    browser, pages = study.browser("biologist"), (f"imports/{job.id}/", "board/?year=2024")
    for path in pages:
        page = browser.get(study.url(path))
        assert "from 20 January to 2 October. Set the season" in words(page)
        assert f'href="{study.url("protocol/")}#id_season_start"' in page.text
    protocol = browser.get(study.url("protocol/"))
    assert "2 of the 7 visits are outside" in words(protocol) and 'id="id_season_start"' in protocol.text
    study.set_protocol(season_start="01-01", season_end="10-31")
    for path in pages:
        assert "Set the season" not in words(browser.get(study.url(path)))


def test_a_list_adds_only_what_is_new_wherever_it_was_put_in(study):
    run_import(study, LIST)
    assert new_in(run_import(study, LIST.replace("territory,", "site,"))) == {}
    longer = LIST.replace("result\n", "result\nT1,2024-05-10,pair breeding\n")
    job = run_import(study, longer)
    assert new_in(job) == {"visits": 1, "detections": 2}
    assert [row[2] for row in stored_list()][:5] == ["none", "single", "single", "pair", "pair breeding"]
    work(study, job, "undoing")
    assert Visit.objects.count() == 5


def test_a_visit_corrected_since_is_not_imported_again(study):
    run_import(study, LIST)
    timed = study.visit_content("2024-05-10")
    study.change(Visit.objects.get(date="2024-05-10", sequence=2), **timed, kind="night", detections=[])
    # The very same file would be passed over unread.
    job = run_import(study, LIST.replace("territory,", "site,"))
    assert new_in(job) == {} and "there already with another value" in notes(job)


def test_a_doubled_row_with_times_is_one_visit_even_beside_rows_without(study):
    text = "site,date,start,end,result\n" + "T1,2024-05-10,,,none\nT1,2024-05-10,2100,2200,male\n" * 2
    job = run_import(study, text)
    assert new_in(job) == {"visits": 3, "detections": 1}
    assert "same visit as row 3" in notes(job) and "2 visits have no start time; the first is in row 2" in notes(job)
    assert new_in(run_import(study, text)) == {}


@pytest.mark.parametrize(
    ("text", "history"),
    [
        ("Site;Visit date;Status\nT1;10.05.2024;absent\nT1;20.06.2024;Present\n", "..0..1...."),
        ("site,date,detected\nT1,2024-05-10,0\nT1,2024-06-20,1\n", "..0..1...."),
        ("site,date,minutes,result\nT1,2024-05-10,5,none\nT1,2024-06-20,45,none\n", ".....0...."),
        ("site,date,time,result\nT1,2024-05-10,2100,none\nT1,2024-06-20,2200,nesting\n", "..0..1...."),
    ],
)
def test_other_plain_lists(study, text, history):
    assert new_in(run_import(study, text))["visits"] == 2
    assert study.histories() == {"T1": history}
    assert new_in(run_import(study, text)) == {}


@pytest.mark.parametrize(
    ("header", "row", "results"),
    [
        ("Outcome,Survey date,Site name", "{},31/01/2008,Eiger Süd", ("Single", "None")),
        ("territory_name,date,observation", "Eiger Süd,2008-01-31,{}", ("single", "none")),
        ("site,year,month,day,result", "Eiger Süd,2008,1,31,{}", ("single", "none")),
        ("site,year,date,status", "Eiger Süd,2008,2008-01-31,{}", ("single", "unoccupied")),
        ("site_name,obs_date,y", "Eiger Süd,2008-01-31,{}", (1, 0)),
        ("location,date,count", "Eiger Süd,2008-01-31,{}", (1, 0)),
        ("territory,date,state", "Eiger Süd,2008-01-31 00:00:00,{}", ("single", "none")),
        ("territory,date,result", "Eiger Süd,1/31/2008 12:00:00 AM,{}", ("single", "none")),
    ],
)
def test_other_titles_and_dates_give_the_same_visits(study, header, row, results):
    study.delete(study.territory)
    found, empty = results
    text = "\n".join([header, row.format(found), row.format(empty), row.format(found), ""])
    run_import(study, text.encode("cp1252"), "owls.csv")
    assert stored_list() == [["Eiger Süd", "2008-01-31", result] for result in ("single", "none", "single")]


def test_rows_of_detections_with_no_times_make_one_visit(study):
    text = "site,date,sex\nT1,2024-05-10,M\nT1,2024-05-10,F\n"
    assert new_in(run_import(study, text, "visits.csv")) == {"visits": 1, "detections": 2}
    assert study.status().summary == "Pair"


def test_a_list_whose_results_are_not_matched_does_not_pass_for_one_without_owls(study):
    job = run_import(study, "site,date,Befund\nT1,2024-05-10,Paar\n", "visits.csv", save=False)
    assert "No column says what was found" in problems(job, "rare")[0][2]


def test_unknown_territories_are_added_only_by_choice_where_the_study_has_a_list(study):
    text = LIST + "T9,2024-05-10,none\nt9,2024-05-11,none\n"
    assert "--add-territories" in problems(run_import(study, text))[0][2]
    job = run_import(study, text, adds_territories=True)
    assert new_in(job)["territories"] == 1 and "with no position: T9." in notes(job)
    work(study, job, "undoing")
    assert Territory.objects.count() == 1


def test_no_page_or_export_gives_the_visit_a_time(study):
    run_import(study, LIST)
    visit, browser = Visit.objects.get(date="2024-06-20"), study.browser("biologist")
    page = words(browser.get(study.url(f"visits/{visit.id}/")))
    assert "Date 20 Jun 2024" in page and "Start" not in page and "00:00" not in page
    # The list says "None" of the one visit without a detection, and of nothing else.
    assert words(browser.get(study.url("visits/"))).count("None") == 1
    for path in ("board/?year=2024", f"territories/{study.territory.id}/2024/"):
        assert "None" not in words(browser.get(study.url(path)))
    listed = browser.get(study.url("visits/?format=csv")).getvalue().decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(listed)))
    assert Counter((row["started_at"], row["ended_at"], row["minutes"]) for row in rows) == {("", "", ""): 5}
    assert new_in(run_import(study, listed, "visits.csv")) == {}


def test_darwin_core_reports_the_absence_and_no_effort(study):
    from surveys.exports.sampling import Publisher, Sampling

    run_import(study, LIST)
    publisher = Publisher("Owls", "Us", "us@example.org", "CC0-1.0", "CH", "Bubo bubo")
    text = b"".join(unzipped(Sampling(study.area, publisher).archive()).values()).decode()
    assert text.count("\tabsent") + text.count(",absent") == 1
    assert "None minutes" not in text and "Walk-in" not in text


def test_the_api_marks_its_stand_ins_and_does_not_store_them(study):
    run_import(study, LIST)
    visit, api = Visit.objects.get(date="2024-06-20"), study.api()
    shown = api.get(f"/api/v1/visits/{visit.id}/").json()
    assert shown["unrecorded"] == ["started_at", "ended_at", "minutes"]
    assert api.put(f"/api/v1/visits/{visit.id}/", shown | {"notes": "Seen to"}, format="json").status_code == 200
    visit.refresh_from_db()
    assert (visit.notes, visit.date, visit.started_at, visit.minutes) == ("Seen to", date(2024, 6, 20), None, None)


def test_the_form_corrects_it_without_times_and_its_history_brings_it_back(study):
    run_import(study, LIST)
    visit = Visit.objects.get(date="2024-06-20")
    typed = FormValueSerializer(KINDS["visits"], study.area)(visit) | {"date": "2024-05-10", "length": "40"}
    assert study.browser().post(study.url(f"visits/{visit.id}/edit/"), typed).status_code == 302
    visit.refresh_from_db()
    assert (visit.date, visit.sequence, visit.started_at, visit.minutes) == (date(2024, 5, 10), 5, None, 40)
    first = Revision.objects.get(record_id=visit.id, version=1)
    visit = editing.restore(study.biologist, study.area, first, visit.version)
    assert (visit.date, visit.minutes) == (date(2024, 6, 20), None)


def test_the_importing_user_is_not_stored_as_the_observer(study):
    run_import(study, "territory,date,result\nT1,2024-06-19,single\n")
    visit = Visit.objects.get()
    assert visit.observers == ""
    assert visit.created_by == study.biologist
