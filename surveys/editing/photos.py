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
"""A thumbnail's greatest width and height, in pixels."""


def path_of(photo: Photo, thumbnail: bool = False) -> Path:
    """Return where a photo or its thumbnail is stored. Files are named by their checksum."""
    name = f"{photo.sha256}.small" if thumbnail else photo.sha256
    return Path(settings.MEDIA_ROOT) / "photos" / photo.sha256[:2] / name


def save_photo(user: User, area: StudyArea, edit: Edit, upload: "UploadedFile[Any]") -> Photo:
    """Save a photo's record, its file and a thumbnail. Raises Invalid if the upload is too large or not a picture."""
    if (upload.size or 0) > MAX_BYTES:
        raise Invalid({"file": [f"{upload.name} is larger than the limit of {MAX_BYTES // 1_000_000} MB."]})
    upload.seek(0)
    data = upload.read()
    content_type, thumbnail = _read_picture(str(upload.name), data)
    derived_values = {
        "sha256": hashlib.sha256(data).hexdigest(),
        "file_name": str(upload.name)[:255],
        "content_type": content_type,
        "size": len(data),
    }
    # The files are on disk before the row commits, so that no record ever points at nothing.
    with writing(user, area, Ability.RECORD):
        photo = save(user, area, KINDS["photos"], replace(edit, content=edit.content | derived_values))
        _write_files(photo, data, thumbnail)
    return photo


def keep_files(photo: Photo, data: bytes) -> None:
    """Store the file and a thumbnail of a photo whose record already exists, as when an archive is imported."""
    content_type, thumbnail = _read_picture(photo.file_name, data)
    if content_type != photo.content_type:
        raise Invalid(f"{photo.file_name} is not of the type that its record says.")
    _write_files(photo, data, thumbnail)


def _write_files(photo: Photo, original: bytes, thumbnail: bytes) -> None:
    write_file(path_of(photo), original)
    write_file(path_of(photo, thumbnail=True), thumbnail)


def _read_picture(name: str, data: bytes) -> tuple[str, bytes]:
    """Return the picture's content type, and a small JPEG of it that carries none of its tags. Raises Invalid."""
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
    pixels_only = Image.frombytes("RGB", upright.size, upright.tobytes())
    thumbnail = io.BytesIO()
    pixels_only.save(thumbnail, "JPEG", quality=80)
    return content_type, thumbnail.getvalue()
