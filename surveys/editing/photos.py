"""Photos of a visit. The original is kept byte for byte."""

import hashlib
import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.files import write_file
from surveys.models import Photo, StudyArea

from .errors import Invalid
from .kinds import KINDS
from .write import Edit, save, writing

MAX_BYTES = 25_000_000
MAX_PIXELS = 120_000_000
FORMATS = {"JPEG": "image/jpeg", "PNG": "image/png", "WEBP": "image/webp"}
THUMBNAIL = (480, 480)


def path_of(photo: Photo, thumbnail: bool = False) -> Path:
    return Path(settings.MEDIA_ROOT) / "photos" / photo.sha256[:2] / (photo.sha256 + ".small" * thumbnail)


def save_photo(user: User, area: StudyArea, edit: Edit, upload: "UploadedFile[Any]") -> Photo:
    if (upload.size or 0) > MAX_BYTES:
        raise Invalid({"file": [f"{upload.name} is larger than the limit of {MAX_BYTES // 1_000_000} MB."]})
    upload.seek(0)
    data = upload.read()
    content_type, small = _examine(str(upload.name), data)
    described = {
        "sha256": hashlib.sha256(data).hexdigest(),
        "file_name": str(upload.name)[:255],
        "content_type": content_type,
        "size": len(data),
    }
    # The files are on disk before the row commits, so that no record ever points at nothing.
    with writing(user, area, Ability.RECORD):
        photo = save(user, area, KINDS["photos"], replace(edit, content=edit.content | described))
        write_file(path_of(photo), data)
        write_file(path_of(photo, thumbnail=True), small)
    return photo


def keep_files(photo: Photo, data: bytes) -> None:
    """For a photo whose record came from elsewhere."""
    content_type, small = _examine(photo.file_name, data)
    if content_type != photo.content_type:
        raise Invalid(f"{photo.file_name} is not of the type that its record says.")
    write_file(path_of(photo), data)
    write_file(path_of(photo, thumbnail=True), small)


def _examine(name: str, data: bytes) -> tuple[str, bytes]:
    """The image's type, and a small JPEG of it that carries none of its tags."""
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=list(FORMATS)) as image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            # Phones save JPEGs with a second frame, which Pillow reports as MPO.
            content_type = FORMATS.get(image.format or "", "image/jpeg")
            image.thumbnail(THUMBNAIL)
            upright = ImageOps.exif_transpose(image).convert("RGB")
    except Image.DecompressionBombError:
        raise Invalid({"file": [f"{name} has more than the limit of {MAX_PIXELS // 1_000_000} megapixels."]}) from None
    except (OSError, ValueError, SyntaxError):
        raise Invalid({"file": [f"{name} is not a whole JPEG, PNG or WebP picture."]}) from None
    small = io.BytesIO()
    Image.frombytes("RGB", upright.size, upright.tobytes()).save(small, "JPEG", quality=80)
    return content_type, small.getvalue()
