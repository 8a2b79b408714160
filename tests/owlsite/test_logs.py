import logging

import pytest

from owlsite.logs import Discreet
from tests.support.filled import PLACE, SECRET, gives_away


def test_a_fault_is_logged_with_its_place_and_without_what_it_quotes(study, caplog, monkeypatch):
    def fail(*args, **kwargs):
        try:
            raise KeyError(SECRET)
        except KeyError as error:
            raise ValueError(f"Failing row contains {PLACE}") from error

    monkeypatch.setattr("analysis.views.dashboard.version_of", fail)
    client = study.browser("manager")
    client.raise_request_exception = False
    assert client.get(study.url()).status_code == 500
    assert gives_away(caplog.text)
    logged = "\n".join(map(Discreet().format, caplog.records))
    assert not gives_away(logged) and all(own in logged for own in ("KeyError", "ValueError", "dashboard.py"))


@pytest.mark.parametrize(
    ("message", "secret"),
    [
        ("Cannot connect to redis://:hunter2@broker:6379/0", "hunter2"),
        ("Error: /accounts/link/Mg/d1a2b3-0f0f0f/", "0f0f0f"),
        ("Error handling request /setup/?code=abc123", "abc123"),
        ("Bearer owl_" + "k" * 43, "kkkk"),
        ("near 44.212345, -122.354321.", "354"),
        ("N44.12345 W122.54321", "12345"),
        ("512345E 4912345N", "12345"),
        ("at 551580 4895660", "4895660"),
    ],
)
def test_secrets_are_taken_out_of_messages(message, secret):
    assert secret not in Discreet().format(logging.makeLogRecord({"msg": message}))
