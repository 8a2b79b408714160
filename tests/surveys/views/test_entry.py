"""Entering and correcting records through their forms, as a browser would."""

import io
from datetime import datetime

import pytest
from django.db import OperationalError

from surveys.models import Detection, Visit
from tests.support.pages import error_beside, form_values, submit, words
from tests.support.study import mice, owl

AWKWARD = "<script>alert('x')</script> \"Peña\" & 🦉\n  {{ 7|add:7 }} =SUM(A1) '; --"
DETECTION = {"species": "spotted_owl", "sex": "male", "age_class": "unknown", "count": "1", "sense": "heard"}


def log(study, **changes):
    """Send the form of a new visit that runs over midnight, with these fields changed."""
    fields = {"territory": study.territory.id, "date": "2024-05-15", "started_at": "2340", "ended_at": "0030"}
    return submit(study.browser(), study.url("visits/new/"), **fields | changes)


def detection(**more):
    """Return the fields of a visit's first detection, named as `submit` takes them."""
    return {f"detections__0__{name}": value for name, value in (DETECTION | more).items()}


@pytest.mark.parametrize("server_zone", ["UTC", "Pacific/Auckland", "America/Los_Angeles", "Pacific/Honolulu"])
def test_a_visit_over_midnight_belongs_to_the_evening_it_began(study, settings, server_zone):
    settings.TIME_ZONE = server_zone
    log(study, **detection(observed_at="0020"))
    visit = Visit.objects.get()
    assert (visit.started_at, visit.minutes) == (datetime.fromisoformat("2024-05-16T06:40Z"), 50)
    assert Detection.objects.get().observed_at == datetime.fromisoformat("2024-05-16T07:20Z")
    assert study.histories() == {"T1": "..1......."}


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"date": "2024-02-30"}, "date", "no such date"),
        ({"date": "2999-05-01"}, "date", "in the future"),
        ({"started_at": "2200", "ended_at": "2100"}, "ended_at", "ends before it starts"),
        ({"started_at": "2560"}, "started_at", "24-hour clock"),
        ({"territory": ""}, "territory", "required"),
        (detection(age_class="juvenile", count="4"), "detections-0-count", "4 young"),
        (detection(station="Nowhere"), "detections-0-station", "No station here has the code Nowhere"),
        (detection(utm_easting="500000", utm_northing="4900000", utm_zone="10"), "detections-0-utm_datum", "200 m"),
    ],
)
def test_an_error_stands_beside_its_field_and_what_was_typed_is_kept(study, changes, field, cause):
    typed = detection() | {"observers": "Crew B"} | changes
    page = log(study, notes=AWKWARD, **typed)
    assert cause in error_beside(page, field)
    kept = form_values(page)
    assert kept["notes"].replace("\r\n", "\n") == AWKWARD
    assert {name: kept[name.replace("__", "-")] for name in typed} == typed
    assert not Visit.objects.exists()


def test_notes_come_back_as_typed_as_text(study):
    address = log(study, notes=AWKWARD, observers=AWKWARD[:40]).url
    assert Visit.objects.get().notes == AWKWARD
    study.change(Visit.objects.get(), notes=AWKWARD + "!")
    for path in (address, address + "history/", address + "edit/", study.url("visits/"), study.url("board/")):
        page = study.browser().get(path)
        assert "<script>alert" not in page.text
        assert "&lt;script&gt;alert" in page.text


def test_a_form_sent_twice_saves_once_and_one_reused_is_not_lost(study):
    client = study.browser()
    url = study.url("territories/new/")
    values = form_values(client.get(url)) | {"code": "T2"}
    assert client.post(url, values).url == client.post(url, values).url
    reused = client.post(url, values | {"code": "T3"})
    assert reused.status_code == 409
    client.post(url, form_values(reused))
    assert "1–3 of 3" in words(client.get(study.url("territories/")))


def test_the_second_editor_is_shown_the_conflict_and_loses_nothing(study):
    visit = study.visit(detections=[owl()], mice=mice("eaten"), observers="Crew A")
    url = study.url(f"visits/{visit.id}/edit/")
    client = study.browser()
    mine = form_values(client.get(url)) | {
        "notes": "Mine",
        "observers": "Crew B",
        "mice-1-owl": "male",
        "mice-1-fate": "cached",
    }
    submit(study.browser("biologist"), url, wind="calm", observers="Crew C", detections__0__sense="seen")

    page = client.post(url, mine)
    assert page.status_code == 409
    assert "creek-biologist changed this record" in words(page)
    assert "Observers Crew A Crew C Your value" in words(page)
    assert Visit.objects.get().observers == "Crew C"

    assert client.post(url, form_values(page)).status_code == 302
    saved = Visit.objects.get()
    assert saved.notes == "Mine"
    assert saved.observers == "Crew B"
    assert saved.wind == "calm"
    assert saved.detections.get().sense == "seen"
    assert [mouse.fate for mouse in saved.mice.order_by("order")] == ["eaten", "cached"]


def test_an_edit_of_a_record_deleted_meanwhile_can_bring_it_back(study):
    visit = study.visit(detections=[owl()])
    url = study.url(f"visits/{visit.id}/edit/")
    client = study.browser()
    mine = form_values(client.get(url)) | {"notes": "Mine"}
    study.delete(visit)
    page = client.post(url, mine)
    assert "deleted this record" in words(page)
    client.post(url, form_values(page))
    assert Visit.objects.get().notes == "Mine"
    assert Detection.objects.count() == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"{", "line 1"),
        (b"[]", "not GeoJSON"),
        (b'{"type": "Point", "coordinates": [1, 2]}', "made of polygons"),
        (b'{"type": "Polygon", "coordinates": [[[44, -122], [45, -122], [45, -121], [44, -122]]]}', "in that order"),
    ],
)
def test_a_bad_boundary_is_explained(study, content, cause):
    file = io.BytesIO(content)
    file.name = "area.geojson"
    page = study.browser("biologist").post(study.url("protocol/"), {"action": "boundary", "boundary": file})
    assert cause in error_beside(page, "boundary")


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2025-11-02T06:00Z", "2025-11-02T09:30Z"),
        ("2025-11-02T09:10Z", "2025-11-02T11:00Z"),
        ("2025-05-02T01:00Z", "2025-05-02T19:00Z"),
    ],
)
def test_editing_a_note_moves_no_time_on_a_long_night_or_when_the_clocks_change(study, start, end):
    times = {"started_at": datetime.fromisoformat(start), "ended_at": datetime.fromisoformat(end)}
    visit = study.visit(confirmed=True, **times)
    submit(study.browser(), study.url(f"visits/{visit.id}/edit/"), notes="Edited")
    assert Visit.objects.values("notes", *times).get() == times | {"notes": "Edited"}


def test_a_capture_form_that_is_used_again_makes_a_second_bird(study):
    client = study.browser()
    url = study.url("captures/new/")
    values = form_values(client.get(url)) | {"territory": study.territory.id, "is_new_bird": "on"}
    client.post(url, values | {"band_number": "1387-00001"})
    again = client.post(url, values | {"band_number": "1387-00002"})
    client.post(url, form_values(again))
    assert "1–2 of 2" in words(client.get(study.url("birds/")))


def test_a_busy_database_is_explained(study, monkeypatch):
    def locked(*args):
        raise OperationalError("database is locked")

    monkeypatch.setattr("surveys.editing.save", locked)
    page = log(study)
    assert page.status_code == 503
    assert "send the same form again" in words(page)
