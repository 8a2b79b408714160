"""Seasons that do not go by the book. Each test names the field method that decides it.

"Franklin et al. 1996" is the chapter on methods in Forsman et al. 1996, Studies in Avian Biology 17.
"""

from datetime import date

import pytest

from surveys.protocol.evidence import NestCheck, Owl
from surveys.protocol.findings import Rules, judge
from surveys.protocol.geometry import travel
from surveys.protocol.needs import needs
from surveys.protocol.settings import Protocol
from surveys.protocol.shares import was_checked_early
from surveys.protocol.status import derive
from tests.support.surveys import FEMALE, MALE, PAIR, SITE, brood, findings, night, offered, status, survey

NIGHTS = ("05-01", "05-10", "05-20")


def distant(sex, metres=500):
    return Owl(sex, position=travel(SITE.core, 90, metres))


def banded(bird):
    return Owl(is_young=True, bird=bird)


def moused(days, fates="eaten cached"):
    return [survey(day, *PAIR, mice=offered(fates)) for day in days]


def still_needed(visits, today="06-01"):
    wanted = needs(status(visits), findings(visits), Protocol(), 2024, date.fromisoformat(f"2024-{today}"))
    return [need.text for need in wanted]


def test_a_distant_pair_is_in_no_history_and_leaves_the_status_open():
    """Tempel and Gutiérrez 2013: night detections past 400 m are left out, and a response is followed up by day."""
    visits = [night(day, distant("male"), distant("female")) for day in NIGHTS]
    assert [finding.state for finding in findings(visits)] == [0, 0, 0]
    assert status(visits).summary == "Unknown"
    assert still_needed(visits) == ["a walk-in to follow up the distant response of 20 May"]


@pytest.mark.parametrize(
    ("follow_up", "summary"),
    [
        (survey("05-21"), "Unoccupied"),
        (survey("05-21", *PAIR), "Pair"),
        (survey("05-11"), "Unknown"),
        (survey("05-20"), "Unknown"),
        (survey("05-21", minutes=10), "Unknown"),
        (survey("05-21", cancelled=True), "Unknown"),
        (night("05-28"), "Unknown"),
    ],
)
def test_only_a_full_walk_in_after_the_last_distant_response_settles_it(follow_up, summary):
    """Franklin et al. 1996: daytime surveys go where owls responded at night."""
    visits = [*(night(day, distant("male")) for day in NIGHTS), follow_up]
    assert status(visits).summary == summary
    assert any("distant" in text for text in still_needed(visits)) == (summary == "Unknown")


def test_a_distant_response_on_a_survey_that_was_cut_short_still_needs_its_walk_in():
    """Tempel et al. 2016: a survey under 30 minutes is in no history, but a response is followed up."""
    visits = [*map(night, NIGHTS), night("05-25", distant("male"), minutes=12)]
    assert status(visits).summary == "Unknown"


@pytest.mark.parametrize(("sex", "summary"), [("female", "Occupied"), ("male", "Single")])
def test_a_lone_male_is_not_single_while_a_distant_female_is_unexplained(sex, summary):
    """Tempel et al. 2014 (integrated model): a distant owl may be a neighbour or a floater, or may not."""
    assert status([*(survey(day, MALE) for day in NIGHTS), night("06-01", distant(sex))]).summary == summary


def test_a_neighbour_known_by_its_bands_needs_no_follow_up():
    """Tempel and Gutiérrez 2013: an owl occupies only the territory where it was found most."""
    rules = Rules(Protocol(), {("neighbour", 2024): "elsewhere"})
    visits = [*map(night, NIGHTS), survey("06-01", Owl("male", bird="neighbour"))]
    assert derive([judge(visit, SITE, rules) for visit in visits], Protocol()).summary == "Unoccupied"


def test_owls_only_heard_at_night_need_a_walk_in():
    """Tempel et al. 2014 (forest management): a detection is followed by a walk-in at dawn or dusk."""
    assert "a walk-in to find the owls" in still_needed([night("05-01", *PAIR)])
    assert "a walk-in to find the owls" not in still_needed([night("05-01", *PAIR), survey("05-02", *PAIR)])


def test_a_silent_night_in_bad_weather_does_not_show_a_territory_empty():
    """Franklin et al. 2000: surveys are not made on days with precipitation."""
    visits = [night("05-01"), night("05-10"), night("05-20", in_bad_weather=True)]
    assert (status(visits).summary, still_needed(visits)) == ("Unknown", ["1 more night survey"])


def test_three_nights_in_a_row_are_one_survey_towards_unoccupied():
    """Franklin et al. 1996: at least three night surveys, four or more days apart."""
    assert still_needed([night("05-01"), night("05-02"), night("05-03")]) == ["2 more night surveys"]


@pytest.mark.parametrize(("species", "summary"), [("spotted_owl", "Unknown"), ("goshawk", "Unoccupied")])
def test_empty_searches_by_day_settle_only_a_species_that_is_sought_by_day(species, summary):
    """Franklin et al. 1996: a spotted owl's site is unoccupied after night surveys."""
    protocol = Protocol().for_species(species)
    assert derive(findings(map(survey, NIGHTS)), protocol).summary == summary


def test_a_barred_owl_is_no_mate():
    """Tempel et al. 2014 (integrated model): the states count spotted owls."""
    assert status([survey(day, FEMALE, barred=True) for day in NIGHTS]).summary == "Single"


@pytest.mark.parametrize(
    ("days", "nesting", "young", "summary"),
    [
        (("05-10", "05-31"), False, 0, "Pair, not nesting"),
        (("07-05", "07-20"), None, 0, "Pair, no young"),
        (("05-31", "06-01"), None, 0, "Pair, no young"),
        (("07-05",), None, None, "Pair"),
    ],
)
def test_late_mousing_shows_no_young_but_not_that_there_was_no_nest(days, nesting, young, summary):
    """Forsman et al. 1996: nesting status is surveyed between 1 April and 1 June."""
    found = status(moused(days))
    assert (found.nesting.value, found.young.value, found.summary) == (nesting, young, summary)


def test_mousing_before_any_egg_is_laid_shows_nothing():
    """Franklin et al. 1996: some seasons open on 1 March, but incubation is from April."""
    assert status(moused(("03-05", "03-15")), season_start="03-01").summary == "Pair"


@pytest.mark.parametrize("fates", ["lost cached", "eaten lost cached", "eaten eaten eaten eaten lost"])
@pytest.mark.parametrize("days", [("05-01", "05-10"), ("07-01", "07-10")])
def test_a_mouse_lost_from_view_proves_nothing(days, fates):
    """Tempel et al. 2014 (forest management): no mouse may have been brought to a nest or young."""
    assert status(moused(days, fates)).summary == "Pair"


def test_a_mouse_that_the_male_flew_off_with_spoils_the_test_of_the_female():
    """Tempel et al. 2014 (forest management), as above: either owl may feed the young."""
    mice = offered("lost") + offered("eaten cached", "female")
    assert status([survey(day, *PAIR, mice=mice) for day in ("07-01", "07-10")]).summary == "Pair"


def test_a_roosting_female_shows_no_nest_whatever_became_of_the_mice():
    """Tempel et al. 2014 (forest management): she roosts for 60 minutes before 1 June."""
    roosting = Owl("female", behaviour="roosting", roost_minutes=70)
    visits = [survey(day, MALE, roosting, mice=offered("lost")) for day in ("05-01", "05-10")]
    assert status(visits).summary == "Pair, not nesting"


def test_a_nest_in_april_and_cached_mice_in_july_is_a_failure():
    """Franklin et al. 1996: two visits confirm that no young fledged."""
    nest = survey("04-20", MALE, mice=offered("taken_to_nest"))
    assert status([nest, *moused(["07-01"])]).summary == "Nesting pair"
    assert status([nest, *moused(["07-01", "07-10"])]).summary == "Nest failed"


def test_a_second_nest_after_a_failure_reopens_the_count():
    """Franklin et al. 1996: reproductive output is the young that leave the nest in the whole season."""
    failed = [survey(day, nest_checks=(NestCheck("failed"),)) for day in ("04-20", "04-25")]
    assert status([*failed, survey("05-20", nest_checks=(NestCheck("incubating"),))]).summary == "Nesting pair"


@pytest.mark.parametrize(("days", "young"), [(("06-10", "07-01"), 0), (("05-10", "07-01"), None)])
def test_searches_that_find_no_young_count_from_the_fledging_day(days, young):
    """Tempel et al. 2014 (forest management): young are counted by searching the nest stand."""
    found = status([survey(day, *PAIR, no_young=True) for day in days])
    assert (found.nesting.value, found.young.value) == (None, young)


@pytest.mark.parametrize(
    ("on_each_day", "young"),
    [
        ([[banded("a")], [banded("b")]], 2),
        ([[banded("a")], [banded("a")]], 1),
        ([[banded("a")], [brood(1)]], 1),
        ([[brood(2)], [banded("a")], [banded("b")]], 2),
        ([[banded("a")], [banded("b")], [brood(3)]], 3),
        ([[brood(2)], [banded("a"), banded("b")], [banded("c")]], 3),
        ([[brood(2)], [brood(1)]], 2),
    ],
)
def test_young_are_the_most_seen_at_once_or_all_that_were_banded(on_each_day, young):
    """Franklin et al. 1996: the young that left the nest, even if one died or was missed later."""
    visits = [survey(f"06-{10 + at}", *owls) for at, owls in enumerate(on_each_day)]
    assert status(visits).young.value == young


def test_young_out_in_may_are_fledged_though_the_history_cannot_say_so():
    """Tempel et al. 2014 (integrated model): detection of young is fixed at zero before 1 June."""
    visits = [survey("05-28", *PAIR, brood(2))]
    assert (findings(visits)[0].state, status(visits).young.value) == (2, 2)


@pytest.mark.parametrize(
    ("visits", "is_early"),
    [
        ([survey("07-01", brood(2))], False),
        ([night("05-01", *PAIR), survey("07-01", brood(2))], False),
        ([*moused(["05-01"]), survey("07-01", brood(2))], True),
        ([survey("05-31", MALE, mice=offered("taken_to_nest"))], True),
    ],
)
def test_which_pairs_were_checked_in_time_for_the_share_that_nested(visits, is_early):
    """Forsman et al. 1996: pairs nesting, over pairs checked for reproductive activity before 1 June."""
    assert was_checked_early(findings(visits), Protocol()) is is_early


def test_a_nesting_male_that_caches_before_the_fledging_day_shows_no_failure():
    """Franklin et al. 1996: young are counted, or confirmed absent, once they would have left the nest."""
    visits = [survey("04-20", MALE, mice=offered("taken_to_nest")), *moused(["04-25", "04-28", "05-31"])]
    assert status(visits).summary == "Nesting pair"
    assert "2 more fledgling counts" in still_needed(visits)


def test_counts_late_in_august_still_show_no_young():
    """Forsman et al. 1996: counts after 15 July did not differ, and all up to 1 September were used."""
    visits = [survey("06-10", MALE, mice=offered("taken_to_nest")), *moused(["08-29", "08-31"])]
    assert status(visits).young.value == 0


def test_bad_weather_shows_neither_that_a_distant_pair_is_absent_nor_a_mate():
    """Franklin et al. 2000: surveys are not made on days with precipitation."""
    visits = [*(night(day, distant("male")) for day in NIGHTS), survey("05-21", in_bad_weather=True)]
    assert status(visits).summary == "Unknown"
    assert still_needed(visits) == ["a walk-in to follow up the distant response of 20 May"]
    assert status([survey(day, MALE, in_bad_weather=True) for day in NIGHTS]).summary == "Occupied"


@pytest.mark.parametrize(("owl", "summary"), [(Owl(), "Occupied"), (MALE, "Single")])
def test_a_list_that_says_only_present_shows_no_single(owl, summary):
    """Tempel et al. 2014 (integrated model): single and pair are states of their own, beyond being detected."""
    assert status([survey(day, owl, kind="unknown") for day in NIGHTS]).summary == summary


@pytest.mark.parametrize(
    ("owls", "search", "species", "summary"),
    [
        ((), {}, "spotted_owl", "Nesting pair"),
        ((), {"kind": "night"}, "spotted_owl", "Nesting pair"),
        ((MALE,), {}, "spotted_owl", "Nest failed"),
        ((), {"kind": "nest_check"}, "spotted_owl", "Nest failed"),
        ((), {"nest_checks": (NestCheck("empty"),)}, "spotted_owl", "Nest failed"),
        ((), {"kind": "unknown"}, "spotted_owl", "Nest failed"),
        ((), {}, "goshawk", "Nest failed"),
    ],
)
def test_a_search_that_missed_the_whole_family_does_not_show_that_the_nest_failed(owls, search, species, summary):
    """Too little evidence is unknown, never zero. A nest that was checked, or a list's 0, is evidence."""
    nest = survey("04-20", *PAIR, mice=offered("taken_to_nest"))
    searches = [survey(day, *owls, no_young=True, **search) for day in ("07-02", "07-20")]
    assert derive(findings([nest, *searches]), Protocol().for_species(species)).summary == summary


@pytest.mark.parametrize(
    ("later", "summary"),
    [
        ([survey("06-03")], "Unoccupied"),
        ([survey("06-04")], "Unknown"),
        ([survey("08-09")], "Unknown"),
        ([night("08-08"), survey("08-09")], "Unoccupied"),
        ([night("08-08", in_bad_weather=True), survey("08-09")], "Unknown"),
    ],
)
def test_a_walk_in_long_after_the_last_night_survey_follows_nothing_up(later, summary):
    """Tempel et al. 2014 (forest management): a walk-in follows a detection. The limit of 14 days is Owlsite's own."""
    visits = [*(night(day, distant("male")) for day in NIGHTS), *later]
    assert status(visits).summary == summary
    if len(later) == 1:
        assert status(visits, follow_up_days=90).summary == "Unoccupied"


def test_the_board_asks_for_a_follow_up_that_can_still_settle_the_status():
    visits = [night(day, distant("male")) for day in NIGHTS]
    walk_in = "a walk-in to follow up the distant response of 20 May"
    assert needs(status(visits), findings(visits), Protocol(), 2024, date(2024, 6, 3)) == [(date(2024, 6, 3), walk_in)]
    assert still_needed(visits, today="06-04") == [f"another night survey, then {walk_in}"]
