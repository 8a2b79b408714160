"""A visit keeps its instant, and the night that it counts for follows from that.

The study area is in Los Angeles, where the clocks went from 02:00 to 03:00 on 10 March 2024 (UTC-8 to UTC-7), and from
02:00 back to 01:00 on 3 November.
"""

from datetime import UTC, datetime
from uuid import uuid4

import pytest

from surveys.editing import KINDS
from surveys.exports.sampling import Publisher, Sampling
from surveys.forms.typed import FormValueSerializer
from surveys.models import Detection, Mouse, Visit
from tests.support import changes
from tests.support.pages import words
from tests.support.study import day, owl
from tests.support.tables import new_in, problems, run_import, unzipped


def utc(text):
    return datetime.fromisoformat(f"2024-{text}").replace(tzinfo=UTC)


def enter(study, date, start, end, **more):
    values = {"id": uuid4(), "territory": study.territory.id, "kind": "night", "date": f"2024-{date}"}
    values |= {"started_at": start, "ended_at": end} | {name.replace("__", "-"): text for name, text in more.items()}
    return study.browser().post(study.url("visits/new/"), values)


def mice_at(*clocks):
    values = {}
    for at, clock in enumerate(clocks):
        values |= {f"mice__{at}__owl": "male", f"mice__{at}__fate": "eaten", f"mice__{at}__offered_at": clock}
    return values


@pytest.mark.parametrize(
    ("date", "start", "end", "kind", "instant", "minutes", "counts_for"),
    [
        ("05-16", "0140", "0240", "night", "05-16 08:40", 60, "05-15"),
        ("05-15", "2330", "0040", "night", "05-16 06:30", 70, "05-15"),
        ("05-16", "0000", "0100", "night", "05-16 07:00", 60, "05-15"),
        ("05-16", "0500", "0600", "night", "05-16 12:00", 60, "05-16"),
        ("05-16", "0430", "0700", "walk_in", "05-16 11:30", 150, "05-16"),
        ("03-10", "0140", "0310", "night", "03-10 09:40", 30, "03-09"),
        ("03-10", "0440", "0540", "night", "03-10 11:40", 60, "03-09"),
        ("11-03", "0140", "0120", "night", "11-03 08:40", 40, "11-02"),
        ("11-03", "0110", "0140 2nd", "night", "11-03 08:10", 90, "11-02"),
        ("11-03", "01:40 (2nd)", "0220", "night", "11-03 09:40", 40, "11-02"),
        ("11-02", "2330", "0130 2nd", "night", "11-03 06:30", 180, "11-02"),
    ],
)
def test_the_form_stores_the_instant_and_saving_it_again_moves_nothing(
    study, date, start, end, kind, instant, minutes, counts_for
):
    assert enter(study, date, start, end, kind=kind).status_code == 302
    expected = (utc(instant), minutes, day(f"2024-{counts_for}"))
    assert Visit.objects.values_list("started_at", "minutes", "date").get() == expected
    visit = Visit.objects.get()
    typed = FormValueSerializer(KINDS["visits"], study.area)(visit) | {"notes": "Seen to"}
    assert study.browser().post(study.url(f"visits/{visit.id}/edit/"), typed).status_code == 302
    assert Visit.objects.values_list("started_at", "minutes", "date").get() == expected


def test_a_survey_after_midnight_is_in_the_half_month_of_its_night(study):
    visit = study.visit("2024-05-16 01:40", detections=[owl()])
    assert study.histories() == {"T1": "..1......."}
    page = words(study.browser().get(study.url(f"visits/{visit.id}/")))
    assert "16 May 2024, 01:40" in page and "the night of 15 May" in page


def test_the_api_derives_the_night_from_an_instant_in_any_zone(study):
    given = {"study_area": study.area.id, "territory": study.territory.id}
    given |= {"started_at": "2024-05-16T20:40:00+12:00", "ended_at": "2024-05-16T09:40:00Z"}
    shown = study.api().post("/api/v1/visits/", given, format="json").json()
    assert (datetime.fromisoformat(shown["started_at"]), shown["date"]) == (utc("05-16 08:40"), "2024-05-15")


def test_mice_run_on_through_the_repeated_hour_and_stay_where_they_are(study):
    assert enter(study, "11-03", "0030", "0230", **mice_at("0150", "0110", "0155")).status_code == 302
    visit = Visit.objects.get()
    typed = FormValueSerializer(KINDS["visits"], study.area)(visit)
    assert [typed[f"mice-{at}-offered_at"] for at in range(3)] == ["01:50", "01:10 (2nd)", "01:55 (2nd)"]
    without_first = {name: text for name, text in typed.items() if not name.startswith("mice-0-")}
    study.browser().post(study.url(f"visits/{visit.id}/edit/"), without_first)
    assert [mouse.offered_at for mouse in Mouse.objects.order_by("order")] == [utc("11-03 09:10"), utc("11-03 09:55")]


@pytest.mark.parametrize(
    ("date", "start", "end", "more"),
    [("03-10", "0230", "0400", {}), ("03-09", "2300", "0230", {}), ("03-10", "0100", "0310", mice_at("0230"))],
)
def test_the_form_refuses_a_time_that_the_clocks_skipped(study, date, start, end, more):
    assert "The clocks went forward past this time" in words(enter(study, date, start, end, **more))
    assert not Visit.objects.exists()


def test_what_the_first_app_queued_is_read_as_it_was_then(study):
    typed = [("2024-05-16", "0140", "0240"), ("2024-03-10", "02:30", "04:00"), ("2024-11-03", "0140", "0120")]
    queued = [changes.visit(study, date=date, started_at=start, ended_at=end) for date, start, end in typed]
    assert changes.send(study, *queued) == ["saved"] * 3
    assert list(Visit.objects.order_by("started_at").values_list("started_at", "minutes")) == [
        (utc("03-10 10:30"), 30),
        (utc("05-16 08:40"), 60),
        (utc("11-03 08:40"), 40),
    ]


def test_a_correction_on_the_first_apps_form_keeps_a_second_pass(study):
    visit = study.visit(started_at=utc("11-03 09:40"), ended_at=utc("11-03 10:20"))
    queued = changes.visit(study, date="2024-11-03", started_at="01:40", ended_at="02:20", version=1, notes="Windy")
    assert changes.send(study, queued | {"record": str(visit.id)}) == ["saved"]
    assert Visit.objects.values_list("started_at", "notes").get() == (utc("11-03 09:40"), "Windy")


SMALL_HOURS = "site,date,start,end,result\nT1,2024-05-15,0140,0240,male\n"


def test_an_import_takes_the_calendars_date_and_says_so(study):
    job = run_import(study, SMALL_HOURS)
    assert Visit.objects.values_list("started_at", "date").get() == (utc("05-15 08:40"), day("2024-05-14"))
    assert "--night-dates" in problems(job, "note")[0][2]
    assert new_in(run_import(study, SMALL_HOURS.replace("site", "territory"))) == {}
    assert study.doubts() == []


def test_an_import_can_be_told_that_dates_are_those_of_the_evening(study):
    job = run_import(study, SMALL_HOURS + "T1,2024-05-20,2330,0030,none\n", has_night_dates=True)
    assert list(Visit.objects.order_by("date").values_list("started_at", "date")) == [
        (utc("05-16 08:40"), day("2024-05-15")),
        (utc("05-21 06:30"), day("2024-05-20")),
    ]
    assert problems(job, "note") == []


@pytest.mark.parametrize("date", ["2024-05-15", "2024-05-16"])
@pytest.mark.parametrize(("title", "cell"), [("time", "0200"), ("start", "0140"), ("notes", "Far off")])
def test_an_imported_row_finds_its_visit_by_the_evenings_date_or_the_calendars(study, date, title, cell):
    visit = study.visit("2024-05-16 01:40")
    run_import(study, f"site,date,{title},sex\nT1,{date},{cell},F\n", kind="detections")
    assert Detection.objects.get().visit == visit


def test_an_import_says_how_it_read_the_nights_that_the_clocks_change(study):
    text = "site,date,start,end,result\nT1,2024-03-10,0230,0400,none\nT1,2024-11-03,0140,0120,male\n"
    job = run_import(study, text)
    assert [(row, "read as 03:30" in said) for row, _, said in problems(job, "rare")] == [(2, True)]
    assert [(row, column) for row, column, said in problems(job, "note") if "twice" in said] == [(3, "start")]
    run_import(study, "site,date,time,fate\nT1,2024-11-03,0150,eaten\nT1,2024-11-03,0110,eaten\n", kind="mice")
    assert [mouse.offered_at for mouse in Mouse.objects.order_by("order")] == [utc("11-03 08:50"), utc("11-03 09:10")]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_downloaded_list_gives_the_instant_and_comes_back_as_the_same_visit(study, suffix):
    visit = study.visit(started_at=utc("11-03 09:40"), ended_at=utc("11-03 10:20"))
    listed = study.browser("biologist").get(study.url(f"visits/?format={suffix}")).getvalue()
    study.delete(visit)
    assert new_in(run_import(study, listed, f"visits.{suffix}")) == {"visits": 1}
    assert Visit.objects.values_list("started_at", "date").get() == (utc("11-03 09:40"), day("2024-11-02"))


def test_darwin_core_gives_the_calendars_date(study):
    study.visit("2024-05-16 01:40")
    publisher = Publisher("Owls", "Us", "us@example.org", "CC0-1.0", "US", "Strix occidentalis")
    events = unzipped(Sampling(study.area, publisher).archive())["event.csv"].decode()
    assert "2024-05-16" in events and "2024-05-15" not in events
