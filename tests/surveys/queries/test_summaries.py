"""A yearly summary stands unless other records show more, and a contradiction goes to Review."""

import pytest

from surveys.protocol.geometry import travel
from surveys.queries.doubts import doubts_about
from tests.support.pages import words
from tests.support.study import CORE, mice, owl, young


def summarise(study, **answers):
    return study.add("summaries", territory=study.territory, year=2020, **answers)


def band_young(study, *days):
    for day in days:
        study.capture(f"2020-{day}", age_class="juvenile")


@pytest.mark.parametrize("record", ["adult", "juvenile", "lone owl", "silent night"])
def test_records_that_show_less_leave_the_summary_standing(study, record):
    summarise(study, pair=True, young=2)
    if record in ("adult", "juvenile"):
        study.capture("2020-06-20", age_class=record)
    else:
        study.visit("2020-05-10", detections=[owl()] if record == "lone owl" else [])
    assert study.status(2020).summary == "Pair with 2 young"
    assert study.doubts() == []


def test_young_banded_on_different_days_add_up_but_not_to_those_seen(study):
    band_young(study, "06-20", "06-27")
    assert study.status(2020).summary == "Pair with 2 young"
    study.visit("2020-06-20 06:00", kind="walk_in", detections=[young(2)])
    study.visit("2020-07-04 06:00", kind="walk_in", detections=[young(1)])
    assert study.status(2020).young.value == 2


@pytest.mark.parametrize(
    ("answers", "stated"),
    [
        ({"young": 1}, "Pair with 1 young"),
        ({"pair": True, "nesting": False}, "Pair, not nesting"),
        ({"occupied": False}, "Unoccupied"),
    ],
)
def test_records_that_show_more_are_used_and_go_to_review(study, answers, stated):
    summary = summarise(study, **answers)
    band_young(study, "06-20", "06-27")
    assert study.status(2020).summary == "Pair with 2 young"
    (doubt,) = study.doubts()
    assert doubts_about(summary) == [doubt]
    assert f'says "{stated}", but the other records show "Pair with 2 young"' in doubt.text
    assert "Summary disagrees with the records" in words(study.browser().get(study.url("review/")))


def test_a_banding_on_an_unoccupied_territory_says_nothing_of_a_pair(study):
    summarise(study, occupied=False)
    study.capture("2020-05-10")
    assert [answer.value for answer in study.status(2020)] == [True, None, None, None]


def test_visits_that_found_nobody_dispute_a_summary_until_a_biologist_rules(study):
    summarise(study, pair=True)
    for day in ("05-01", "05-10", "05-20"):
        study.visit(f"2020-{day}")
    assert study.status(2020).summary == "Pair"
    assert [doubt.topic for doubt in study.doubts()] == ["summary"]
    study.add("overrides", territory=study.territory, year=2020, occupied=False, reason="The wrong row was copied")
    assert (study.status(2020).summary, study.doubts()) == ("Unoccupied", [])


@pytest.mark.parametrize(
    ("rule", "answers", "kept"),
    [("young", {"young": 1}, True), ("young", {"nesting": True}, False), ("roost_or_nest", {"young": 1}, True)],
)
def test_a_summary_of_breeding_makes_a_site_a_territory(study, rule, answers, kept):
    other = study.add("territories", code="T2")
    study.visit("2024-06-20", territory=other, detections=[young(1)])
    study.visit("2024-06-20")
    summarise(study, **answers)
    study.set_protocol(territory_rule=rule)
    assert ("T1" in study.histories()) is kept


def test_a_single_is_in_doubt_once_both_sexes_are_banded(study):
    summarise(study, occupied=True, pair=False)
    study.capture("2020-04-20", sex="male")
    assert (study.status(2020).pair.value, study.doubts()) == (False, [])
    study.capture("2020-04-22", sex="female")
    assert study.status(2020).summary == "Occupied"
    (doubt,) = study.doubts()
    assert "the other records show two owls" in doubt.text


def test_no_young_is_in_doubt_once_young_were_fed_after_the_fledging_day(study):
    summarise(study, nesting=True, young=0)
    study.visit("2020-07-01 06:00", kind="walk_in", detections=[owl()], mice=mice("given_to_young"))
    assert study.status(2020).summary == "Nesting pair"
    (doubt,) = study.doubts()
    assert "young that were not counted" in doubt.text


@pytest.mark.parametrize(
    ("answers", "residents"), [({"occupied": False}, []), ({"occupied": True, "pair": False}, [owl()])]
)
def test_a_distant_response_disputes_a_summary_until_it_is_followed_up(study, answers, residents):
    summarise(study, **answers)
    latitude, longitude = travel(CORE, 90, 500)
    distant_female = owl("female", latitude=round(latitude, 6), longitude=round(longitude, 6))
    study.visit("2020-05-01")
    response = study.visit("2020-05-10", detections=[*residents, distant_female])
    (doubt,) = study.doubts()
    assert "the other records show a distant response that no walk-in has followed up" in doubt.text
    assert doubts_about(response) == [doubt]
    study.visit("2020-05-11 08:00", kind="walk_in")
    assert study.doubts() == []


@pytest.mark.parametrize(("kind", "more"), [("summaries", {}), ("overrides", {"reason": "Only ever one owl"})])
@pytest.mark.parametrize(
    ("answers", "summary", "young_fledged"),
    [({}, "Single", None), ({"young": 0}, "Single, no young", 0), ({"nesting": False}, "Single, not nesting", 0)],
)
def test_a_single_is_not_nesting_only_if_that_is_stated(study, kind, more, answers, summary, young_fledged):
    study.add(kind, territory=study.territory, year=2020, occupied=True, pair=False, **answers, **more)
    status = study.status(2020)
    assert (status.summary, status.young.value) == (summary, young_fledged)
