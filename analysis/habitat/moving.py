"""The layers' part of a whole study area's zip."""

import hashlib
import json
import zipfile

from django.core.exceptions import ValidationError

from analysis.habitat_metrics.weather import read_seasons
from analysis.models import HabitatSettings, Layer, Measurement
from owlsite.accounts.models import User
from owlsite.files import write_file
from surveys.formats.archives import read_member
from surveys.formats.errors import FileError
from surveys.models import StudyArea

from . import recipes

LIST = "habitat/layers.json"
_LAYER, _SETTINGS = ("kind", "source", "year", "name", "sha256", "details", "content"), ("chosen", "legends", "names")


def write(area: StudyArea, archive: zipfile.ZipFile) -> None:
    if not (layers := list(recipes.layers_of(area).select_related("added_by"))):
        return
    listed = [{name: getattr(own, name) for name in _LAYER} | {"added_by": own.added_by.username} for own in layers]
    settings = recipes.settings_of(area)
    archive.writestr(LIST, json.dumps({"layers": listed} | {name: getattr(settings, name) for name in _SETTINGS}))
    for layer in {own.sha256: own for own in layers}.values():
        archive.write(layer.path, f"habitat/{layer.sha256}")


def load(name: str, area: StudyArea, archive: zipfile.ZipFile) -> None:
    """A worker then measures them."""
    import shapely

    if LIST not in archive.namelist():
        return
    try:
        stored = json.loads(read_member(name, archive, LIST))
        settings = HabitatSettings.objects.create(study_area=area, **{field: stored[field] for field in _SETTINGS})
        read_seasons(settings.options.seasons)
        for own in stored["layers"]:
            user, _ = User.objects.get_or_create(
                username=own["added_by"], defaults={"is_active": False, "password": "!"}
            )
            layer = Layer(study_area=area, added_by=user, **{field: own[field] for field in _LAYER})
            layer.clean_fields(exclude=["year", "removed_at"])
            content = read_member(name, archive, f"habitat/{layer.sha256}")
            if hashlib.sha256(content).hexdigest() != layer.sha256:
                raise FileError(f"{name}: the layer {layer} does not match its checksum.")
            write_file(layer.path, content)
            layer.save()
        with recipes.opened(recipe := recipes.recipe_of(area)):
            Measurement.objects.create(study_area=area, recipe_json=json.dumps(recipe))
    except FileError:
        raise
    except (ValidationError, ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError):
        raise FileError(f"{name}: its {LIST} is damaged.") from None
