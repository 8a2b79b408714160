"""Writing and loading the habitat layers in the zip that moves a whole study area to another site."""

import hashlib
import json
import zipfile
from typing import Any

from django.core.exceptions import ValidationError

from analysis.habitat_metrics.weather import read_seasons
from analysis.models import HabitatSettings, Layer, Measurement
from owlsite.accounts.models import User
from owlsite.files import write_file
from surveys.formats.errors import FileError
from surveys.formats.zip_files import read_member
from surveys.models import StudyArea

from . import recipes

MANIFEST = "habitat/layers.json"
LAYER_FIELDS = ("kind", "source", "year", "name", "sha256", "details", "content")
SETTINGS_FIELDS = ("chosen", "legends", "names")


def write(area: StudyArea, archive: zipfile.ZipFile) -> None:
    """Add a manifest of the layers and settings to the zip, and each layer's file under its hash."""
    layers = list(recipes.layers_of(area).select_related("added_by"))
    if not layers:
        return
    records = []
    for layer in layers:
        record = {field: getattr(layer, field) for field in LAYER_FIELDS}
        record["added_by"] = layer.added_by.username
        records.append(record)
    settings = recipes.settings_of(area)
    manifest = {"layers": records} | {field: getattr(settings, field) for field in SETTINGS_FIELDS}
    archive.writestr(MANIFEST, json.dumps(manifest))

    paths = {layer.sha256: layer.path for layer in layers}
    for sha256, path in paths.items():
        archive.write(path, f"habitat/{sha256}")


def load(name: str, area: StudyArea, archive: zipfile.ZipFile) -> None:
    """Load the layers and settings from the zip called `name`, and leave a measurement for a worker to make."""
    import shapely

    if MANIFEST not in archive.namelist():
        return
    try:
        manifest = json.loads(read_member(name, archive, MANIFEST))
        settings_fields = {field: manifest[field] for field in SETTINGS_FIELDS}
        settings = HabitatSettings.objects.create(study_area=area, **settings_fields)
        # Reading the seasons here, and opening the layers below, shows that they are not damaged.
        read_seasons(settings.options.seasons)
        for record in manifest["layers"]:
            _load_layer(name, area, archive, record)
        recipe = recipes.recipe_of(area)
        with recipes.opened(recipe):
            Measurement.objects.create(study_area=area, recipe_json=json.dumps(recipe))
    except FileError:
        raise
    except (ValidationError, ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError):
        raise FileError(f"{name}: its {MANIFEST} is damaged.") from None


def _load_layer(name: str, area: StudyArea, archive: zipfile.ZipFile, record: dict[str, Any]) -> None:
    # Someone who is unknown at this site gets an account that cannot log in.
    user, _ = User.objects.get_or_create(username=record["added_by"], defaults={"is_active": False, "password": "!"})
    layer = Layer(study_area=area, added_by=user, **{field: record[field] for field in LAYER_FIELDS})
    layer.clean_fields(exclude=["year", "removed_at"])
    content = read_member(name, archive, f"habitat/{layer.sha256}")
    if hashlib.sha256(content).hexdigest() != layer.sha256:
        raise FileError(f"{name}: the layer {layer} does not match its checksum.")
    write_file(layer.path, content)
    layer.save()
