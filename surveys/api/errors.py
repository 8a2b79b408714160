"""Turns exceptions into the API's error responses. The settings name `handle` as the exception handler."""

from typing import Any

from rest_framework.response import Response

from surveys.editing import Conflict, Invalid


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    """Answer bad input with 400 and messages by field, and a conflict with 409 and the record as it now stands."""
    from rest_framework.exceptions import ValidationError
    from rest_framework.views import exception_handler

    if isinstance(error, Invalid):
        return Response({"errors": error.errors, "can_confirm": error.can_confirm}, status=400)
    if isinstance(error, ValidationError):
        return Response({"errors": _flatten(error.detail), "can_confirm": False}, status=400)
    if isinstance(error, Conflict):
        serializer = context["view"].serializer_class(error.current, context=context)
        return Response({"detail": str(error), "current": serializer.data}, status=409)
    if isinstance(error, RecursionError):
        return Response({"detail": "The JSON is nested too deeply."}, status=400)
    return exception_handler(error, context)


def _flatten(detail: Any, path: tuple[str, ...] = ()) -> dict[str, list[str]]:
    """Key DRF's nested errors as the write path keys its own, such as `detections.0.sex`."""
    if not detail:
        return {}
    if isinstance(detail, list) and all(isinstance(item, str) for item in detail):
        name = ".".join(step for step in path if step != "non_field_errors")
        return {name: detail}

    errors: dict[str, list[str]] = {}
    children = detail.items() if isinstance(detail, dict) else enumerate(detail)
    for step, child in children:
        if isinstance(child, str):
            child = [child]
        errors |= _flatten(child, (*path, str(step)))
    return errors
