"""Takes the toy family through the product. test_new_family.py runs this in a copy that has the toy's three files."""

import io
import json
import math

import numpy as np
import openpyxl
import pytest

import owlsite
from analysis.datasets import store
from analysis.formats import Interview
from analysis.models import DataSet, Run
from analysis.reporting import annual
from benchmarks import studies
from owlsite.cli import main
from tests.support.filled import work
from tests.support.pages import content, submit, words

BIRDS = studies.cjs(np.random.default_rng(0)).data


def expected_years():
    """From the survival of the plain CJS model, which the toy must reproduce."""
    (phi,) = owlsite.fit("cjs", BIRDS).parameter("phi")
    return -1 / math.log(phi.estimate)


def test_the_site(study):
    years = expected_years()
    finding = f"A bird can expect {years:.2f} (95% interval"
    biologist = study.browser("biologist")
    manager = study.browser("manager")
    data_set = store.from_read(study.biologist, study.area, "", {}, BIRDS, Interview())
    # As it would have been stored before the toy was written.
    DataSet.objects.update(summary=data_set.summary | {"models": ["cjs", "pradel", "popan"]})

    assert "Life expectancy" in words(biologist.get(study.url(f"data-sets/{data_set.id}/fit/")))
    assert "more years" in words(biologist.get("/help/lifespan/"))
    launched = submit(biologist, study.url(f"data-sets/{data_set.id}/fit/?model=lifespan"))
    work()
    page = words(biologist.get(launched.url))
    assert finding in page and "Expected years of life" in page and "Half-life" in page
    assert "occupancy" not in page.lower()

    run = Run.objects.get()
    book = openpyxl.load_workbook(io.BytesIO(biologist.get(f"{launched.url}workbook/").content))
    assert {row[0]: row[1] for row in book["Derived"].values}["lifespan"] == pytest.approx(years, rel=1e-6)

    api = study.api("biologist")
    queued = api.post("/api/v1/runs/", {"data_set": data_set.id, "model": "lifespan"}, format="json").json()
    work()
    derived = api.get(f"/api/v1/runs/{queued['id']}/").json()["result"]["derived"]
    assert [row["estimate"] for row in derived] == pytest.approx([years, years * math.log(2)], rel=1e-6)

    biologist.post(f"{launched.url}publish/")
    assert finding in words(manager.get(study.url()))
    assert manager.get(study.url("figures/lifespan/?format=png")).content.startswith(b"\x89PNG")
    for_managers = study.api("manager").get(f"/api/v1/runs/{run.id}/").json()["result"]["derived"]
    assert [row["quantity"] for row in for_managers] == ["lifespan"]

    report = annual.begin(study.biologist, study.area, 2024)
    for address in ("", "file/", "file/?format=docx"):
        text = content(biologist.get(study.url(f"reports/{report.id}/{address}")))
        assert finding in text and "Life expectancy followed from apparent survival." in text


def test_the_terminal_and_a_notebook(tmp_path, capsys):
    years = expected_years()
    path = tmp_path / "birds.csv"
    BIRDS.to_frame().to_csv(path, index=False)

    assert main(["fit", "lifespan", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "Expected years of life" in printed and f"{years:.4f}" in printed
    assert main(["fit", "lifespan", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["derived"][0]["estimate"] == pytest.approx(years, rel=1e-6)
    assert f"A bird can expect {years:.2f}" in owlsite.fit("lifespan", path)._repr_html_()
