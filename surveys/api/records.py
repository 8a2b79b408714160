"""The routes that every kind of record has: list, read, create, change, delete, history and restore."""

from typing import Any
from uuid import UUID, uuid4

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.generics import get_object_or_404
from rest_framework.request import Request
from rest_framework.response import Response

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys import editing
from surveys.editing import Edit, Invalid, Kind
from surveys.filters import filter_set
from surveys.models import Revision, StudyArea, Visit
from surveys.models.base import MAX_VERSION

from .serializers import RevisionSerializer, StrictSerializer, serializer_for, stand_ins

UUID_PATTERN = "[0-9a-fA-F]{8}(?:-?[0-9a-fA-F]{4}){3}-?[0-9a-fA-F]{12}"


def validated_or_400(serializer: type[serializers.Serializer[Any]], data: Any) -> dict[str, Any]:
    """Return the data as the serializer cleans it. Bad data raises an error that is answered with 400."""
    bound = serializer(data=data)
    bound.is_valid(raise_exception=True)
    return bound.validated_data


class StudyAreaScopedViewSet(viewsets.GenericViewSet[Any]):
    """Objects that belong to study areas, each loaded through the access check."""

    ability = Ability.RECORD
    """What a user must be able to do in a study area to see its objects."""
    lookup_value_regex = UUID_PATTERN

    @property
    def user(self) -> Any:
        return self.request.user

    def get_queryset(self) -> QuerySet[Any]:
        return access.permitted(self.user, super().get_queryset(), self.ability)

    def get_object(self) -> Any:
        return self.load(self.ability)

    def load(self, ability: Ability) -> Any:
        """Return the object that the address names, if the user has this ability in its study area."""
        return access.load(self.user, super().get_queryset(), ability, pk=self.kwargs["pk"])

    def area(self, area_id: Any, ability: Ability) -> StudyArea:
        """Return a study area, if the user has this ability in it."""
        return access.load(self.user, StudyArea.objects.all(), ability, id=area_id)


class VersionSerializer(StrictSerializer):
    version = serializers.IntegerField(min_value=1, max_value=MAX_VERSION, help_text="The record's present version.")


class RemovalSerializer(VersionSerializer):
    reason = serializers.CharField(required=False, default="", max_length=10_000)


class RestoreSerializer(VersionSerializer):
    to_version = serializers.IntegerField(min_value=1, max_value=MAX_VERSION)


# DRF's own mixins read the records. Every write goes through surveys.editing, and never through a serializer's save.
class Records(StudyAreaScopedViewSet, viewsets.ReadOnlyModelViewSet[Any]):
    kind: Kind

    def create(self, request: Request) -> Response:
        values = validated_or_400(self.get_serializer_class(), request.data)  # type: ignore[arg-type]
        area = self.area(values.pop("study_area"), self.kind.written_by)
        record_id = values.pop("id", None) or uuid4()
        edit = _as_edit(record_id, values | {"version": None})
        is_resend = self.kind.model.everything.filter(id=record_id, study_area=area).exists()
        record = self.write(area, edit)
        return self.respond_with(record, status=200 if is_resend else 201)

    def update(self, request: Request, pk: str) -> Response:
        return self._change(partial=False)

    def partial_update(self, request: Request, pk: str) -> Response:
        return self._change(partial=True)

    @extend_schema(parameters=[OpenApiParameter("version", int, required=True), OpenApiParameter("reason", str)])
    def destroy(self, request: Request, pk: str) -> Response:
        record = self._load_even_if_deleted()
        query = validated_or_400(RemovalSerializer, request.query_params.dict())
        editing.delete(self.user, record.study_area, self.kind, record.id, query["version"], query["reason"])
        return Response(status=204)

    @extend_schema(responses=RevisionSerializer(many=True))
    @action(detail=True, pagination_class=None, filter_backends=[])
    def history(self, request: Request, pk: str) -> Response:
        record = self._load_even_if_deleted()
        revisions = Revision.objects.filter(record_id=record.id, kind=self.kind.name).select_related("user")
        return Response(RevisionSerializer(revisions.order_by("version"), many=True).data)

    @extend_schema(request=RestoreSerializer)
    @action(detail=True, methods=["post"])
    def restore(self, request: Request, pk: str) -> Response:
        record = self._load_even_if_deleted()
        body = validated_or_400(RestoreSerializer, request.data)
        revision = get_object_or_404(Revision, record_id=record.id, kind=self.kind.name, version=body["to_version"])
        restored = editing.restore(self.user, record.study_area, revision, body["version"])
        return self.respond_with(restored)

    def write(self, area: StudyArea, edit: Edit) -> Any:
        """Save an edit, and return the record. A kind whose saving takes several steps overrides this."""
        return editing.save(self.user, area, self.kind, edit)

    def respond_with(self, record: Any, status: int = 200) -> Response:
        """Answer with the record as the database now has it."""
        stored = self.kind.model.everything.get(id=record.id)
        return Response(self.get_serializer(stored).data, status)

    def _load_even_if_deleted(self) -> Any:
        return access.load(self.user, self.kind.model.everything.all(), Ability.RECORD, pk=self.kwargs["pk"])

    def _change(self, partial: bool) -> Response:
        record = self._load_even_if_deleted()
        access.require(self.user, record.study_area_id, self.kind.written_by)
        serializer = self.get_serializer(data=self.request.data, partial=partial)
        serializer.is_valid(raise_exception=True)
        values = dict(serializer.validated_data)

        for name, stored in (("id", record.id), ("study_area", record.study_area_id)):
            sent = values.pop(name, stored)
            if sent != stored:
                raise Invalid({name: ["This cannot change."]})
        if isinstance(record, Visit):
            # A visit that is read and sent back must not gain its stand-ins as times.
            for name, stand_in in stand_ins(record).items():
                if values.get(name) == stand_in:
                    del values[name]
        if "version" not in values:
            raise Invalid({"version": ["Give the version that this change began from."]})

        changed = self.write(record.study_area, _as_edit(record.id, values))
        return self.respond_with(changed)


def _as_edit(record_id: UUID, values: dict[str, Any]) -> Edit:
    """Separate a request's values into the record's content and what they say about the edit itself."""
    content = dict(values)
    version = content.pop("version")
    confirmed = content.pop("confirmed", False)
    reason = content.pop("change_reason", "")
    return Edit(record_id, content, version, confirmed, reason)


def _list_order(kind: Kind) -> tuple[str, str]:
    if kind.season == "date":
        return ("-date", "id")
    if "code" in kind.fields:
        return ("code", "id")
    return ("created_at", "id")


def viewset_for(kind: Kind, base: type[Records] = Records, **extra_fields: Any) -> type[Records]:
    """Make the view set of a kind of record. Its serializer gets `extra_fields` beside the kind's own."""
    many_to_many = [field.name for field in kind.model._meta.many_to_many]
    attributes = {
        "kind": kind,
        "queryset": kind.model.objects.prefetch_related(*kind.parts, *many_to_many).order_by(*_list_order(kind)),
        "serializer_class": serializer_for(kind, **extra_fields),
        "filterset_class": filter_set(kind),
        "__doc__": kind.plural.capitalize() + ".",
    }
    return type(f"{kind.model.__name__}ViewSet", (base,), attributes)
