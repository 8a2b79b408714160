"""Doubts warn, on each side of their rule, and end when the record is put right."""

import pytest

from surveys.editing import merging
from surveys.editing.areas import change_area
from surveys.queries.doubts import doubts_about
from tests.support.study import RED_LEFT, day, owl, refusal


def topics(study):
    return sorted(doubt.topic for doubt in study.doubts())


def test_a_bird_seen_after_its_death_is_listed_and_the_data_set_says_it_was_left_out(study):
    bird = study.bird("2015-05-01")
    study.resight("2016-05-01")
    study.change(bird, fate="dead", fate_date=day("2016-06-01"))
    assert topics(study) == []
    late = study.resight("2017-05-01", confirmed=True)
    twin = study.add("birds", code="Twin", fate="dead", fate_date=day("2018-06-01"))
    merging.merge(study.biologist, study.area, twin, bird, "One band")
    assert topics(study) == ["after_death"] * 2
    assert {key for doubt in study.doubts() for _, key in doubt.records} == {bird.id, twin.id, late.id}
    study.visit("2018-05-01")
    assert study.histories("captures", last_year=2030) == {bird.code: "11.0"}
    assert "Left out: 1 resight" in study.data_set("captures", last_year=2018).summary["notes"][0]


def test_colours_that_fit_two_birds_count_for_neither_until_one_is_named(study):
    first, second = study.bird("2009-05-01"), study.bird("2018-05-01", confirmed=True)
    resight = study.resight("2019-05-01")
    (doubt,) = doubts_about(resight)
    assert f"fits {first} and {second}" in doubt.text
    study.visit("2019-05-02")
    assert [h[-1] for h in study.histories("captures").values()] == ["0", "0"]
    study.change(resight, bird=second)
    assert [h[-1] for h in study.histories("captures").values()] == ["0", "1"]


@pytest.mark.parametrize(
    ("first", "later", "expected"),
    [
        ({"sex": "male"}, {"sex": "male"}, []),
        ({"sex": "male"}, {"sex": "unknown"}, []),
        ({"sex": "male"}, {"sex": "female"}, ["sex"]),
        ({"age_class": "S1"}, {"age_class": "S2"}, []),
        ({"age_class": "S1"}, {"age_class": "S1"}, ["age"]),
        ({"age_class": "juvenile"}, {"age_class": "adult"}, ["age"]),
        ({"age_class": "adult"}, {"age_class": "S2"}, ["age"]),
    ],
)
def test_sex_and_age_a_year_later(study, first, later, expected):
    capture = study.capture("2021-05-01", study.capture("2020-05-01", **first).bird, **later)
    assert topics(study) == [doubt.topic for doubt in doubts_about(capture)] == expected


@pytest.mark.parametrize(
    ("degrees", "when", "expected"),
    [(0.044, "2020-05-10", []), (0.046, "2020-05-10", ["far_apart"]), (0.046, "2020-05-11", [])],
)
def test_one_bird_far_apart_on_one_night(study, degrees, when, expected):
    study.bird("2020-05-10")
    study.resight(when, territory=study.add("territories", code="Far", latitude=44.2 + degrees, longitude=-122.3))
    assert topics(study) == expected


@pytest.mark.parametrize(
    ("second", "expected"),
    [({"when": "2024-05-10 21:59"}, ["duplicate"]), ({"when": "2024-05-10 22:00"}, []), ({"kind": "walk_in"}, [])],
)
def test_a_duplicate_visit(study, second, expected):
    study.visit("2024-05-10 21:00")
    visit = study.visit(**second)
    assert topics(study) == [doubt.topic for doubt in doubts_about(visit)] == expected


def test_a_position_outside_the_boundary(study):
    ring = [[-122.4, 44.1], [-122.2, 44.1], [-122.2, 44.3], [-122.4, 44.3], [-122.4, 44.1]]
    study.area = change_area(study.biologist, study.area, {"boundary": {"type": "Polygon", "coordinates": [ring]}})
    study.add("territories", code="Satellite", kind="satellite", latitude=45, longitude=-122.3)
    study.visit("2024-05-01", detections=[owl(latitude=44.299, longitude=-122.3)])
    assert topics(study) == []
    study.visit("2024-05-02", detections=[owl(latitude=44.301, longitude=-122.3)])
    study.add("stations", code="Sign", latitude=44.2, longitude=122.3)
    assert topics(study) == ["outside"] * 2


def test_one_tree_read_in_two_datums(study):
    tree = {"territory": study.territory, "utm_zone": 10, "utm_easting": 556_000, "utm_northing": 4_894_000}
    study.add("nest-trees", code="Old", utm_datum="NAD83", **tree)
    again = study.add("nest-trees", code="New", utm_datum="NAD27", **tree)
    assert topics(study) == ["datum"]
    study.change(again, utm_datum="NAD83")
    assert topics(study) == []


@pytest.mark.parametrize(("minutes", "heard", "expected"), [(10, [], []), (9, [], ["short_call"]), (9, [owl()], [])])
def test_a_station_called_too_briefly(study, minutes, heard, expected):
    station = study.add("stations", code="S", latitude=44.2, longitude=-122.3)
    study.visit(station_calls=[{"station": station, "minutes": minutes}], detections=heard)
    assert topics(study) == expected


def test_merging_joins_two_histories_and_undoing_it_is_exact(study):
    first, second = study.bird("2020-05-01"), study.bird("2021-05-01", RED_LEFT | {"leg": "right"})
    study.resight("2022-05-01", RED_LEFT | {"leg": "right"})
    before = study.data_set("captures").sha256
    merging.merge(study.biologist, study.area, second, first, "Same feather DNA")
    assert study.histories("captures") == {first.code: "111"}
    assert "already merged" in str(refusal(merging.merge, study.biologist, study.area, first, second, "Circle"))
    merging.unmerge(study.biologist, study.area, second)
    assert study.data_set("captures").sha256 == before
