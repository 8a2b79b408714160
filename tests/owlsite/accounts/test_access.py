"""Every address of the site, tried by people who should not get through."""

import re

import pytest
from django.test import Client
from django.urls import get_resolver, path
from rest_framework.test import APIClient

from owlsite.accounts import claiming
from owlsite.accounts.models import LocationView, Membership, Token, User
from surveys.models import Revision
from tests.support.filled import fill, gives_away
from tests.support.pages import content, words
from tests.support.routes import addresses_of, routes, without_a_rule
from tests.support.study import TestStudy

OPEN = {"login", "setup", "healthz", "schema", "field", "field-worker", "field-manifest"}
OPEN |= {"login-code", "password-forgotten", "password-link"}
FOR_ANY_USER = OPEN | {
    "home",
    "account",
    "two-factor",
    "api:api-root",
    "api:sync-list",
    "rescue",
    "help",
    "api:ready-sets-list",
    "region",
}
FOR_MANAGERS = {
    "dashboard",
    "figure",
    "map",
    "map-ground",
    "thresholds",
    "reports",
    "report",
    "report-file",
    "records territories",
    "api:territories-detail",
    "api:study-areas-detail",
}
VARIANTS = (
    "format=xlsx&show=fitness&ground=canopy&since=2023&sort=2&ordering=latitude&rows=detections",
    "format=svg&q=Test+Creek&search=Test+Creek&latitude=44.212345&distance=1&year=x&page=0&ground=hillshade",
    "format=png",
    "format=docx",
)


@pytest.fixture
def addresses(study):
    found = fill(study)
    study.published = found["published"]
    return addresses_of(study, found)


def pages(client, addresses, with_variants=False):
    """Each address, and those that answer again with what might be tried on them."""
    found = {name: client.get(address) for name, address in addresses.items()}
    for name in [name for name, page in found.items() if page.status_code == 200 and name not in OPEN]:
        found |= {
            f"{name}?{at}": client.get(f"{addresses[name]}?{query}")
            for at, query in enumerate(VARIANTS)
            if with_variants
        }
    return found


def answered(responses):
    """Those that gave something. An empty list gives nothing."""
    return {
        name.partition("?")[0]
        for name, page in responses.items()
        if page.status_code == 200 and '"count":0' not in content(page)
    }


def leaks(responses):
    return {
        name
        for name, page in responses.items()
        if gives_away(
            content(page)
            .replace("q=Test+Creek", "")
            .replace("search=Test+Creek", "")
            .replace("latitude=44.212345", "")
            .replace('value="Test Creek"', "")
        )
    }


def test_every_route_has_an_access_rule():
    assert not without_a_rule(get_resolver().url_patterns)
    assert without_a_rule([path("new/", lambda request: None, name="new")]) == ["new"]
    assert {
        name
        for name, _, view in routes()
        if getattr(view, "login_required", True) is False and not name.startswith("api:")
    } == OPEN


def test_a_position_is_noticed_however_it_is_written():
    for text in ("44.212", "[-122.354,", "44.2124", "551565.2", "4895677", "Test Creek"):
        assert gives_away(text), text
    assert not gives_away("44.25, -122.35 in 2024")


@pytest.mark.slow
def test_without_a_login_only_the_front_door_answers(addresses):
    assert answered(pages(Client(), addresses)) <= OPEN


@pytest.mark.slow
def test_a_biologist_of_another_study_area_gets_nothing(study, addresses):
    other = TestStudy("ridge")
    responses = pages(other.browser("biologist"), addresses, with_variants=True)
    own_lists = {"api:territories-list", "api:study-areas-list", "api:changes-list"}
    assert answered(responses) <= FOR_ANY_USER | own_lists
    assert not leaks(responses)
    assert not any(
        own in content(page)
        for page in responses.values()
        for own in ("/creek/", ">Creek", str(study.area.id))
        if page.status_code == 200
    )


def test_a_manager_sees_published_results_and_no_location(study, addresses):
    addresses["run published"] = study.url(f"runs/{study.published.id}/")
    for name in ("estimates", "workbook"):
        addresses[f"run published {name}"] = study.url(f"runs/{study.published.id}/{name}/")
    responses = pages(study.browser("manager"), addresses, with_variants=True)
    lists = {
        "api:territories-list",
        "api:study-areas-list",
        "api:runs-list",
        *(name for name in addresses if name.startswith("run published")),
    }
    assert answered(responses) - FOR_ANY_USER == FOR_MANAGERS | lists
    assert not leaks(responses)
    assert responses["api:runs-list"].json()["count"] == 1
    assert all("44.25, -122.35" in words(responses[name]) for name in ("records territories", "map"))
    assert not LocationView.objects.exists()
    assert "T1" not in words(study.browser("manager").get(study.url("territories/?q=Test Creek")))


@pytest.mark.slow
def test_exact_locations_are_a_separate_grant_that_opens_no_notes(study, addresses):
    Membership.objects.filter(user=study.manager).update(exact_locations=True)
    responses = pages(study.browser("manager"), addresses)
    assert "44.212345" in responses["records territories"].text
    assert not any("Test Creek" in content(page) for page in responses.values())
    for name in leaks(responses):
        before = LocationView.objects.count()
        study.browser("manager").get(addresses[name])
        assert LocationView.objects.count() > before, name
    assert "The map of territories creek-manager" in words(study.browser("biologist").get(study.url("location-log/")))


@pytest.mark.slow
def test_an_administrator_with_no_role_sees_no_records(addresses):
    client = Client()
    client.force_login(User.objects.create_superuser("administrator"))
    responses = pages(client, addresses)
    assert {"area-people", "area-details", "people"} <= answered(responses)
    assert not leaks(responses)


@pytest.mark.slow
def test_a_biologist_opens_every_page_and_crew_no_analysis(study, addresses):
    responses = pages(study.browser("biologist"), addresses)
    assert len(leaks(responses)) > 50, "The secrets are there to be leaked."
    assert {name for name, page in responses.items() if page.status_code == 403} == {
        "people", "person", "area-new", "area-details", "area-people", "site-settings", "site-status",
    }  # fmt: skip
    refused = answered(responses) - answered(pages(study.browser("crew"), addresses))
    assert {"protocol", "merge", "runs", "run", "run-new", "data-set", "record-new overrides"} <= refused


@pytest.mark.slow
@pytest.mark.parametrize("who", ["manager", "outsider"])
def test_no_address_lets_them_change_anything(study, addresses, who):
    client = study.browser("manager") if who == "manager" else TestStudy("ridge").browser("biologist")
    body = {"version": 1, "to_version": 1, "study_area": str(study.area.id), "code": "New", "reason": "Mine"}
    before = Revision.objects.count()
    for name, address in addresses.items():
        for method in ("post", "patch", "delete") if name.startswith("api:") else ():
            assert getattr(client, method)(f"{address}?version=1", body, "application/json").status_code >= 400, name
        if not name.startswith("api:") and name not in FOR_ANY_USER | FOR_MANAGERS:
            assert client.post(address, body).status_code in (403, 404), name
    assert Revision.objects.count() == before


def test_a_token_works_until_it_is_revoked_and_is_stored_as_a_hash(study):
    browser = study.browser()
    key = re.search(r'id="key">([^<]+)', browser.post("/accounts/", {"action": "token", "name": "R"}).text)[1]
    script = APIClient(headers={"Authorization": f"Bearer {key}"})
    assert script.get("/api/v1/territories/").json()["count"] == 1
    token = Token.objects.values().get()
    assert key not in str(token)
    assert study.browser("manager").post(f"/accounts/tokens/{token['id']}/revoke/").status_code == 404
    browser.post(f"/accounts/tokens/{token['id']}/revoke/")
    assert script.get("/api/v1/territories/").status_code == 401


def test_a_site_is_claimed_once(db, client):
    form = {"code": claiming.setup_code(), "password1": "moss and old firs", "password2": "moss and old firs"}
    assert claiming.setup_code() not in client.get("/", follow=True).text
    client.post("/setup/", form | {"username": "first"})
    Client().post("/setup/", form | {"username": "second"})
    assert not claiming.claim(User(username="racer"))
    assert list(User.objects.values_list("username", "is_superuser")) == [("first", True)]
