import csv
import io
import re
import zipfile
from xml.etree import ElementTree

import openpyxl
import pytest
import shapely

from surveys.formats.places import read_outline, read_places
from surveys.formats.places.layers import Feature, FeatureLayer
from surveys.formats.places.writing import FORMATS, write_places
from surveys.models import Export, StudyArea
from tests.support.filled import PLACE, SECRET, fill
from tests.support.pages import error_beside, without_keys, words
from tests.support.study import RED_LEFT, TestStudy, day, owl

PERMIT = {"species": "nsow", "location": "=CREEK", "bander": "AB"}
PUBLISHER = {"title": "Owls & firs", "scientific_name": "Strix occidentalis", "organisation": "Forest", "country": "us"}

GIVEAWAYS = ("Test Creek", "500123", "44.2123", "122.3543")


def export(study, action, **values):
    return study.browser("biologist").post(study.url("exports/"), {"action": action, **values})


def sheets(study, **more):
    workbook = openpyxl.load_workbook(io.BytesIO(export(study, "banding", **PERMIT, **more).content))
    return {sheet.title: list(sheet.values) for sheet in workbook}


def columns(sheet, *titles):
    return [tuple(row[sheet[0].index(title)] for title in titles) for row in sheet[1:]]


def archive(study):
    content = export(study, "darwin_core", **PUBLISHER, licence="CC0-1.0").content
    files = zipfile.ZipFile(io.BytesIO(content))
    return {name: files.read(name).decode() for name in files.namelist()}


def by_meta(files):
    """Each table as a harvester reads it: through meta.xml, not by its header."""
    tables = {}
    for part in ElementTree.fromstring(files["meta.xml"]):
        rows = list(csv.reader(io.StringIO(files[part.findtext("{*}files/{*}location")])))
        terms = {f.get("term").rpartition("/")[2]: int(f.get("index")) for f in part.findall("{*}field")}
        terms["id"] = int(part[1].get("index"))
        rows = rows[int(part.get("ignoreHeaderLines")) :]
        tables[part.get("rowType").removeprefix("http://rs.tdwg.org/")] = [
            {t: r[i] for t, i in terms.items()} for r in rows
        ]
    return tables["dwc/terms/Event"], tables["dwc/terms/Occurrence"], tables["eco/terms/Event"]


@pytest.mark.slow
def test_every_layer_in_every_format_is_exact_and_logged(study):
    fill(study)
    TestStudy("ridge")
    study.add("territories", code="No position")
    for name in FORMATS:
        for layer, code in {"territories": "T1", "stations": "S1", "nest-trees": "N1"}.items():
            (table,) = read_places("file", export(study, "places", layer=layer, format=name).content)
            assert [[row[0], *row[-3:]] for row in table.rows] == [[code, SECRET, "44.212345", "-122.354321"]]
        assert read_outline("file", export(study, "places", layer="boundary", format=name).content)
    assert list(Export.objects.values_list("user", "rows")) == [(study.biologist.pk, 1)] * 20
    assert "Nest trees as GPX 1 creek-biologist" in words(study.browser("biologist").get(study.url("exports/")))


@pytest.mark.parametrize(
    ("values", "field", "cause"),
    [
        ({"layer": "stations"}, "layer", "None has a position"),
        ({"crs": "26910"}, "crs", "always in WGS 84"),
        ({"crs": "UTM 10", "format": "shapefile"}, "crs", "EPSG code"),
        ({"crs": "EPSG:5703", "format": "shapefile"}, "crs", "not a coordinate system for maps"),
    ],
)
def test_a_refused_export_is_explained_and_not_logged(study, values, field, cause):
    assert cause in error_beside(export(study, "places", **{"layer": "territories", "format": "gpx"} | values), field)
    assert not Export.objects.exists()


def test_crew_cannot_export(study):
    values = {"action": "places", "layer": "territories", "format": "gpx"}
    assert study.browser("crew").post(study.url("exports/"), values).status_code == 403


def test_a_boundary_from_a_shapefile_that_states_no_system(study):
    area = shapely.box(-123, 44, -122, 45)
    whole = write_places(FeatureLayer("area", [Feature(area, {"name": "A"})]), FORMATS["shapefile"], "26910")
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(whole)) as source, zipfile.ZipFile(file, "w") as bare:
        for name in ("area.shp", "area.shx", "area.dbf"):
            bare.writestr(name, source.read(name))

    def upload(crs):
        file.seek(0)
        return study.browser("biologist").post(
            study.url("protocol/"), {"action": "boundary", "boundary": file, "crs": crs}
        )

    assert "does not state its coordinate system" in error_beside(upload(""), "crs")
    assert upload("EPSG:26910").status_code == 302
    assert shapely.geometry.shape(StudyArea.objects.get().boundary).equals(area)


def test_bandings_replacements_and_recaptures(study):
    first = {"band_number": "0877-00001"} | RED_LEFT
    bird = study.capture("2020-05-10", bands=first, age_class="S1", sex="female", weight_g=650, samples="Blood B7").bird
    study.capture(
        "2021-06-02", bird, age_class="S2", sex="female", transmitter="tail", samples="no blood", notes=SECRET
    )
    study.capture("2022-07-03", bird, {"replacement_number": "1387-00002"}, sex="female")
    study.capture("2023-07-03", bird, {"band_number": "1387-00002"}, sex="female", transmitter="removed")
    study.capture("2023-07-04", bands={"band_number": "1387-00003"}, age_class="juvenile")
    found = sheets(study)
    assert [len(found[name][0]) for name in ("Bandings", "Recaptures")] == [58, 60]
    titles = "Band Number", "Disposition", "Age", "Sex", "Bird Status"
    assert columns(found["Bandings"], *titles, "Banding Year", "Replaced Band Number", "Bird Weight") == [
        ("087700001", "1", "SY", "F", "319", 2020, None, 650),
        ("138700002", "5", "ATY", "F", "325", 2022, "087700001", None),
        ("138700003", "1", "HY", "U", "300", 2023, None, None),
    ]
    assert columns(found["Recaptures"], *titles, "Recapture Month", "Recapture Day") == [
        ("087700001", "R", "TY", "F", "325", 6, 2),
        ("138700002", "R", "ATY", "F", "301", 7, 3),
    ]
    assert columns(found["Bandings"], "Species", "Location", "Bander ID")[0] == ("NSOW", "=CREEK", "AB")
    assert "unverified" in str(found["Read me"]) and SECRET not in str(found)
    assert [len(sheet) - 1 for sheet in sheets(study, year=2022).values()] == [1, 0, 1]
    assert "No captures" in error_beside(export(study, "banding", **PERMIT, year=1999), "year")


def test_what_the_sheets_cannot_hold_is_listed(study):
    bird = study.add("birds", code="Old")
    study.add("captures", bird=bird, territory=study.territory, date=day("2019-05-01"))
    study.add("bands", number="138700009", bird=bird, date_on=day("2020-05-01"))
    notes = str(sheets(study)["Read me"])
    assert "Capture of Old, 1 May 2019" in notes and "band 1387-00009" in notes


@pytest.mark.slow
def test_the_archive_gives_no_nest_away(study):
    fill(study)
    study.change(study.territory, code="Hollow")
    study.visit(
        "2024-06-20", kind="nest_check", detections=[owl(latitude=44.198, longitude=-122.354321)], confirmed=True
    )
    files = archive(study)
    text = without_keys("".join(files.values()))
    assert not any(secret in text for secret in (*GIVEAWAYS, "Hollow", "1387-", "roosting", "incubating", "Nest check"))
    events, _, _ = by_meta(files)
    # Half the diagonal of a cell 11.11 km by 7.99 km.
    cells = {(e["decimalLatitude"], e["decimalLongitude"], e["coordinateUncertaintyInMeters"]) for e in events}
    assert cells == {("44.25", "-122.35", "6900")}
    assert re.findall(r"Coordinate>([-\d.]+)<", files["eml.xml"]) == ["-122.4", "-122.3", "44.3", "44.2"]
    study.change(study.territory, latitude=PLACE["latitude"] + 0.05, longitude=PLACE["longitude"] - 0.03)
    assert archive(study) == files, "Nothing depends on where in its cell a territory lies."
    assert "imulated" not in text and not Export.objects.exists()


def test_only_a_full_survey_reports_an_absence(study):
    study.visit("2024-05-01", detections=[owl(age_class="S1")], wind="calm")
    study.visit("2024-05-02", cancelled=True)
    study.visit("2024-05-03", detections=[owl(species="barred_owl")])
    study.visit("2024-05-04", minutes=10)
    study.visit("2024-05-05", resights=[RED_LEFT], confirmed=True)
    study.visit("2024-11-06")
    study.delete(study.visit("2024-05-07", detections=[owl()]))
    events, occurrences, efforts = by_meta(archive(study))
    days = {event["id"]: event["eventDate"][-2:] for event in events}
    assert list(days.values()) == ["01", "03", "04", "05", "06"]
    terms = "scientificName", "occurrenceStatus", "individualCount", "lifeStage"
    assert sorted((days[o["id"]], *(o[term] for term in terms)) for o in occurrences) == [
        ("01", "Strix occidentalis", "present", "1", "subadult"),
        ("03", "Strix occidentalis", "absent", "0", ""),
        ("03", "Strix varia", "present", "1", ""),
        ("05", "Strix occidentalis", "present", "", ""),
    ]
    assert [days[e["id"]] for e in efforts if e["isAbsenceReported"] == "false"] == ["04", "06"]
    assert (efforts[0]["eventDurationValue"], efforts[0]["reportedWeather"]) == ("60", '{"wind": "calm"}')


def test_an_owl_recorded_with_no_visit_is_no_absence_on_that_days_visit(study):
    study.visit("2024-05-01 08:00", kind="walk_in", minutes=90)
    study.visit("2024-05-01 21:00")
    study.visit("2024-05-01 08:00", minutes=45, territory=study.add("territories", code="T2"))
    study.capture("2024-05-01")
    study.capture("2024-05-02")
    events, occurrences, _ = by_meta(archive(study))
    minutes = {event["id"]: event["sampleSizeValue"] for event in events}
    found = {minutes[o["id"]]: o["occurrenceStatus"] for o in occurrences}
    assert found == {"90": "present", "60": "absent", "45": "absent"}


def test_a_simulated_study_says_so(study):
    assert "no visits" in words(export(study, "darwin_core", **PUBLISHER, licence="CC0-1.0"))
    study.visit()
    study.capture()
    StudyArea.objects.update(is_simulated=True)
    files = archive(study)
    assert ElementTree.fromstring(files["eml.xml"]).findtext("dataset/title") == "Simulated data: Owls & firs"
    assert "Simulated" in files["event.csv"] and "Simulated" in files["occurrence.csv"]
    assert columns(sheets(study)["Bandings"], "Remarks") == [("Simulated",)]
