"""Positions that were stored before there was a guard reach no manager, and a biologist can mend them."""

import html
import re
from unittest import mock
from uuid import uuid4

import numpy as np
import pytest
from django.core import mail
from django.utils import timezone

from analysis.datasets import store
from analysis.engine import Covariate, DetectionHistories
from analysis.models import AnnualReport, Publication, Run, Threshold
from analysis.reporting import annual, documents, threshold_emails
from analysis.runs import guided, launch, publishing
from owlsite.accounts.models import Membership, SiteSettings, User
from owlsite.positions import WITHHELD
from surveys.models import StudyArea, Territory
from tests.support.filled import fill, fitted, work
from tests.support.pages import content, error_beside, form_values, words
from tests.support.planting import PLANTED, plant_everywhere
from tests.support.routes import addresses_of
from tests.support.study import refusal
from tests.support.trends import histories, publish

NEST = "47.3769, 8.5417"
# The study has no row of these, and no page for managers reads them.
NOT_PLANTED = {
    "accounts.FailedLogin", "accounts.LocationView", "accounts.Token", "analysis.Part", "analysis.Repeat",
    "analysis.Routine", "operations.Backup", "surveys.BaseMap", "surveys.Export",
}  # fmt: skip


def crawl(client, addresses):
    """The text of each address that answers, and of everything that those link to, by address."""
    waiting, pages = list(addresses), {}
    while waiting:
        address = waiting.pop()
        if address in pages or address.startswith(("/static/", "/help/", "/api/schema/")):
            continue
        response = client.get(address)
        pages[address] = f"{response.headers} {content(response)}" if response.status_code < 400 else ""
        if response.headers.get("Content-Type", "").startswith("text/html"):
            links = map(html.unescape, re.findall(r'href="(/[^"#]*)', pages[address]))
            # A PNG is drawn from the same words as the SVG beside it, and its words cannot be read back.
            waiting += [link for link in links if "format=png" not in link]
    return pages


def leaks(pages):
    return {address for address, text in pages.items() if PLANTED.search(text)}


@pytest.mark.slow
def test_a_manager_reaches_no_position_in_any_text(study, settings):
    settings.EMAIL_IS_SET_UP = True
    found = fill(study)
    SiteSettings.objects.create()
    addresses = addresses_of(study, found).values()
    assert plant_everywhere() <= NOT_PLANTED, "Give the new model a row in fill(), so that its text is tried."
    SiteSettings.objects.update(tile_url="https://tiles.example.org/{z}/{x}/{y}.png")
    User.objects.filter(id=study.manager.id).update(username="manager", email="manager@example.org")
    for report in AnnualReport.objects.exclude(edition=None):
        AnnualReport.objects.filter(id=report.id).update(
            **documents.write(documents.Document.from_dict(report.content), documents.TYPES)
        )
    Threshold.objects.update(crossed_at=timezone.now(), email_due_at=timezone.now())

    pages = crawl(study.browser("manager"), addresses)
    assert not leaks(pages)
    run, report = study.url(f"runs/{found['published'].id}/"), study.url(f"reports/{found['report'].id}/")
    told = [study.url(), study.url("territories/"), run, report, f"{report}file/", "/api/v1/runs/", "/region/"]
    assert all(WITHHELD in pages[address] for address in told)
    assert (
        WITHHELD not in words(study.browser("manager").get(study.url("territories/?q=47.3"))).split("Territories")[-1]
    )

    threshold_emails.JOB.execute(Threshold.objects.get().id)
    assert WITHHELD in mail.outbox[0].body and not PLANTED.search(mail.outbox[0].subject + mail.outbox[0].body)

    draft = AnnualReport.objects.get(edition=None)
    assert not PLANTED.search(str(annual.draft_content(draft)))

    Membership.objects.filter(user=study.manager).update(exact_locations=True)
    granted = study.browser("manager")
    assert all(PLANTED.search(content(granted.get(address))) for address in told[:-1])


@pytest.mark.slow
def test_nor_in_a_set_a_habitat_effect_or_an_analysis_that_builds_on_other_runs(small):
    biologist, group = small.biologist, uuid4()
    last = guided.start(biologist, small.area, None, None, "constant", {})
    data_set = histories(small, [0.8, 0.6, 0.4], sites=60)[0]
    data_set.origin["habitat"] = {"covariates": [{"name": "cover", "measure": "canopy.old", "about": "the old forest"}]}
    data_set.save()
    definition = 'model = "occupancy"\nepsilon = "cover"'
    of_set = launch.prepare_set(biologist, data_set, definition, {}, {}, 0, "", group)
    work()
    publishing.publish(biologist, Run.objects.get(id=last.id))
    publishing.publish(biologist, Run.objects.get(id=of_set.id))
    plant_everywhere()
    User.objects.filter(id=small.manager.id).update(username="manager", email="")
    pages = crawl(small.browser("manager"), [small.url(), "/api/v1/runs/"])
    assert not leaks(pages)
    assert all(WITHHELD in pages[small.url(f"runs/{run.id}/")] for run in (last, of_set))

    with mock.patch("owlsite.positions._positions_in", return_value=[]):
        data_set.refresh_from_db()
        publishing.publish(biologist, fitted(small, data_set, "epsilon ~ cover"))
    dashboard = words(small.browser("manager").get(small.url()))
    assert f"old forest {WITHHELD}" in dashboard and not PLANTED.search(dashboard)


@pytest.fixture
def old_run(study):
    """A published fit whose covariate and categories are named for positions."""
    rng = np.random.default_rng(0)
    present = rng.random((120, 3, 1)) < 0.7
    codes = (present & (rng.random((120, 3, 3)) < 0.7)).astype(np.int8)
    covariates = {
        "stand": Covariate("unit", np.array([f"at {NEST}1", f"at {NEST}2"] * 60)),
        "N47_3769_E8_5417": Covariate("unit", rng.random(120)),
    }
    data = DetectionHistories([f"S{at}" for at in range(120)], range(2011, 2014), range(1, 4), codes, covariates)
    with mock.patch("owlsite.positions._positions_in", return_value=[]):
        data_set = store.from_read(study.biologist, study.area, "", {"sites.csv": b""}, data, store.Interview())
        run = fitted(study, data_set, "epsilon ~ stand + N47_3769_E8_5417")
        publishing.publish(study.biologist, run)
    return run


def test_an_old_runs_categories_are_withheld_and_stay_apart(study, old_run):
    pages = crawl(study.browser("manager"), [study.url()])
    assert not leaks(pages)
    assert f"{WITHHELD} (2)" in pages[study.url(f"runs/{old_run.id}/estimates/")]
    assert f"{NEST}1" in words(study.browser("biologist").get(study.url("withheld/")))

    publishing.withdraw(study.biologist, old_run)
    old_run.name = "Stands"
    assert "run it again" in str(refusal(publishing.publish, study.biologist, old_run))


def test_a_biologist_finds_withheld_text_and_mends_it(study):
    run = publish(study, [0.8, 0.6])
    biologist, address = study.browser("biologist"), study.url("withheld/")
    assert "No text is being withheld" in words(biologist.get(address))
    Run.objects.update(name=f"Run {NEST}")
    Publication.objects.update(reason=f"Reason {NEST}")
    Territory.objects.update(code=f"T {NEST}")
    StudyArea.objects.update(description=f"Nest {NEST}")

    page = biologist.get(address)
    assert f"T {NEST} Change its code" in words(page) and f"Nest {NEST} Ask an administrator" in words(page)
    assert {f"Run {NEST}", f"Reason {NEST}"} <= set(form_values(page).values())
    field, action = f"run-{run.id}-text", {"action": f"run-{run.id}"}
    assert "exact position" in error_beside(biologist.post(address, action | {field: f"Still {NEST}"}), field)
    assert study.browser("crew").post(address, action | {field: "Mine"}).status_code == 403
    biologist.post(address, action | {field: "Yearly occupancy"})
    assert "Yearly occupancy" in words(study.browser("manager").get(study.url()))
    assert field not in form_values(biologist.get(address))
