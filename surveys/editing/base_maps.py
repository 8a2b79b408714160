"""Stores a study area's base map: the file of map tiles that phones download to use with no signal."""

import hashlib
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile

from owlsite.accounts import access
from owlsite.accounts.models import User
from owlsite.files import write_file
from surveys.formats.base_maps import MAX_BYTES, read_base_map
from surveys.formats.errors import FileError
from surveys.models import BaseMap, StudyArea

from .errors import Invalid


def path_of(base_map: BaseMap) -> Path:
    return Path(settings.MEDIA_ROOT) / "base-maps" / base_map.sha256


def set_base_map(user: User, area: StudyArea, upload: "UploadedFile[Any]") -> None:
    """Make an uploaded file the study area's base map, in place of any that it had. Raises Invalid."""
    access.require(user, area.id, access.Ability.REVIEW)
    try:
        # One byte more than the limit is enough to show that the file is too large.
        tiles = read_base_map(str(upload.name), upload.read(MAX_BYTES + 1))
    except FileError as error:
        raise Invalid({"base_map": [str(error)]}) from None
    values = {"name": str(upload.name), "sha256": hashlib.sha256(tiles).hexdigest(), "size": len(tiles)}
    write_file(path_of(BaseMap(**values)), tiles)
    BaseMap.objects.update_or_create(study_area=area, defaults=values)
