"""The demo study against the truth that it was simulated from."""

import numpy as np
import pytest
import shapely

from analysis.catalog.models.cjs import true_survival_at
from analysis.datasets import frozen, store
from analysis.datasets.territories import TerritoryOptions
from analysis.demo.load import load_demo
from analysis.engine import analyse, fit, predict
from analysis.engine.results import Estimate
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.designs import ready_text
from analysis.engine.sets.job import ModelSet
from analysis.habitat.scenarios import Plan
from analysis.models import Publication
from analysis.runs import scenarios
from analysis.runs.execute import execute
from owlsite.accounts.models import User
from owlsite.environment import SetupError
from surveys.demo.study import add_simulated_study
from surveys.editing import KINDS
from surveys.editing.content import content_of, typed_only
from surveys.editing.drafting import validate_edit
from surveys.models import Territory
from surveys.queries.study import Study


def rows_of(run, name):
    return [row.as_dict() for row in run.entry.surveyed_rows(run.result, name)]


def covers(row, truth):
    return row["lower"] <= truth <= row["upper"]


def slopes(result, parameter):
    return {row["term"]: row for row in result["coefficients"] if row["parameter"] == parameter}


@pytest.mark.slow
def test_the_published_fits_recover_the_truth(db):
    load_demo("password")
    runs = {p.topic: p.run for p in Publication.objects.filter(study_area__slug="demo")}
    area = runs["cjs"].study_area
    truth = area.truth.values
    assert len(truth["years"]) == 20 and area.is_simulated
    # The truth is a count of these very territories, which is what the smoothed share estimates.
    # Twenty honest 95% intervals miss more than three about once in sixty tries.
    assert sum(map(covers, rows_of(runs["occupancy"], "smoothed_occupancy"), truth["occupancy"])) >= 17
    change = rows_of(runs["occupancy"], "realized_change")[-1]
    assert covers(change, truth["occupancy"][-1] / truth["occupancy"][0]) and change["upper"] < 1
    survival = rows_of(runs["cjs"], "phi")
    assert len(survival) == 38
    for row in survival:
        true = true_survival_at(truth, Estimate.from_dict(row))
        assert covers(row, true[f"phi_{row['age']}"][row["year"] - 2006])

    study = Study(area)
    for year, true_young in zip(truth["years"], truth["young"], strict=True):
        counted = sum(study.status(territory, year).young.value or 0 for territory in study.sites)
        assert 0.6 * true_young <= counted <= true_young

    check_the_effects_of_habitat(runs, truth["effects"])
    check_what_builds_on_habitat(runs, User.objects.get(username="biologist"))


def check_the_effects_of_habitat(runs, effects):
    for name, true in effects["phi"].items():
        row = slopes(runs["cjs"].stored_result, "phi")[name]
        assert covers(row, true) and not covers(row, 0), name
    extinction = slopes(runs["occupancy"].stored_result, "epsilon")
    assert extinction["highCC"]["upper"] < 0 < extinction["burned"]["lower"]
    young = slopes(runs["reproduction"].stored_result, "young")
    assert young["highCC"]["lower"] > 0 > young["Pnest"]["estimate"]
    idle = fit(
        "cjs", frozen.thaw(runs["cjs"].data_set.content), ["phi ~ age + T + highCC + burned + elev + SOI"]
    ).as_dict()
    assert all(covers(slopes(idle, "phi")[name], 0) for name in ("elev", "SOI"))


def check_what_builds_on_habitat(runs, biologist):
    area, data = runs["cjs"].study_area, {name: frozen.thaw(run.data_set.content) for name, run in runs.items()}
    assert not ModelSet(read_definition(ready_text("tempel-2016")), data["occupancy"], {}, {}, 0).lacking
    fitness = analyse("fitness", [(runs[name].stored_result, data[name]) for name in ("cjs", "reproduction")])
    cover = dict(zip(data["occupancy"].units, data["occupancy"].covariates["highCC"].values, strict=True))
    ranked = [
        (row["estimate"], cover[row["territory"]].mean()) for row in fitness["derived"] if row["quantity"] == "fitness"
    ]
    assert np.corrcoef(np.transpose(ranked))[0, 1] > 0.9
    territories = frozen.thaw(store.from_records(biologist, area, "", TerritoryOptions()).content)
    assert (territories.covariates["pair"].values <= territories.covariates["occupied"].values + 0.1).all()
    assert analyse("drivers", [territories], ["pair ~ highCC + elev + Rxfire"], {"trees": 100})["top"][0] == "highCC"

    best = max(cover, key=lambda code: cover[code][-1])
    core = Territory.objects.get(study_area=area, code=best)
    plan = Plan(shapely.Point(core.longitude, core.latitude).buffer(0.02), "fire", "cap", 10, {})
    run = scenarios.prepare(
        biologist, area, plan, [runs[name] for name in ("occupancy", "cjs", "reproduction")], {}, ""
    )
    execute(run.id)
    run.refresh_from_db()
    changed = {
        row["covariate"]: (row["before"], row["after"])
        for row in run.stored_result["covariates"]
        if row["territory"] == best
    }
    assert changed == {"share_touched": (0, 1), "highCC": (cover[best][-1], 0), "burned": (0, 1)}
    found = {(r["quantity"], r["rate"]): r for r in run.stored_result["derived"] if r.get("territory") == best}
    yearly = predict(runs["occupancy"].stored_result, data["occupancy"], [{"highCC": 0, "burned": 1}])["predictions"]
    expected = np.mean([row["estimate"] for row in yearly if row["parameter"] == "epsilon"])
    assert found["after", "extinction"]["estimate"] == pytest.approx(expected)
    assert found["change", "fitness"]["upper"] < 0 < found["change", "extinction"]["lower"]


@pytest.mark.slow
def test_the_simulated_records_pass_the_write_paths_checks(study):
    area = add_simulated_study("small", study.people, territories=6, years=range(2020, 2024))
    for name in KINDS.keys() - {"seasons", "dismissals", "summaries", "covariates"}:
        kind = KINDS[name]
        records = list(kind.model.objects.filter(study_area=area))
        assert records, name
        for record in records:
            stored = content_of(kind, record)
            validate_edit(kind, record, area, typed_only(kind, stored), reason="", confirmed=False)
            assert content_of(kind, record) == stored


def test_the_demo_never_takes_over_a_real_user(db):
    User.objects.create_user("manager", password="their own")
    with pytest.raises(SetupError, match="real user named manager"):
        load_demo("password")
