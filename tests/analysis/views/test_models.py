"""Each model from an upload to its pages, downloads and the dashboard; and sets, checks and predictions."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from analysis.datasets import store
from analysis.engine import Covariate
from analysis.engine.sets.designs import DESIGNS
from analysis.formats import Interview
from analysis.models import DataSet, Run, SavedSet
from analysis.runs import launch, publishing
from analysis.runs.execute import execute
from analysis.views.help import TOPICS
from benchmarks.studies import STUDIES
from owlsite.accounts.models import Membership
from tests.support.filled import fitted, work
from tests.support.pages import error_beside, form_values, submit, words
from tests.support.study import TestStudy


def stored(study, name, seed=0, **covariates):
    data = STUDIES[name](np.random.default_rng(seed)).data
    for title, values in covariates.items():
        data.covariates[title] = Covariate("unit", np.resize(values, len(data.units)))
    return store.from_read(study.biologist, study.area, "", {}, data, Interview())


def finish(client, response):
    assert response.status_code == 302, words(response)
    work()
    return client.get(response.url)


def sheets(content):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(content))}


@pytest.fixture
def client(study):
    return study.browser("biologist")


@pytest.mark.parametrize(
    ("name", "choices", "formula", "finding"),
    [
        ("occupancy", {"form": "gamma = equilibrium"}, "gamma = equilibrium", "fixes the change in occupancy"),
        ("multistate", {"p2_same": "p1", "more": "delta[J < 1] ~ 1\r\n"}, "p2 = p1", "share of territories"),
        ("two_species", {"rBa_same": "rBA"}, "rBa = rBA", "(species B, the subordinate one)"),
        ("cjs", {"phi_terms": "large", "more": "p = 0.65"}, "p = 0.65", "Apparent survival (large 0)"),
        ("pradel", {"form": "lambda", "f_years": "T"}, "lambda ~ T", "the population"),
        ("popan", {"entry_years": "year"}, "entry ~ year", "Its size was"),
        ("nest", {"s_terms": "day", "period": "60"}, "s ~ day", "nest lasting 60 days"),
        ("nest", {}, "s ~ 1", "nest lasting a day was 98."),
    ],
)  # fmt: skip
def test_each_model_goes_from_its_form_to_the_dashboard(study, client, name, choices, formula, finding):
    data_set, model = stored(study, name), name.replace("_", "-")
    assert "Compare models" in words(client.get(study.url(f"data-sets/{data_set.id}/")))
    page = finish(client, submit(client, study.url(f"data-sets/{data_set.id}/fit/?model={model}"), **choices))
    run = Run.objects.get()
    assert (run.model, formula in run.formulas) == (model, True)
    assert finding.lower() in words(page).lower()
    assert all(any(chart.series[0].estimate) for chart in page.context["charts"])
    book = sheets(client.get(study.url(f"runs/{run.id}/workbook/")).content)
    assert dict(book["Summary"])["neg2loglik"] == pytest.approx(run.stored_result["neg2loglik"])
    assert len(book["Estimates"]) == len(run.stored_result["estimates"]) + 1
    publishing.publish(study.biologist, run)
    assert finding.lower() in words(study.browser("manager").get(study.url())).lower()


@pytest.mark.parametrize("topic", TOPICS)
def test_each_help_page_has_its_parts_and_links_that_lead_somewhere(client, topic):
    page = client.get(f"/help/{topic}/")
    if topic not in ("formulas", "results", "sets", "fit"):
        assert all(f">{part}</h2>" in page.text for part in ("Equations", "Example", "References"))
    assert ".md" not in page.text
    for other, anchor in re.findall(r'href="\.\./([\w-]+)/#?([\w-]*)"', page.text):
        assert f'id="{anchor or "main"}"' in client.get(f"/help/{other}/").text


def test_a_form_explains_terms_that_a_constraint_would_ignore(study, client):
    url = study.url(f"data-sets/{stored(study, 'occupancy').id}/fit/")
    assert "can have no terms" in error_beside(submit(client, url, form="gamma = equilibrium", gamma_years="T"), "form")


def test_only_analysts_see_each_territorys_states(study, client):
    run = fitted(study, stored(study, "multistate"), model="multistate")
    publishing.publish(study.biologist, run)
    assert "1.00" in words(client.get(study.url(f"runs/{run.id}/territories/?q=14")))
    for role, sees in (("biologist", True), ("manager", False)):
        api = study.api(role)
        assert bool(api.get(f"/api/v1/runs/{run.id}/").json()["result"]["smoothed"]) == sees
        for book in (
            api.get(f"/api/v1/runs/{run.id}/workbook/"),
            study.browser(role).get(study.url(f"runs/{run.id}/workbook/")),
        ):
            assert ("By site, occupancy" in sheets(book.content)) == sees
        for part in ("territories", "folder", "predict"):
            assert (study.browser(role).get(study.url(f"runs/{run.id}/{part}/")).status_code == 200) == sees


def test_predictions_on_the_page_and_in_the_api(study, client):
    run = fitted(study, stored(study, "occupancy", owner=["<b>state", "federal"]), "psi ~ owner")
    url, api = study.url(f"runs/{run.id}/predict/"), study.api("biologist")
    (row,) = api.post(f"/api/v1/runs/{run.id}/predict/", {"values": [{"owner": "<b>state"}]}, format="json").json()[
        "predictions"
    ]
    assert f"psi <b>state {row['estimate']:.4f}" in words(client.get(url, {"v0": "<b>state, federal"}))
    assert "no owner 'tribal'" in words(client.get(url, {"v0": "tribal"}))
    refused = api.post(f"/api/v1/runs/{run.id}/predict/", {"values": [{"owner": "tribal"}]}, format="json")
    assert (refused.status_code, "tribal" in refused.text) == (400, True)


def test_a_check_of_fit_from_the_result_page(study, client):
    run = fitted(study, stored(study, "cjs"), "phi ~ large", model="cjs")
    page = finish(client, client.post(study.url(f"runs/{run.id}/check/"), {"replicates": 20}))
    assert "RELEASE finds no sign of a poor fit" in words(page) and "P and c-hat are rough" in words(page)
    assert "Publish" not in words(page)
    assert "10000" in words(client.post(study.url(f"runs/{run.id}/check/"), {"replicates": 10**6}, follow=True))


def test_ones_own_set_is_ranked_tested_opened_saved_and_run_again(study, client):
    first = stored(study, "cjs")
    url = study.url(f"data-sets/{first.id}/sets/own/")
    refused = submit(client, url, of_phi="1\r\nlarg")
    assert "Did you mean 'large'" in words(refused) and form_values(refused)["of_phi"].split() == ["1", "larg"]
    page = finish(client, submit(client, url, of_phi="1\r\nlarge", of_p="1\r\nT", name="Size", keep="on", c_hat="1.5"))
    run = Run.objects.get()
    assert "(4 models)" in words(page) and "QAICc" in words(page)
    assert "likelihood ratio 1 within 3" in words(client.get(study.url(f"runs/{run.id}/?compare=1&test=1&test=3")))
    assert "not a special case" in words(client.get(study.url(f"runs/{run.id}/?compare=1&test=2&test=3")))
    opened = finish(client, client.post(study.url(f"runs/{run.id}/open/"), {"model": 3})).context["run"]
    assert opened.stored_result["qaicc"] == pytest.approx(
        next(r["score"] for r in run.stored_result["stages"][0]["models"] if r["number"] == 3)
    )

    later = stored(study, "cjs", seed=1)
    again = study.url(f"data-sets/{later.id}/sets/own/?from={SavedSet.objects.get().id}")
    assert again in client.get(study.url("saved-sets/")).text
    rerun = finish(client, submit(client, again)).context["run"]
    assert (rerun.data_set, rerun.settings, rerun.name) == (later, {"c_hat": "1.5"}, "Size")
    assert rerun.plan["definition"].split() == run.plan["definition"].split()
    publishing.publish(study.biologist, rerun)
    assert "Apparent survival" in words(study.browser("manager").get(study.url()))
    assert "Open" not in words(study.browser("manager").get(study.url(f"runs/{rerun.id}/")))


def test_a_design_says_what_is_lacking_and_takes_other_names(study, client):
    data_set = stored(study, "occupancy", forest=np.linspace(0, 1, 37))
    assert "These data lack: initial, repro, highCC" in words(client.get(study.url(f"data-sets/{data_set.id}/sets/")))
    assert all(client.get(study.url(f"data-sets/{data_set.id}/sets/{name}/")).status_code == 200 for name in DESIGNS)
    url = study.url(f"data-sets/{data_set.id}/sets/tempel-2016/")
    result = finish(client, submit(client, url, **{"tempel-2016_use_elev": "forest"})).context["run"].stored_result
    assert ("elev" in result["lacking"], "highCC" in result["lacking"]) == (False, True)
    assert any("epsilon ~ forest" in row["formulas"] for stage in result["stages"] for row in stage["models"])


def test_sets_launched_together_show_realized_change_side_by_side(study, client):
    api, group = study.api("biologist"), "0" * 32
    for name in ("occupancy", "pradel"):
        given = {"data_set": stored(study, name).id, "definition": f'model = "{name}"\np = ["1", "T"]', "group": group}
        run_id = api.post("/api/v1/runs/sets/", given, format="json").json()["id"]
        execute(run_id)
    chart = client.get(study.url(f"runs/{run_id}/")).context["side_by_side"]
    assert [(series.name, len(series.x)) for series in chart.series] == [("occupancy", 6), ("marked birds", 8)]
    publishing.publish(study.biologist, Run.objects.get(id=run_id))
    assert not study.browser("manager").get(study.url(f"runs/{run_id}/")).context["companions"]


def test_the_api_saves_launches_compares_and_checks(study):
    api, data_set = study.api("biologist"), stored(study, "cjs")

    def post(path, **given):
        return api.post(f"/api/v1/{path}/", given, format="json")

    def done(response):
        execute(response.json()["id"])
        return api.get(f"/api/v1/runs/{response.json()['id']}/").json()

    kept = post(
        "saved-sets", study_area=study.area.id, name="Size", definition='model = "cjs"\nphi = ["1", "large"]'
    ).json()
    run = done(post("runs/sets", data_set=data_set.id, saved=kept["id"]))
    assert (run["kind"], run["name"], len(run["result"]["stages"][0]["models"])) == ("set", "Size", 2)
    assert post(f"runs/{run['id']}/compare", models=[1, 2]).json()["df"] == [1]
    assert post(f"runs/{run['id']}/check").status_code == post("runs/sets", data_set=data_set.id).status_code == 400
    assert "suit the cjs model" in post("runs/sets", data_set=data_set.id, ready="tempel-2016").text
    single = done(post("runs", data_set=data_set.id, model="pradel", formulas=["lambda ~ 1"]))
    assert done(post(f"runs/{single['id']}/check", replicates=0))["result"]["release"]["overall"]["df"] > 0
    assert "tempel-2016" in [row["name"] for row in api.get("/api/v1/ready-sets/").json()]
    assert (api.delete(f"/api/v1/saved-sets/{kept['id']}/").status_code, SavedSet.objects.count()) == (204, 0)


def test_areas_are_combined_only_by_someone_who_may_analyse_both(study, client):
    other = TestStudy("ridge")
    keys = [str(stored(each, "occupancy", seed).id) for seed, each in enumerate((study, other))]
    form = {"action": "combine", "combine-data_sets": keys}
    given = {"study_area": study.area.id, "data_sets": keys}
    assert client.post(study.url("data-sets/new/"), form).status_code == 200
    assert study.api("biologist").post("/api/v1/data-sets/combine/", given, format="json").status_code in (403, 404)
    Membership.objects.create(user=study.biologist, study_area=other.area, role="biologist")
    assert "Ridge: 0" in words(
        client.post(study.url("data-sets/new/"), form, follow=True).client.get(
            study.url(f"data-sets/{DataSet.objects.latest('created_at').id}/?q=ridge")
        )
    )
    run = fitted(study, DataSet.objects.get(name="Creek and Ridge"), "epsilon ~ area")
    chart = client.get(study.url(f"runs/{run.id}/")).context["charts"][0]
    assert [series.name for series in chart.series] == ["all", "Creek", "Ridge"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fit", "set", "check"])
def test_the_downloaded_folder_reproduces_its_result(study, client, tmp_path, kind):
    data_set = stored(study, "cjs", **{"it's $(x)": ["a", "b"]})
    run = fitted(study, data_set, "phi ~ `it's $(x)`", "p[year == 3] ~ 1", model="cjs", c_hat="1.2")
    if kind != "fit":
        text = 'model = "cjs"\nphi = ["1", "size"]\ncovariates = { size = "" }'
        run = (
            launch.prepare_check(study.biologist, run, 6, 4)
            if kind == "check"
            else launch.prepare_set(study.biologist, data_set, text, {}, {"size": "large"}, 2, "")
        )
        execute(run.id)
    zipfile.ZipFile(io.BytesIO(client.get(study.url(f"runs/{run.id}/folder/")).content)).extractall(tmp_path)
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    printed = json.loads(subprocess.check_output(["sh", tmp_path / "reproduce.sh", "--json"], env=os.environ | path))
    kept = json.loads((tmp_path / "result.json").read_text())
    kept.get("check", {}).pop("seconds", None)
    assert printed | {"seconds": 0} == kept | {"seconds": 0}
    assert (tmp_path / "csv" / "histories.csv").exists()


def test_the_list_of_runs_downloads(study, client):
    run = fitted(study, stored(study, "cjs"), model="cjs")
    header, row = sheets(client.get(study.url("runs/?format=xlsx")).content)["runs"]
    assert dict(zip(header, row, strict=True))["AICc"] == pytest.approx(run.stored_result["aicc"])
