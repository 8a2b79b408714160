"""Every address of the site, tried by people who should not get through."""

import io
import re
import zipfile

import pytest
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse
from rest_framework.test import APIClient

from owlsite.accounts import claiming
from owlsite.accounts.models import Membership, Token, User
from surveys.models import Revision
from surveys.records import KINDS
from tests.support.filled import GIVEAWAYS, fill
from tests.support.pages import words
from tests.support.study import TestStudy

OPEN = {"login", "setup", "healthz", "schema", "field", "field-worker", "field-manifest"}
FOR_ANY_USER = OPEN | {"home", "account", "api:api-root", "api:sync-list", "rescue", "help", "api:ready-sets-list"}
FOR_MANAGERS = {"dashboard", "records territories", "api:territories-detail", "api:study-areas-detail"}
KIND_BY_WORD = {
    "photo": "photos",
    "merge": "birds",
    "territory": "territories",
    "data": "data-sets",
    "run": "runs",
    "submission": "sync",
    "import": "import",
    "layer": "layer",
}


def routes(patterns=None, prefix="", inherited=()):
    for pattern in patterns or get_resolver().url_patterns:
        names = (*inherited, *pattern.pattern.regex.groupindex)
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, f"{pattern.namespace}:" if pattern.namespace else prefix, names)
        elif pattern.name != "logout":
            yield prefix + pattern.name, names


def key_for(route, found):
    """The record that a route's `pk` stands for."""
    if route == "api:sync-file":
        return found["sync"].change_id
    if route.startswith("api:"):
        return next(found[name].pk for name in found if route.startswith(f"api:{name}-"))
    special = {"photo-upload": "visits", "run-new": "data-sets"}.get(route) or KIND_BY_WORD.get(route.split("-")[0])
    return found[special].pk if special else found["person"]


@pytest.fixture
def addresses(study):
    found = fill(study) | {"person": study.crew.pk}
    study.published = found["published"]
    fixed = {"slug": study.area.slug, "year": 2024, "version": 1, "row": 0, "doubt": "0" * 64}
    fixed |= {"topic": "cjs", "design": "tempel-2013", "method": "matrix", "what": "canopy"}
    listed = {}
    for route, names in routes():
        for kind in KINDS if "kind" in names else [""]:
            values = fixed | {"kind": kind, "pk": "pk" in names and (found[kind].pk if kind else key_for(route, found))}
            listed[f"{route} {kind}".strip()] = reverse(route, kwargs={name: values[name] for name in names})
    assert len(listed) > 200
    return listed


def pages(client, addresses):
    return {name: client.get(address) for name, address in addresses.items()}


def content(response):
    if not response.streaming and zipfile.is_zipfile(file := io.BytesIO(response.content)):
        with zipfile.ZipFile(file) as archive:
            return "".join(archive.read(name).decode(errors="replace") for name in archive.namelist())
    return "" if response.streaming else response.content.decode(errors="replace")


def answered(responses):
    """Those that gave something. An empty list gives nothing."""
    return {name for name, page in responses.items() if page.status_code == 200 and '"count":0' not in content(page)}


def leaks(responses):
    return {name for name, page in responses.items() if any(secret in content(page) for secret in GIVEAWAYS)}


def test_without_a_login_only_the_front_door_answers(addresses):
    assert answered(pages(Client(), addresses)) <= OPEN


def test_a_biologist_of_another_study_area_gets_nothing(addresses):
    other = TestStudy("ridge")
    responses = pages(other.browser("biologist"), addresses)
    own_lists = {"api:territories-list", "api:study-areas-list", "api:changes-list"}
    assert answered(responses) <= FOR_ANY_USER | own_lists
    assert not leaks(responses)
    assert not any("Creek" in content(page) for page in responses.values())


def test_a_manager_sees_published_results_and_no_location(study, addresses):
    addresses["run published"] = study.url(f"runs/{study.published.id}/")
    responses = pages(study.browser("manager"), addresses)
    lists = {"api:territories-list", "api:study-areas-list", "api:runs-list", "run published"}
    assert answered(responses) - FOR_ANY_USER == FOR_MANAGERS | lists
    assert not leaks(responses)
    assert responses["api:runs-list"].json()["count"] == 1
    assert "44.25, -122.35" in words(responses["records territories"])
    assert "T1" not in words(study.browser("manager").get(study.url("territories/?q=Test Creek")))


def test_exact_locations_are_a_separate_grant_that_opens_no_notes(study, addresses):
    Membership.objects.filter(user=study.manager).update(exact_locations=True)
    responses = pages(study.browser("manager"), addresses)
    assert "44.212345" in responses["records territories"].text
    assert not any("Test Creek" in content(page) for page in responses.values())


def test_an_administrator_with_no_role_sees_no_records(addresses):
    client = Client()
    client.force_login(User.objects.create_superuser("administrator"))
    responses = pages(client, addresses)
    assert {"area-people", "area-details", "people"} <= answered(responses)
    assert not leaks(responses)


def test_a_biologist_opens_every_page_and_crew_no_analysis(study, addresses):
    responses = pages(study.browser("biologist"), addresses)
    assert len(leaks(responses)) > 50, "The secrets are there to be leaked."
    assert {name for name, page in responses.items() if page.status_code == 403} == {
        "people", "person", "area-new", "area-details", "area-people",
    }  # fmt: skip
    refused = answered(responses) - answered(pages(study.browser("crew"), addresses))
    assert {"protocol", "merge", "runs", "run", "run-new", "data-set", "record-new overrides"} <= refused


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
