"""Invitations, links, throttling, the second step and deactivation, through the pages."""

import base64
import hmac
import re
import struct
import time
from datetime import datetime, timedelta

import pytest
from django.core import mail
from django.core.management import call_command
from django.db.models import F
from django.test import Client

from owlsite.accounts import links, tokens
from owlsite.accounts.models import FailedLogin, User
from tests.support.pages import submit, words

PASSWORD = "talons at dusk"
NEW = {"new_password1": "another long one", "new_password2": "another long one"}


@pytest.fixture
def crew(study):
    study.crew.set_password(PASSWORD)
    study.crew.save()
    return study.crew


@pytest.fixture
def admin(db):
    (client := Client()).force_login(User.objects.create_superuser("admin"))
    return client


def log_in(name, password=PASSWORD, **more):
    client = Client(**more)
    return client, client.post("/accounts/login/", {"username": name, "password": password})


def is_in(client):
    return client.get("/accounts/").status_code == 200


def link_in(text):
    return re.search(r"/accounts/link/[\w/-]+", text)[0]


def use(link):
    """Whether the link let a password be set."""
    client = Client()
    return (opened := client.get(link)).status_code == 302 and client.post(opened.url, NEW).status_code == 302


def code(secret, steps=0):
    """RFC 6238, written out."""
    digest = hmac.digest(base64.b32decode(secret), struct.pack(">Q", int(time.time() // 30) + steps), "sha1")
    return f"{(struct.unpack_from('>I', digest, digest[-1] & 15)[0] & 0x7FFFFFFF) % 10**6:06}"


def turn_on(client):
    secret = re.search('id="secret">(\\w+)', client.get("/accounts/two-factor/").text)[1]
    assert "not the app" in words(client.post("/accounts/two-factor/", {"code": "1", "confirmation": PASSWORD}))
    assert "not your password" in client.post("/accounts/two-factor/", {"code": code(secret), "confirmation": "x"}).text
    page = client.post("/accounts/two-factor/", {"code": code(secret), "confirmation": PASSWORD})
    return secret, re.search('id="codes">(.*?)<', page.text, re.DOTALL)[1].split()


def test_an_invitation_works_once_with_no_mail_server(study, admin):
    page = admin.post(study.url("people/"), {"action": "new", "username": "wren", "role": "crew"})
    assert not is_in(log_in("wren", "")[0]) and not mail.outbox
    first, page = page, admin.post(f"/people/{User.objects.get(username='wren').pk}/", {"action": "link"})
    assert not use(link_in(first.text))
    assert use(link := link_in(page.text)) and not use(link)
    assert log_in("wren", NEW["new_password1"])[0].get(study.url("visits/")).status_code == 200
    assert "Ask an administrator" in Client().get("/accounts/forgotten/").text


def test_a_link_ends_after_a_week_and_on_deactivation(crew, admin, monkeypatch):
    link = link_in(admin.post(f"/people/{crew.pk}/", {"action": "link"}).text)
    with monkeypatch.context() as later:
        later.setattr(links.TOKENS, "_now", lambda: datetime.now() + timedelta(7, 60))  # noqa: DTZ005
        assert not use(link)
    for details in ({}, {"is_active": "on"}):
        admin.post(f"/people/{crew.pk}/", {"action": "details"} | details)
        assert not use(link)


def test_a_mailed_link_has_the_sites_own_address_and_tells_a_stranger_nothing(crew, settings):
    settings.EMAIL_IS_SET_UP, settings.SITE_URL, settings.ALLOWED_HOSTS = True, "https://owls.example.org", ["*"]
    client = log_in(crew.username)[0]
    submit(client, "/accounts/", action="email", email="crew@example.org", confirmation=PASSWORD)
    answers = [
        words(Client(HTTP_HOST="other.example").post("/accounts/forgotten/", {"name": name}, follow=True))
        for name in ("nobody", "CREW@example.org")
    ]
    assert answers[0] == answers[1] and [message.to for message in mail.outbox] == [["crew@example.org"]]
    assert "https://owls.example.org/accounts/link/" in mail.outbox[0].body
    assert use(link_in(mail.outbox[0].body)) and not is_in(client)


def test_guessing_is_throttled_without_locking_the_owner_out_elsewhere(crew):
    assert [log_in(crew.username, "guess")[1].status_code for _ in range(6)] == [200] * 5 + [429]
    assert log_in(crew.username, HTTP_X_FORWARDED_FOR="192.0.2.9")[1].status_code == 429
    assert [log_in("nobody", "guess")[1].status_code for _ in range(6)] == [200] * 5 + [429]
    assert is_in(log_in(crew.username, REMOTE_ADDR="192.0.2.1")[0])
    for at in range(20):
        log_in(crew.username, "guess", REMOTE_ADDR=f"192.0.2.{at}")
    assert log_in(crew.username, REMOTE_ADDR="192.0.2.99")[1].status_code == 429
    FailedLogin.objects.update(at=F("at") - timedelta(minutes=15))
    assert is_in(log_in(crew.username)[0])


def test_an_open_login_is_no_way_to_guess_the_password(crew):
    client = log_in(crew.username)[0]
    for old in ["guess"] * 5 + [PASSWORD]:
        page = client.post("/accounts/", {"action": "password", "old_password": old} | NEW)
    assert "too many wrong tries" in page.text


def test_the_second_step_takes_each_code_once(crew):
    secret, spare = turn_on(log_in(crew.username)[0])

    def with_code(typed):
        client, answer = log_in(crew.username)
        assert not is_in(client) and client.get("/api/v1/visits/").status_code == 401
        client.post(answer.url, {"code": typed})
        return is_in(client)

    fresh = code(secret, 1)
    assert [with_code(own) for own in (code(secret, 9), fresh, fresh)] == [False, True, False]
    assert [with_code(own) for own in (spare[0].upper(), spare[0], spare[1])] == [True, False, True]
    assert Client().post("/accounts/login/code/", {"code": spare[2]}).url == "/accounts/login/"
    assert not any(with_code("000000") for _ in range(5)) and log_in(crew.username)[1].status_code == 429
    call_command("unlock", crew.username)
    assert is_in(log_in(crew.username)[0])


def test_a_link_is_no_way_round_the_second_step(crew):
    turn_on(log_in(crew.username)[0])
    assert use(links.path_for(User.objects.get(id=crew.id)))
    assert log_in(crew.username, NEW["new_password1"])[1].url == "/accounts/login/code/"


def test_deactivation_ends_logins_and_tokens_for_good(crew, admin):
    browser, script = log_in(crew.username)[0], Client(HTTP_AUTHORIZATION=f"Bearer {tokens.issue(crew, 'R')}")
    idle = log_in(crew.username)[0]
    assert is_in(browser) and script.get("/api/v1/visits/").status_code == 200
    admin.post(f"/people/{crew.pk}/", {"action": "details"})
    assert not is_in(browser) and script.get("/api/v1/visits/").status_code == 401
    admin.post(f"/people/{crew.pk}/", {"action": "details", "is_active": "on"})
    assert not is_in(idle) and script.get("/api/v1/visits/").status_code == 401
    assert is_in(log_in(crew.username)[0])


@pytest.mark.parametrize("path", ["/", "/api/v1/sync/", "/field/service-worker.js"])
def test_a_late_answer_to_an_ended_login_cannot_remove_the_next_one(study, path):
    browser, late = study.browser(), Client()
    late.cookies["sessionid"] = browser.cookies["sessionid"].value
    assert browser.post("/accounts/logout/").cookies["sessionid"].value == ""
    assert "sessionid" not in late.get(path).cookies
    assert late.get("/api/v1/sync/").status_code == 401
