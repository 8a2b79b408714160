import threading
from datetime import datetime
from uuid import uuid4

import pytest
from django.core.exceptions import PermissionDenied
from django.db import IntegrityError, connection, transaction

from surveys import editing
from surveys.editing import Conflict
from surveys.models import Band, Detection, Mouse, Revision, Territory, Visit
from tests.support.study import TestStudy, day, mice, owl, refusal, young


def versions(record):
    return list(Revision.objects.filter(record_id=record.id).order_by("version"))


def test_a_resend_is_harmless_even_after_a_later_edit(study):
    key, content = uuid4(), study.visit_content(detections=[owl()])
    visit = study.save("visits", content, key=key)
    study.change(visit, notes="Corrected")
    assert study.save("visits", content, key=key).notes == "Corrected"
    assert (Visit.objects.count(), Detection.objects.count(), len(versions(visit))) == (1, 1, 2)


def test_the_same_id_with_other_content_or_an_old_version_is_a_conflict(study):
    visit = study.visit(detections=[young(1)])
    with pytest.raises(Conflict):
        study.save("visits", study.visit_content(detections=[young(2)]), key=visit.id)
    study.change(visit, notes="First")
    with pytest.raises(Conflict):
        study.save("visits", {"notes": "Second"}, key=visit.id, version=1)
    assert (Visit.objects.get().notes, Detection.objects.get().count) == ("First", 1)


def test_of_edits_sent_at_once_one_wins_and_of_resends_one_is_saved(transactional_db):
    study, key, outcomes = TestStudy(), uuid4(), []

    def at_once(action):
        def attempt(number):
            barrier.wait()
            try:
                outcomes.append(action(number).version)
            except Conflict:
                outcomes.append(0)
            finally:
                connection.close()

        outcomes.clear()
        barrier, threads = threading.Barrier(4), [threading.Thread(target=attempt, args=[n]) for n in range(4)]
        for step in (threading.Thread.start, threading.Thread.join):
            list(map(step, threads))
        return sorted(outcomes)

    assert at_once(lambda _: study.save("visits", study.visit_content(), key=key)) == [1, 1, 1, 1]
    assert at_once(lambda n: study.save("visits", {"notes": str(n)}, key=key, version=1)) == [0, 0, 0, 2]


def test_a_visit_is_saved_whole_or_not_at_all(study):
    errors = refusal(study.visit, detections=[owl(), owl(bearing=400)], mice=mice("flew")).errors
    assert errors.keys() == {"detections.1.bearing", "mice.0.fate"}
    assert not Visit.everything.exists()


def test_deleting_destroys_nothing_and_any_version_can_be_restored(study):
    visit = study.visit(detections=[owl(), owl("female")], mice=mice("eaten", "cached"), notes="First")
    study.change(visit, detections=[], notes="Second", reason="Wrong sheet")
    study.delete(visit)
    assert study.status().summary == "Unknown"
    assert (Visit.objects.count(), Mouse.objects.count(), Mouse.everything.count()) == (0, 0, 2)

    restored = editing.restore(study.crew, study.area, versions(visit)[0], 3)
    assert (restored.notes, study.status().summary) == ("First", "Pair")
    assert [mouse.fate for mouse in restored.mice.order_by("order")] == ["eaten", "cached"]
    assert [(v.action, v.user, v.reason) for v in versions(visit)[1:]] == [
        ("changed", study.biologist, "Wrong sheet"),
        ("deleted", study.biologist, ""),
        ("restored", study.crew, "Restored version 1"),
    ]


def test_a_record_that_others_rest_on_is_not_deleted(study):
    study.visit()
    assert "still has 1 visit" in str(refusal(study.delete, study.territory))


def test_captures_follow_their_visit_when_it_is_corrected(study):
    visit = study.visit("2024-05-10")
    capture = study.capture("2024-05-10", visit=visit)
    other = study.add("territories", code="T2")
    study.change(visit, **study.visit_content("2023-05-10", territory=other))
    capture.refresh_from_db()
    assert (capture.date, capture.territory) == (day("2023-05-10"), other)
    assert set(capture.bird.bands.values_list("date_on", flat=True)) == {day("2023-05-10")}


def test_a_bird_follows_a_correction_of_its_first_capture(study):
    capture = study.capture("2024-07-01", age_class="juvenile", sex="male")
    study.change(capture.bird, sex="female", sex_basis="dna")
    bird = study.change(capture, age_class="S1", sex="unknown").bird
    bird.refresh_from_db()
    assert (bird.hatch_year, bird.natal_territory, bird.sex) == (2023, None, "female")


def test_a_locked_season_takes_no_change_until_a_biologist_lifts_it_with_a_reason(study):
    locked, still_open = study.visit("2023-05-10"), study.visit("2024-05-10")
    bird = study.bird()
    season = study.add("seasons", year=2023, locked=True)
    for attempt in (
        lambda: study.change(study.territory, first_year=2024),
        lambda: study.change(bird, fate="dead", fate_date=day("2022-12-01")),
        lambda: study.visit("2023-06-01"),
        lambda: study.change(locked, notes="Late"),
        lambda: study.change(locked, **study.visit_content("2024-06-01")),
        lambda: study.change(still_open, **study.visit_content("2023-06-01")),
        lambda: study.delete(locked),
        lambda: study.capture("2023-06-01"),
        lambda: study.resight("2023-06-01", confirmed=True),
        lambda: study.add("overrides", territory=study.territory, year=2023, pair=True, reason="Why"),
    ):
        assert "2023 season is locked" in str(refusal(attempt))
    with pytest.raises(PermissionDenied):
        study.save("seasons", {"locked": False}, key=season.id, version=1, by=study.crew, reason="Mine")
    assert refusal(study.change, season, locked=False).errors.keys() == {"reason"}
    study.change(season, locked=False, reason="A sheet turned up")
    assert study.change(locked, notes="Late").version == 2


def test_a_record_cannot_point_into_or_take_an_id_from_another_study_area(study):
    other = TestStudy("ridge")
    assert refusal(study.visit, territory=other.territory).errors.keys() == {"territory"}
    assert refusal(study.save, "territories", {"code": "X"}, key=other.territory.id, version=1).errors.keys() == {"id"}
    row = other.visit(detections=[owl()]).detections.get()
    assert refusal(study.visit, detections=[owl(id=row.id)]).errors.keys() == {"detections"}


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (Territory, {"latitude": 91}),
        (Territory, {"longitude": None}),
        (Territory, {"kind": "other"}),
        (Territory, {"first_year": 2001, "last_year": 2000}),
        (Visit, {"ended_at": datetime.fromisoformat("2000-01-01T00:00Z")}),
        (Detection, {"bearing": 361}),
        (Band, {"date_on": None}),
        (Band, {"kind": "metal", "number": "138704201"}),
    ],
)
def test_the_database_itself_refuses_impossible_rows(study, model, values):
    study.visit(detections=[owl()])
    study.bird()
    with pytest.raises(IntegrityError), transaction.atomic():
        model.objects.update(**values)


@pytest.mark.parametrize("kind", ["visit", "capture", "resight", "summary", "nest"])
def test_a_territory_cannot_be_taken_out_of_a_locked_season_in_which_it_has_a_record(study, kind):
    place = {"territory": study.territory}
    {
        "visit": lambda: study.visit("2023-05-10"),
        "capture": lambda: study.capture("2023-05-10"),
        "resight": lambda: study.resight("2023-05-10", confirmed=True),
        "summary": lambda: study.add("summaries", year=2023, occupied=True, **place),
        "nest": lambda: study.add("nest-attempts", year=2023, tree=study.add("nest-trees", code="N", **place)),
    }[kind]()
    for year in (2022, 2023):
        study.add("seasons", year=year, locked=True)
    assert "2023 season is locked" in str(refusal(study.change, study.territory, first_year=2024))
    assert study.change(study.territory, first_year=2023).first_year == 2023
