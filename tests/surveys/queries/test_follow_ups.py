"""Owls that answer from beyond the core, from the records to each place that shows the season board."""

from datetime import date

from surveys.models import StudyArea
from surveys.protocol.geometry import travel
from tests.support.pages import words
from tests.support.study import CORE, owl


def test_every_board_asks_for_a_walk_in_until_one_is_made(study, monkeypatch):
    monkeypatch.setattr(StudyArea, "today", lambda area: date(2024, 5, 25))
    latitude, longitude = travel(CORE, 90, 500)
    pair = [owl(sex, latitude=round(latitude, 6), longitude=round(longitude, 6)) for sex in ("male", "female")]
    for day in ("05-01", "05-10", "05-20"):
        study.visit(f"2024-{day}", detections=pair)
    assert study.histories() == {"T1": "..00......"}

    def boards():
        route = f"/api/v1/study-areas/{study.area.id}"
        (status,) = study.api().get(f"{route}/statuses/?year=2024").json()["results"]
        (on_phone,) = study.browser().get(f"{route}/download/").json()["board"]["rows"]
        page = words(study.browser().get(study.url("board/?year=2024")))
        return page, status, on_phone

    page, status, on_phone = boards()
    asked = "a walk-in to follow up the distant response of 20 May"
    assert f"T1 Unknown A{asked[1:]}" in page
    assert (status["occupied"], [need["text"] for need in status["needs"]]) == (None, [asked])
    assert [need["text"] for need in on_phone["needs"]] == [asked]

    study.visit("2024-05-21 05:30", kind="walk_in")
    page, status, on_phone = boards()
    assert "T1 Unoccupied" in page
    assert (status["occupied"], status["needs"], on_phone["needs"]) == (False, [], [])


def test_an_owl_of_unknown_species_needs_a_walk_in(study, monkeypatch):
    monkeypatch.setattr(StudyArea, "today", lambda area: date(2024, 5, 25))
    for day in ("05-01", "05-10", "05-20"):
        study.visit(f"2024-{day}", detections=[owl("unknown", species="unknown")])
    assert study.histories() == {"T1": "..00......"}
    page = words(study.browser().get(study.url("board/?year=2024")))
    assert "T1 Unknown A walk-in to follow up the response (species unknown) of 20 May by 3 Jun" in page

    study.visit("2024-05-21 05:30", kind="walk_in", detections=[owl(species="barred_owl")])
    assert study.status().summary == "Unoccupied"


def test_another_species_or_an_unknown_one_out_of_season_needs_no_walk_in(study):
    study.visit("2024-03-10", detections=[owl(species="unknown")])
    for day in ("05-01", "05-10", "05-20"):
        study.visit(f"2024-{day}", detections=[owl(species="great_horned_owl")])
    assert study.status().summary == "Unoccupied"


def test_the_board_says_that_bands_were_due(study):
    study.visit("2024-05-10", detections=[owl("female")])
    page = words(study.browser().get(study.url("board/?year=2024")))
    assert "bands were due 31 Aug" in page
    assert "A walk-in to find the owls was due 31 Aug" in page
