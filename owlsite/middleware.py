"""What is done to every request and response: security headers, the login cookie, and limits on requests."""

import re
from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils.cache import patch_cache_control

Handler = Callable[[HttpRequest], HttpResponse]

# The hash is that of the empty string: Plotly makes an empty style sheet, and fills it by script.
CONTENT_SECURITY_POLICY = (
    "default-src 'self'; style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_MAP_UPLOAD = re.compile(r"/areas/[^/]+/habitat/add/(canopy|classes|elevation)/")


def protect_pages(get_response: Handler) -> Handler:
    """Set headers so that no shared cache keeps a page and no outside script reads it, as pages hold nest locations."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        policy = CONTENT_SECURITY_POLICY
        # A page with a map names the tile server, if there is one, from which it may also load images.
        tile_host = getattr(request, "tile_host", "")
        if tile_host:
            policy = policy.replace(" blob:", f" blob: {tile_host}")
        response.setdefault("Content-Security-Policy", policy)
        patch_cache_control(response, private=True, no_cache=True)
        return response

    return middleware


def keep_logins(get_response: Handler) -> Handler:
    """Leave the session cookie alone unless this request changed the session.

    Django deletes a cookie whose login has ended. If that response came late, it would delete a login made since.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        if not request.session.modified:
            response.cookies.pop(settings.SESSION_COOKIE_NAME, None)
        return response

    return middleware


def limit_requests(get_response: Handler) -> Handler:
    """Refuse an oversized body before reading it, and an address with a NUL, which PostgreSQL cannot compare."""

    def middleware(request: HttpRequest) -> HttpResponse:
        length = request.META.get("CONTENT_LENGTH") or "0"
        is_map_upload = _MAP_UPLOAD.fullmatch(request.path) and request.user.is_authenticated
        limit = settings.MAX_MAP_REQUEST_BYTES if is_map_upload else settings.MAX_REQUEST_BYTES
        if length.isdecimal() and int(length) > limit:
            message = f"The upload is larger than the limit of {limit // 1_000_000:,} MB in all."
            return HttpResponse(message, status=413, content_type="text/plain")
        if "%00" in request.META.get("QUERY_STRING", "") or "\0" in request.path:
            return HttpResponse("The address holds a NUL character.", status=400, content_type="text/plain")
        return get_response(request)

    return middleware
