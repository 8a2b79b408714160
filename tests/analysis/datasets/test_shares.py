"""No share comes from records that exist only because owls, nests or young were found."""

import numpy as np
import pytest

from analysis.datasets import reproduction, tallies, territories
from analysis.engine.analyses.reproduction.summaries import summarise
from analysis.models import AnnualReport
from analysis.reporting import annual
from tests.support.pages import words
from tests.support.study import day, mice, owl, refusal, young

PAIR = [owl("male"), owl("female")]


@pytest.fixture
def sites(study):
    return [study.territory, *(study.add("territories", code=f"T{number}") for number in range(2, 7))]


@pytest.fixture
def eras(study, sites):
    """2020 has bandings alone, 2021 summaries of the occupied, 2022 summaries of all, and 2023 visits."""
    first, second, third = sites[:3]
    study.capture("2020-05-10", territory=first)
    study.capture("2020-06-20", territory=second, age_class="juvenile")
    study.add("summaries", territory=first, year=2021, pair=True, young=0)
    study.add("summaries", territory=first, year=2022, pair=True, young=1)
    study.add("summaries", territory=second, year=2022, occupied=False)
    study.visit("2023-05-10", territory=first, detections=[owl(), owl(species="barred_owl")])
    for night in ("05-01", "05-10", "05-20"):
        study.visit(f"2023-{night}", territory=second)
    study.capture("2023-05-10", territory=third)


def report_text(study, year):
    content = annual.draft_content(AnnualReport(study_area=study.area, year=year)).as_dict()
    return " ".join(block.get("text", "") for block in content["blocks"])


def test_histories_have_no_year_that_is_known_only_from_bandings(study, eras):
    study.visit("2019-05-10")
    histories = study.histories()
    assert [history[10:40] for history in histories.values()] == ["." * 30] * 6
    assert histories["T3"] == "." * 50
    assert study.data_set().summary["counts"][-1] == [2023, 2, 1]


def test_only_years_with_absences_on_record_count_as_surveyed(study, eras):
    names = ("year", "surveyed", "visited", "occupied", "found_unsurveyed")
    counted = [[year[name] for name in names] for year in tallies.count(study.area)["years"]]
    assert counted == [[2020, 0, 0, 2, 2], [2021, 0, 0, 1, 1], [2022, 2, 0, 1, 0], [2023, 2, 2, 2, 1]]


def test_the_report_says_when_its_counts_give_no_share(study, eras):
    assert "so these counts give no share occupied" in report_text(study, 2020)
    assert "crews surveyed 2 territories. They found owls at 1." in report_text(study, 2022)
    assert "The records show pairs at 1 " in report_text(study, 2022)
    latest = report_text(study, 2023)
    assert "found owls at 1 of them, and at 1 more with no survey on record" in latest
    assert "Barred owls were found at 1 of 2 surveyed territories in 2023." in latest


def test_a_territorys_share_of_years_leaves_out_those_of_bandings_alone(study, eras):
    built = territories.build(study.area, territories.TerritoryOptions())
    assert dict(zip(built.data.units, built.data.covariates["occupied"].values, strict=True)) == {"T1": 1, "T2": 0}
    assert "4 of the territories' years are left out" in built.notes[-1]


def test_young_known_only_from_bandings_are_not_in_fecundity(study, eras):
    built = reproduction.build(study.area, reproduction.ReproductionOptions())
    assert np.nanmean(built.data.covariates["young"].values) == 0.5
    assert "known only from bandings" in str(
        refusal(reproduction.build, study.area, reproduction.ReproductionOptions(2020, 2020))
    )


def test_a_year_in_which_no_visit_missed_is_questioned(study, sites):
    for site in sites[:5]:
        for month in range(4, 8):
            study.visit(f"2023-0{month}-10", territory=site, detections=[owl()])
    assert "Owls were found on every occasion in 2023" in " ".join(study.data_set().summary["notes"])
    study.visit("2023-08-10")
    assert "every occasion" not in " ".join(study.data_set().summary["notes"])


def test_the_share_nesting_is_of_the_pairs_that_were_checked_in_time(study, sites):
    """Forsman et al. 1996: pairs nesting, over pairs checked for reproductive activity before 1 June."""
    cached = {"detections": PAIR, "mice": mice("eaten", "cached")}
    at_nest = {"detections": PAIR, "mice": mice("taken_to_nest")}
    fledged = {"detections": [*PAIR, young(2)]}
    seasons = [
        {"05-01": cached, "05-10": cached},
        {"05-01": at_nest, "07-01": fledged},
        {"05-01": at_nest, "07-01": cached, "07-10": cached},
        {"07-01": cached, "07-10": cached},
        {"07-01": fledged},
        {"07-01": fledged},
    ]
    for site, visits in zip(sites, seasons, strict=True):
        for when, content in visits.items():
            study.visit(f"2023-{when} 06:00", territory=site, kind="walk_in", **content)
    table = reproduction.build(study.area, reproduction.ReproductionOptions()).data
    np.testing.assert_array_equal(table.covariates["nesting"].values, [0, 1, 1, np.nan, 1, 1])
    found = {row.name: (row.estimate, row.n) for row in summarise(table, "young")}
    assert found["nesting"] == (pytest.approx(2 / 3), 3)
    assert found["success"] == (0.5, 2)
    assert found["young"] == (1, 6)


def test_summaries_give_a_share_nesting_only_if_they_also_list_pairs_that_did_not(study, sites):
    def shares():
        table = reproduction.build(study.area, reproduction.ReproductionOptions()).data
        return [row.estimate for row in summarise(table, "young") if row.name == "nesting"]

    study.add("summaries", territory=sites[0], year=2020, pair=True, nesting=True, young=2)
    study.add("summaries", territory=sites[1], year=2020, pair=True, young=0)
    assert shares() == []
    study.add("summaries", territory=sites[2], year=2020, pair=True, nesting=False)
    assert shares() == [0.5]


def test_a_visit_with_no_times_and_no_owl_is_a_survey(study, sites):
    for site, detections in ((sites[0], [owl()]), (sites[1], [])):
        study.add("visits", territory=site, date=day("2023-05-10"), kind="unknown", detections=detections)
    (year,) = tallies.count(study.area)["years"]
    assert (year["surveyed"], year["occupied"], year["hours"]) == (2, 1, 0)
    assert study.data_set().summary["counts"] == [[2023, 2, 1]]


def test_the_api_and_the_territorys_page_mark_a_year_of_bandings_alone(study, eras):
    route = f"/api/v1/study-areas/{study.area.id}/statuses/?territory={study.territory.id}"
    rows = {row["year"]: row for row in study.api().get(route).json()["results"]}
    assert {year: row["is_surveyed"] for year, row in rows.items()} == {
        2020: False,
        2021: False,
        2022: True,
        2023: True,
    }
    assert rows[2020]["occupied"]
    page = words(study.browser().get(study.url(f"territories/{study.territory.id}/2020/")))
    assert "Left out: with no visit here that year" in page


def test_what_a_plain_list_does_not_record_is_not_reported_as_zero(study, sites):
    def report():
        study.area.refresh_from_db()
        draft = AnnualReport(study_area=study.area, year=2023)
        blocks = annual.draft_content(draft).as_dict()["blocks"]
        tables = {block["title"]: block["rows"] for block in blocks if block["kind"] == "table"}
        return " ".join(block.get("text", "") for block in blocks), tables

    def add_row(site, *detections):
        study.add("visits", territory=site, date=day("2023-05-10"), kind="unknown", detections=list(detections))

    add_row(sites[0], owl("unknown"))
    add_row(sites[1])
    text, tables = report()
    assert "They found owls at 1. No count of pairs or fledged young is on record." in text
    assert "Barred owls were found" not in text and "banded" not in text
    for title in ("Survey effort", "Occupancy, as counted", "Banding, as counted"):
        assert ("", True) in tables[title][0] and ("0", True) not in tables[title][0]
    # No pair had its young counted, which is a true zero.
    assert tables["Reproduction, as counted"][0].count(("0", True)) == 1

    add_row(sites[2], owl(species="barred_owl"))
    for when in ("2023-05-01 06:00", "2023-05-20 06:00"):
        study.visit(when, territory=sites[3], kind="walk_in", detections=PAIR, mice=mice("eaten", "cached"))
    text, tables = report()
    assert "and 0 fledged young" in text and "Barred owls were found at 1 of 4" in text
    assert "no recorded length (3)" in text
