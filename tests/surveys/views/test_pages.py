"""The pages that show records: lists, the season board, territories, birds and the review queue."""

import random

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from surveys.editing import KINDS
from surveys.editing.content import content_of
from surveys.models import Revision, Visit
from surveys.views.columns import LISTINGS
from tests.support.filled import fill
from tests.support.pages import submit, words
from tests.support.study import RED_LEFT, TestStudy, mice, owl, young
from tests.support.tables import run_import


@pytest.mark.slow
def test_opening_a_record_and_saving_it_changes_nothing(study):
    records = fill(study)
    client = study.browser("biologist")
    before = Revision.objects.count()
    for name in LISTINGS:
        record = records[name]
        stored = content_of(KINDS[name], record)
        assert submit(client, study.url(f"{name}/{record.id}/edit/")).status_code == 302, name
        assert content_of(KINDS[name], type(record).objects.get(id=record.id)) == stored
    assert Revision.objects.count() == before


@pytest.mark.slow
def test_every_list_sorts_searches_and_shrugs_off_a_bad_address(study):
    fill(study)
    client = study.browser()
    for name, listing in LISTINGS.items():
        queries = [f"sort=-{column}" for column in range(len(listing.columns))]
        queries.append("page=99&sort=x&year=x&territory=x")
        for query in queries:
            assert "<tbody>" in client.get(study.url(f"{name}/?{query}")).text
        assert "match" in words(client.get(study.url(f"{name}/?q=%25'")))


def test_lists_are_filtered_sorted_and_paged(study):
    for day in range(1, 29):
        study.visit(f"2023-05-{day:02}", minutes=day)
        study.visit(f"2024-05-{day:02}", kind="walk_in", observers=f"Crew {day}")

    def shown(query):
        return words(study.browser().get(study.url(f"visits/?{query}")))

    assert "51–56 of 56" in shown("page=2")
    assert "of 28" in shown("year=2023")
    assert "Walk-in None" not in shown("kind=night")
    assert "1–1 of 1" in shown("q=crew+17")
    assert "Observers 1 May 2023" in shown("sort=4")


@pytest.mark.slow
@pytest.mark.parametrize("sort, order", [("1", ("territory__code", "id")), ("-1", ("-territory__code", "-id"))])
def test_pages_in_the_order_of_territories_hold_each_visit_once(study, sort, order):
    # Pages of 50 then begin both inside a territory and at its edge, in either direction.
    for code, visits in {"C": 20, "A": 50, "Empty": 0, "B": 35}.items():
        territory = study.add("territories", code=code)
        for year in range(1970, 1970 + visits):
            study.visit(f"{year}-05-01", territory=territory)
    client = study.browser()
    shown = []
    for number in (1, 2, 3):
        page = client.get(study.url(f"visits/?sort={sort}&page={number}")).context["page"]
        assert page.paginator.count == 105
        shown += page
    assert shown == list(Visit.objects.order_by(*order).values_list("id", flat=True))
    assert "1–3 of 3" in words(client.get(study.url(f"visits/?sort={sort}&year=1970")))
    assert "No visits match" in words(client.get(study.url(f"visits/?sort={sort}&year=1960")))


def test_the_longest_notes_are_stored_and_searched(study):
    noise = random.Random(0).randbytes(4990).hex()
    study.visit(notes=f"{noise} Gate locked")
    study.visit("2024-06-10")
    assert "1–1 of 1" in words(study.browser().get(study.url("visits/?q=gate+LOCKED")))


def test_a_territorys_page_ignores_like_colours_in_another_study_area(study):
    bird = study.bird("2024-05-01")
    other = TestStudy("ridge")
    other.bird("2024-05-01")
    for when in ("2024-06-01", "2024-06-02", "2024-06-03"):
        other.resight(when)
    study.resight("2023-05-01", confirmed=True)
    response = study.browser().get(study.url(f"territories/{study.territory.id}/"))
    latest_year, earlier_year = response.context["years"]
    assert [adult.code for adult in latest_year["adults"]] == [bird.code]
    assert earlier_year["adults"] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", ["visits/", "resights/", "birds/", "captures/", "board/?year=2024", "territories/{}/"])
def test_the_number_of_queries_does_not_grow_with_the_records(study, path):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            assert client.get(study.url(path.format(study.territory.id))).status_code == 200
        return len(captured)

    fill(study)
    client = study.browser()
    few = queries()
    for year in range(2010, 2020):
        colours = RED_LEFT | {"pattern": "dotted", "tab": ["pink", "grey"][year % 2]}
        study.bird(f"{year}-05-01", colours, confirmed=True)
        study.visit(f"{year}-06-01", detections=[owl(), young(1)], mice=mice("eaten"), resights=[colours])
        territory = study.add("territories", code=str(year), latitude=44, longitude=-122)
        study.visit(f"2024-07-{year - 2000}", territory=territory)
    assert queries() == few


def test_the_board_says_what_is_needed_by_when_and_who_was_last_there(study):
    study.visit("2024-04-10", observers="Crew A")
    study.visit("2024-04-20", observers="Crew B")
    study.visit("2024-06-20", territory=study.add("territories", code="T2"), detections=[young(2)], kind="walk_in")
    study.add("territories", code="Retired", last_year=2020)
    board = words(study.browser().get(study.url("board/?year=2024&sort=1")))
    assert "T2 Pair with 2 young 1 more fledgling count" in board
    assert "T1 Unknown 1 more night survey was due 31 Aug 20 Apr, Crew B" in board
    assert board.index("T2 Pair") < board.index("T1 Unknown")
    assert "Retired" not in board


def test_the_board_names_who_entered_a_visit_but_not_who_imported_one(study):
    def board():
        return words(study.browser().get(study.url("board/?year=2024")))

    run_import(study, "territory,date,result\nT1,2024-06-19,single\n")
    assert "19 Jun" in board()
    assert "19 Jun," not in board()

    # A correction gives the imported visit a history, whose first version is in the importer's name.
    study.change(Visit.objects.get(), notes="Checked")
    assert "19 Jun," not in board()

    study.visit("2024-06-25")
    assert "25 Jun, creek-biologist" in board()


def test_an_override_keeps_the_rest_of_a_yearly_summary(study):
    study.add("summaries", territory=study.territory, year=1990, pair=True)
    study.add("overrides", territory=study.territory, year=1990, nesting=False, reason="The field book says so")
    assert study.status(1990).summary == "Pair, not nesting"
    page = words(study.browser().get(study.url(f"territories/{study.territory.id}/1990/")))
    assert "Pair: Yes Summary only" in page
    assert "Nesting: No Overridden" in page


def test_nothing_is_needed_in_a_year_that_is_not_to_be_surveyed(study):
    study.change(study.territory, last_year=2023)
    study.add("summaries", territory=study.territory, year=2021, pair=True)
    study.add("seasons", year=2022, surveyed=False)
    for year in (2022, 2023, 2024):
        study.visit(f"{year}-05-10", confirmed=True)
    expected = {2021: False, 2022: False, 2023: True, 2024: False}
    statuses = study.api().get(f"/api/v1/study-areas/{study.area.id}/statuses/").json()["results"]
    assert {status["year"]: bool(status["needs"]) for status in statuses} == expected
    pages = {year: study.browser().get(study.url(f"territories/{study.territory.id}/{year}/")) for year in expected}
    assert {year: "Still needed" in words(page) for year, page in pages.items()} == expected


def test_a_birds_page_has_its_mate_young_parents_and_moves(study):
    blue = RED_LEFT | {"colour": "blue"}
    green = RED_LEFT | {"colour": "green"}
    mother = study.bird("2020-05-01", sex="female")
    father = study.bird("2020-05-01", blue, sex="male")
    child = study.bird("2020-07-01", {}, age_class="juvenile")
    far = study.add("territories", code="T2", latitude=44.29, longitude=-122.3)
    study.capture("2022-05-01", child, green, territory=far, age_class="S2")

    def page(path):
        return words(study.browser().get(study.url(path)))

    assert f"2020 T1 adult caught 1 May {father} male {child}" in page(f"birds/{mother.id}/")
    assert f"natal territory: {mother} female, {father} male" in page(f"birds/{child.id}/")
    assert "By 2022: T1 to T2, 10.0 km" in page(f"birds/{child.id}/")
    assert f"{mother} female, {father} male {child}" in page(f"territories/{study.territory.id}/")


def test_a_years_page_shows_the_evidence_and_why_a_visit_was_left_out(study):
    station = study.add("stations", code="S", latitude=44.2, longitude=-122.3)
    study.visit("2024-04-02", detections=[owl(station=station, bearing=90, distance_m=450)])
    study.visit("2024-04-20", minutes=10)
    study.visit("2024-05-02", kind="walk_in", mice=mice("taken_to_nest"))
    page = words(study.browser().get(study.url(f"territories/{study.territory.id}/2024/")))
    assert "Nesting: Yes 2 May: a mouse taken to the nest" in page
    assert "450 m from the core, past 400 m" in page
    assert "20 Apr, night survey Left out: it found no owl and lasted under 30 minutes" in page


def test_review_actions_work_from_their_pages(study):
    client = study.browser("biologist")
    first = study.visit()
    second = study.visit()

    def post(path, **values):
        return words(client.post(study.url(path), values, follow=True))

    (doubt,) = study.doubts()
    assert "Say why" in post(f"review/{doubt.key}/dismiss/")
    assert "Nothing is in doubt" in post(f"review/{doubt.key}/dismiss/", reason="Two crews")
    assert "Two crews" in words(client.get(study.url("review/?show=dismissed")))
    assert "Version 2: deleted" in post(f"visits/{second.id}/delete/", version=1)
    assert list(Visit.objects.all()) == [first]
    assert "Version 3: restored" in post(f"visits/{second.id}/history/1/restore/", version=2)
    assert "season is locked" in post("seasons/2024/", action="lock")
    assert "Say why" in post("seasons/2024/", action="unlock", version=1)
    assert "season is unlocked" in post("seasons/2024/", action="unlock", version=1, reason="A sheet turned up")

    kept = study.bird()
    double = study.bird(colours={})
    assert f"merged into {kept}" in post(f"birds/{double.id}/merge/", action="merge", into=kept.code, reason="One bird")
    assert "a bird of its own again" in post(f"birds/{double.id}/merge/", action="undo")


def test_a_changed_protocol_changes_the_status_at_once(study):
    study.visit()
    assert submit(study.browser("biologist"), study.url("protocol/"), action="protocol", surveys_for_unoccupied=1).url
    assert "T1 Unoccupied" in words(study.browser().get(study.url("board/?year=2024")))
