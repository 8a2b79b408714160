"""What the weather, the date and the species on a visit do to a status."""

import pytest

from surveys.queries.board import board
from surveys.queries.doubts import doubts_about, out_of_season
from tests.support.study import mice, owl, young

PAIR = [owl("male"), owl("female")]


def empty_nights(study, **weather):
    for day in ("05-10", "06-10", "07-10"):
        study.visit(f"2024-{day}", **weather)


def mouse_twice(study, detections, to="male"):
    for day in ("05-01", "05-20"):
        offered = mice("eaten", "cached", to=to)
        study.visit(f"2024-{day} 06:00", kind="walk_in", detections=detections, mice=offered, confirmed=True)


@pytest.mark.parametrize(
    ("weather", "summary"),
    [
        ({"wind": "strong"}, "Unknown"),
        ({"precipitation": "snow"}, "Unknown"),
        ({"precipitation": "rain"}, "Unknown"),
        ({"wind": "moderate", "precipitation": "fog"}, "Unoccupied"),
    ],
)
def test_bad_weather_does_not_show_a_territory_empty(study, weather, summary):
    empty_nights(study, **weather)
    assert study.status().summary == summary


@pytest.mark.parametrize(
    ("detections", "to", "summary"),
    [
        ([owl(species="barred_owl")], "male", "Unknown"),
        ([owl(species="barred_owl")], "unknown", "Unknown"),
        ([owl(), owl("female", species="hybrid_owl")], "female", "Occupied"),
        ([*PAIR, owl(species="barred_owl")], "male", "Pair, not nesting"),
        ([owl("female", species="barred_owl")], "male", "Occupied, not nesting"),
    ],
)
def test_mice_that_went_to_another_species_show_nothing(study, detections, to, summary):
    mouse_twice(study, detections, to)
    assert study.status().summary == summary


@pytest.mark.parametrize("most_read_singly", [0, 10])
@pytest.mark.parametrize(
    ("day", "detections", "shown"),
    [("09-02", [*PAIR, young(2)], "young"), ("03-28", PAIR, "a pair"), ("09-30", [owl()], "an owl")],
)
def test_owls_just_outside_the_season_put_unoccupied_in_doubt(
    study, monkeypatch, most_read_singly, day, detections, shown
):
    monkeypatch.setattr(out_of_season, "MOST_READ_SINGLY", most_read_singly)
    empty_nights(study)
    study.visit("2024-12-01", detections=PAIR)
    visit = study.visit(f"2024-{day} 09:00", kind="walk_in", detections=detections)
    assert study.status().summary == "Unoccupied"
    (doubt,) = study.doubts()
    assert f"shows {shown}." in doubt.text
    assert doubts_about(visit) == [doubt]
    study.add("overrides", territory=study.territory, year=2024, occupied=True, reason="They roost here")
    assert study.doubts() == []


def test_only_what_the_status_denies_is_a_doubt(study):
    mouse_twice(study, PAIR)
    study.visit("2024-09-01 09:00", kind="walk_in", detections=PAIR)
    assert study.doubts() == []
    study.capture("2024-09-03", age_class="juvenile")
    assert [doubt.topic for doubt in study.doubts()] == ["out_of_season"]


def test_a_study_of_another_species_is_asked_only_for_the_methods_it_uses(study):
    def still_needed():
        (row,) = board(study.area, 2024)
        return [need.text for need in row.needs]

    study.area.species = "goshawk"
    study.area.save()
    hawks = [owl(sex, species="goshawk") for sex in ("male", "female")]
    study.visit("2024-05-10 06:00", kind="walk_in", detections=hawks)
    assert still_needed() == ["2 more breeding checks"]
    study.bird()
    study.visit("2023-05-10 06:00", kind="walk_in", detections=hawks, mice=mice("eaten"))
    assert still_needed() == ["2 more mousing visits", "the female's bands", "the male's bands"]
