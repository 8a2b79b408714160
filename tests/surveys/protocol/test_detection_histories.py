"""Each rule that makes a detection history, on both sides of its threshold."""

from datetime import date

import numpy as np
import pytest
from pyproj import Geod

from surveys.protocol.detection_histories import after_first_detection, is_territory, season
from surveys.protocol.evidence import Encounter, Owl
from surveys.protocol.findings import STATE_CODES_BY_CODING, Rules, find_homes, judge
from surveys.protocol.periods import periods
from surveys.protocol.settings import Protocol
from tests.support.surveys import MALE, PAIR, SITE, brood, findings, night, offered, survey


def history(visits, **settings):
    states = season(findings(visits, **settings), Protocol(**settings), 2024).states
    return "".join("." if state is None else str(state) for state in states)


def away(metres, bearing=70):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(SITE.core[1], SITE.core[0], bearing, metres)
    return Owl("male", position=(latitude, longitude))


@pytest.mark.parametrize(
    ("visits", "expected"),
    [
        ([night("03-31", MALE)], ".........."),
        ([night("04-01", MALE)], "1........."),
        ([night("04-15", MALE)], "1........."),
        ([night("04-16", MALE)], ".1........"),
        ([night("08-31", MALE)], ".........1"),
        ([night("09-01", MALE)], ".........."),
        ([night("04-02"), survey("04-03", *PAIR), night("04-04", MALE)], "2........."),
        ([night("04-02", minutes=30)], "0........."),
        ([night("04-02", minutes=29)], ".........."),
        ([night("04-02", MALE, minutes=1)], "1........."),
        ([night("04-02", MALE), night("04-20", cancelled=True), night("05-02")], "1.0......."),
        ([night("04-02", away(400))], "1........."),
        ([night("04-02", away(401))], "0........."),
        ([night("04-02", away(401, 200), minutes=29)], ".........."),
        ([survey("04-02", away(900))], "1........."),
        ([survey("04-02", MALE, mice=offered("given_to_mate"))], "2........."),
        ([survey("05-31", brood(2))], "...2......"),
        ([survey("06-01", brood(1))], "....3....."),
        ([survey("06-01", brood(2))], "....4....."),
        ([survey("06-01", brood(1), brood(2))], "....4....."),
    ],
)
def test_history(visits, expected):
    assert history(visits) == expected


def test_each_threshold_is_a_setting():
    assert history([night("03-01"), night("09-30")], season_start="03-01", season_end="09-30") == "0............0"
    assert history([night("04-02", minutes=10)], survey_minutes=10)[0] == "0"
    assert history([survey("05-20", brood(1))], fledging_day="05-20")[3] == "3"


def test_periods_are_cut_to_the_season():
    assert list(map(str, periods(Protocol("02-10", "03-20"), 2024))) == [
        "10–15 Feb",
        "16–29 Feb",
        "1–15 Mar",
        "16–20 Mar",
    ]


def test_codings():
    assert STATE_CODES_BY_CODING["three-state"] == (0, 1, 1, 2, 2)
    assert STATE_CODES_BY_CODING["detected"] == (0, 1, 1, 1, 1)


@pytest.mark.parametrize(
    ("site", "rules", "rule"),
    [
        (SITE._replace(first_year=2025), Rules(Protocol()), "not monitored"),
        (SITE._replace(last_year=2023), Rules(Protocol()), "not monitored"),
        (SITE, Rules(Protocol(), unsurveyed_years={2024}), "not surveyed"),
    ],
)
def test_a_visit_left_out_names_its_rule(site, rules, rule):
    finding = judge(night("05-01", MALE), site, rules)
    assert finding.state is None
    assert rule in finding.notes[0]


@pytest.mark.parametrize(
    ("here", "there", "state"), [([1, 2], [3], 1), ([3], [1, 2], 0), ([2], [1], 1), ([1], [2], 0), ([3, 3], [1, 2], 0)]
)
def test_an_owl_on_two_territories_occupies_the_one_where_it_was_found_most(here, there, state):
    days = [("here", day) for day in here] + [("there", day) for day in there]
    met = [Encounter(at, "resights", "owl", date(2024, 5, day), place) for at, (place, day) in enumerate(days)]
    rules = Rules(Protocol(), find_homes(met, {"here": "T1", "there": "T2"}, Protocol()))
    assert judge(survey("05-01", Owl("male", bird="owl")), SITE, rules).state == state


def test_covariates_of_a_season():
    visits = [night("04-02"), night("04-20", MALE, barred=True), survey("06-02", MALE, mice=offered("taken_to_nest"))]
    found = season(findings(visits), Protocol(), 2024)
    assert (found.barred, found.is_nesting) == (True, True)
    quiet = season(findings([night("04-02"), night("09-02", barred=True)]), Protocol(), 2024)
    assert (quiet.barred, quiet.is_nesting) == (False, False)
    detected = np.array([[0, 1, 0, 1], [0, 0, 0, 0]], dtype=bool)
    assert after_first_detection(detected).tolist() == [[0, 0, 1, 1], [0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("rule", "visit", "daytime_years", "counts"),
    [
        ("all", night("05-01"), 0, True),
        ("roost_or_nest", survey("05-01", MALE), 0, False),
        ("roost_or_nest", survey("05-01", Owl("male", behaviour="roosting")), 0, True),
        ("roost_or_nest", survey("05-01", Owl("female", behaviour="on_nest")), 0, True),
        ("daytime", survey("05-01", MALE), 2, False),
        ("daytime", survey("05-01", MALE), 3, True),
        ("young", survey("05-01", Owl("female", behaviour="on_nest")), 0, False),
        ("young", survey("06-10", brood(1)), 0, True),
    ],
)
def test_which_sites_are_territories(rule, visit, daytime_years, counts):
    assert is_territory(findings([visit]), Protocol(territory_rule=rule), daytime_years) is counts
