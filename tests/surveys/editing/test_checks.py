"""Errors block, and rare values need confirming."""

import io
from datetime import timedelta
from uuid import uuid4

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from PIL import Image

from surveys.editing import Edit, banding, photos
from surveys.models import Band, Bird
from surveys.protocol.bands import Colours
from surveys.queries.identities import free_colours
from tests.support.study import day, mice, owl, refusal, young

UTM = {"utm_zone": 10, "utm_easting": 500_000, "utm_northing": 4_900_000}


@pytest.mark.parametrize(
    ("content", "field", "can_confirm"),
    [
        ({"minutes": -5}, "ended_at", False),
        ({"minutes": 25 * 60}, "ended_at", False),
        ({"minutes": 13 * 60}, "ended_at", True),
        ({"when": "2999-05-01"}, "started_at", False),
        ({"temperature_c": float("nan")}, "temperature_c", False),
        ({"detections": [young(2), young(2)]}, "detections.1.count", True),
        ({"detections": [owl(bearing=10, distance_m=100)]}, "detections.0.station", False),
        ({"detections": [owl(latitude=44.2)]}, "detections.0.longitude", False),
        ({"detections": [owl(behaviour="roosting", roost_minutes=61)]}, "detections.0.roost_minutes", False),
        ({"resights": [{"colour": "red", "leg": "left"}]}, "resights.0.colour", True),
        ({"detections": [owl("female")], "mice": mice("eaten", to="male")}, "mice.0.owl", True),
        ({"detections": [owl(species="barred_owl")], "mice": mice("ignored", to="unknown")}, "mice.0.owl", True),
        ({"resights": [{"colour": "red"}]}, "resights.0.leg", False),
    ],
)
def test_a_fault_in_a_visit_is_placed_at_its_field(study, content, field, can_confirm):
    invalid = refusal(study.visit, **content)
    assert (list(invalid.errors), invalid.can_confirm) == ([field], can_confirm)
    if can_confirm:
        assert study.change(study.visit(confirmed=True, **content), notes="Not asked twice").version == 2
    else:
        refusal(study.visit, confirmed=True, **content)


def test_a_time_outside_its_visit_is_refused(study):
    late = study.visit_content()["ended_at"] + timedelta(minutes=1)
    assert "21:00 to 22:00" in str(refusal(study.visit, detections=[owl(observed_at=late)]))


def test_utm_needs_its_datum_and_is_kept_as_typed(study):
    assert "200 m" in refusal(study.add, "stations", code="S", **UTM).errors["utm_datum"][0]
    station = study.add("stations", code="S", utm_datum="NAD27", **UTM)
    assert (station.utm_easting, station.utm_datum) == (500_000, "NAD27")
    corrected = study.change(station, utm_datum="NAD83")
    assert corrected.longitude == pytest.approx(-123, abs=1e-5) != station.longitude
    assert study.change(station, latitude=44, longitude=-122).utm_easting is None


def test_codes_are_unique_whatever_their_case(study):
    assert refusal(study.add, "territories", code=" t1 ").errors.keys() == {"code"}


def test_an_override_needs_a_reason(study):
    content = {"territory": study.territory, "year": 2024, "pair": True}
    assert refusal(study.add, "overrides", reason=" ", **content).errors.keys() == {"reason"}
    study.add("overrides", reason="Seen by the district biologist", **content)
    assert study.status().summary == "Pair"


def test_a_band_leaves_stock_is_known_however_typed_and_can_be_replaced(study):
    banding.stock_bands(study.crew, study.area, "1387-04215", 3)
    bird = study.capture(bands={"band_number": "1387-04215"}).bird
    assert Band.objects.filter(bird=None).count() == 2
    again = {"band_number": "138704215", "is_new_bird": False, "replacement_number": "1387-04216"}
    assert study.capture("2021-05-01", bands=again).bird == bird
    assert list(bird.bands.order_by("number").values_list("date_off", flat=True)) == [day("2021-05-01"), None]
    for number, is_new in (("1387-4215", True), ("1387-04216", True), ("1387-04217", False), ("1387-09999", False)):
        assert refusal(study.capture, bands={"band_number": number, "is_new_bird": is_new}).errors.keys() == {
            "band_number"
        }
    assert Bird.objects.count() == 1


def test_a_cohort_band_names_no_bird_until_unique_colours_replace_it(study):
    cohort, unique = {"colour": "pink", "leg": "left"}, {"colour": "green", "leg": "right"}
    bird = study.bird("2020-07-01", cohort, age_class="juvenile")
    assert (bird.hatch_year, bird.natal_territory) == (2020, study.territory)
    assert "cohort band" in str(refusal(study.resight, "2021-05-01", cohort))
    study.resight("2021-05-01", cohort, confirmed=True)
    study.capture("2022-05-01", bird, unique, age_class="S2")
    study.resight("2023-05-01", unique)
    study.resight("2024-05-01", unique, certainty="unsure")
    study.visit("2021-05-01")
    study.visit("2024-05-01")
    assert study.histories("captures") == {bird.code: "10110"}


def test_colours_in_use_are_not_offered_and_reusing_them_needs_confirming(study):
    red = Colours("left", "red", "solid", "")
    assert free_colours(study.area, day("2024-01-01"), 1) == [red]
    bird = study.bird()
    assert red not in free_colours(study.area, day("2024-01-01"), 2000)
    assert bird.code in str(refusal(study.bird, "2022-05-01"))
    study.change(bird, fate="dead", fate_date=day("2021-01-01"))
    assert study.bird("2022-05-01") != bird


def picture(colour, name="image.jpg"):
    file, tags = io.BytesIO(), Image.Exif()
    tags.get_ifd(0x8825).update({1: "N", 2: (44.0, 12.0, 0.0)})
    Image.new("RGB", (900, 600), colour).save(file, "JPEG", exif=tags)
    return SimpleUploadedFile(name, file.getvalue())


def test_photos_of_one_name_keep_their_bytes_and_thumbnails_carry_no_position(study):
    visit = study.visit()

    def save(upload):
        return photos.save_photo(study.crew, study.area, Edit(uuid4(), {"visit": visit}), upload)

    for photo, colour in [(save(picture(colour)), colour) for colour in ("red", "blue")]:
        assert photos.path_of(photo).read_bytes() == picture(colour).read()
        assert Image.open(photos.path_of(photo)).getexif().get_ifd(0x8825)
        assert not Image.open(photos.path_of(photo, thumbnail=True)).getexif()
    assert "owl.jpg is not a whole" in str(refusal(save, SimpleUploadedFile("owl.jpg", b"<svg onload=alert(1)>")))
    assert "not a whole" in str(refusal(save, SimpleUploadedFile("cut.jpg", picture("red").read()[:2000])))


def test_timed_mice_must_be_listed_in_order(study):
    times = study.visit_content()
    rows = [{"fate": "cached", "offered_at": times["ended_at"]}, {"fate": "eaten", "offered_at": times["started_at"]}]
    assert list(refusal(study.visit, mice=rows).errors) == ["mice.1.offered_at"]


def test_a_visit_cannot_take_its_nest_check_to_another_territory(study):
    visit, tree = study.visit(), study.add("nest-trees", territory=study.territory, code="N1")
    study.add(
        "nest-checks", attempt=study.add("nest-attempts", tree=tree, year=2024), visit=visit, stage="fledged", young=2
    )
    assert "which is in T1" in str(refusal(study.change, visit, territory=study.add("territories", code="T2")))


def test_correcting_a_capture_corrects_its_band_or_says_that_it_does_not(study):
    capture = study.capture(bands={"colour": "red", "leg": "left"}, age_class="juvenile")
    study.change(capture, age_class="adult")
    assert Band.objects.get(colour="red").kind == "colour"
    assert "stays there" in str(refusal(study.change, capture, bird=study.add("birds", code="Other")))


@pytest.mark.parametrize(
    ("detection", "warning", "occupied"),
    [
        (owl(species="barred_owl"), "will be left out", None),
        (owl("female", species="barred_owl"), "will count as one more owl", True),
        (owl(species="great_horned_owl"), "will count as one more owl", True),
    ],
)
def test_the_warning_about_a_mouse_says_what_the_protocol_will_do(study, detection, warning, occupied):
    content = {"detections": [detection], "mice": mice("eaten", to="male")}
    (message,) = refusal(study.visit, **content).errors["mice.0.owl"]
    assert warning in message
    study.visit(confirmed=True, **content)
    assert study.status().occupied.value is occupied
