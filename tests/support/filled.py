"""A study with one record of every kind, each holding a secret that would lead to the nest."""

import io
import re
from uuid import uuid4

import numpy as np
import shapely
from django.core.files.base import ContentFile
from django.core.files.uploadedfile import SimpleUploadedFile
from PIL import Image

from analysis.habitat import layers
from analysis.models import Run
from analysis.reporting import annual, thresholds
from analysis.runs import launch, measuring, publishing, saved
from analysis.runs.execute import execute
from surveys.demo.geotiffs import geotiff
from surveys.editing import KINDS, Edit, photos
from surveys.editing.areas import change_area
from surveys.imports import jobs
from surveys.sync import receiving

from .maps import geojson
from .study import RED_LEFT, mice, owl

SECRET = "Test Creek spur, 500123 4900456"
PLACE = {"latitude": 44.212345, "longitude": -122.354321}
_BOUNDARY = [[-122.354321, 44.212345], [-122, 44], [-122, 45], [-122.354321, 44.212345]]
_EXACT = (44.212345, 0.004), (122.354321, 0.002), (551_580, 300), (4_895_660, 300)
"""Its latitude, longitude, easting and northing, each with how near is too near."""


def gives_away(text):
    """Say whether the text holds the secret, or a number near one of the nest's coordinates."""
    # The lines of an SVG picture, a Word file's own styles, random keys and clock times are full of numbers.
    text = re.sub(r'\s(d|x|y|transform|points|w:\w+)="[^"]*"|[\w-]{20,}|\d\d:\d\d:\d\d\.\d+', "", text)
    numbers = map(float, re.findall(r"(?<![\w.])\d{2,7}(?:\.\d+)?(?!\w)", text))
    if "Test Creek" in text:
        return True
    return any(map(_is_near_the_nest, numbers))


def _is_near_the_nest(number):
    is_in_secret = number == 500123
    return is_in_secret or any(abs(number - exact) < margin for exact, margin in _EXACT)


def fitted(study, data_set, *formulas, model="occupancy", **settings):
    """Fit a model in this process, and return its finished run."""
    run = launch.prepare(study.biologist, data_set, model, formulas, settings, 0, "")
    execute(run.id)
    run.refresh_from_db()
    return run


def work():
    """Do in this process every run that waits for a worker, oldest first."""
    for run_id in Run.objects.filter(state="queued").order_by("created_at").values_list("id", flat=True):
        execute(run_id)


def _add_field_records(study):
    """Add a record of every kind that crews and biologists enter. Return the visit that has every kind of row."""
    noted = {"notes": SECRET}
    study.area = change_area(study.biologist, study.area, {"boundary": {"type": "Polygon", "coordinates": [_BOUNDARY]}})
    study.change(study.territory, name=SECRET, other_ids=SECRET, reason=SECRET, **PLACE, **noted)
    station = study.add("stations", code="S1", territories=[study.territory], **PLACE, **noted)
    study.bird("2023-05-10", sex="female", **noted)
    rows = {"station_calls": [{"station": station}], "mice": mice("eaten"), "resights": [RED_LEFT | noted]}
    visit = study.visit(detections=[owl(behaviour="roosting", **PLACE, **noted)], observers=SECRET, **rows, **noted)
    study.visit("2024-06-10")
    tree = study.add("nest-trees", territory=study.territory, code="N1", **PLACE, **noted)
    attempt = study.add("nest-attempts", tree=tree, year=2024, **noted)
    study.add("nest-checks", attempt=attempt, visit=visit, stage="incubating", **noted)
    study.add("overrides", territory=study.territory, year=2024, young=1, reason=SECRET)
    study.add("summaries", territory=study.territory, year=1990, pair=True, **noted)
    study.add("covariates", name="forest", territory=study.territory, value="0.5")
    study.add("seasons", year=2022, locked=True)
    study.add("dismissals", doubt="0" * 64, reason=SECRET)
    file = io.BytesIO()
    Image.new("RGB", (9, 9)).save(file, "PNG")
    edit = Edit(uuid4(), {"visit": visit, "caption": SECRET})
    photos.save_photo(study.crew, study.area, edit, SimpleUploadedFile("nest.png", file.getvalue()))
    return visit


def _add_held_change(study):
    """Sync a visit that cannot be saved, so that it waits for review."""
    change = {
        "format": 1,
        "id": uuid4(),
        "record": uuid4(),
        "author": study.crew.username,
        "study_area": study.area.id,
        "kind": "visits",
        "label": SECRET,
        "values": {"notes": SECRET},
    }
    receiving.receive(study.crew, [change])
    return study.area.submissions.get()


def _add_habitat(study):
    """Add canopy, elevation and a fire, and measure them. Return the canopy's layer."""
    cover = geotiff(np.full((60, 60), 80, np.uint8), "EPSG:4326", (-122.38, 44.24), 0.001)
    [canopy] = layers.add_maps(study.biologist, study.area, "canopy", {2023: ContentFile(cover, f"{SECRET}.tif")})
    heights = geotiff(
        np.arange(1, 40_001, dtype=np.float32).reshape(200, 200) / 50, "EPSG:4326", (-122.45, 44.35), 0.001
    )
    layers.add_maps(
        study.biologist, study.area, "elevation", {None: ContentFile(heights, f"{SECRET}.tif")}, unit="metres"
    )
    burned = geojson((shapely.Polygon(_BOUNDARY), {"name": SECRET}))
    layers.add_events(study.biologist, study.area, f"{SECRET}.json", burned, kind="fire", year=2024)
    measuring.measure_here(study.biologist, study.area)
    return canopy


def fill(study):
    """Fill the study, and return a record of each kind by name, with a data set, a published run and a private one."""
    visit = _add_field_records(study)
    records = {}
    for name, kind in KINDS.items():
        records[name] = kind.model.objects.filter(study_area=study.area).earliest("created_at")
    for name, part in KINDS["visits"].parts.items():
        records[part.name] = getattr(visit, name).get()
    records["sync"] = _add_held_change(study)
    records["import"] = jobs.begin(study.biologist, study.area, "old.csv", f'code,notes\nT9,"{SECRET}"\n'.encode())
    records["layer"] = _add_habitat(study)

    data_set = study.data_set()
    records |= {"study-areas": study.area, "data-sets": data_set, "runs": fitted(study, data_set)}
    records["saved-sets"] = saved.save(study.biologist, study.area, SECRET, 'model = "occupancy"\np = "1"', {}, {})
    records["published"] = fitted(study, data_set)
    publishing.publish(study.biologist, records["published"])
    thresholds.add(study.manager, study.area, decline=20, chance=80)
    report = annual.begin(study.biologist, study.area, 2024)
    annual.issue(study.biologist, report, annual.fingerprint(annual.draft_content(report)))
    annual.begin(study.biologist, study.area, 2023)
    return records | {"report": report, "person": study.crew}
