"""From uploads to covariates in data sets."""

import io
from datetime import timedelta

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone
from PIL import Image

from analysis.datasets import frozen
from analysis.habitat import joining
from analysis.models import Layer, Measurement
from analysis.runs import measuring
from tests.support.maps import box, circle, geojson, tiff
from tests.support.pages import error_beside, submit, words
from tests.support.study import owl, refusal


def cover(west, east):
    """Return a GeoTIFF, 6 km by 3 km, with one value on its west half and another on its east."""
    row = np.repeat([west, east], 30).astype(np.uint8)
    return tiff(np.tile(row, (30, 1)), 100)


def position(metres_east):
    latitude, longitude = circle(metres_east, 1500, 0).centre
    return {"latitude": latitude, "longitude": longitude}


@pytest.fixture
def client(study):
    """T1 lies on the west half of the maps, and T2 on the east."""
    study.change(study.territory, confirmed=True, **position(1500))
    study.east = study.add("territories", code="T2", confirmed=True, **position(4500))
    for year in (2020, 2021, 2022):
        for territory in (study.territory, study.east):
            study.visit(f"{year}-05-10", territory=territory, detections=[owl()])
    browser = study.browser("biologist")
    submit(browser, study.url("measuring/"), radius_m="1000")
    run_queued_measurements()
    return browser


def run_queued_measurements():
    for key in Measurement.objects.filter(state="queued").values_list("id", flat=True):
        measuring.execute(key)


def upload(study, client, kind, files, measure=True, **fields):
    sent = [SimpleUploadedFile(*item) for item in files.items()]
    response = submit(client, study.url(f"habitat/add/{kind}/"), files=sent, **fields)
    if measure:
        run_queued_measurements()
    return response


def covariates(study, kind="detections"):
    """Build a data set from the records, and return the values of its covariates by name."""
    data = frozen.thaw(study.data_set(kind).content)
    return {name: covariate.values.tolist() for name, covariate in data.covariates.items()}


def test_layers_become_covariates_with_their_source(study, client):
    before = study.data_set()
    upload(study, client, "canopy", {"cc2020.tif": cover(80, 50), "cc_2022_v1.tif": cover(20, 50)})
    fire = SimpleUploadedFile("fire.json", geojson((box(0, 0, 1500, 3000), {"year": 2021})))
    submit(client, study.url("habitat/add/events/"), files=fire, kind="fire")
    upload(study, client, "elevation", {"dem.tif": cover(100, 200)}, unit="feet")
    upload(study, client, "series", {"soi.csv": b"year,SOI,T\n2020,1.5,1\n2022,-1,1\n"})
    values = covariates(study)
    assert values["highCC"] == [[1, 1, 0], [0, 0, 0]] and values["elev"] == [30.5, 61] and "T" not in values
    assert values["fire"] == values["logging"] == [[0, 0, 0.5], [0, 0, 0]]
    assert values["burned"][0] == pytest.approx([0, 0.5, 0.5], abs=0.001)
    np.testing.assert_equal(values["SOI"], [1.5, np.nan, -1])
    before.study_area.refresh_from_db()
    assert before.is_out_of_date

    page = words(client.get(study.url(f"data-sets/{study.data_set().id}/")))
    for text in (
        "carried forward in 2021",
        "SOI: blank in 2021",
        "share of highCC (70 to 100% canopy)",
        "canopy 2022 cc_2022_v1.tif",
    ):
        assert text in page
    assert "T1 1 1 0 T2 0 0 0" in words(client.get(study.url("measures/?measure=canopy.share_highCC")))
    download = client.get(study.url("measures/?measure=canopy.share_highCC&format=csv&rows=one"))
    header, *lines = download.text.splitlines()
    assert header.endswith("highCC,highCC covered,highCC filled") and lines[1] == "T1,2021,1.0,1.0,carried forward"
    assert "fire and logging : 1.00" in words(client.get(study.url("correlations/")))


def test_a_bird_takes_the_habitat_of_the_territory_where_it_was_last_found(study, client):
    upload(study, client, "canopy", {"2020.tif": cover(80, 50)})
    study.bird("2020-05-10")
    study.resight("2021-05-10", territory=study.east, confirmed=True)
    assert covariates(study, "captures")["highCC"] == [[1, 0, 0]]


def test_classes_and_names_can_be_edited_and_outlines_replace_circles(study, client):
    upload(study, client, "classes", {"map.tif": cover(3, 4)}, year="2019")
    assert covariates(study)["vegetation3"][0] == [1, 1, 1]
    refused = submit(client, study.url("measuring/"), classes_vegetation="old = 3\nyoung = 3")
    assert "Line 2: the value 3 is given twice" in error_beside(refused, "classes_vegetation")
    submit(client, study.url("measuring/"), classes_vegetation="old = 3\nyoung = 4")
    upload(study, client, "outlines", {"o.json": geojson((box(2700, 0, 3100, 1000), {"Territory": "t1"}))})
    url = study.url("measures/names/")
    assert "The name year is taken" in words(submit(client, url, measure_0="vegetation.area_old", name_0="year"))
    submit(client, url, measure_0="vegetation.area_old", name_0="class57", **{"vegetation.share_old": ""})
    values = covariates(study)
    assert values["class57"] == [[30] * 3, [0] * 3] and "old" not in values and "young" not in values


def test_a_refused_upload_keeps_nothing_and_a_new_map_replaces_its_year(study, client):
    refused = upload(study, client, "canopy", {"2020.tif": cover(80, 50), "2021.tif": tiff(np.ones((9, 9)), crs=None)})
    assert "2021.tif: it has no coordinate system" in error_beside(refused, "files") and not Layer.objects.exists()
    assert "does not give one year" in error_beside(upload(study, client, "canopy", {"map.tif": cover(9, 9)}), "year")
    upload(study, client, "canopy", {"2020.tif": cover(80, 50)})
    upload(study, client, "canopy", {"better 2020.tif": cover(50, 80)})
    assert covariates(study)["highCC"] == [[0] * 3, [1] * 3]
    layer = Layer.objects.get(removed_at=None)
    png = client.get(study.url(f"habitat/layers/{layer.id}/picture/")).content
    pixels = np.array(Image.open(io.BytesIO(png)))
    is_visible = pixels[:, :, 3] > 0
    assert len(np.unique(pixels[is_visible], axis=0)) == 2
    client.post(study.url(f"habitat/layers/{layer.id}/remove/"))
    run_queued_measurements()
    assert "highCC" not in covariates(study)


def test_a_data_set_waits_for_measuring_and_says_when_it_is_behind(study, client):
    upload(study, client, "canopy", {"2020.tif": cover(80, 50)}, measure=False)
    assert "being measured" in str(refusal(study.data_set))
    Measurement.objects.filter(state="queued").update(
        state="running", attempts=1, heartbeat_at=timezone.now() - timedelta(hours=1)
    )
    measuring.JOB.sweep()
    run_queued_measurements()
    assert joining.latest(study.area).attempts == 2
    new = study.add("territories", code="T3", confirmed=True, latitude=44.41, longitude=-123.23)
    study.visit("2021-05-10", territory=new, detections=[owl()])
    assert "territories have been added" in study.data_set().summary["habitat_notes"][0]
    assert np.isnan(covariates(study)["highCC"][2]).all()
