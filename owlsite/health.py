"""The health check, for a proxy, a container or a monitor."""

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.http import HttpRequest, JsonResponse

from analysis.runs.workers import alive

from .celery import broker_is_up


@login_not_required
def healthz(request: HttpRequest) -> JsonResponse:
    """Answer 200 if the database, the broker and a worker are up, or else 503. `?part=database` asks about one."""
    try:
        parts = {"database": True, "worker": alive().exists()}
    except DatabaseError:
        parts = {"database": False, "worker": False}
    parts["broker"] = broker_is_up()
    asked_part = request.GET.get("part", "")
    is_up = parts[asked_part] if asked_part in parts else all(parts.values())
    response = JsonResponse(parts, status=200 if is_up else 503)
    # A start-up is polled many times, and Django would log each 503 as an error.
    response._has_been_logged = True  # type: ignore[attr-defined]
    return response
