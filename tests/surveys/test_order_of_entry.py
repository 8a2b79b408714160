"""The order in which records are entered never changes a status or a history."""

from datetime import date, timedelta

import pytest
from django.db import transaction
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from surveys.protocol.capture_histories import MOVER_RULES, MarkedBird, Options, build
from surveys.protocol.detection_histories import season
from surveys.protocol.evidence import Encounter, Mouse, NestCheck, Owl, Survey
from surveys.protocol.settings import Protocol
from tests.support.study import mice, owl, young
from tests.support.surveys import findings, status

one_of = st.sampled_from
SEXES = one_of(["male", "female", "unknown"])
DAYS = st.integers(0, 24).map(lambda weeks: date(2024, 3, 23) + timedelta(weeks=weeks))
FATES = one_of(["eaten", "cached", "ignored", "taken_to_nest", "lost"])


def several(items, most):
    return st.lists(items, max_size=most).map(tuple)


def and_shuffled(lists):
    return lists.flatmap(lambda items: st.tuples(st.just(items), st.permutations(items)))


OWLS = st.builds(
    Owl,
    SEXES,
    one_of([False] * 5 + [True]),
    st.integers(1, 2),
    one_of(["", "roosting"]),
    one_of([59, 60]),
    one_of([None, (44.2, -122.3), (44.21, -122.3)]),
    st.none(),
    one_of(["", "", "absent"]),
)
SURVEYS = st.builds(
    Survey, st.uuids(), DAYS, one_of(["night", "walk_in"]), one_of([20, 60]), one_of([False, False, True]),
    several(OWLS, 2), several(st.builds(Mouse, SEXES, FATES, one_of([None, 61])), 4),
    several(st.builds(NestCheck, one_of(["empty", "failed", "incubating"]), one_of([None, 0])), 1), st.booleans(),
    st.just("visits"),
)  # fmt: skip
ENCOUNTERS = st.builds(
    Encounter, st.uuids(), st.just("captures"), st.integers(0, 3),
    st.builds(date, st.integers(2001, 2005), st.just(5), st.integers(1, 2)), one_of("AB"),
    one_of(["juvenile", "S1", "adult", "unknown"]), SEXES, one_of(["", "", "backpack", "removed"]),
    st.just(""), st.none(),
)  # fmt: skip


@pytest.mark.slow
@settings(max_examples=200)
@given(and_shuffled(st.lists(SURVEYS, max_size=7)))
def test_statuses_and_detection_histories(orders):
    first, second = orders
    assert status(first) == status(second)
    assert season(findings(first), Protocol(), 2024) == season(findings(second), Protocol(), 2024)


@pytest.mark.slow
@settings(max_examples=200)
@given(and_shuffled(st.lists(ENCOUNTERS, max_size=10)), one_of(list(MOVER_RULES)))
def test_capture_histories(orders, movers):
    birds, options = [MarkedBird(n, str(n)) for n in range(4)], Options(range(2001, 2006), movers=movers)
    codes = {"A": "A", "B": "B"}
    assert build(birds, orders[0], codes, options) == build(birds[::-1], orders[1], codes, options)


@pytest.mark.slow
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(order=st.permutations(range(9)))
def test_records_through_the_database(study, order):
    """Among them a resight that may come before its bird's banding, and a capture that may come before its visit."""
    with transaction.atomic():
        other = study.add("territories", code="T2")
        red = {"colour": "red", "leg": "left"}
        steps = [
            lambda: study.bird("2022-05-01", sex="female"),
            lambda: study.resight("2023-05-01", confirmed=True),
            lambda: study.visit("2024-04-05"),
            lambda: study.visit("2024-04-20", kind="walk_in", detections=[owl()], mice=mice("eaten", "cached")),
            lambda: study.capture("2024-04-20", bands={"band_number": "1387-09999"}, sex="female"),
            lambda: study.visit("2024-06-20", kind="walk_in", detections=[young(2)], resights=[red], confirmed=True),
            lambda: study.visit("2024-07-02", kind="walk_in", detections=[young(1)], resights=[red], confirmed=True),
            lambda: study.visit("2024-05-02", territory=other, resights=[red], confirmed=True),
            lambda: study.visit("2024-05-03", minutes=10),
        ]
        for at in order:
            steps[at]()
        assert (study.status().summary, study.status(territory=other).summary) == ("Pair with 2 young", "Unknown")
        assert study.histories(coding="five-state", first_year=2024) == {"T1": "02...43...", "T2": "..0......."}
        assert sorted(study.histories("captures").values()) == ["001", "111"]
        transaction.set_rollback(True)


def test_a_bird_that_lives_elsewhere_brings_no_nest_or_brood_with_it(study):
    other, red = study.add("territories", code="T2"), {"colour": "red", "leg": "left"}
    study.bird("2024-05-01", sex="male")
    study.resight("2024-05-20")
    study.visit("2024-05-10", territory=other, resights=[red], mice=mice("taken_to_nest"), kind="walk_in")
    juvenile = study.bird("2024-07-01", {}, age_class="juvenile")
    for when in ("2024-08-20", "2024-08-25"):
        study.capture(when, juvenile, territory=other, age_class="juvenile")
    assert (study.status().summary, study.status(territory=other).summary) == ("Pair with 1 young", "Unknown")
