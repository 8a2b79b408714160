"""Histories of pairs, from the API to the dashboard and the downloads."""

import pytest

from analysis.runs.execute import execute
from tests.support.pages import words
from tests.support.study import owl
from tests.support.tables import run_import, unzipped

PAIRS_BY_YEAR = {2021: 18, 2022: 14, 2023: 10, 2024: 6}


@pytest.fixture
def fading_pairs(study):
    """20 territories that always have an owl, while their pairs dwindle. One visit in three misses a pair's female."""
    study.delete(study.territory)
    rows = ["territory,date,result"]
    for year, pairs in PAIRS_BY_YEAR.items():
        for site in range(20):
            for month in (4, 5, 6):
                is_pair = site < pairs and (site + month) % 3
                rows.append(f"P{site},{year}-0{month}-10,{'pair' if is_pair else 'male'}")
    run_import(study, "\n".join(rows), "visits.csv")
    return study


def test_a_fall_in_pairs_reaches_the_manager_as_one_of_pairs(fading_pairs):
    study, api = fading_pairs, fading_pairs.api("biologist")

    def post(path, **fields):
        answer = api.post(f"/api/v1/{path}", fields, format="json")
        assert answer.status_code < 300, answer.content
        return answer.json()

    data_set = post("data-sets/", study_area=study.area.id, kind="detections", coding="pairs", occasions="visits")
    run = post("runs/", data_set=data_set["id"], model="occupancy", formulas=["epsilon ~ year"])
    execute(run["id"])
    result = api.get(f"/api/v1/runs/{run['id']}/").json()["result"]
    assert result["settings"]["coding"] == "pairs"
    shares = {row["year"]: row["estimate"] for row in result["derived"] if row["quantity"] == "occupancy"}
    assert shares == pytest.approx({year: pairs / 20 for year, pairs in PAIRS_BY_YEAR.items()}, abs=0.03)

    post(f"runs/{run['id']}/publish/")
    dashboard = words(study.browser("manager").get(study.url()))
    assert "Occupancy by pairs fell by" in dashboard
    assert "share of territories with a pair" in dashboard
    assert "Occupancy fell" not in dashboard
    assert "territories occupied" not in dashboard


def test_each_download_says_that_its_codes_are_of_pairs(study):
    study.visit("2024-04-02", detections=[owl(), owl("female")])
    study.visit("2024-05-02", detections=[owl()])
    data_set, browser = study.data_set(coding="pairs", occasions="visits"), study.browser("biologist")
    for layout in ("inp", "pao", "wide", "csv"):
        files = unzipped(browser.get(study.url(f"data-sets/{data_set.id}/download/?layout={layout}")).getvalue())
        assert b"# 0 is no pair, even if a single owl was found, and 1 is a pair." in files["load.R"]
    assert files["detections.csv"].splitlines()[1] == b"T1,1,0"
