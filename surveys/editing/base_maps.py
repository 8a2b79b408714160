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
    access.require(user, area.id, access.Ability.REVIEW)
    try:
        tiles = read_base_map(str(upload.name), upload.read(MAX_BYTES + 1))
    except FileError as error:
        raise Invalid({"base_map": [str(error)]}) from None
    described = {"name": str(upload.name), "sha256": hashlib.sha256(tiles).hexdigest(), "size": len(tiles)}
    write_file(path_of(BaseMap(**described)), tiles)
    BaseMap.objects.update_or_create(study_area=area, defaults=described)
