"""The analyses of population, from their forms and the API to their pages, downloads and the dashboard."""

import io
import json
import shlex
import zipfile
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

import analysis
from analysis.commands import fit as command
from analysis.datasets import detections, frozen, store
from analysis.datasets.captures import CaptureOptions
from analysis.datasets.reproduction import ReproductionOptions
from analysis.engine import Covariate, fit
from analysis.formats import Interview
from analysis.models import Run
from analysis.runs import analyses, guided, launch, publishing
from analysis.runs.execute import execute
from owlsite.accounts.models import Membership
from surveys.demo.study import add_simulated_study
from surveys.editing import Invalid
from surveys.models import Territory
from tests.support.filled import fitted, work
from tests.support.histories import captures, from_codes, pick, simulate_captures, simulate_detections, table
from tests.support.pages import submit, words
from tests.support.study import TestStudy, owl

RATES = (Path(analysis.__file__).parent / "demo" / "nso-vital-rates.csv").read_bytes()


def stored(study, data):
    return store.from_read(study.biologist, study.area, "", {}, data, Interview())


def analysed(study, model, runs, table=None, formulas=()):
    run = analyses.prepare(study.biologist, study.area, model, runs, [table] if table else [], formulas)
    work()
    return Run.objects.get(id=run.id)


def upload(content, name="table.csv"):
    return SimpleUploadedFile(name, content)


@pytest.fixture
def fits(study):
    rng = np.random.default_rng(0)
    rain, forest = rng.normal(size=8), rng.random(30)
    birds = captures(
        simulate_captures(rng, 420, 8),
        age=["juvenile", "adult", "adult"] * 140,
        forest=rng.random(420),
        rain=Covariate("year", rain),
    )
    at, when = np.divmod(np.arange(240), 8)
    young = rng.poisson(0.4 + forest[at] + 0.1 * rain[when] ** 2).astype(float)
    broods = table(
        territory=np.char.add("T", at.astype(str)), year=when + 2001.0, forest=forest[at], rain=rain[when], young=young
    )
    return {
        "cjs": fitted(study, stored(study, birds), "phi ~ age + forest + rain", model="cjs"),
        "reproduction": analysed(
            study, "reproduction", [], stored(study, broods), ["young ~ forest + rain + (1|year)"]
        ),
        "occupancy": fitted(study, stored(study, from_codes(simulate_detections(rng, 60, 5, 3)))),
    }


WEATHER = b"year,rain\n" + b"".join(b"%d,%.2f\n" % (year, np.sin(year)) for year in range(1960, 2000))


@pytest.mark.parametrize(
    ("method", "start", "given", "finding"),
    [
        ("reproduction", None, {"formulas": "young ~ 1\r\nyoung ~ forest", "set_residuals": "best"}, "Females fledged"),
        ("variance", "reproduction", {"formulas": "rain"}, "The true SD of young from year to year"),
        ("variance", "reproduction", {"set_over": "territory", "formulas": "forest"}, "The covariates explain"),
        ("matrix", "cjs", {"set_emigration": "1/10"}, "biases lambda low"),
        ("matrix", None, {"run_0": "", "run_1": "", "file": RATES}, "the mean of the 11 areas is falling by 7.5%"),
        ("areas", None, {"file": b"area;lambda;se\nA;0,95;0,01\nB;0,97;0,02\n<b>;0,9;0,02\n"}, "random-effects mean"),
        ("fitness", "cjs", {}, "over 30 territories"),
        ("life-stage", "reproduction", {}, "forest explains the most of the variance in lambda"),
        ("forecast", "cjs", {"file": WEATHER}, "Over the 40 years, lambda"),
        ("power", None, {"set_territories": "30, 60", "set_visits": "3", "set_replicates": "20"}, "a decline of 30%"),
    ],
)  # fmt: skip
def test_each_goes_from_its_form_to_a_page_and_a_folder_that_reproduces_it(
    study, fits, method, start, given, finding, tmp_path, monkeypatch, capsys
):
    client, given = study.browser("biologist"), {k: upload(v) if k == "file" else v for k, v in given.items()}
    address = study.url(f"analyses/{method}/" + (f"?run={fits[start].id}" if start else ""))
    if start:
        assert address in client.get(study.url(f"runs/{fits[start].id}/")).text
    response = submit(client, address, **given)
    assert response.status_code == 302, words(response)[300:]
    work()
    page, run = client.get(response.url), Run.objects.latest("created_at")
    assert finding in words(page) and "data-chart" in page.text and "<b>" not in page.text
    assert "Derived" in openpyxl.load_workbook(io.BytesIO(client.get(response.url + "workbook/").content)).sheetnames
    assert "derived," in client.get(response.url + "estimates/").text

    assert reproduced(client, response.url, tmp_path, monkeypatch, capsys) == run.stored_result | {"seconds": 0}


def reproduced(client, address, folder, monkeypatch, capsys):
    zipfile.ZipFile(io.BytesIO(client.get(address + "folder/").content)).extractall(folder)
    monkeypatch.chdir(folder)
    line = Path("reproduce.sh").read_text().partition("exec owlsite fit ")[2].removesuffix(' "$@"\n')
    capsys.readouterr()
    assert command.main([*shlex.split(line), "--json", "--workers", "1"]) == 0
    return json.loads(capsys.readouterr().out) | {"seconds": 0}


@pytest.mark.slow
def test_the_guided_run_recovers_the_true_lambda_once_emigration_is_allowed_for(study):
    area = add_simulated_study("demo", study.people)
    client, truth = study.browser("biologist"), area.truth.values
    true = geometric_mean(truth["lambda"])
    sites = fit(
        "occupancy",
        detections.build(area, detections.DetectionOptions()).data,
        ["gamma ~ T", "epsilon ~ T", "p ~ initial"],
    )
    yearly = [row for row in sites.derived if row["quantity"] == "occupancy"]
    assert all(row["lower"] <= share <= row["upper"] for row, share in zip(yearly, truth["occupancy"], strict=True))
    response = submit(client, reverse("analysis-guided", args=["demo"]), set_emigration=truth["emigration"])
    last = Run.objects.get(model="matrix")
    execute(last.id)
    assert "Waiting for the runs" in words(client.get(response.url))
    work()
    result = Run.objects.get(id=last.id).stored_result
    corrected, apparent = (pick(result["derived"], quantity=name) for name in ("lambda", "apparent_lambda"))
    assert apparent["upper"] < true and corrected["lower"] < true < corrected["upper"]
    fecundity = pick(result["estimates"], parameter="b_adult")
    assert fecundity["lower"] < np.mean(truth["fecundity"]) < fecundity["upper"]
    page = words(client.get(response.url))
    assert "biases lambda low" in page and f"is {true:.3f}" in page

    uncorrected = analyses.prepare(study.biologist, area, "matrix", list(Run.objects.exclude(model="matrix")))
    work()
    publishing.publish(study.biologist, Run.objects.get(id=uncorrected.id))
    trends = words(study.browser("manager").get(response.url.partition("runs/")[0]))
    assert "biased low if young birds leave" in trends and "counts young birds that left as dead" in trends


def test_reproduction_follows_the_protocol_and_opens_to_its_visits(study):
    female, pair = owl(sex="female"), [owl(sex="female"), owl(sex="male")]
    study.add("overrides", territory=study.territory, year=2021, young=2, reason="Counted twice")
    for day in ("2022-05-01", "2022-05-20", "2022-06-10"):
        study.visit(day, detections=[female])
    study.visit("2023-05-01", detections=pair)
    study.visit("2024-05-01", detections=[owl(sex="male")])
    study.add("overrides", territory=study.territory, year=2025, nesting=False, pair=True, reason="Moused")
    study.add("covariates", name="forest", territory=study.territory, value="0.5")
    made = store.from_records(study.biologist, study.area, "", ReproductionOptions())
    columns = {name: column.values.tolist() for name, column in frozen.thaw(made.content).covariates.items()}
    assert columns["year"] == [2021, 2022, 2023, 2025] and columns["forest"] == [0.5] * 4
    assert columns["young"] == pytest.approx([2, 0, np.nan, 0], nan_ok=True)
    client = study.browser("biologist")
    assert "T1 2022" in words(client.get(study.url(f"data-sets/{made.id}/")))
    assert words(client.get(study.url(f"data-sets/{made.id}/rows/1/"))).count("evidence") == 3
    assert "T1,NA,2021,2,1" in client.get(study.url(f"data-sets/{made.id}/download/?layout=csv&bare=1")).text


def test_a_bird_takes_the_covariates_of_the_territory_that_it_was_last_found_on(study):
    area = add_simulated_study("small", study.people, territories=8, years=range(2018, 2024))
    study.area = area
    for number, territory in enumerate(Territory.objects.filter(study_area=area).order_by("code")):
        study.add("covariates", name="forest", territory=territory, value=str(number))
    data = frozen.thaw(store.from_records(study.biologist, area, "", CaptureOptions(movers="split")).content)
    numbers = {
        code: at
        for at, code in enumerate(
            Territory.objects.filter(study_area=area).order_by("code").values_list("code", flat=True)
        )
    }
    expected = [[numbers.get(code, np.nan) for code in row] for row in data.covariates["territory"].values]
    np.testing.assert_array_equal(data.covariates["forest"].values, expected)


def test_inputs_that_do_not_go_together_are_refused(study, fits):
    other = TestStudy("ridge")
    Membership.objects.create(user=study.biologist, study_area=other.area, role="biologist")
    early = stored(study, table(year=[1980.0, 1981, 1982] * 3, young=[0.0, 1, 2, 2, 0, 1, 1, 1, 0]))
    unfinished = launch.prepare(study.biologist, fits["cjs"].data_set, "cjs", [], {}, 0, "Slow")
    for area, runs, cause in (
        (other.area, [fits["cjs"], fits["reproduction"]], "different study areas"),
        (study.area, [unfinished, fits["reproduction"]], "'Slow' has not finished"),
        (study.area, [fits["cjs"], analysed(study, "reproduction", [], early)], "different years"),
        (study.area, [fits["cjs"], fits["occupancy"]], "takes one table of vital rates"),
        (study.area, [], "Choose what to analyse"),
    ):
        with pytest.raises(Invalid, match=cause):
            analyses.prepare(study.biologist, area, "matrix", runs)


def test_a_guided_run_fails_with_the_step_that_it_waited_for(study):
    area = add_simulated_study("small", study.people, territories=12, years=range(2016, 2024))
    last = guided.start(study.biologist, area, None, None, "trend", {})
    launch.cancel(study.biologist, Run.objects.get(model="cjs"))
    work()
    last.refresh_from_db()
    assert last.state == "failed" and "builds on 'Survival" in last.message


def test_across_areas_takes_only_their_lambdas_and_only_from_those_one_may_analyse(
    study, tmp_path, monkeypatch, capsys
):
    other, header, *lines = TestStudy("ridge"), *RATES.splitlines()
    runs = [
        analysed(own, "matrix", [], store.from_table(own.biologist, own.area, "", "r.csv", header + b"\n" + line))
        for own, line in zip((study, other), lines, strict=False)
    ]
    api, given = study.api("biologist"), {"study_area": study.area.id, "model": "areas", "runs": [r.id for r in runs]}
    assert api.post("/api/v1/runs/analyses/", given, format="json").status_code in (403, 404)
    Membership.objects.create(user=study.biologist, study_area=other.area, role="biologist")
    made = study.api("biologist").post("/api/v1/runs/analyses/", given, format="json").json()
    work()
    run = Run.objects.get(id=made["id"])
    assert pick(run.stored_result["derived"], quantity="mean_lambda")["estimate"] == pytest.approx(
        (0.9656 + 0.9570) / 2, abs=0.001
    )
    assert "biased low" in run.stored_result["warnings"][0]
    address = study.url(f"runs/{run.id}/")
    assert reproduced(study.browser("biologist"), address, tmp_path, monkeypatch, capsys) == run.stored_result | {
        "seconds": 0
    }
    assert not any(b"phi_adult" in file.read_bytes() for file in tmp_path.rglob("*.json"))


def test_the_api_reads_a_table_analyses_it_and_predicts(study, fits):
    api = study.api("biologist")
    made = api.post(
        "/api/v1/data-sets/table/", {"study_area": study.area.id, "file": upload(RATES)}, format="multipart"
    ).json()
    given = {"study_area": study.area.id, "model": "matrix", "data_sets": [made["id"]]}
    refused = api.post("/api/v1/runs/analyses/", given | {"settings": {"emigration": "2"}}, format="json")
    assert refused.status_code == 400 and "emigration" in refused.text
    key = api.post("/api/v1/runs/analyses/", given, format="json").json()["id"]
    work()
    result = api.get(f"/api/v1/runs/{key}/").json()["result"]
    assert pick(result["derived"], quantity="lambda", area="HJA")["estimate"] == pytest.approx(0.9106, abs=0.001)
    address, beta = (
        f"/api/v1/runs/{fits['reproduction'].id}/predict/",
        fits["reproduction"].stored_result["coefficients"],
    )
    (row,) = api.post(address, {"values": [{"forest": "1", "rain": "0"}]}, format="json").json()["predictions"]
    assert row["estimate"] == pytest.approx(beta[0]["estimate"] + beta[1]["estimate"])


def test_nothing_by_territory_or_coordinate_can_be_published(study, fits):
    codes = simulate_detections(np.random.default_rng(0), 60, 4, 3)
    placed = fitted(
        study, stored(study, from_codes(codes, Easting=500_000 + np.arange(60.0))), "epsilon ~ scale(Easting)"
    )
    by_territory = analysed(
        study,
        "reproduction",
        [],
        stored(study, table(pac=np.char.add("P", np.arange(120).astype(str)).repeat(2), young=np.arange(240) % 3.0)),
        ["young ~ pac"],
    )
    by_value = fitted(
        study, stored(study, from_codes(codes, height=700.5 + np.arange(60) // 2)), "psi ~ factor(height)"
    )
    for run in (placed, by_territory, by_value):
        with pytest.raises(Invalid, match="where owls nest"):
            publishing.publish(study.biologist, run)
    publishing.publish(study.biologist, fitness := analysed(study, "fitness", [fits["cjs"], fits["reproduction"]]))
    assert any("territory" in row for row in fitness.stored_result["derived"])
    assert not any("territory" in row for row in publishing.result_for(study.manager, fitness).as_dict()["derived"])


def test_a_manager_is_not_told_the_history_that_failed_a_model(study):
    data_set = stored(study, from_codes(simulate_detections(np.random.default_rng(0), 40, 3, 3)))
    run = launch.prepare_set(
        study.biologist, data_set, 'model = "occupancy"\nmodels = [["p = 1"], ["p ~ 1"]]', {}, {}, 0, ""
    )
    work()
    publishing.publish(study.biologist, Run.objects.get(id=run.id))
    for role, is_told in (("biologist", True), ("manager", False)):
        client, address = study.browser(role), study.url(f"runs/{run.id}/")
        sheet = openpyxl.load_workbook(io.BytesIO(client.get(address + "workbook/").content))["Models"]
        shown = [client.get(address).text, client.get(f"/api/v1/runs/{run.id}/").text, str(list(sheet.values))]
        assert ["The history of site" in text for text in shown] == [is_told] * 3


def test_a_name_that_is_not_text_is_refused_and_not_kept(study):
    api, given = (
        study.api("biologist"),
        {"study_area": str(study.area.id), "name": "x", "definition": 'model = "cjs"\np = "1"'},
    )
    for more in ({"use": {"\ud800": "1"}}, {"settings": {"unheard": "1"}}):
        assert (
            api.post("/api/v1/saved-sets/", json.dumps(given | more), content_type="application/json").status_code
            == 400
        )
    assert api.get("/api/v1/saved-sets/").json()["count"] == 0
