"""Refusing positions in text that managers will read. docs/locations.md lists those texts."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from owlsite.positions import REFUSAL, texts_with_positions
from surveys.models import Whereabouts

from .errors import Invalid


def refuse_positions(area_id: UUID, typed: Mapping[str, Any]) -> None:
    """Raise Invalid for each field whose value holds a position. A value is text, or lists and dictionaries of it."""
    near = Whereabouts(area_id)
    errors = {field: [REFUSAL] for field, value in typed.items() if texts_with_positions(value, near)}
    if errors:
        raise Invalid(errors)
