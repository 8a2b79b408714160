from typing import Any

from rest_framework.response import Response

from surveys.editing import Conflict, Invalid


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    """400 with messages by field, or 409 with the record as it now stands."""
    from rest_framework.exceptions import ValidationError
    from rest_framework.views import exception_handler

    if isinstance(error, Invalid):
        return Response({"errors": error.errors, "can_confirm": error.can_confirm}, status=400)
    if isinstance(error, ValidationError):
        return Response({"errors": _flatten(error.detail), "can_confirm": False}, status=400)
    if isinstance(error, Conflict):
        current = context["view"].serializer_class(error.current, context=context).data
        return Response({"detail": str(error), "current": current}, status=409)
    if isinstance(error, RecursionError):
        return Response({"detail": "The JSON is nested too deeply."}, status=400)
    return exception_handler(error, context)


def _flatten(detail: Any, path: tuple[str, ...] = ()) -> dict[str, list[str]]:
    """DRF's nested errors, keyed as the write path keys its own."""
    if isinstance(detail, list) and all(isinstance(item, str) for item in detail):
        return {".".join(step for step in path if step != "non_field_errors"): detail} if detail else {}
    steps = detail.items() if isinstance(detail, dict) else enumerate(detail)
    return {
        key: texts
        for step, item in steps
        for key, texts in _flatten(item if not isinstance(item, str) else [item], (*path, str(step))).items()
    }
