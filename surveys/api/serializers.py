"""Serializers made from the kinds of record. They convert; the write path checks."""

from datetime import datetime, time
from typing import Any

from django.db import models
from rest_framework import serializers

from surveys.editing import Kind
from surveys.editing.kinds import COLOURS
from surveys.models import Band, Revision, Visit
from surveys.models.base import MAX_VERSION
from surveys.protocol.clocks import moment_on

TIMESTAMPS = ("created_at", "updated_at", "deleted_at")
MAX_LIST_LENGTH = 1000


class StrictSerializer(serializers.Serializer[Any]):
    """Refuses a name that it does not know, so that a misspelt field is not lost in silence."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict):
            unknown = data.keys() - self.fields.keys()
            if unknown:
                raise serializers.ValidationError({name: ["There is no such field."] for name in unknown})
        return super().to_internal_value(data)


class Reference(serializers.UUIDField):
    """The ID of a related record."""

    def get_attribute(self, instance: Any) -> Any:
        return instance.serializable_value(self.source)


class References(serializers.ListField):
    """The IDs of the records in a many-to-many relation."""

    child = serializers.UUIDField()

    def get_attribute(self, instance: Any) -> Any:
        return sorted(related.id for related in getattr(instance, str(self.source)).all())


class Moment(serializers.DateTimeField):
    """A date and time that must come with its offset from UTC."""

    def enforce_timezone(self, value: datetime) -> datetime:
        if value.tzinfo is None:
            raise serializers.ValidationError("Give the time with its offset, as in 2024-05-14T23:30:00-07:00.")
        if not 1000 <= value.year < 9000:
            raise serializers.ValidationError(f"The year {value.year} is impossible.")
        return super().enforce_timezone(value)


# One kind of a visit's rows, in their order. They are sorted in Python, since they have been prefetched.
class Rows(serializers.ListSerializer[Any]):
    def to_representation(self, data: Any) -> Any:
        return super().to_representation(sorted(data.all(), key=lambda row: (row.order, row.id)))


# The base of every record's serializer. Related records are plain IDs, and nothing is checked for uniqueness,
# since the write path does both lookups.
class RecordSerializer(StrictSerializer, serializers.ModelSerializer[Any]):
    serializer_field_mapping = {**serializers.ModelSerializer.serializer_field_mapping, models.DateTimeField: Moment}

    def build_relational_field(self, field_name: str, relation_info: Any) -> Any:
        field = relation_info.model_field
        if relation_info.to_many:
            return References, {"required": False, "max_length": MAX_LIST_LENGTH}
        return Reference, {"required": not field.blank, "allow_null": field.null}

    def get_uniqueness_extra_kwargs(self, field_names: Any, declared_fields: Any, extra_kwargs: Any) -> Any:
        return extra_kwargs, {}


def stand_ins(visit: Visit) -> dict[str, Any]:
    """Return a value for each of a visit's times that was not recorded, since the API promises that none is null."""
    start = visit.started_at or moment_on(visit.study_area.zone, visit.date, time(0))
    values = {"started_at": start, "ended_at": start, "minutes": 0}
    return {name: value for name, value in values.items() if getattr(visit, name) is None}


# Mixed into a visit's serializer, to put the stand-ins in place of times that were not recorded.
class VisitTimes(serializers.Serializer[Any]):
    started_at = Moment(label="Start")
    ended_at = Moment(label="End")
    minutes = serializers.IntegerField(read_only=True)
    unrecorded = serializers.SerializerMethodField(
        help_text="Which of started_at, ended_at and minutes were not recorded. These hold stand-ins, not data."
    )

    def get_unrecorded(self, visit: Visit) -> list[str]:
        return list(stand_ins(visit))

    def to_representation(self, visit: Visit) -> Any:
        data = super().to_representation(visit)
        for name, value in stand_ins(visit).items():
            data[name] = self.fields[name].to_representation(value)
        return data


class BandingSerializer(StrictSerializer, serializers.ModelSerializer[Any]):
    """What happened to the bands at a new capture. It names the bird, in place of `bird`."""

    band_number = serializers.CharField()
    is_new_bird = serializers.BooleanField(required=False)
    replacement_number = serializers.CharField(required=False, allow_blank=True)

    class Meta:
        model = Band
        fields = ["band_number", "is_new_bird", "replacement_number", *COLOURS]


class RevisionSerializer(serializers.ModelSerializer[Revision]):
    user = serializers.CharField(source="user.username", allow_null=True)

    class Meta:
        model = Revision
        fields = ["id", "study_area", "kind", "record_id", "version", "action", "user", "made_at", "reason", "content"]


def _field_options(kind: Kind) -> dict[str, dict[str, Any]]:
    """Return the `extra_kwargs` of a kind's serializer."""
    options = {}
    for name in kind.fields:
        if isinstance(kind.model._meta.get_field(name), models.TextField):
            options[name] = {"trim_whitespace": False}
        if "visit" in kind.fields and name in ("territory", "date", "bird"):
            # A record on a visit takes these from it.
            options[name] = {"required": False}
    return options


def _make_serializer(kind: Kind, class_name: str, declared: dict[str, Any], read_only: tuple[str, ...] = ()) -> Any:
    """Make a ModelSerializer class with the kind's fields, the `declared` ones, and the model's `read_only` ones."""
    # A name can be in more than one of these, and is listed once.
    field_names = list(dict.fromkeys(["id", *kind.fields, *kind.derived, *declared, *read_only]))
    bases: tuple[type, ...] = (RecordSerializer,)
    if kind.model is Visit:
        bases = (VisitTimes, RecordSerializer)
        field_names.append("unrecorded")
    meta = {
        "model": kind.model,
        "fields": field_names,
        "read_only_fields": [*kind.derived, *read_only],
        "validators": [],
        "extra_kwargs": _field_options(kind),
    }
    return type(class_name, bases, declared | {"Meta": type("Meta", (), meta)})


def _id_field() -> serializers.UUIDField:
    return serializers.UUIDField(required=False, help_text="Make one, so that sending again is harmless.")


def serializer_for(kind: Kind, **extra_fields: Any) -> Any:
    """Make the serializer class with which a kind of record is read and written. A visit's holds its rows."""
    declared: dict[str, Any] = {
        "id": _id_field(),
        "study_area": Reference(),
        "version": serializers.IntegerField(
            required=False, min_value=1, max_value=MAX_VERSION, help_text="On a change, the version that it began from."
        ),
        "confirmed": serializers.BooleanField(required=False, write_only=True, help_text="Accept rare values."),
        "change_reason": serializers.CharField(required=False, write_only=True, allow_blank=True, max_length=10_000),
    }
    for name, part in kind.parts.items():
        row_serializer = _make_serializer(part, f"Visit{part.model.__name__}Serializer", {"id": _id_field()})
        declared[name] = Rows(child=row_serializer(), required=False, max_length=MAX_LIST_LENGTH)
    return _make_serializer(kind, f"{kind.model.__name__}Serializer", declared | extra_fields, read_only=TIMESTAMPS)


def row_serializer_for(kind: Kind) -> Any:
    """Make the serializer class with which one kind of a visit's rows is listed by itself."""
    return _make_serializer(kind, f"{kind.model.__name__}Serializer", {}, read_only=("study_area", "visit", "order"))
