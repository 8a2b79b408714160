"""Detection histories of pairs, and histories in which each visit is an occasion."""

import numpy as np
import pytest

from analysis.datasets import frozen, store
from tests.support.study import mice, owl, refusal, young

PAIR = [owl(), owl("female")]
BARRED = owl(species="barred_owl")


@pytest.fixture
def season(study):
    """No owl, a single with a barred owl, a pair, a lone male who takes a mouse to a nest, and young."""
    study.visit("2024-04-02")
    study.visit("2024-04-20", detections=[owl(), BARRED])
    study.visit("2024-05-02", detections=PAIR)
    study.visit("2024-05-20", kind="walk_in", mice=mice("taken_to_nest"))
    study.visit("2024-06-02", detections=[young(1), BARRED])
    return study


@pytest.mark.parametrize(
    ("coding", "codes", "model"),
    [
        ("detected", "01111", "occupancy"),
        ("pairs", "00111", "occupancy"),
        ("single-pair", "01222", "multistate"),
        ("three-state", "01112", "multistate"),
        ("two-species", "03223", "two-species"),
        ("two-species-pairs", "01223", "two-species"),
    ],
)
def test_each_coding_by_half_month_and_by_visit(season, coding, codes, model):
    assert season.histories(coding=coding) == {"T1": codes + "....."}
    assert season.histories(coding=coding, occasions="visits") == {"T1": codes}
    assert season.data_set(coding=coding).suits == [model]


def test_a_male_and_a_female_on_different_visits_are_no_pair(study):
    study.visit("2024-04-02", detections=[owl()])
    study.visit("2024-04-09", detections=[owl("female")])
    assert study.histories(coding="pairs") == {"T1": "0........."}
    for coding in ("pairs", "single-pair", "two-species-pairs"):
        assert study.data_set(coding=coding).summary["cannot_fit"].startswith("No visit found a pair.")


def test_the_counts_beside_a_trend_of_pairs_are_of_pairs(season):
    season.visit("2023-05-02", detections=[owl()])
    for coding in ("pairs", "two-species-pairs"):
        assert season.data_set(coding=coding).summary["counts"] == [[2023, 1, 0], [2024, 1, 1]]


def test_visits_are_in_order_of_time_and_those_left_out_take_no_occasion(study):
    study.visit("2024-06-10 22:00", detections=PAIR)
    study.visit("2024-06-10 14:00", kind="walk_in", detections=[owl()])
    study.visit("2024-04-05", cancelled=True)
    study.visit("2024-04-03")
    study.visit("2022-05-01", detections=[owl()])
    data_set = study.data_set(coding="single-pair", occasions="visits")
    data = frozen.thaw(data_set.content)
    assert data.codes.tolist() == [[[1, -1, -1], [-1, -1, -1], [0, 1, 2]]]
    in_2024 = {name: covariate.values[0, 2].tolist() for name, covariate in data.covariates.items()}
    assert in_2024["day"] == [3, 71, 71]
    assert in_2024["month"] == ["April", "June", "June"]
    assert in_2024["fledge"] == [0, 1, 1]
    assert in_2024["night"] == [1, 0, 1]
    assert in_2024["initial"] == [0, 0, 1]
    assert np.isnan(data.covariates["day"].values[data.codes < 0]).all()
    notes = " ".join(data_set.summary["notes"])
    assert "1 visit is left out by the protocol's rules" in notes
    assert "2 visits share a territory and a date" in notes
    assert data_set.name == "Detection histories of singles and pairs by visit, 2022–2024"


def test_visits_past_the_limit_are_left_out_and_said(season):
    data_set = season.data_set(coding="pairs", occasions="visits", most_visits=2)
    assert frozen.thaw(data_set.content).codes.tolist() == [[[0, 0]]]
    notes = " ".join(data_set.summary["notes"])
    assert "up to 2 a year for a territory. 3 visits are past that limit and left out." in notes
    assert "In 1 of the territories' years, the visits left out found more" in notes
    assert "found more" not in " ".join(season.data_set(occasions="visits", most_visits=2).summary["notes"])

    page = season.browser("biologist").get(season.url(f"data-sets/{data_set.id}/rows/0/?year=2024"))
    entries = page.context["entries"]
    assert [(entry["period"], entry["counts_as"]) for entry in entries[:3]] == [
        ("1", "no owl"),
        ("2", "no pair (single)"),
        ("", ""),
    ]
    assert "the most visits that this data set takes" in entries[2]["note"]
    for visit in season.territory.visits.all():
        assert str(visit.id) in page.text


def test_options_that_do_not_go_together_are_refused(season):
    assert "only where each visit is an occasion" in str(refusal(season.data_set, most_visits=3))
    assert "needs half-months" in str(refusal(season.data_set, coding="five-state", occasions="visits"))


def test_a_covariate_of_the_study_keeps_the_name_day(season):
    season.add("covariates", name="day", territory=season.territory, value="4")
    data_set = season.data_set(occasions="visits")
    assert frozen.thaw(data_set.content).covariates["day"].values.tolist() == [4]
    assert "day" not in data_set.summary["about"]


def test_the_form_builds_them(season):
    given = {"coding": "single-pair", "occasions": "visits", "most_visits": 4, "satellites": "on"}
    fields = {f"detections-{name}": value for name, value in given.items()}
    page = season.browser("biologist").post(
        season.url("data-sets/new/"), fields | {"action": "detections"}, follow=True
    )
    assert page.context["rows"][0].cells == [(2024, "0122")]
    assert "1 is a single owl, and 2 is a pair." in page.text


def test_only_histories_of_one_coding_are_combined(season):
    def built(name, coding):
        return store.from_records(season.biologist, season.area, name, store.OPTIONS["detections"](coding=coding))

    def combined(*parts):
        return store.from_areas(season.biologist, season.area, "", parts)

    assert "mean different things" in str(refusal(combined, built("A", "pairs"), built("B", "detected")))
    assert combined(built("A", "pairs"), built("B", "pairs")).summary["coding"] == "pairs"


def test_visits_outside_the_season_are_counted_with_the_remedy(study):
    study.visit("2024-02-02", detections=PAIR)
    assert "No visit that counts is within the season. It runs from 1 April" in str(refusal(study.data_set))
    study.visit("2024-05-02", detections=PAIR)
    study.visit("2024-05-20", cancelled=True)
    for occasions in ("half-months", "visits"):
        notes = " ".join(study.data_set(occasions=occasions).summary["notes"])
        assert "2 visits are left out" in notes
        assert "The season leaves out 1 of those. It runs from 1 April to 31 August. If that is wrong" in notes
