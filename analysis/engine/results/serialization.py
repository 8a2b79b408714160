"""Turning typed results into JSON and back. The JSON has a key for each field, under the field's name."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

Labels = dict[str, Any]
"""What tells a value from others of its kind, such as {"sex": "F", "year": 1994}."""


def optional(default: Any = None) -> Any:
    """Declare a field that is left out of the JSON while it has its default."""
    return field(default=default, metadata={"is_optional": True})


def inline_labels() -> Any:
    """Declare a field of labels whose keys stand in the JSON beside the other fields."""
    return field(default_factory=dict, metadata={"is_inline": True})


@dataclass(frozen=True, kw_only=True)
class Serializable:
    """A dataclass that converts to and from plain JSON values."""

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON object that is stored, printed by `owlsite fit --json` and sent by the API."""
        content = {}
        for declared in fields(self):
            value = getattr(self, declared.name)
            if declared.metadata.get("is_optional") and value is declared.default:
                continue
            if declared.metadata.get("is_inline"):
                content.update(value)
            else:
                content[declared.name] = _dump(value)
        return content

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Build the object from its JSON. Raises KeyError if a field with no default is missing."""
        types = _field_types(cls)  # type: ignore[arg-type]
        arguments = {}
        for declared in fields(cls):
            name = declared.name
            is_required = declared.default is MISSING and declared.default_factory is MISSING
            if declared.metadata.get("is_inline"):
                arguments[name] = {key: value for key, value in content.items() if key not in types or key == name}
            elif name in content or is_required:
                arguments[name] = _load(types[name], content[name])
        return cls(**arguments)


@cache
def _field_types(cls: type) -> dict[str, Any]:
    return get_type_hints(cls)


def _dump(value: Any) -> Any:
    if isinstance(value, Serializable):
        return value.as_dict()
    if isinstance(value, list) and value and isinstance(value[0], Serializable):
        return [item.as_dict() for item in value]
    return value


def _load(annotation: Any, value: Any) -> Any:
    """Convert one JSON value to the type that its field declares."""
    if value is None:
        return None
    if isinstance(annotation, UnionType):
        annotation = next(choice for choice in get_args(annotation) if choice is not NoneType)
    if _is_serializable(annotation):
        return annotation.from_dict(value)
    if get_origin(annotation) is list:
        (item_type,) = get_args(annotation)
        if _is_serializable(item_type):
            return [item_type.from_dict(item) for item in value]
    return value


def _is_serializable(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Serializable)
