"""Uploaded files, kept for a day while their owner answers questions about them.

A browser cannot send the same files again with the answers, so the form carries a token that stands for them. Each
upload is a zip whose name holds its user, its study area and its token, so that no one else's request can name it.
"""

import io
import re
import secrets
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from django.conf import settings

from owlsite.accounts.models import User
from surveys.models import StudyArea

KEPT_SECONDS = 24 * 3600
KEPT_FOR_EACH_USER = 5


def _folder() -> Path:
    return Path(settings.MEDIA_ROOT) / "waiting-histories"


def _path(user: User, area: StudyArea, token: str) -> Path:
    # The token comes from a form. One that `keep` could not have made must name no file, and no other folder.
    if not re.fullmatch("[0-9a-f]{32}", token):
        token = ""
    return _folder() / f"{user.pk}_{area.id}_{token}.zip"


def keep(user: User, area: StudyArea, files: Mapping[str, bytes]) -> str:
    """Save the files, and return the token by which this user can have them again."""
    _folder().mkdir(parents=True, exist_ok=True)
    _clear_old(user)
    token = secrets.token_hex(16)
    with zipfile.ZipFile(_path(user, area, token), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return token


def fetch(user: User, area: StudyArea, token: str) -> dict[str, bytes] | None:
    """Return the files that were kept under a token, or None if they are no longer there."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(_path(user, area, token).read_bytes()))
    except FileNotFoundError:
        return None
    return {name: archive.read(name) for name in archive.namelist()}


def discard(user: User, area: StudyArea, token: str) -> None:
    _path(user, area, token).unlink(missing_ok=True)


def _clear_old(user: User) -> None:
    """Delete everyone's expired uploads, and enough of this user's oldest to make room for one more."""
    ages = {}
    for path in _folder().iterdir():
        # Another request may be clearing them too.
        with suppress(FileNotFoundError):
            ages[path] = time.time() - path.stat().st_mtime

    expired = [path for path, age in ages.items() if age > KEPT_SECONDS]
    users_uploads = [path for path in ages if path.name.startswith(f"{user.pk}_")]
    newest_first = sorted(users_uploads, key=lambda path: ages[path])
    surplus = newest_first[KEPT_FOR_EACH_USER - 1 :]
    for path in expired + surplus:
        path.unlink(missing_ok=True)
