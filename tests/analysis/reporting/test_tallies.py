"""The dashboard's counts of records, which a worker makes."""

from datetime import timedelta

from django.core.cache import cache
from django.db import connection
from django.db.models import F
from django.test.utils import CaptureQueriesContext

from analysis.models import Tally
from analysis.runs import tallying
from tests.support.filled import fitted
from tests.support.pages import words
from tests.support.study import owl
from tests.support.trends import publish


def test_the_dashboard_counts_the_records_apart_and_makes_as_many_queries_whatever_is_published(study):
    def queries():
        with CaptureQueriesContext(connection) as made:
            page = client.get(study.url())
        return len(made), words(page)

    client = study.browser("manager")
    study.visit("2022-05-10", detections=[owl(), {"species": "barred_owl"}])
    study.visit("2024-05-10", minutes=120)
    publish(study, [0.8, 0.6])
    version = client.get(study.url("?version")).text
    tallying.execute(study.area.id)
    assert client.get(study.url("?version")).text != version
    few, page = queries()
    assert "0 of 1 surveyed territories in 2024, against 1 of 1 surveyed territories in 2022" in page
    assert "in 2 hours. There were no visits in 2023." in page
    study.area.publications.create(
        run=fitted(study, study.data_set()), topic="multistate", published_by=study.biologist
    )
    study.visit("2024-06-10")
    many, page = queries()
    assert few == many and page.count("Out of date") >= 3


def test_the_site_rests_between_counts_whichever_process_is_asked(study, monkeypatch):
    def asked_by_another_process():
        cache.clear()
        sent.clear()
        for _ in range(2):
            client.get(study.url("?version"))
        return sent.count("owlsite.tally")

    client, sent = study.browser("manager"), []
    monkeypatch.setattr("owlsite.celery.send", lambda task, key: not sent.append(task))
    study.visit("2022-05-10")
    assert asked_by_another_process() == 1
    tallying.execute(study.area.id)
    study.visit("2023-05-10")
    assert asked_by_another_process() == 0
    Tally.objects.update(started_at=F("started_at") - timedelta(seconds=tallying.PAUSE_SECONDS + 1))
    assert asked_by_another_process() == 1
    tallying.execute(study.area.id)
    assert [own["year"] for own in Tally.objects.get().years][-1] == 2023
