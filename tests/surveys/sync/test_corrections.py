"""A phone's corrections of its own and of downloaded records."""

from uuid import uuid4

import pytest

from surveys.models import Band, Capture, Revision, Visit
from tests.support.changes import captured, chained, change, review, send, visit
from tests.support.filled import fill
from tests.support.pages import submit
from tests.support.study import owl


def test_a_correction_from_the_phone_replaces_its_refused_record(study):
    slip = visit(study, ended_at="2000")
    assert send(study, slip, change(study, "visits", corrects=slip, ended_at="2300")) == ["replaced", "saved"]
    assert Visit.objects.get().minutes == 120


def test_a_correction_never_overwrites_a_change_made_meanwhile(study):
    first = visit(study)
    twin = first | {"id": str(uuid4())}
    send(study, first)
    study.change(Visit.objects.get(), notes="From the desk")
    corrections = [change(study, "visits", corrects=earlier, notes="From the phone") for earlier in (first, twin)]
    assert send(study, twin, *corrections) == ["saved", "held", "held"]
    assert Visit.objects.get().notes == "From the desk"


def test_a_correction_of_a_capture_never_touches_its_bands(study):
    capture = captured(study)
    send(study, capture)
    study.change(Band.objects.get(kind="colour"), colour="blue")
    weighed = change(study, "captures", corrects=capture, weight_g=600)
    assert send(study, weighed, change(study, "captures", corrects=weighed, colour="", wing_mm=300)) == [
        "saved",
        "held",
    ]
    assert submit(study.browser(), review(study)).status_code == 302
    assert (Band.objects.get(kind="colour").colour, *Capture.objects.values_list("weight_g", "wing_mm").get()) == (
        "blue",
        600,
        300,
    )


def test_a_phone_does_not_conflict_with_its_own_correction_of_the_visit(study):
    parent = visit(study)
    capture = captured(study, visit=parent["record"])
    later = (
        change(study, "visits", corrects=parent, date="2024-05-02"),
        change(study, "captures", corrects=capture, weight_g=600),
    )
    assert send(study, parent, capture, *later) == ["saved"] * 4
    assert Capture.objects.values_list("date__day", "weight_g").get() == (2, 600)


def test_a_correction_back_to_the_first_values_is_not_taken_for_a_resend(study):
    first = visit(study)
    slip = change(study, "visits", corrects=first, ended_at="2000")
    send(study, first, slip)
    submit(study.browser(), review(study), ended_at="2300")
    assert send(study, change(study, "visits", corrects=slip, ended_at="2200")) == ["held"]


def test_a_correction_of_a_change_that_the_phone_dropped_blocks_nothing(study):
    assert (
        send(study, *chained(change(study, "visits", corrects=visit(study)), visit(study, date="2024-05-09")))
        == ["saved"] * 2
    )


@pytest.mark.slow
def test_a_downloaded_record_sent_back_changes_nothing_and_an_older_form_blanks_nothing(study):
    fill(study)
    study.visit(
        "2024-05-15 23:40",
        detections=[owl(observed_at=study.visit_content("2024-05-16 00:20")["started_at"])],
        cancelled=True,
    )
    downloaded = study.api().get(f"/api/v1/study-areas/{study.area.id}/download/").json()["records"]
    before = Revision.objects.count()
    for kind, records in downloaded.items():
        assert records
        for values in (record["values"] for record in records):
            older = {name: text for name, text in values.items() if not name.endswith("notes")}
            assert (
                send(study, *(change(study, kind, **own) | {"record": values["id"]} for own in (values, older)))
                == ["saved"] * 2
            )
    assert Revision.objects.count() == before
