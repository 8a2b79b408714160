"""Nest checks and two-species histories, from files and from the records."""

from datetime import date

import numpy as np
import pytest

from analysis.datasets import frozen
from analysis.datasets.nests import Check, LeftOut, fate_of
from analysis.formats import Interview, Unanswered, read_files
from analysis.formats.writers import layouts_for
from surveys.formats.errors import FileError
from tests.support.histories import nests
from tests.support.study import day, owl

HEADER = "id,found,last_active,last_checked,fate\n"


def read(text, name="nests.csv", **answers):
    return read_files({name: text.encode()}, None, Interview(answers))


def days(data):
    return np.column_stack([data.year, data.found, data.active, data.checked, data.failed]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "A,2024-04-09,2024-04-29,2024-05-06,1\nB,2023-04-10,2023-06-09,2023-06-09,0\n",
        "Nest;Date found;Last alive;Last check;Fate\n"
        "A;09.04.2024;29.04.2024;06.05.2024;Failed\nB;10.04.2023;09.06.2023;09.06.2023;fledged\n",
        "id,FirstFound,LastPresent,LastChecked,Fate,year\nA,100,120,127,1,2024\nB,100,160,160,0,2023\n",
        HEADER + "A,45391,45411,45418,1\nB,45026,45086,45086,0\n",
    ],
    ids=["dates", "day first", "RMark", "serials"],
)  # fmt: skip
def test_each_spelling_of_nest_checks_reads_the_same(text):
    assert days(read(text)) == [[2024, 100, 120, 127, 1], [2023, 100, 160, 160, 0]]


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (HEADER + "A,1,5,9,1\nB,9,5,9,0\n", "n.csv", "row 3: the nest was last active before it was found"),
        (HEADER + "A,1,5,5,1\n", "n.csv", "row 2: the nest failed, so its last check must come after"),
        (HEADER + "A,1,5,9,eaten\n", "n.csv", "row 2, column fate: 'eaten' is not a fate"),
        (HEADER + "A,2024-04-09,,2024-05-06,1\n", "n.csv", "column last_active: the date is missing"),
        (HEADER + "A,1,5,900,1\n", "n.csv", "outside 0 to 550"),
        ("found,last_active,last_checked\n1,2,3\n", "n.csv", "fate is missing"),
        ("Nest survival group=1;\n1 5 9 2 1;\n", "n.inp", "line 2: a nest needs five whole numbers"),
        ("Nest survival group=1;\n1 5 9;\n", "n.inp", "line 2: a nest needs five whole numbers"),
    ],
)
def test_a_bad_nest_is_named(text, name, cause):
    with pytest.raises(FileError, match=cause):
        read(text, name)


def test_an_ambiguous_order_of_day_and_month_is_asked():
    text = HEADER + "A,4/5/2024,5/5/2024,6/5/2024,1\n"
    with pytest.raises(Unanswered):
        read(text)
    assert days(read(text, date_order="dmy")) == [[2024, 125, 126, 127, 1]]


def test_marks_groups_and_covariates():
    text = "Nest survival group=1;\n/*A*/ 1 5 9 1 2 0.5;\nNest Survival Group = 2;\n/*B*/ 2 9 9 0 1 1.5;\n"
    data = read(text, "n.inp", groups="burned,green", covariates="height")
    assert (data.units, data.freq.tolist()) == (["A", "B"], [2, 1])
    assert {name: c.values.tolist() for name, c in data.covariates.items()} == {
        "group": ["burned", "green"],
        "height": [0.5, 1.5],
    }


@pytest.mark.parametrize("layout", ["csv", "inp"])
def test_nests_come_back_as_they_were_written(layout):
    data = nests([(1, 5, 9, 1), (3, 30, 30, 0)], year=[2020, 2022], height=[-1.25, 30.0])
    back = read_files(layouts_for(data)[layout].write(data).files)
    assert frozen.freeze(back) == frozen.freeze(data) == frozen.freeze(frozen.thaw(frozen.freeze(data)))


def test_a_file_for_each_species_is_matched_by_site():
    files = {"spotted.csv": b"site,1_1,1_2\nA,1,0\nB,1,1\n", "other.csv": b"site,1_1,1_2\nB,1,\nA,0,1\n"}
    with pytest.raises(Unanswered, match="which species is the dominant"):
        read_files(files)
    data = read_files(files, None, Interview({"dominant": "other"}))
    assert dict(zip(data.units, data.codes[:, 0].tolist(), strict=True)) == {"A": [2, 1], "B": [3, -1]}
    with pytest.raises(FileError, match="only one has B"):
        read_files(files | {"other.csv": b"site,1_1,1_2\nA,0,1\n"})


@pytest.mark.parametrize(
    ("stages", "fate"),
    [
        ("1 incubating, 11 nestlings, 21 failed", (1, 11, 21, "failed")),
        ("1 empty, 5 incubating, 11 nestlings, 21 fledged, 25 failed", (5, 16, 16, "fledged")),
        ("1 incubating, 11 incubating, 21 empty", (1, 11, 11, "unknown")),
        ("1 incubating", LeftOut("seen only once")),
        ("9 fledged", LeftOut("never found active")),
        ("9 failed, 9 nestlings", LeftOut("with a check that is active and one that is not on the same day")),
    ],
)
def test_a_nests_days_at_risk_in_any_order_of_entry(stages, fate):
    checks = [Check(date(2024, 1, int(n)), stage, "") for n, stage in map(str.split, stages.split(", "))]
    assert fate_of(checks, 2024) == fate_of(checks[::-1], 2024) == fate


def test_a_covariate_with_the_name_of_a_nests_own_is_pointed_out(study):
    study.add("covariates", name="structure", territory=study.territory, value="old growth")
    tree = study.add("nest-trees", territory=study.territory, code="N1")
    attempt = study.add("nest-attempts", tree=tree, year=2024)
    for when, stage in (("04-09", "incubating"), ("04-29", "failed")):
        study.add("nest-checks", attempt=attempt, date=day(f"2024-{when}"), stage=stage)
    data_set = study.data_set("nests")
    assert frozen.thaw(data_set.content).covariates["structure"].values.tolist() == ["old growth"]
    assert data_set.summary["notes"][0].startswith("Here structure is the study's covariate.")
    assert "structure" not in data_set.summary["about"]


def test_nests_from_the_records_open_to_their_checks(study):
    study.add("covariates", name="forest", territory=study.territory, value="0.5")
    for code, stages in (("N1", ["incubating", "nestlings", "failed"]), ("N2", ["incubating"])):
        attempt = study.add(
            "nest-attempts",
            tree=study.add("nest-trees", territory=study.territory, code=code),
            year=2024,
            confirmed=True,
        )
        for when, stage in zip(("04-09", "04-29", "05-06"), stages, strict=False):
            study.add("nest-checks", attempt=attempt, date=day(f"2024-{when}"), stage=stage)
    data_set = study.data_set("nests")
    data = frozen.thaw(data_set.content)
    assert (data.units, days(data), data.covariates["forest"].values.tolist()) == (
        ["N1 in 2024"],
        [[2024, 100, 120, 127, 1]],
        [0.5],
    )
    assert data_set.summary["notes"] == ["Left out: 1 nest seen only once."]
    page = study.browser("biologist").get(study.url(f"data-sets/{data_set.id}/rows/0/"))
    assert [entry["note"] for entry in page.context["entries"]] == ["Incubating.", "Nestlings.", "Failed."]


def test_two_species_from_the_records_have_the_same_effort(study):
    barred = {"species": "barred_owl", "sex": "unknown"}
    study.visit("2024-04-05", detections=[barred])
    study.visit("2024-04-20", detections=[owl()])
    study.visit("2024-05-05", detections=[owl(), barred])
    study.visit("2024-05-20")
    study.visit("2024-06-05", minutes=5, detections=[barred])
    assert study.histories(coding="two-species") == {"T1": "1230......"}
    assert study.data_set(coding="two-species").suits == ["two-species"]
