"""MARK's count of parameters beside Owlsite's, and ranking by either, in the engine, the commands, pages and API."""

import io
import json
import math
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from analysis.datasets import frozen, store
from analysis.engine import ModelError, fit, fit_set
from analysis.engine.loading import load_result
from analysis.engine.sets.separate_fits import NamedFit, rank_fits
from analysis.formats import Interview
from analysis.models import Run
from benchmarks.weak_data import weak_study
from owlsite.cli import main
from tests.support.filled import fitted, work
from tests.support.histories import detections, pick
from tests.support.pages import words
from tests.support.site import Site

# Nothing is ever detected on the last visit, and every occupied site is detected on the first. With a p for each
# visit, two of the five estimates are at a boundary, and the other three are simple shares.
HISTORIES = ["1110"] * 3 + ["1100"] * 3 + ["1010"] * 3 + ["1000"] * 3 + ["0000"] * 12
BY_VISIT = "p ~ visit"
NEG2LOGLIK = -2 * (24 + 12 + 12) * math.log(0.5)
# Its rival estimates p for the middle visits and fixes the others, at values that cost 2.2 in -2 log L.
RIVAL = ["p[visit == 1] = 0.95", "p[visit == 4] = 0.05", "p ~ visit"]
SET = """
model = "occupancy"
[[stage]]
name = "Detection"
models = [["p ~ visit"], ["p[visit == 1] = 0.95", "p[visit == 4] = 0.05", "p ~ visit"]]
[[stage]]
name = "Occupancy"
psi = ["1", "x"]
"""


def aicc(neg2loglik, k, n=24):
    return neg2loglik + 2 * k + 2 * k * (k + 1) / (n - k - 1)


@pytest.fixture
def data():
    return detections(HISTORIES, x=np.resize([0.0, 1.0], 24))


@pytest.fixture
def data_file(data, tmp_path):
    path = tmp_path / "data.json"
    path.write_text(frozen.freeze(data))
    return str(path)


@pytest.fixture
def data_set(study, data):
    return store.from_read(study.biologist, study.area, "", {}, data, Interview())


def sheet(content, name):
    return list(openpyxl.load_workbook(io.BytesIO(content))[name].values)


def test_marks_count_leaves_out_the_estimates_at_a_boundary(data):
    result = fit("occupancy", data, [BY_VISIT], {"c_hat": 2})
    assert (result.k, result.k_mark) == (5, 3)
    assert result.aicc == pytest.approx(aicc(NEG2LOGLIK, 5), abs=1e-4)
    assert result.aicc_mark == pytest.approx(aicc(NEG2LOGLIK, 3), abs=1e-4)
    assert result.qaicc_mark == pytest.approx(aicc(NEG2LOGLIK / 2, 3), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "number"), [("cjs", 1), ("popan", 1), ("multistate", 3), ("nest", 0)])
def test_a_result_stored_without_marks_count_gives_it_from_its_covariance(model, number):
    study = weak_study(model, number)
    result = fit(model, study.data, study.formulas, {"by": "sex"} if model == "popan" else {}).as_dict()
    expected = {name: result.pop(name) for name in ("k_mark", "aicc_mark", "qaicc_mark")}
    assert load_result(result).mark_scores()._asdict() == expected


def test_stage_winners_weights_and_averages_follow_the_count(data):
    ours = fit_set(SET, data)
    marks = fit_set(SET, data, {"criterion": "aicc-mark"})
    assert (ours["criterion"], marks["criterion"]) == ("AICc", "AICc with MARK's k")
    assert [row["number"] for row in ours["stages"][0]["models"]] == [2, 1]
    assert [row["number"] for row in marks["stages"][0]["models"]] == [1, 2]
    assert "With MARK's k it would rank first." in ours["stages"][0]["models"][1]["remarks"]

    # The rival's psi fits the share of sites with a detection, which leaves the histories of those 12 sites.
    middle = np.linspace(0.4, 0.6, 2001)
    found = 1 - 0.05 * (1 - middle) ** 2 * 0.95
    rival = -2 * np.max(24 * np.log(0.5 * 0.95) + 12 * np.log(middle * (1 - middle) / found))
    cost = rival - NEG2LOGLIK
    best = marks["stages"][0]["models"][0]
    assert best["weight"] == pytest.approx(1 / (1 + math.exp(-cost / 2)), abs=1e-4)
    assert (best["score"], best["other_score"]) == pytest.approx((aicc(NEG2LOGLIK, 3), aicc(NEG2LOGLIK, 5)), abs=1e-4)
    assert pick(ours["estimates"], parameter="p", visit=1)["estimate"] == pytest.approx(0.95)
    assert pick(marks["estimates"], parameter="p", visit=1)["estimate"] == pytest.approx(1, abs=1e-4)


def test_a_definition_may_name_the_count_and_an_unknown_one_is_refused(data):
    assert fit_set('criterion = "AIC-mark"' + SET, data, {"c_hat": 2})["criterion"] == "QAIC with MARK's k"
    with pytest.raises(ModelError, match="aicc-mark or aic-mark"):
        fit_set(SET, data, {"criterion": "mark"})


def test_fits_of_different_data_are_never_ranked_together():
    blank = np.arange(24.0)
    data = detections(HISTORIES, a=np.where(blank == 0, np.nan, blank), b=np.where(blank == 23, np.nan, blank))
    asked = [
        ([], {}),
        ([BY_VISIT], {"missing": "drop"}),
        (["psi ~ a"], {"missing": "drop"}),
        (["p ~ a"], {"missing": "drop", "sample_size": 24}),
        (["psi ~ b"], {"missing": "drop"}),
        ([], {"c_hat": 2}),
    ]
    fits = [NamedFit(load_result(fit("occupancy", data, *each)), data, "") for each in asked]
    tables = [table.as_dict() for table in rank_fits(fits, "aicc")]
    assert [sorted(row["number"] for row in table["models"]) for table in tables] == [[1, 2], [3], [4], [5], [6]]


def test_popan_fits_with_different_groups_are_never_ranked_together():
    data = weak_study("popan", 0).data
    fits = [NamedFit(load_result(fit("popan", data, each)), data, "") for each in (["p ~ sex"], ["phi ~ sex"], [])]
    assert [sorted(model.number for model in table.models) for table in rank_fits(fits, "aicc")] == [[1, 2], [3]]


def test_the_commands_show_both_counts_and_rank_by_either(data_file, tmp_path, capsys):
    def run(*arguments):
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    free, fixed, book = tmp_path / "free", tmp_path / "fixed", tmp_path / "fit.xlsx"
    printed = run("fit", "occupancy", data_file, "-f", BY_VISIT, "--save", free, "--workbook", book)
    assert f"k 3   AICc {aicc(NEG2LOGLIK, 3):.3f}" in printed
    assert dict(sheet(book.read_bytes(), "Summary"))["k_mark"] == 3
    assert "MARK" not in run("fit", "occupancy", data_file, *(f"-f{line}" for line in RIVAL), "--save", fixed)

    for criterion, winner in (("aicc", fixed), ("aicc-mark", free)):
        (table,) = json.loads(run("rank", free, fixed, "--criterion", criterion, "--json"))
        assert table["models"][0]["name"] == str(winner)
    assert "AICc with MARK's k" in run("rank", free, fixed)

    (tmp_path / "set.toml").write_text(SET)
    options = "--set", "criterion=aicc-mark", "--workers", 1, "--workbook", book
    assert "ranked by AICc with MARK's k" in run("fit-set", tmp_path / "set.toml", data_file, *options)
    header, best, *_ = sheet(book.read_bytes(), "Models")
    row = dict(zip(header, best, strict=True))
    assert (row["k"], row["MARK's k"], row["AICc"]) == (5, 3, pytest.approx(aicc(NEG2LOGLIK, 5), abs=1e-4))


def test_rank_names_what_it_cannot_rank(data_file, tmp_path, capsys):
    saved = tmp_path / "saved"
    assert main(["fit", "occupancy", data_file, "--save", str(saved)]) == 0
    assert main(["rank", str(saved), data_file]) == 2
    assert "data.json: this is not a saved run" in capsys.readouterr().err
    (saved / "data.json").unlink()
    assert main(["rank", str(saved)]) == 2
    assert "it lacks its data.json" in capsys.readouterr().err


def test_the_fits_of_a_data_set_are_ranked_either_way(study, data_set):
    client, api = study.browser("biologist"), study.api("biologist")
    page = study.url(f"data-sets/{data_set.id}/ranking/")
    assert "no finished fits yet" in words(client.get(page))
    free, fixed = fitted(study, data_set, BY_VISIT), fitted(study, data_set, *RIVAL)
    assert f"k is 3 and AICc is {aicc(NEG2LOGLIK, 3):.2f}" in words(client.get(study.url(f"runs/{free.id}/")))
    assert "MARK" not in words(client.get(study.url(f"runs/{fixed.id}/")))
    assert "5 (MARK 3)" in words(client.get(study.url("runs/")))

    for criterion, order in (("aicc", [fixed, free]), ("aicc-mark", [free, fixed])):
        (table,) = api.get(f"/api/v1/data-sets/{data_set.id}/ranking/", {"criterion": criterion}).json()
        assert [row["run"] for row in table["models"]] == [str(run.id) for run in order]
        shown = client.get(page, {"criterion": criterion}).text
        assert shown.index(str(order[0].id)) < shown.index(str(order[1].id))
    assert api.get(f"/api/v1/data-sets/{data_set.id}/ranking/", {"criterion": "bic"}).status_code == 400
    assert study.browser("manager").get(page).status_code in (403, 404)


def test_a_set_is_ranked_the_other_way_from_its_page_and_the_api(study, data_set):
    client, api = study.browser("biologist"), study.api("biologist")
    launched = api.post("/api/v1/runs/sets/", {"data_set": data_set.id, "definition": SET}, format="json").json()["id"]
    early = api.post(f"/api/v1/runs/{launched}/rerank/", {"criterion": "aicc-mark"}, format="json")
    assert early.status_code == 400
    work()
    assert "Rank by AICc with MARK's k" in words(client.get(study.url(f"runs/{launched}/")))

    moved = client.post(study.url(f"runs/{launched}/rerank/"), {"criterion": "aicc-mark"})
    work()
    second = client.get(moved.url).context["run"]
    assert second.name == "A set of models, by AICc with MARK's k"
    assert second.stored_result["stages"][0]["models"][0]["number"] == 1

    back = api.post(f"/api/v1/runs/{second.id}/rerank/", {"criterion": "aicc"}, format="json")
    assert (back.json()["id"], Run.objects.count()) == (launched, 2)
    refused = client.post(study.url(f"runs/{launched}/rerank/"), {"criterion": "bic"}, follow=True)
    assert "The criterion is aicc or aic" in words(refused)


RANK_STORED = """
from django.test import Client
from analysis.runs.execute import execute
client = Client(SERVER_NAME="localhost")
assert client.login(username="biologist", password="simulated owls")
ranked = set()
for data_set in DataSet.objects.all():
    assert client.get(f"/areas/{data_set.study_area.slug}/data-sets/{data_set.id}/ranking/").status_code == 200
    for table in client.get(f"/api/v1/data-sets/{data_set.id}/ranking/?criterion=aic-mark").json():
        ranked |= {row["run"] for row in table["models"] if row["weight"] is not None}
assert ranked == {str(run.id) for run in Run.objects.filter(kind="fit", state="done")} != set()
stored = Run.objects.filter(kind="set", state="done").first()
assert "k_mark" not in stored.result_json
assert 'value="aicc-mark"' in client.get(f"/areas/{stored.study_area.slug}/runs/{stored.id}/").text
client.post(f"/areas/{stored.study_area.slug}/runs/{stored.id}/rerank/", {"criterion": "aicc-mark"})
again = Run.objects.get(plan__criterion="aicc-mark")
execute(again.id)
again.refresh_from_db()
print(again.stored_result["criterion"])
"""


@pytest.mark.slow
def test_results_of_the_first_format_are_ranked_either_way(tmp_path):
    site = Site(shutil.copytree(Path(__file__).parents[1] / "formats" / "1" / "home", tmp_path / "site"))
    site.run("migrate")
    assert "with MARK's k" in site.shell(RANK_STORED)
