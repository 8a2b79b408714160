"""The field app's own files, which hold no data and so need no login; and the upload of its rescue file."""

import base64
import hashlib
import json
from functools import cache
from pathlib import Path

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.contrib.staticfiles import finders
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string

from owlsite.accounts.access import any_user, user_of
from owlsite.accounts.views import posted
from surveys.forms.imports import RescueForm
from surveys.sync import rescue

from .base import attempt, posted_files

_APP_FILE_PATTERNS = ("css/*.css", "js/theme.js", "js/forms/*.js", "js/field/*.js", "js/field/views/*.js", "owl*")
"""The project's static files that a phone keeps for use offline."""
_LIBRARY_FILES = ("leaflet/leaflet.js", "leaflet/leaflet.css")
_ICON_SIDES_PX = (192, 512)


def _app_html() -> str:
    return render_to_string("field/app.html")


def _static_file(name: str) -> Path:
    return Path(str(finders.find(name)))


@login_not_required
def app(request: HttpRequest) -> HttpResponse:
    return HttpResponse(_app_html())


@cache
def _checksums() -> dict[str, str]:
    """Return the checksum of each of the app's files, by its address.

    With these, a Wi-Fi login page can never be cached in a file's place, and any change makes a new version.
    """
    root = Path(settings.STATICFILES_DIRS[0])
    names = []
    for pattern in _APP_FILE_PATTERNS:
        names += [path.relative_to(root).as_posix() for path in root.glob(pattern)]

    checksums = {}
    for name in [*sorted(names), *_LIBRARY_FILES]:
        checksums[f"{settings.STATIC_URL}{name}"] = _integrity(_static_file(name).read_bytes())
    checksums["/field/"] = _integrity(_app_html().encode())
    return checksums


def _integrity(content: bytes) -> str:
    """Return a checksum in the form of Subresource Integrity, which browsers verify."""
    digest = hashlib.sha256(content).digest()
    return f"sha256-{base64.b64encode(digest).decode()}"


@login_not_required
def service_worker(request: HttpRequest) -> HttpResponse:
    """Serve the script that keeps the app on the phone, headed by the app's version and its list of files."""
    files = json.dumps(_checksums())
    version = hashlib.sha256(files.encode()).hexdigest()[:16]
    constants = f'const VERSION = "{version}";\nconst FILES = {files};\n'
    script = _static_file("js/service-worker.js").read_text()
    return HttpResponse(constants + script, content_type="text/javascript")


@login_not_required
def manifest(request: HttpRequest) -> HttpResponse:
    """Serve the web app manifest, which lets a phone put the app on its home screen."""
    icons = []
    for side in _ICON_SIDES_PX:
        icons.append({"src": f"{settings.STATIC_URL}owl-{side}.png", "sizes": f"{side}x{side}", "type": "image/png"})
    content = {
        "id": "/field/",
        "name": "Owlsite",
        "start_url": "/field/",
        "scope": "/",
        "display": "standalone",
        "background_color": "#000000",
        "theme_color": "#000000",
        "icons": icons,
    }
    return JsonResponse(content, content_type="application/manifest+json")


@any_user
def rescue_upload(request: HttpRequest) -> HttpResponse:
    """Take in a rescue file, which holds the records of a phone that cannot sync."""
    form = RescueForm(posted(request), posted_files(request))
    results: list[object] = []

    def upload() -> None:
        file = form.cleaned_data["file"]
        # One byte over the limit is enough to tell that the file is too large.
        content = file.read(rescue.MAX_BYTES + 1)
        results.extend(rescue.upload(user_of(request), file.name, content))

    is_done = attempt(form, upload)
    context = {"form": RescueForm() if is_done else form, "is_done": is_done, "results": results}
    return render(request, "field/rescue.html", context)
