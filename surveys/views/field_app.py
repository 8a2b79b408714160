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

from .base import attempt

_OWN = ("css/*.css", "js/theme.js", "js/forms/*.js", "js/field/*.js", "js/field/views/*.js", "owl*")
_VENDORED = ("leaflet/leaflet.js", "leaflet/leaflet.css")


def _shell() -> str:
    return render_to_string("field/app.html")


@login_not_required
def app(request: HttpRequest) -> HttpResponse:
    return HttpResponse(_shell())


@cache
def _checksums() -> dict[str, str]:
    """Of each file, so that a Wi-Fi login page can never be cached in its place, and any change makes a new version."""
    root = Path(settings.STATICFILES_DIRS[0])
    names = [*sorted(path.relative_to(root).as_posix() for pattern in _OWN for path in root.glob(pattern)), *_VENDORED]
    contents = {f"{settings.STATIC_URL}{name}": Path(str(finders.find(name))).read_bytes() for name in names}
    contents["/field/"] = _shell().encode()
    return {
        url: f"sha256-{base64.b64encode(hashlib.sha256(content).digest()).decode()}"
        for url, content in contents.items()
    }


@login_not_required
def service_worker(request: HttpRequest) -> HttpResponse:
    files = json.dumps(_checksums())
    version = hashlib.sha256(files.encode()).hexdigest()[:16]
    script = Path(str(finders.find("js/service-worker.js"))).read_text()
    return HttpResponse(
        f'const VERSION = "{version}";\nconst FILES = {files};\n{script}', content_type="text/javascript"
    )


@login_not_required
def manifest(request: HttpRequest) -> HttpResponse:
    icons = [
        {"src": f"{settings.STATIC_URL}owl-{side}.png", "sizes": f"{side}x{side}", "type": "image/png"}
        for side in (192, 512)
    ]
    described = {
        "id": "/field/", "name": "Owlsite", "start_url": "/field/", "scope": "/", "display": "standalone",
        "background_color": "#000000", "theme_color": "#000000", "icons": icons,
    }  # fmt: skip
    return JsonResponse(described, content_type="application/manifest+json")


@any_user
def rescue_upload(request: HttpRequest) -> HttpResponse:
    form = RescueForm(posted(request), request.FILES if request.method == "POST" else None)
    results: list[object] = []

    def upload() -> None:
        file = form.cleaned_data["file"]
        results.extend(rescue.upload(user_of(request), file.name, file.read(rescue.MAX_BYTES + 1)))

    is_done = attempt(form, upload)
    return render(
        request,
        "field/rescue.html",
        {"form": RescueForm() if is_done else form, "is_done": is_done, "results": results},
    )
