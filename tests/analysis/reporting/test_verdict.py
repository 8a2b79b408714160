"""The dashboard's verdict, against the runs behind it."""

import re

import numpy as np
import pytest
from scipy.special import expit

from analysis.datasets import store
from analysis.models import Run, Threshold
from analysis.reporting import thresholds
from analysis.runs import publishing
from benchmarks.studies import STUDIES
from tests.support.filled import fitted
from tests.support.pages import words
from tests.support.trends import YEARLY, derived, histories, lead, publish


def test_the_verdict_follows_the_chosen_year_and_is_never_stable(study):
    run = publish(study, [0.8, 0.7, 0.3, 0.5, 0.5])
    assert lead(study).startswith("Declining Occupancy fell by")
    assert lead(study, "?since=2013").startswith("Increasing Occupancy rose by")
    unclear = lead(study, "?since=2014")
    assert unclear.startswith("Not yet clear") and "does not show that there has been no change" in unclear
    assert "stable" not in words(study.browser("manager").get(study.url("?since=2014"))).lower()
    assert "No published run gives the change since 1990" in lead(study, "?since=1990")

    # The interval of the ratio, by drawing the coefficients.
    root, beta = (
        np.array(run.stored_result["covariance_roots"]["firm"]),
        [row["estimate"] for row in run.stored_result["coefficients"]],
    )
    rates = expit(np.array(beta)[:, None] + root @ np.random.default_rng(0).normal(size=(root.shape[1], 50_000)))
    shares = [rates[0]]
    for t in range(4):
        shares.append(shares[-1] * (1 - rates[5 + t]) + (1 - shares[-1]) * rates[1 + t])
    row = derived(run, "change_since", from_year=2013)
    assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(shares[4] / shares[2], [0.025, 0.975]), rel=0.03)
    assert f"rose by {row['estimate'] - 1:.0%} from 2013 to 2015 (95% interval {row['lower'] - 1:.0%} to" in lead(
        study, "?since=2013"
    )

    thresholds.add(study.manager, study.area, decline=35, chance=80)
    assert Threshold.objects.get().chance_now == pytest.approx(np.mean(shares[4] / shares[0] <= 0.65), abs=0.04)


def test_a_run_that_offers_only_its_first_year_says_why(study):
    data = STUDIES["multistate"](np.random.default_rng(0)).data
    data_set = store.from_read(study.biologist, study.area, "", {}, data, store.Interview())
    publishing.publish(study.biologist, fitted(study, data_set, model="multistate"))
    assert "from its first year only. Its model fixes the change from later years" in lead(study)
    publishing.publish(study.biologist, run := fitted(study, data_set, "psi_next ~ prev + T", model="multistate"))
    assert "first year only" not in lead(study)
    publishing.withdraw(study.biologist, run)
    publish(study, [0.8, 0.7, 0.5, np.nan], "epsilon ~ T")
    assert "It has no surveys in its last year, 2014" in lead(study)


def test_methods_that_disagree_give_no_verdict(study):
    publish(study, [0.8, 0.6, 0.4])
    rising = fitted(study, histories(study, [0.3, 0.5, 0.8])[0], *YEARLY)
    Run.objects.filter(id=rising.id).update(model="multistate")
    study.area.publications.create(run=rising, topic="multistate", published_by=study.biologist)
    assert lead(study).startswith("Not yet clear The published methods disagree")


def test_a_short_run_neither_leads_nor_clears_a_threshold(study):
    publish(study, [0.8, 0.7, 0.5, 0.4, 0.3, 0.3])
    thresholds.add(study.manager, study.area, decline=20, chance=80)
    short = fitted(study, histories(study, [0.3, 0.3], first=2015)[0])
    study.area.publications.create(run=short, topic="pradel", published_by=study.biologist)
    thresholds.check_all(study.area)
    assert re.match("Declining Occupancy fell by .* from 2011 to 2016", lead(study))
    assert Threshold.objects.get().crossed_at


def test_the_verdict_and_its_figure_agree_after_an_empty_first_year(study):
    publish(study, [np.nan, 0.8, 0.5, 0.3], "epsilon ~ T")
    said = re.search(r"Occupancy fell by \d+% from 2012 to 2014", lead(study))[0]
    assert words(study.browser("manager").get(study.url())).count(said) == 2


def test_no_runs_one_year_gaps_and_a_withdrawn_run_give_helpful_pages(study):
    manager = study.browser("manager")
    assert "Nothing is published yet" in lead(study)
    for path in ("map/", "map/?show=fitness", "reports/", "thresholds/"):
        assert manager.get(study.url(path)).status_code == 200
    assert "needs two study areas" in words(manager.get("/region/"))
    run = publish(study, [0.6], "p ~ 1")
    assert "in two years or more" in lead(study) and "One season cannot show a trend" in words(manager.get(study.url()))
    assert manager.get(study.url("figures/occupancy/?format=png")).content.startswith(b"\x89PNG")
    run = publish(study, [0.8, np.nan, 0.5, 0.3], "epsilon ~ T")
    assert lead(study).startswith("Declining")
    publishing.withdraw(study.biologist, run)
    assert "Nothing is published yet" in lead(study) and "data-chart" not in manager.get(study.url()).text
    assert manager.get(study.url("figures/occupancy/")).status_code == 404
