"""What biologists and managers are told of a run whose curve departs from its data."""

import re

import numpy as np
import pytest

from analysis.datasets import store
from analysis.models import StoredCheck, Threshold
from analysis.reporting import thresholds
from analysis.runs import publishing
from owlsite.accounts.models import Membership
from surveys.demo.study import add_simulated_study
from surveys.demo.upsets import Effort, Fortunes
from surveys.models import SimulatedTruth, Visit
from tests.support.filled import fitted
from tests.support.histories import DECLINE, REBOUND, from_codes, with_counts
from tests.support.pages import submit, words
from tests.support.study import TestStudy
from tests.support.trends import lead

DEPARTS = "The model departs from the data in"


def trend_run(study, counts=REBOUND, data=None):
    data_set = store.from_read(study.biologist, study.area, "", {}, data or with_counts(counts), store.Interview())
    return fitted(study, data_set, "gamma ~ 1", "epsilon ~ T")


@pytest.fixture
def rebound(study):
    run = trend_run(study)
    publishing.publish(study.biologist, run)
    return run


def test_the_biologist_is_told_before_publishing(study):
    run = trend_run(study)
    page = words(study.browser("biologist").get(study.url(f"runs/{run.id}/")))
    assert f"Before you publish {DEPARTS}" in page and "Occupancy fell" not in page
    assert DEPARTS in study.api("biologist").get(f"/api/v1/runs/{run.id}/").json()["curve_warnings"][0]


def test_the_manager_gets_no_verdict_and_sees_what_the_data_show(study, rebound):
    assert lead(study).startswith("No verdict This run cannot say how occupancy changed from 2010 to 2020.")
    last_year = lead(study, "?since=2019")
    assert last_year.startswith("No verdict")
    assert float(re.search(r"the data show a rise of ([\d.]+)%", last_year)[1]) == pytest.approx(100, abs=3)
    manager = study.browser("manager")
    for path in ("", f"runs/{rebound.id}/"):
        page = manager.get(study.url(path))
        assert DEPARTS in words(page) and "Occupancy fell" not in words(page) and '"year by year"' in page.text
    assert DEPARTS in manager.get(study.url("figures/occupancy/")).text
    assert "year by year" in manager.get(study.url("figures/occupancy/?format=svg")).text


def test_a_threshold_is_neither_crossed_nor_cleared_by_such_a_run(study, rebound):
    thresholds.add(study.manager, study.area, decline=5, chance=50, by_email=True)
    threshold = Threshold.objects.get()
    assert (threshold.chance_now, threshold.crossed_at, threshold.email_due_at) == (None, None, None)
    assert "does not follow the data" in threshold.said and "Your threshold cannot be judged" in lead(study)
    publishing.publish(study.biologist, trend_run(study, DECLINE))
    assert Threshold.objects.get().crossed_at and lead(study).startswith("Declining")


@pytest.mark.parametrize("reason", ["Repeat visits within a season would help", "No owl was found in 2020"])
def test_one_visit_a_year_or_a_last_year_of_zeros_gives_no_verdict_and_crosses_no_threshold(study, reason):
    data = with_counts(DECLINE)
    if reason.startswith("No owl"):
        data.codes[:, -1] = 0
    else:
        data.codes[:, :, 1:] = -1
    publishing.publish(study.biologist, trend_run(study, data=data))
    for since in (None, 2015):
        thresholds.add(study.manager, study.area, decline=5, chance=50, since=since)
    for threshold in Threshold.objects.all():
        assert (threshold.chance_now, threshold.crossed_at) == (None, None) and reason in threshold.said
    for query in ("", "?since=2015"):
        assert lead(study, query).startswith("No verdict") and reason in lead(study, query)


def test_the_region_leaves_it_out_of_the_pooled_estimate(study, rebound):
    for slug in ("ridge", "fork"):
        other = TestStudy(slug)
        publishing.publish(other.biologist, trend_run(other, DECLINE))
        Membership.objects.create(user=study.manager, study_area=other.area, role="manager")
    manager = study.browser("manager")
    page = words(manager.get("/region/"))
    assert "the mean of the 2 areas" in page and page.count("Not in the pooled estimate") == 1
    assert f"The mean leaves out {study.area}" in page
    assert "No verdict" in page and "No verdict" in words(manager.get("/"))


def test_the_report_gives_no_verdict_either(study, rebound):
    client = study.browser("biologist")
    page = words(client.get(submit(client, study.url("reports/"), year=2020).url))
    assert "No verdict. This run cannot say" in page and DEPARTS in page and "Declining" not in page


def test_a_run_from_an_earlier_release_is_checked_when_it_is_read(study, rebound):
    thresholds.add(study.manager, study.area, decline=5, chance=50)
    StoredCheck.objects.all().delete()
    Threshold.objects.update(chance_now=0.99, crossed_at="2026-01-01T00:00Z", said="It fell.")
    assert study.api("manager").get("/api/v1/runs/").json()["results"][0]["curve_warnings"] is None
    shown = lead(study)
    assert shown.startswith("No verdict") and "is crossed" not in shown
    assert Threshold.objects.get().crossed_at is None and StoredCheck.objects.count() == 1


def test_the_trend_starts_after_the_years_that_record_no_absences(study):
    data = with_counts([30, 30, 64, 60, 55, 50, 46, 41, 37, 32])
    data.codes[(data.codes.max(axis=2) == 0) & (np.arange(10) < 2)] = -1
    data_set = store.from_read(study.biologist, study.area, "", {}, data, store.Interview())
    publishing.publish(study.biologist, fitted(study, data_set, "gamma ~ year", "epsilon ~ year"))
    shown = lead(study)
    assert shown.startswith("Declining") and "from 2012 to 2019" in shown and "The trend starts in 2012" in shown


def test_an_untidy_study_goes_from_its_records_to_the_dashboard(study):
    fortunes = Fortunes(0.8, 0.7, immigration=0.2, rebounds={2024: 1})
    effort = Effort(night_surveys=(3, 5), unsurveyed_years=[2020], unknown_at_start=0.2, chance_of_discovery=0.5)
    study.area = add_simulated_study("untidy", study.people, 1, 30, range(2017, 2025), fortunes=fortunes, effort=effort)
    visited = Visit.objects.filter(study_area=study.area).values_list("date__year", "territory").distinct()
    territories = [sum(year == wanted for year, _ in set(visited)) for wanted in (2017, 2020, 2024)]
    assert territories[0] == 24 < territories[2] and territories[1] == 0
    truth = SimulatedTruth.of(study.area.id)["occupancy"]
    assert truth[-2] < 0.6 and truth[-1] == 1

    publishing.publish(study.biologist, fitted(study, study.data_set(), "epsilon ~ T", "p ~ initial"))
    assert lead(study).startswith("No verdict") and lead(study, "?since=2023").startswith("No verdict")


def test_the_region_leaves_out_an_area_whose_trend_comes_from_dropping_poor_sites(study):
    good, poor = (with_counts([count] * 11, sites=40, seed=count).codes for count in (32, 4))
    poor[:, 6:] = -1
    data = from_codes(np.concatenate([good, poor]))
    data_set = store.from_read(study.biologist, study.area, "", {}, data, store.Interview())
    publishing.publish(study.biologist, fitted(study, data_set, "gamma ~ year", "epsilon ~ year"))
    for slug in ("ridge", "fork"):
        other = TestStudy(slug)
        publishing.publish(other.biologist, trend_run(other, DECLINE))
        Membership.objects.create(user=study.manager, study_area=other.area, role="manager")
    page = words(study.browser("manager").get("/region/"))
    assert "the mean of the 2 areas" in page and f"The mean leaves out {study.area}" in page
