"""Reading and writing records through the API."""

from uuid import uuid4

import pytest
from django.core.management import call_command

from surveys.editing import KINDS
from surveys.models import Revision, Visit
from tests.support.filled import fill
from tests.support.study import owl, young

VISITS = "/api/v1/visits/"


@pytest.fixture
def body(study):
    """The JSON of a new visit that runs over midnight."""
    times = {"started_at": "2024-05-14T23:30:00-07:00", "ended_at": "2024-05-15T00:40:00-07:00"}
    ids = {"id": str(uuid4()), "study_area": str(study.area.id), "territory": str(study.territory.id)}
    return ids | times | {"detections": [owl(observed_at="2024-05-15T00:20:00-07:00")], "notes": " <b>é🦉\n"}


def test_a_visit_is_made_once_changed_by_version_deleted_and_restored(study, body):
    api = study.api()
    url = f"{VISITS}{body['id']}/"
    made = api.post(VISITS, body)
    assert made.status_code == 201
    assert api.post(VISITS, body).status_code == 200
    assert Visit.objects.count() == 1
    visit = made.json()
    assert visit["date"] == "2024-05-14"
    assert visit["started_at"] == "2024-05-15T06:30:00Z"
    assert visit["notes"] == body["notes"]
    assert visit["detections"][0]["observed_at"] == "2024-05-15T07:20:00Z"

    assert api.patch(url, {"notes": "No version"}).status_code == 400
    assert api.patch(url, {"version": 1, "notes": "First"}).json()["detections"] == visit["detections"]
    stale = api.patch(url, {"version": 1, "notes": "Second"})
    assert (stale.status_code, stale.json()["current"]["notes"]) == (409, "First")

    assert api.delete(f"{url}?version=2").status_code == 204
    assert api.get(url).status_code == 404
    assert api.post(f"{url}restore/", {"version": 3, "to_version": 1}).json()["notes"] == body["notes"]
    actions = [revision["action"] for revision in api.get(f"{url}history/").json()]
    assert actions == ["created", "changed", "deleted", "restored"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"started_at": "2024-05-14T23:30:00"}, "started_at"),
        ({"started_at": "2024-02-30T23:30:00Z"}, "started_at"),
        ({"ended_at": "2024-05-14T23:00:00-07:00"}, "ended_at"),
        ({"territory": str(uuid4())}, "territory"),
        ({"detections": [owl("mail")]}, "detections.0.sex"),
        ({"detections": [owl(), owl(baring=10)]}, "detections.1.baring"),
        ({"detections": [owl(fix_at="0001-01-01T00:00:00Z")]}, "detections.0.fix_at"),
        ({"detections": "none"}, "detections"),
        ({"notes": "\0"}, "notes"),
        ({"ntoes": "Lost?"}, "ntoes"),
    ],
)
def test_errors_are_keyed_by_field(study, body, change, field):
    response = study.api().post(VISITS, body | change)
    assert (response.status_code, list(response.json()["errors"])) == (400, [field])


def test_a_rare_value_is_saved_once_confirmed(study, body):
    body["detections"] = [young(4)]
    assert study.api().post(VISITS, body).json()["can_confirm"]
    assert study.api().post(VISITS, body | {"confirmed": True}).status_code == 201


@pytest.mark.slow
def test_each_kind_can_be_sent_back_as_it_was_read(study):
    records = fill(study)
    api = study.api("biologist")
    before = Revision.objects.count()
    for name in KINDS:
        url = f"/api/v1/{name}/{records[name].id}/"
        read = api.get(url).json()
        assert api.put(url, read).json() == read
    assert Revision.objects.count() == before


def test_filters_and_paging(study):
    for when in ("2023-05-01", "2024-05-01", "2024-06-01"):
        study.visit(when, detections=[owl()])
    api = study.api()
    first = api.get(f"{VISITS}?year=2024&page_size=1").json()
    second = api.get(first["next"]).json()
    assert [page["results"][0]["date"] for page in (first, second)] == ["2024-06-01", "2024-05-01"]
    assert (first["count"], second["next"]) == (2, None)
    assert api.get("/api/v1/detections/?date_to=2023-12-31").json()["count"] == 1
    assert api.get(f"{VISITS}?updated_since=0001-01-01T00:00:00%2B10:00").status_code == 400
    assert api.get("/api/v1/changes/?since=9999-12-31T23:59:59-10:00").status_code == 400
    assert api.get(f"{VISITS}?year=soon").status_code == 400


def test_a_capture_bands_its_bird_and_a_resight_finds_it(study):
    api = study.api()
    where = {"study_area": str(study.area.id), "territory": str(study.territory.id), "date": "2024-05-01"}
    banding = {"band_number": "1387-04215", "colour": "red", "leg": "left"}
    unknown = api.post("/api/v1/captures/", where | {"banding": banding})
    assert list(unknown.json()["errors"]) == ["banding.band_number"]
    capture = where | {"id": str(uuid4()), "sex": "female", "banding": banding | {"is_new_bird": True}}
    made = api.post("/api/v1/captures/", capture).json()
    again = api.post("/api/v1/captures/", capture).json()
    assert made == again
    resight = api.post("/api/v1/resights/", where | {"colour": "red", "leg": "left"}).json()
    assert resight["candidates"] == [made["bird"]]
    (status,) = api.get(f"/api/v1/study-areas/{study.area.id}/statuses/?year=2024").json()["results"]
    assert (status["occupied"], status["young"], status["states"][2]) == (True, None, 1)
    assert status["evidence"][0]["id"] == made["id"]


def test_the_schema_is_valid_openapi_with_no_warning(db, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")
    assert all(f"/api/v1/{name}/{{id}}/" in (tmp_path / "schema.yml").read_text() for name in KINDS)
