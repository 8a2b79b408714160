"""Young found before a nest check that says failed are not counted, and go to Review."""

import pytest

from surveys.queries.doubts import doubts_about
from tests.support.pages import words
from tests.support.study import day, young


@pytest.fixture
def attempt(study):
    tree = study.add("nest-trees", territory=study.territory, code="N1")
    return study.add("nest-attempts", tree=tree, year=2024)


@pytest.fixture
def failure(study, attempt):
    return study.add("nest-checks", attempt=attempt, date=day("2024-05-28"), stage="failed")


@pytest.mark.parametrize("record", ["banded", "seen", "counted at the nest"])
def test_young_before_a_failure_are_unknown_until_a_biologist_rules(study, attempt, failure, record):
    if record == "banded":
        with_young = study.capture("2024-05-15", age_class="juvenile")
    elif record == "seen":
        with_young = study.visit("2024-05-15 08:00", kind="walk_in", detections=[young(2)])
    else:
        with_young = study.add("nest-checks", attempt=attempt, date=day("2024-05-15"), stage="fledged", young=2)
    assert (study.status().summary, study.status().young.value) == ("Nesting pair", None)
    (doubt,) = study.doubts()
    assert doubts_about(failure) == doubts_about(with_young) == [doubt]
    assert "Young before a failed nest" in words(study.browser().get(study.url("review/")))

    study.add("overrides", territory=study.territory, year=2024, young=0, reason="They died in the nest")
    assert (study.status().summary, study.doubts()) == ("Nest failed", [])


def test_young_after_a_failure_are_counted(study, failure):
    study.visit("2024-08-10 08:00", kind="walk_in", detections=[young(1)])
    assert (study.status().summary, study.doubts()) == ("Pair with 1 young", [])

    for _ in range(2):
        study.capture("2024-05-15", age_class="juvenile")
    assert study.status().summary == "Pair with 1 young"
    assert [doubt.topic for doubt in study.doubts()] == ["failed_nest"]
