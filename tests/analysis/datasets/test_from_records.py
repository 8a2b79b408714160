import pytest

from analysis.datasets import frozen
from analysis.engine import fit
from analysis.formats import read_path
from tests.support.histories import HJA
from tests.support.study import mice, owl, refusal, young


@pytest.mark.slow
def test_a_year_with_no_surveys_stays_as_missing_and_each_coding_applies(study):
    study.visit("2022-04-02")
    study.visit("2024-04-02", detections=[owl(), owl("female")])
    study.visit("2024-06-02", detections=[young(1)])
    start = "0........." + ".........."
    assert study.histories() == {"T1": start + "1...1....."}
    assert study.histories(coding="three-state") == {"T1": start + "1...2....."}
    assert study.histories(coding="five-state") == {"T1": start + "2...3....."}


def test_built_in_covariates(study):
    study.visit("2023-04-02", detections=[owl(species="hybrid_owl")])
    study.visit("2024-04-20", detections=[owl(species="barred_owl")])
    study.visit("2024-05-02", kind="walk_in", minutes=90, mice=mice("taken_to_nest"))
    values = {name: c.values.tolist() for name, c in frozen.thaw(study.data_set().content).covariates.items()}
    assert values["initial"] == [[[0] * 10, [0, 0, 0, 1, 1, 1, 1, 1, 1, 1]]]
    assert values["repro"] == [[[0] * 10, [1] * 10]]
    assert values["barred"] == [[0, 1]]
    assert values["fledge"] == [0] * 4 + [1] * 6
    assert values["month"][1:3] == ["April", "May"]
    study.bird("2023-05-01")
    assert frozen.thaw(study.data_set("captures").content).covariates["effort"].values.tolist() == [0, 1.5]


def test_the_circle_rule_measures_from_the_centre_of_roosts(study):
    other = study.add("territories", code="T2")
    for territory, latitude in ((study.territory, 44.2), (other, 44.218)):
        roost = owl(behaviour="roosting", latitude=latitude, longitude=-122.3)
        study.visit("2024-08-20", kind="walk_in", territory=territory, detections=[roost])
    # The centres are 2,000 m apart; these are 989 m and 1,011 m from the first.
    for when, latitude in (("2024-04-02", 44.1911), ("2024-04-20", 44.1909)):
        study.visit(when, detections=[owl(latitude=latitude, longitude=-122.3)])
    assert study.histories()["T1"][:2] == "00"
    study.set_protocol(night_rule="circle")
    assert study.histories()["T1"][:2] == "10"


def test_daytime_goes_by_the_sun(study):
    study.set_protocol(territory_rule="daytime", daytime_years=2)
    dark = study.add("territories", code="T2", latitude=44.2, longitude=-122.3)
    for year in (2023, 2024):
        study.visit(f"{year}-06-20 20:50", detections=[owl()])
        study.visit(f"{year}-04-02 20:50", detections=[owl()], territory=dark, kind="walk_in")
    assert list(study.histories()) == ["T1"]


def test_a_data_set_is_frozen_and_goes_out_of_date(study):
    visit = study.visit()
    data_set = study.data_set()

    def state():
        data_set.refresh_from_db()
        return data_set.is_out_of_date, frozen.sha256(data_set.content)

    study.add("seasons", year=2020, locked=True)
    assert state() == (False, study.data_set().sha256)
    study.change(visit, detections=[owl()])
    assert state() == (True, data_set.sha256)
    assert data_set.sha256 != study.data_set().sha256
    assert data_set.traces.get().listed()[0].state == 0


@pytest.mark.parametrize("kind", ["detections", "captures"])
def test_no_records_is_said_plainly(study, kind):
    assert str(refusal(study.data_set, kind)).endswith(" yet.")


@pytest.mark.slow
def test_freezing_changes_no_fit():
    data = read_path(HJA)
    assert (
        fit("cjs", frozen.thaw(frozen.freeze(data)), ["p ~ sex + T"]).estimates
        == fit("cjs", data, ["p ~ sex + T"]).estimates
    )
