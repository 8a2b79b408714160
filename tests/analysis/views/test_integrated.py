"""The integrated model from its one form to its page, its draws and the dashboard."""

import io
import zipfile

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from analysis.datasets import store
from analysis.datasets.captures import CaptureOptions
from analysis.models import DataSet, Run
from analysis.runs import publishing
from surveys.demo.study import add_simulated_study
from tests.support.filled import fitted, work
from tests.support.histories import pick
from tests.support.pages import submit, words

FILES = {
    "counts.csv": b"year,count\n2001,30\n2002,28\n2003,27\n2004,25\n",
    "young.csv": b"year,young,assessed\n2001,9,20\n2002,4,18\n",
    "birds.csv": b"age,year,released,2002,2003,2004\njuvenile,2001,20,3,1,0\nadult,2001,20,14,2,0\n"
    b"adult,2002,22,,15,1\n",
}


def uploads(**changes):
    return [SimpleUploadedFile(name, text.replace(*changes.get(name[:-4], (b"", b"")))) for name, text in FILES.items()]


@pytest.mark.slow
@pytest.mark.django_db(transaction=True)
def test_one_launch_goes_from_the_records_to_the_dashboard(study):
    study.area = area = add_simulated_study("small", study.people, territories=30, years=range(2015, 2025))
    client, truth = study.browser("biologist"), area.truth.values["adults"]
    response = submit(client, study.url("analyses/ipm/"), varying=["phi_adult", "f"], set_uncertainty="carry")
    work()
    run, page = Run.objects.get(model="ipm"), words(client.get(response.url))
    assert run.state == "done", run.message
    assert "The sampling passed its checks" in page and "Prior against posterior" in page
    assert "immigration ~ 1" in run.stored_result["formulas"] and not run.parts.exists()
    change = pick(run.stored_result["derived"], quantity="realized_change", year=2024)
    assert change["lower"] < truth[-1] / truth[0] < change["upper"]
    young = [row for row in Run.objects.get(model="five-state").stored_result["derived"] if row["quantity"] == "young"]
    assert sum(row["estimate"] for row in young) == pytest.approx(sum(area.truth.values["young"]), rel=0.15)
    assert "There were" in words(client.get(study.url(f"runs/{run.plan['runs'][0]}/")))
    draws = zipfile.ZipFile(io.BytesIO(client.get(response.url + "draws/").content)).read("draws.csv")
    assert b'"abundance[2024]"' in draws
    assert {"run-1/result.json", "data.json"} <= set(
        zipfile.ZipFile(io.BytesIO(client.get(response.url + "folder/").content)).namelist()
    )

    birds = store.from_records(study.biologist, area, "", CaptureOptions(juveniles=False))
    for each in (run, fitted(study, study.data_set()), fitted(study, birds, model="pradel")):
        publishing.publish(study.biologist, each)
    trends = study.browser("manager").get(study.url())
    together = trends.text.partition('id="together"')[2].partition("</section>")[0]
    assert all(f'"name": "{name}"' in together for name in ("occupancy", "marked birds", "integrated model"))


@pytest.mark.django_db(transaction=True)
def test_files_work_too_and_a_failed_run_needs_a_reason_to_be_published(study):
    client, address = study.browser("biologist"), study.url("analyses/ipm/")
    refused = submit(client, address, files=uploads(young=(b"4,18", b"4,0")))
    assert "young.csv: Row 3 has young, but no adults" in words(refused) and not DataSet.objects.exists()
    response = submit(client, address, files=uploads(), set_draws="50", set_tune="50")
    work()
    assert "The sampling failed its checks" in words(client.get(response.url))
    assert "say why" in words(client.post(response.url + "publish/", {"reason": " "}, follow=True))
    assert study.api("biologist").post(f"/api/v1/runs/{Run.objects.get().id}/publish/").status_code == 400
    assert not publishing.current().exists()
    client.post(response.url + "publish/", {"reason": "A <first> look"})
    trends = words(study.browser("manager").get(study.url()))
    assert "A <first> look" in trends and "Unreliable, as the sampling failed" in trends


def test_five_state_histories_are_checked_as_they_are_uploaded(study):
    content = b"site,2001_1,2001_2,2002_1,2002_2,2003_1,2003_2\nA,2,3,0,0,1,1\nB,2,2,4,2,0,0\n"
    client, address = study.browser("biologist"), study.url("analyses/five-state/")
    refused = submit(client, address, file=SimpleUploadedFile("owls.csv", content), set_fledging_visit="2")
    assert "owls.csv, row 3" in words(refused)
    assert submit(client, address, file=SimpleUploadedFile("owls.csv", content)).status_code == 302
    assert address in client.get(study.url(f"data-sets/{DataSet.objects.get().id}/")).text


def test_the_waiting_run_shows_the_first_ones_progress_and_cancels_it(study):
    study.area = add_simulated_study("small", study.people, territories=12, years=range(2018, 2025))
    client = study.browser("biologist")
    made = study.api("biologist").post("/api/v1/runs/integrated/", {"study_area": study.area.id}, format="json").json()
    assert "Adults and young, 2018–2024: Queued" in words(client.get(study.url(f"runs/{made['id']}/progress/")))
    client.post(study.url(f"runs/{made['id']}/cancel/"))
    assert list(Run.objects.values_list("state", flat=True)) == ["cancelled"] * 2


def test_histories_of_another_coding_are_not_read_as_five_states(study):
    study.area = add_simulated_study("small", study.people, territories=12, years=range(2018, 2025))
    chosen = study.data_set(coding="two-species")
    refused = submit(study.browser("biologist"), study.url("analyses/five-state/"), table=chosen.id)
    assert "mean something else" in words(refused) and not Run.objects.exists()
