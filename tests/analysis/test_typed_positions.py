"""Each way in refuses a position in text that managers will read, but loses no record from a phone."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from analysis.habitat import layers
from analysis.models import DataSet, Run
from analysis.runs import launch
from owlsite.accounts.models import User
from owlsite.positions import WITHHELD
from surveys.models import Covariate, StudyArea, Territory, Visit
from tests.support.changes import chained, change, send, visit
from tests.support.pages import error_beside, submit, words
from tests.support.study import refusal
from tests.support.tables import problems, run_import
from tests.support.trends import histories

NEST = "N 4310250 E 724310"
REFUSED = "looks like an exact position"


@pytest.fixture
def administrator(db, client):
    client.force_login(User.objects.create_superuser("administrator"))
    return client


@pytest.mark.parametrize("field", ["name", "description"])
def test_a_study_areas_text(study, administrator, field):
    assert REFUSED in error_beside(submit(administrator, study.url("settings/"), **{field: NEST}), field)
    assert REFUSED in error_beside(submit(administrator, "/areas/new/", **{"name": "New", field: NEST}), field)
    answer = administrator.patch(f"/api/v1/study-areas/{study.area.id}/", {field: NEST}, "application/json")
    assert answer.status_code == 400 and REFUSED in answer.text
    assert list(StudyArea.objects.values_list("name", "description")) == [("Creek", "")]


def test_a_coarse_pair_is_refused_only_where_the_study_is(study, administrator):
    assert REFUSED in words(submit(administrator, study.url("settings/"), description="Near 44.21, 122.35"))
    assert submit(administrator, study.url("settings/"), description="Near 38.21, 120.35").status_code == 302


def test_renaming_a_study_area_takes_the_position_out_of_its_address(study, administrator):
    StudyArea.objects.update(name=NEST, slug="n-4310250-e-724310")
    answer = submit(administrator, "/areas/n-4310250-e-724310/settings/", name="Ridge")
    assert answer.url == "/areas/ridge/settings/"


def test_a_persons_name_even_when_split(study, administrator):
    address = f"/people/{study.crew.id}/"
    assert REFUSED in error_beside(submit(administrator, address, action="details", first_name=NEST), "first_name")
    answer = submit(administrator, address, action="details", first_name="47.3769", last_name="8.5417")
    assert REFUSED in error_beside(answer, "last_name")


def test_a_territorys_code_and_a_covariate(study):
    assert REFUSED in error_beside(submit(study.browser(), study.url("territories/new/"), code=NEST), "code")
    answer = study.api().post("/api/v1/territories/", {"study_area": study.area.id, "code": NEST})
    assert answer.status_code == 400 and REFUSED in answer.text
    job = run_import(study, f"code,name\nT2,Spur\n{NEST},Ridge\n", kind="territories")
    ((row, _, problem),) = problems(job)
    assert row == 3 and REFUSED in problem
    assert not Territory.objects.filter(code=NEST).exists()

    of_territory = {"territory": study.territory}
    assert "value" in refusal(study.add, "covariates", name="stand", value=NEST, **of_territory).errors
    assert "name" in refusal(study.add, "covariates", name="E724310_N4310250", value="a", **of_territory).errors
    study.add("covariates", name="cover", value="44.21234", **of_territory)
    assert Covariate.objects.count() == 1


def test_a_territory_from_a_phone_is_saved_with_its_visit_and_withheld(study):
    territory = change(study, "territories", code=NEST)
    assert send(study, *chained(territory, visit(study, territory=territory["record"]))) == ["saved", "saved"]
    assert Visit.objects.get().territory.code == NEST
    shown = words(study.browser("manager").get(study.url("territories/")))
    assert WITHHELD in shown and "4310250" not in shown
    assert NEST in words(study.browser("biologist").get(study.url("withheld/")))
    # Its other fields can still be corrected.
    assert study.change(Territory.objects.get(code=NEST), name="Spur").name == "Spur"


def test_a_runs_name_formulas_settings_and_set(study):
    data_set = histories(study, [0.8, 0.6], sites=20)[0]
    page = submit(study.browser("biologist"), study.url(f"data-sets/{data_set.id}/fit/"), name=NEST)
    assert REFUSED in error_beside(page, "name")

    formula = "p ~ I(cover * 44.21234) + I(cover^2 * 122.35432)"
    fit = refusal(launch.prepare, study.biologist, data_set, "occupancy", [formula], {"c_hat": NEST}, 0, "")
    assert set(fit.errors) == {"formulas.p", "settings.c_hat"}
    definition = f'# Nest: {NEST}\nmodel = "occupancy"\np = "1"'
    assert set(refusal(launch.prepare_set, study.biologist, data_set, definition, {}, {}, 0, "").errors) == {
        "definition"
    }
    assert not Run.objects.exists()


def test_a_data_sets_name_and_its_files(study):
    api, area = study.api("biologist"), {"study_area": study.area.id}
    study.visit()
    answer = api.post("/api/v1/data-sets/", area | {"kind": "detections", "name": NEST})
    assert answer.status_code == 400 and REFUSED in answer.text

    def upload(name, text):
        return api.post(
            "/api/v1/data-sets/table/", area | {"file": SimpleUploadedFile(name, text.encode())}, "multipart"
        )

    answer = upload("broods.csv", f"year,young,stand\n2020,1,ridge\n2021,2,{NEST}\n")
    assert answer.status_code == 400 and f"The covariate stand holds '{NEST}'" in answer.text
    assert not DataSet.objects.exists()
    assert upload("nest_724310_4310250.csv", "year,young\n2020,1\n2021,2\n").status_code == 201
    assert "4310250" not in DataSet.objects.get().name


def test_a_yearly_series(study):
    content = b"year,E724310_N4310250\n2020,1\n"
    assert REFUSED in str(refusal(layers.add_series, study.biologist, study.area, "series.csv", content))
