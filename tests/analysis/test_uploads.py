"""Other programs' files going in and out through the pages, the API and `owlsite fit`."""

import csv
import io
import json
import zipfile

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from analysis.datasets import frozen, store
from analysis.formats import read_files
from analysis.formats.writers import as_zip, layouts_for
from analysis.models import DataSet
from owlsite.accounts.models import Membership
from owlsite.cli import main
from tests.support.filled import fitted
from tests.support.histories import HJA
from tests.support.pages import error_beside, form_values, words
from tests.support.study import owl

INP = b"/* Creek owls, live recaptures */\n0110 1 0;\n1100 1 1;\n1011 1 1;\n"


@pytest.fixture(autouse=True)
def _own_folder(settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path


def upload(study, client, name="owls.inp", content=INP):
    form = {"action": "upload", "name": "Kept", "first_year": 2001, "files": SimpleUploadedFile(name, content)}
    return client.post(study.url("data-sets/new/"), form)


def test_the_page_keeps_the_file_asks_and_shows_what_it_read(study, tmp_path):
    client = study.browser("biologist")
    url = study.url("data-sets/new/")
    page = upload(study, client)
    assert "which of the 2 numbers" in error_beside(page, "groups") and "Creek owls" in words(page)
    page = client.post(url, form_values(page) | {"groups": "3", "action": "save"})
    assert "cannot be '3'" in error_beside(page, "groups") and form_values(page)["groups"] == "3"
    page = client.post(url, form_values(page) | {"groups": "1", "action": "save"})
    assert "3 histories, 4 occasions. Covariates: cov1." in words(page) and not DataSet.objects.exists()
    answers = form_values(page) | {"covariates": "paired", "action": "save"}
    assert "Kept" in words(client.post(url, answers, follow=True))
    made = DataSet.objects.get()
    stored = json.loads(made.content)
    assert (stored["years"][0], stored["covariates"]["paired"]["values"]) == (2001, [0, 1, 1])
    assert made.origin["options"] == {"groups": "1", "covariates": "paired"}
    assert "saved already" in words(client.post(url, answers, follow=True)) and DataSet.objects.count() == 1
    assert not list(tmp_path.rglob("*.zip"))


def test_a_kept_file_is_only_for_the_person_who_uploaded_it(study):
    answers = form_values(upload(study, study.browser("biologist"))) | {"groups": "1", "action": "check"}
    assert study.browser("crew").post(study.url("data-sets/new/"), answers).status_code == 403
    Membership.objects.filter(user=study.crew).update(role="biologist")
    assert "Creek owls" not in words(study.browser("crew").post(study.url("data-sets/new/"), answers, follow=True))


def test_only_a_few_abandoned_uploads_are_kept(study, tmp_path):
    client = study.browser("biologist")
    for _ in range(7):
        upload(study, client)
    assert len(list(tmp_path.rglob("*.zip"))) == 5


def test_a_file_for_a_model_that_owlsite_lacks_is_refused_beside_the_field(study):
    page = upload(study, study.browser("biologist"), content=b"A0B 1;\n0BB 1;\n")
    assert "no multi-strata model" in error_beside(page, "files")


def test_the_api_names_the_field_to_add_and_gives_the_data_back(study):
    api = study.api("biologist")

    def send(content=INP, **answers):
        given = {"study_area": study.area.id, "files": [SimpleUploadedFile("owls.inp", content)], **answers}
        return api.post("/api/v1/data-sets/upload/", given, format="multipart")

    assert send().status_code == 400 and "groups=VALUE" in send().text
    assert "no use for the setting seasons" in send(groups="1", seasons="2").text
    made = send(groups="male,female").json()
    address = f"/api/v1/data-sets/{made['id']}/download/"
    assert zipfile.ZipFile(io.BytesIO(api.get(f"{address}?layout=inp").content)).namelist() == [
        "histories.inp",
        "load.R",
    ]
    assert send(api.get(f"{address}?layout=inp&bare=true").content).json()["sha256"] == made["sha256"]
    assert "inp, csv" in api.get(f"{address}?layout=pao").text
    assert study.api("crew").get(f"{address}?layout=inp").status_code == 403


def test_the_data_set_page_offers_the_formats_that_suit_it(study):
    made = store.from_files(study.biologist, study.area, "", {"a.csv": b"site,2024_1,2024_2\nA,1,0\n"}, None)
    client = study.browser("biologist")
    url = study.url(f"data-sets/{made.id}/")
    for layout in ("inp", "pao", "wide", "long", "multi-season", "csv"):
        assert f"?layout={layout}" in client.get(url).text
        assert client.get(f"{url}download/?layout={layout}")["Content-Type"] == "application/zip"
    assert client.get(f"{url}download/?layout=pao&bare=true").text.startswith("1\t")
    assert client.get(f"{url}download/?layout=x").status_code == 404
    assert study.browser("manager").get(f"{url}download/?layout=pao").status_code == 403


def test_histories_built_from_records_go_out_in_every_format_and_come_back(study):
    study.visit("2023-05-10", detections=[owl()])
    study.visit("2024-06-20")
    study.bird("2023-05-10", sex="female")
    study.resight("2024-05-12")
    for kind in ("detections", "captures"):
        data = frozen.thaw(study.data_set(kind).content)
        for layout in layouts_for(data).values():
            read = read_files({"out.zip": as_zip(layout.write(data))}, data.years[0])
            assert (read.units, read.years, read.codes.tolist()) == (data.units, data.years, data.codes.tolist())


def test_a_runs_estimates_download_as_csv(study):
    run = fitted(
        study, store.from_files(study.biologist, study.area, "", {"m.csv": HJA.read_bytes()}, None), model="cjs"
    )
    url = study.url(f"runs/{run.id}/estimates/")
    rows = list(csv.DictReader(io.StringIO(study.browser("biologist").get(url).content.decode("utf-8-sig"))))
    assert (rows[0]["name"], float(rows[0]["estimate"])) == ("phi", run.stored_result["estimates"][0]["estimate"])
    assert study.browser("manager").get(url).status_code == 403


def test_fit_names_the_option_it_needs_and_says_what_it_took(tmp_path, capsys):
    (tmp_path / "owls.inp").write_bytes(INP)
    command = ["fit", "cjs", str(tmp_path / "owls.inp"), "--json"]
    assert main(command) == 2 and "--set groups=" in capsys.readouterr().err
    assert main([*command, "--set", "groups=2", "--set", "starts=1"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["n"] == 10 and "g1 (3), g2 (2)" in printed.err


def test_two_species_that_never_meet_are_not_taken_for_states_of_reproduction(study):
    header = b"site,2023_1,2023_2\n"
    files = {"barred.csv": header + b"A,1,0\nB,0,0\nC,0,1\n", "spotted.csv": header + b"A,0,0\nB,1,1\nC,0,0\n"}
    parts = [store.from_files(study.biologist, study.area, name, files, None) for name in ("North", "South")]
    assert parts[0].suits == ["two-species"] and parts[0].summary["counts"] == [[2023, 3, 1]]
    assert store.from_areas(study.biologist, study.area, "", parts).summary["counts"] == [[2023, 6, 2]]


@pytest.mark.parametrize(("answer", "model", "found"), [("keep", "multistate", 2), ("species", "two-species", 1)])
def test_one_file_with_codes_up_to_two_is_of_states_or_of_species_as_its_owner_says(study, answer, model, found):
    files = {"owls.csv": b"site,2023_1,2023_2\nA,1,0\nB,2,2\nC,0,0\n"}
    data_set = store.from_files(study.biologist, study.area, "", files, None, {"states": answer})
    assert (data_set.suits, data_set.summary["counts"]) == ([model], [[2023, 3, found]])
