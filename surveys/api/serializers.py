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

STAMPS = ("created_at", "updated_at", "deleted_at")


class Strict(serializers.Serializer[Any]):
    """Refuses a name that it does not know, so that a misspelt field is not lost in silence."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := data.keys() - self.fields.keys()):
            raise serializers.ValidationError({name: ["There is no such field."] for name in unknown})
        return super().to_internal_value(data)


class Reference(serializers.UUIDField):
    """The ID of a related record."""

    def get_attribute(self, instance: Any) -> Any:
        return instance.serializable_value(self.source)


class References(serializers.ListField):
    child = serializers.UUIDField()

    def get_attribute(self, instance: Any) -> Any:
        return sorted(related.id for related in getattr(instance, str(self.source)).all())


class Moment(serializers.DateTimeField):
    def enforce_timezone(self, value: datetime) -> datetime:
        if value.tzinfo is None:
            raise serializers.ValidationError("Give the time with its offset, as in 2024-05-14T23:30:00-07:00.")
        if not 1000 <= value.year < 9000:
            raise serializers.ValidationError(f"The year {value.year} is impossible.")
        return super().enforce_timezone(value)


class Rows(serializers.ListSerializer[Any]):
    def to_representation(self, data: Any) -> Any:
        return super().to_representation(sorted(data.all(), key=lambda row: (row.order, row.id)))


class RecordSerializer(Strict, serializers.ModelSerializer[Any]):
    serializer_field_mapping = {**serializers.ModelSerializer.serializer_field_mapping, models.DateTimeField: Moment}

    def build_relational_field(self, field_name: str, relation_info: Any) -> Any:
        field = relation_info.model_field
        if relation_info.to_many:
            return References, {"required": False, "max_length": 1000}
        return Reference, {"required": not field.blank, "allow_null": field.null}

    def get_uniqueness_extra_kwargs(self, field_names: Any, declared_fields: Any, extra_kwargs: Any) -> Any:
        return extra_kwargs, {}


def stand_ins(visit: Visit) -> dict[str, Any]:
    """A value for each of a visit's times that was not recorded, since the API promises that none is null."""
    start = visit.started_at or moment_on(visit.study_area.zone, visit.date, time(0))
    values = {"started_at": start, "ended_at": start, "minutes": 0}
    return {name: value for name, value in values.items() if getattr(visit, name) is None}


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
        shown = super().to_representation(visit)
        for name, value in stand_ins(visit).items():
            shown[name] = self.fields[name].to_representation(value)
        return shown


class BandingSerializer(Strict, serializers.ModelSerializer[Any]):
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


def _serializer(kind: Kind, name: str, declared: dict[str, Any], shown: tuple[str, ...] = ()) -> Any:
    texts = [n for n in kind.fields if isinstance(kind.model._meta.get_field(n), models.TextField)]
    extra: dict[str, Any] = {name: {"trim_whitespace": False} for name in texts}
    if "visit" in kind.fields:
        # A record on a visit takes these from it.
        extra |= {name: {"required": False} for name in ("territory", "date", "bird") if name in kind.fields}
    meta = {
        "model": kind.model,
        "fields": list(dict.fromkeys(["id", *kind.fields, *kind.derived, *declared, *shown])),
        "read_only_fields": [*kind.derived, *shown],
        "validators": [],
        "extra_kwargs": extra,
    }
    bases: tuple[type, ...] = (RecordSerializer,)
    if kind.model is Visit:
        bases = (VisitTimes, RecordSerializer)
        meta["fields"] = [*meta["fields"], "unrecorded"]  # type: ignore[misc]
    return type(name, bases, declared | {"Meta": type("Meta", (), meta)})


def _own_id() -> dict[str, Any]:
    return {"id": serializers.UUIDField(required=False, help_text="Make one, so that sending again is harmless.")}


def serializer_for(kind: Kind, **more: Any) -> Any:
    """A record as it is read and written."""
    declared = _own_id() | {
        "study_area": Reference(),
        "version": serializers.IntegerField(
            required=False, min_value=1, max_value=MAX_VERSION, help_text="On a change, the version that it began from."
        ),
        "confirmed": serializers.BooleanField(required=False, write_only=True, help_text="Accept rare values."),
        "change_reason": serializers.CharField(required=False, write_only=True, allow_blank=True, max_length=10_000),
    }
    for name, part in kind.parts.items():
        row = _serializer(part, f"Visit{part.model.__name__}Serializer", _own_id())
        declared[name] = Rows(child=row(), required=False, max_length=1000)
    return _serializer(kind, f"{kind.model.__name__}Serializer", declared | more, STAMPS)


def row_serializer_for(kind: Kind) -> Any:
    """A row of a visit as it is listed by itself."""
    return _serializer(kind, f"{kind.model.__name__}Serializer", {}, ("study_area", "visit", "order"))
