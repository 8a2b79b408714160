"""The verdict, figures, thresholds, the routine and the report, against the runs behind them."""

import csv
import io
import re
from datetime import timedelta
from statistics import NormalDist
from xml.etree import ElementTree

import docx
import numpy as np
import pytest
from django.core import mail
from django.core.cache import cache
from django.db import connection
from django.db.models import F
from django.test.utils import CaptureQueriesContext
from scipy.special import expit

from analysis.datasets import store
from analysis.datasets.detections import DetectionOptions
from analysis.engine import Covariate, DetectionHistories
from analysis.models import AnnualReport, Routine, Run, Tally, Threshold
from analysis.reporting import thresholds
from analysis.runs import guided, publishing, routine, saved, tallying
from benchmarks.studies import STUDIES
from owlsite.accounts.models import Membership, SiteSettings, User
from surveys.demo.study import add_simulated_study
from surveys.models import Capture, Visit
from surveys.protocol.positions import looks_like_a_position
from tests.support.filled import fitted, work
from tests.support.pages import content, error_beside, form_values, submit, words
from tests.support.study import TestStudy, owl, refusal

TRICKY = '=<b>$x^2$</b> <img src="x"> & \x0b\r\nBcc: someone'
YEARLY = "gamma ~ 0 + year", "epsilon ~ 0 + year"


def histories(study, shares, sites=200, first=2011):
    """So many of the sites are occupied in each year, and an owl is found at 7 of 10 visits to them."""
    rng = np.random.default_rng(1)
    present = rng.random((sites, len(shares))) < shares
    codes = (present[:, :, None] & (rng.random((sites, len(shares), 3)) < 0.7)).astype(np.int8)
    codes[:, np.isnan(shares)] = -1
    cover = {"cover": Covariate("unit", rng.uniform(0.1234, 0.9, sites))}
    data = DetectionHistories(
        [f"S{at}" for at in range(sites)], range(first, first + len(shares)), range(1, 4), codes, cover
    )
    return store.from_read(study.biologist, study.area, "", {"sites.csv": b""}, data, store.Interview()), codes


def publish(study, shares, *formulas, **more):
    run = fitted(study, histories(study, shares, **more)[0], *(formulas or YEARLY))
    publishing.publish(study.biologist, run)
    return run


def derived(run, quantity, **labels):
    return next(row for row in run.result["derived"] if row["quantity"] == quantity and labels.items() <= row.items())


def lead(study, query=""):
    page = study.browser("manager").get(study.url(query))
    return " ".join(re.sub("<.*?>", " ", re.search(r'id="verdict">(.*?)</section>', page.text, re.DOTALL)[1]).split())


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
        np.array(run.result["covariance_roots"]["firm"]),
        [row["estimate"] for row in run.result["coefficients"]],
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


def test_a_run_that_draws_on_another_area_is_only_for_those_with_a_role_in_both(study):
    other = TestStudy("hidden")
    Membership.objects.create(user=study.biologist, study_area=other.area, role="biologist")
    parts = [histories(own, [0.8, 0.6, 0.4])[0] for own in (study, other)]
    run = fitted(study, store.from_areas(study.biologist, study.area, "Both", parts), "epsilon ~ area")
    publishing.publish(study.biologist, run)
    manager, paths = study.browser("manager"), [study.url(), "/api/v1/runs/", study.url(f"runs/{run.id}/")]
    assert not any("Hidden" in manager.get(path).text for path in paths)
    Membership.objects.create(user=study.manager, study_area=other.area, role="manager")
    assert all("Hidden" in manager.get(path).text for path in paths)
    assert "Occupancy (all areas together) fell" in words(manager.get(study.url()))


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


def test_a_figure_has_the_runs_numbers_beside_the_raw_counts_and_names_stay_text(study):
    data_set, codes = histories(study, [0.8, 0.6, 0.4])
    run = fitted(study, data_set, *YEARLY)
    Run.objects.filter(id=run.id).update(name=TRICKY)
    publishing.publish(study.biologist, Run.objects.get(id=run.id))
    manager, url = study.browser("manager"), study.url("figures/occupancy/?since=2012")
    rows = list(csv.DictReader(io.StringIO(manager.get(url).content.decode("utf-8-sig"))))
    assert [float(row["Estimate"]) for row in rows] == [
        derived(run, "occupancy", year=y)["estimate"] for y in (2012, 2013)
    ]
    assert [int(row["Found at"]) for row in rows] == codes.any(axis=2).sum(axis=0)[1:].tolist()
    assert "<b>$x^2$</b>" in "".join(ElementTree.fromstring(manager.get(f"{url}&format=svg").content).itertext())
    assert '<img src="x"' not in manager.get(study.url()).text

    data_set.summary.pop("counts")
    data_set.save()
    assert manager.get(url).content.decode("utf-8-sig").splitlines()[-1].split(",")[5] == rows[-1]["Found at"]


def test_a_managers_curve_does_not_end_at_any_territorys_own_value(study):
    run = publish(study, [0.8, 0.6, 0.4], "epsilon ~ cover")
    (whole,), (shown,) = (own["effects"][0]["lines"] for own in (run.result, publishing.result_for(study.manager, run)))
    assert shown["x"] == pytest.approx(np.arange(0.15, 0.86, 0.05))
    assert shown["estimate"] == pytest.approx(np.interp(shown["x"], whole["x"], whole["estimate"]), rel=1e-3)


def test_the_region_pools_the_areas_that_a_person_may_see(study):
    others, rates = [TestStudy(slug) for slug in ("ridge", "fork", "hidden")], []
    for own, last in zip([study, *others], (0.4, 0.6, 0.7, 0.1), strict=True):
        rates.append(derived(publish(own, [0.8, 0.7, last]), "mean_lambda")["estimate"])
    for own in others[:2]:
        Membership.objects.create(user=study.manager, study_area=own.area, role="manager")
    page = words(study.browser("manager").get("/region/"))
    assert f"lambda {np.mean(rates[:3]):.3f}" in page and "random-effects mean" in page and "Hidden" not in page
    assert study.browser("manager").get("/region/?format=svg").content.count(b">Ridge<") == 1


def test_a_threshold_is_told_once_each_time_that_it_is_crossed(study, settings):
    settings.EMAIL_IS_SET_UP, settings.SITE_URL = True, "https://owls.example.org"
    User.objects.filter(id=study.manager.id).update(email="manager@example.org")
    type(study.area).objects.update(name=TRICKY)
    study.area.refresh_from_db()
    submit(manager := study.browser("manager"), study.url("thresholds/"), action="add")
    assert "Cannot be judged" in words(manager.get(study.url("thresholds/")))

    def told(last):
        run = publish(study, [0.8, 0.7, last])
        thresholds.notify(Threshold.objects.get().id)
        return run, len(mail.outbox)

    run, sent = told(0.75)
    row = derived(run, "realized_change", year=2013)
    expected = NormalDist(np.log(row["estimate"]), row["se"] / row["estimate"]).cdf(np.log(0.8))
    assert sent == 0 and Threshold.objects.get().chance_now == pytest.approx(expected, abs=1e-6)
    assert [told(0.3)[1], told(0.2)[1]] == [1, 1] and "Your threshold is crossed" in lead(study)
    message = mail.outbox[0].message()
    assert message["Bcc"] is None and "https://owls.example.org/areas/creek/" in mail.outbox[0].body
    assert [told(0.8)[1], told(0.3)[1]] == [1, 2]
    told(0.8)
    Membership.objects.filter(user=study.manager).delete()
    assert told(0.3)[1] == 2


@pytest.fixture
def small(study):
    study.area = add_simulated_study("small", study.people, territories=12, years=range(2018, 2025))
    return study


def test_locking_a_season_repeats_the_saved_analyses_for_the_biologist_to_publish(small):
    user, area, client = small.biologist, small.area, small.browser("biologist")
    before = fitted(small, store.from_records(user, area, "", DetectionOptions(last_year=2023)), "epsilon ~ T")
    matrix = guided.start(user, area, None, 2023, "constant", {"emigration": "0.5"})
    work()
    publishing.publish(user, before)
    assert "Its data end in 2023, and the records go on to 2024" in lead(small)
    routine.keep(user, Run.objects.get(id=matrix.id))
    saved.save(user, area, "Two", 'model = "occupancy"\np = ["1", "initial"]', {}, {})
    saved.save(user, area, "Wrong", 'model = "cjs"\nphi = "nothing"', {}, {})
    small.add("seasons", year=2020, locked=True)
    assert not Routine.objects.exists()

    client.post(small.url("seasons/2024/"), {"action": "lock"})
    routine.execute(Routine.objects.get().id)
    work()
    repeats = {own.name: own for own in Routine.objects.get().repeats.all()}
    assert "'nothing' is not a term" in repeats.pop("Wrong").problem
    assert [(own.run.state, own.run.result["surveyed"][-1]) for own in repeats.values()] == [("done", 2024)] * 3
    again = repeats[before.name].run
    assert again.result["neg2loglik"] == fitted(small, small.data_set(), "epsilon ~ T").result["neg2loglik"]
    assert repeats[matrix.name].run.name.endswith("2018–2024") and repeats[matrix.name].run.settings == {
        "emigration": "0.5"
    }
    assert publishing.current().get().run == before and "The analyses of 2024" in words(client.get("/"))

    page = client.get(small.url("routine/"))
    assert "2018 to 2024" in words(page) and "2018 to 2023" in words(page) and form_values(page)["run"] == str(again.id)
    client.post(small.url("routine/"), {"run": [again.id, repeats["Two"].run.id]})
    assert publishing.current().get().run == before
    client.post(small.url("routine/"), {"run": [again.id, repeats[matrix.name].run.id]})
    assert {own.run for own in publishing.current()} == {again, repeats[matrix.name].run}


def test_the_report_has_the_runs_numbers_and_never_changes_once_issued(small):
    run = fitted(small, small.data_set(), "epsilon ~ T", "p ~ initial")
    publishing.publish(small.biologist, run)
    client, manager = small.browser("biologist"), small.browser("manager")
    url = submit(client, small.url("reports/")).url
    assert manager.get(url).status_code == manager.get(f"{url}file/").status_code == 403
    assert "looks like an exact position" in error_beside(
        submit(client, url, action="save", summary="At 44.2123, -122.3543"), "summary"
    )
    assert "Save them and read the draft" in words(submit(client, url, action="issue", summary="Unsaved"))
    stale = form_values(client.get(url))
    submit(client, url, action="save", summary=TRICKY)
    assert "changed or issued this report" in words(client.post(url, stale | {"action": "save"}))
    assert "have changed since you read" in words(submit(client, url, action="issue", seen=stale["seen"]))
    submit(client, url, action="issue")

    files = {kind: manager.get(f"{url}file/?format={kind}") for kind in ("pdf", "docx")}
    document = docx.Document(io.BytesIO(files["docx"].content))
    cells = " ".join(cell.text for table in document.tables for row in table.rows for cell in row.cells)
    visits = Visit.objects.filter(study_area=small.area, date__year=2024, cancelled=False).count()
    young = (
        Capture.objects.filter(study_area=small.area, date__year=2024, age_class="juvenile")
        .values("bird")
        .distinct()
        .count()
    )
    for text in (
        content(files["pdf"]),
        " ".join([*(own.text for own in document.paragraphs), cells]),
        words(manager.get(url)),
    ):
        for row in (row for row in run.result["derived"] if row["quantity"] == "occupancy"):
            assert f"{row['year']} {row['estimate']:.3f} {row['lower']:.3f} {row['upper']:.3f}" in text
        for expected in (
            f"crews made {visits} visits",
            f"2024 {young} ",
            "epsilon ~ T; p ~ initial",
            "<b>$x^2$</b>",
            "Simulated data",
        ):
            assert expected in text

    publishing.withdraw(small.biologist, run)
    client.post(url, {"action": "save", "version": 3, "summary": "Changed"})
    client.post(url, {"action": "discard"})
    assert manager.get(f"{url}file/").content == files["pdf"].content and "Changed" not in words(manager.get(url))
    submit(client, submit(client, small.url("reports/")).url, action="issue")
    assert sorted(AnnualReport.objects.values_list("edition", flat=True)) == [1, 2] and "later edition" in words(
        manager.get(url)
    )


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
        return sent.count(tallying.TASK)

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


def test_outside_tiles_are_off_until_an_administrator_gives_a_host(study, client):
    study.visit()
    tallying.execute(study.area.id)
    assert (
        "https:" not in (page := study.browser().get(study.url("map/"))).headers["Content-Security-Policy"] + page.text
    )
    client.force_login(User.objects.create_superuser("administrator"))
    for wrong in (
        "http://tiles.example.org/{z}/{x}/{y}",
        "https://a.org; script-src */{z}/{x}/{y}",
        "https://{s}.a.org/{z}/{x}/{y}",
    ):
        assert (
            error_beside(submit(client, "/site/settings/", tile_url=wrong), "tile_url")
            and not SiteSettings.objects.exists()
        )
    submit(client, "/site/settings/", tile_url="https://tiles.example.org/{z}/{x}/{y}.png")
    assert (
        "blob: https://tiles.example.org;" in study.browser().get(study.url("map/")).headers["Content-Security-Policy"]
    )
    assert "example.org" not in study.browser().get(study.url()).headers["Content-Security-Policy"]


def test_a_run_named_for_a_position_cannot_be_published(study):
    run = fitted(study, histories(study, [0.8, 0.6])[0])
    run.name = "Nest at 500123 E 4900456 N"
    assert "looks like an exact position" in str(refusal(publishing.publish, study.biologist, run))
    assert all(map(looks_like_a_position, ["44.2123 N, 122.3543 W", "-122.354321 44.212345", "44°12'44\""]))
    assert all(map(looks_like_a_position, ["38 48 44N 120 39 15W", "38,8123 -120,6543", "10SGJ1234501234"]))
    assert not any(
        map(looks_like_a_position, ["0.925 (0.892 to 0.959)", "band 1387-04215 in 2006–2025", "a 12° slope"])
    )


def test_a_run_that_builds_on_one_named_for_a_position_cannot_be_published(small):
    last = guided.start(small.biologist, small.area, None, None, "constant", {})
    work()
    last, name = Run.objects.get(id=last.id), "Nest at 500123 E 4900456 N"
    reproduction = Run.objects.get(model="reproduction")
    for named in (reproduction, reproduction.data_set):
        own = type(named).objects.filter(id=named.id)
        own.update(name=name)
        assert "looks like an exact position" in str(refusal(publishing.publish, small.biologist, last))
        own.update(name=named.name)
    publishing.publish(small.biologist, last)
