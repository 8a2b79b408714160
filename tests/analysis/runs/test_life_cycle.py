from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from analysis.engine import fit
from analysis.formats import read_path
from analysis.models import DataSet, Run
from analysis.runs import launch, publishing
from analysis.runs.execute import JOB, execute
from owlsite.jobs.standard import MAX_ATTEMPTS
from tests.support.filled import fitted
from tests.support.histories import HJA
from tests.support.pages import error_beside, form_values, submit, words
from tests.support.study import refusal


@pytest.fixture
def run(study, marray):
    return launch.prepare(study.biologist, marray, "cjs", ["p ~ sex + T"], {}, 0, "")


def now(run):
    return Run.objects.get(id=run.id)


def test_a_message_delivered_twice_fits_once_and_the_api_gives_the_commands_object(study, run):
    execute(run.id)
    execute(run.id)
    assert (now(run).state, now(run).attempts) == ("done", 1)
    given = study.api("biologist").get(f"/api/v1/runs/{run.id}/").json()["result"]
    assert given | {"seconds": 0} == fit("cjs", read_path(HJA), ["p ~ sex + T"]).as_dict() | {"seconds": 0}


def test_a_cancelled_run_is_never_fitted_or_published(study, run):
    launch.cancel(study.biologist, run)
    execute(run.id)
    assert (now(run).state, now(run).stored_result) == ("cancelled", None)
    assert "finished" in str(refusal(publishing.publish, study.biologist, now(run)))


@pytest.mark.parametrize(
    ("silent", "attempts", "cancel", "state"),
    [
        (5, 1, False, "running"),
        (60, 1, False, "queued"),
        (60, MAX_ATTEMPTS, False, "failed"),
        (60, 1, True, "cancelled"),
    ],
)
def test_a_silent_run_is_sent_again_up_to_a_cap(run, silent, attempts, cancel, state):
    beat = timezone.now() - timedelta(seconds=silent)
    Run.objects.update(state="running", heartbeat_at=beat, attempts=attempts, cancel_requested=cancel)
    JOB.sweep()
    assert (now(run).state, bool(now(run).sent_at)) == (state, state == "queued")


def test_a_damaged_data_set_fails_the_run(run, marray):
    DataSet.objects.update(content=marray.content.replace("1987", "1986"))
    execute(run.id)
    assert now(run).state == "failed"
    assert "hash" in now(run).message


def test_publishing_replaces_the_last_run_and_withdrawing_hides_it(study, marray):
    first, second = (fitted(study, marray, formula, model="cjs") for formula in ("p ~ sex + T", "phi ~ T"))
    manager = study.browser("manager")
    publishing.publish(study.biologist, first)
    assert "Apparent survival was 85%" in words(manager.get(study.url()))
    publishing.publish(study.biologist, second)
    assert [manager.get(study.url(f"runs/{run.id}/")).status_code for run in (first, second)] == [403, 200]
    publishing.withdraw(study.biologist, second)
    assert "Nothing is published" in words(manager.get(study.url()))


def test_confounded_estimates_are_flagged_on_the_page_and_in_the_api(study, marray):
    run = fitted(study, marray, "phi ~ year", "p ~ year", model="cjs")
    page = study.browser("biologist").get(study.url(f"runs/{run.id}/"))
    assert "1992 — — — — confounded" in words(page) and "1993 — — — — confounded" in words(page)
    assert page.context["charts"][0].series[0].estimate[-1] is None
    result = study.api("biologist").get(f"/api/v1/runs/{run.id}/").json()["result"]
    assert ([row["year"] for row in result["estimates"] if row.get("flag") == "confounded"], result["k"]) == (
        [1992, 1993],
        11,
    )


@pytest.mark.parametrize(("typed", "cause"), [("sxe", "sex"), ('__import__("os")', "__import__"), ("T +", "T +")])
def test_a_bad_formula_is_explained_beside_its_field(study, marray, typed, cause):
    page = submit(study.browser("biologist"), study.url(f"data-sets/{marray.id}/fit/"), p=typed, phi_years="T")
    assert cause in error_beside(page, "p")
    assert form_values(page).items() >= {"p": typed, "phi_years": "T"}.items()
    assert not Run.objects.exists()


def test_every_choice_that_the_launch_form_offers_can_be_launched(study, marray):
    client, url = study.browser("biologist"), study.url(f"data-sets/{marray.id}/fit/")
    offered = [
        (field.name, value)
        for p in client.get(url).context["form"].parameters()
        for field in p.choices
        for value, _ in field.field.choices
    ]
    assert {("phi_years", "lnT"), ("p_terms", "sex")} <= set(offered)
    for name, value in offered:
        assert submit(client, url, **{name: value}).status_code == 302, (name, value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"site,2020_1,2020_2\nA,1\n", "row 2"),
        (b"site,2020_1\nA,y\n", "unknown code"),
        (b"ch\n01\n00\n", "row 3"),
    ],
)
def test_a_bad_upload_names_the_file_place_and_cause(study, content, cause):
    form = {"action": "upload", "name": "Kept", "files": SimpleUploadedFile("owls.csv", content)}
    page = study.browser("biologist").post(study.url("data-sets/new/"), form)
    assert "owls.csv" in error_beside(page, "files") and cause in error_beside(page, "files")
    assert form_values(page)["name"] == "Kept"
