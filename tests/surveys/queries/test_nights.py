"""Visits that the first release stored with the wrong day are found, and corrected only when someone says so."""

from datetime import datetime

import pytest

from surveys import editing
from surveys.models import Capture, Revision, Submission, Visit
from tests.support import changes
from tests.support.pages import words
from tests.support.study import day, owl

MALE = {"detections__0__species": "spotted_owl", "detections__0__sex": "male", "detections__0__observed_at": "0155"}


def at(study, text):
    return datetime.fromisoformat(f"2024-{text}").replace(tzinfo=study.area.zone)


def from_phone(study, arrived, date="05-15", **values):
    """A visit as the first app sent it: by default, Start now was pressed at 01:40 on 16 May."""
    queued = changes.visit(study, **{"date": f"2024-{date}", "started_at": "01:40", "ended_at": "02:40"} | values)
    assert changes.send(study, queued) == ["saved"]
    Submission.objects.update(received_at=at(study, arrived))
    return Visit.objects.get()


def with_fix(moment):
    position = {"detections__0__latitude": 44.2, "detections__0__longitude": -122.3}
    return MALE | position | {"detections__0__fix_at": moment}


def accept(study, version=None):
    (doubt,) = study.doubts()
    sent = {"version": version or doubt.correction.version}
    return words(study.browser().post(study.url(f"review/{doubt.key}/correct/"), sent, follow=True))


@pytest.mark.parametrize(
    ("arrived", "values", "evidence"),
    [
        ("05-16 02:41", {}, "arrived at 02:41 on 16 May 2024, which fits"),
        ("05-16 07:00", {"started_at": "05:10", "ended_at": "06:40"}, "arrived at 07:00 on 16 May 2024, which fits"),
        ("05-20 12:00", {}, "does not settle the day"),
        ("05-20 12:00", with_fix("2024-05-16T08:56:00Z"), "GPS position on it was taken at 01:56 on 16 May"),
        # The crew had put the date right, as the time of arrival or the GPS shows.
        ("05-15 09:00", {}, None),
        ("05-20 12:00", with_fix("2024-05-15T08:56:00Z"), None),
        ("05-16 23:00", {"started_at": "21:40", "ended_at": "22:40"}, None),
        ("05-16 02:41", {"opened_at": "2024-05-16T09:30:00Z"}, None),
    ],
)
def test_the_evidence_for_a_phones_visit(study, arrived, values, evidence):
    from_phone(study, arrived, **values)
    found = study.doubts()
    assert [doubt.topic for doubt in found] == (["day_early"] if evidence else [])
    assert all(evidence in doubt.text for doubt in found)


@pytest.mark.parametrize(("entered", "doubts"), [("05-16 03:00", 1), ("05-16 09:00", 0), ("05-15 03:00", 0)])
def test_a_desks_visit_is_in_doubt_if_the_form_offered_the_day_before(study, entered, doubts):
    study.visit("2024-05-15 01:40")
    Visit.objects.update(created_at=at(study, entered))
    assert len(study.doubts()) == doubts


def test_the_correction_moves_the_visit_and_all_on_it_and_can_be_undone(study):
    visit = from_phone(study, "05-16 02:41", **MALE)
    study.capture("2024-05-14", visit=visit)
    assert "Move it to 01:40 on 16 May 2024" in words(study.browser().get(study.url("review/")))
    visit.refresh_from_db()
    assert visit.started_at == at(study, "05-15 01:40")

    assert "Nothing is in doubt" in accept(study)
    visit.refresh_from_db()
    assert (visit.started_at, visit.ended_at) == (at(study, "05-16 01:40"), at(study, "05-16 02:40"))
    assert visit.detections.values_list("sex", "observed_at").get() == ("male", at(study, "05-16 01:55"))
    assert visit.date == Capture.objects.get().date == day("2024-05-15")
    first, second = Revision.objects.filter(record_id=visit.id).order_by("version")
    assert (second.user, second.reason) == (study.crew, "Review: Possibly stored a day early")
    assert editing.restore(study.crew, study.area, first, 2).started_at == at(study, "05-15 01:40")


@pytest.mark.parametrize(
    ("date", "arrived", "start", "end", "instant", "minutes"),
    [
        ("03-09", "03-10 04:00", "01:40", "03:10", "2024-03-10T09:40Z", 30),
        ("03-10", "03-11 04:00", "02:30", "03:50", "2024-03-11T09:30Z", 80),
        ("11-02", "11-03 04:00", "00:40", "02:10", "2024-11-03T07:40Z", 150),
        ("11-03", "11-04 04:00", "00:40", "02:10", "2024-11-04T08:40Z", 90),
    ],
)
def test_the_correction_keeps_the_clocks_times_when_the_clocks_change(
    study, date, arrived, start, end, instant, minutes
):
    from_phone(study, arrived, date, started_at=start, ended_at=end)
    accept(study)
    assert Visit.objects.values_list("started_at", "minutes").get() == (datetime.fromisoformat(instant), minutes)


def test_a_stale_page_or_a_locked_season_changes_nothing(study):
    visit = from_phone(study, "05-16 02:41")
    study.change(visit, notes="Seen to")
    assert "Nothing was changed" in accept(study, version=1)
    study.add("seasons", year=2024, locked=True)
    assert "The 2024 season is locked" in accept(study)
    assert Visit.objects.get().started_at == at(study, "05-15 01:40")


def test_a_survey_counted_for_the_morning_stays_so_until_it_is_corrected(study):
    visit = study.visit("2024-05-16 01:40", detections=[owl()])
    harmless = study.visit("2024-05-20 01:40")
    Visit.objects.filter(id=visit.id).update(date="2024-05-16")
    Visit.objects.filter(id=harmless.id).update(date="2024-05-20")
    assert study.change(visit, notes="Seen to").date == day("2024-05-16")
    assert "Nothing is in doubt" in accept(study)
    visit.refresh_from_db()
    assert (visit.started_at, visit.date) == (at(study, "05-16 01:40"), day("2024-05-15"))
    assert study.histories() == {"T1": "..10......"}
