"""The routes that every kind of record has."""

from typing import Any
from uuid import uuid4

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

from .serializers import RevisionSerializer, Strict, serializer_for, stand_ins

UUID_PATTERN = "[0-9a-fA-F]{8}(?:-?[0-9a-fA-F]{4}){3}-?[0-9a-fA-F]{12}"


def valid(serializer: type[serializers.Serializer[Any]], data: Any) -> dict[str, Any]:
    bound = serializer(data=data)
    bound.is_valid(raise_exception=True)
    return bound.validated_data


class AreaObjects(viewsets.GenericViewSet[Any]):
    """Objects that belong to study areas, each loaded through the access check."""

    ability = Ability.RECORD
    lookup_value_regex = UUID_PATTERN

    @property
    def user(self) -> Any:
        return self.request.user

    def get_queryset(self) -> QuerySet[Any]:
        return access.permitted(self.user, super().get_queryset(), self.ability)

    def get_object(self) -> Any:
        return self.load(self.ability)

    def load(self, ability: Ability) -> Any:
        return access.load(self.user, super().get_queryset(), ability, pk=self.kwargs["pk"])

    def area(self, area_id: Any, ability: Ability) -> StudyArea:
        return access.load(self.user, StudyArea.objects.all(), ability, id=area_id)


class VersionSerializer(Strict):
    version = serializers.IntegerField(min_value=1, max_value=MAX_VERSION, help_text="The record's present version.")


class RemovalSerializer(VersionSerializer):
    reason = serializers.CharField(required=False, default="", max_length=10_000)


class RestoreSerializer(VersionSerializer):
    to_version = serializers.IntegerField(min_value=1, max_value=MAX_VERSION)


class Records(AreaObjects, viewsets.ReadOnlyModelViewSet[Any]):
    kind: Kind

    def create(self, request: Request) -> Response:
        values = valid(self.get_serializer_class(), request.data)  # type: ignore[arg-type]
        area = self.area(values.pop("study_area"), self.kind.written_by)
        edit = self._edit(values.pop("id", None) or uuid4(), values | {"version": None})
        is_resend = self.kind.model.everything.filter(id=edit.id, study_area=area).exists()
        return self.answer(self.write(area, edit), 200 if is_resend else 201)

    def update(self, request: Request, pk: str) -> Response:
        return self._change(partial=False)

    def partial_update(self, request: Request, pk: str) -> Response:
        return self._change(partial=True)

    @extend_schema(parameters=[OpenApiParameter("version", int, required=True), OpenApiParameter("reason", str)])
    def destroy(self, request: Request, pk: str) -> Response:
        record, given = self._any_state(), valid(RemovalSerializer, request.query_params.dict())
        editing.delete(self.user, record.study_area, self.kind, record.id, given["version"], given["reason"])
        return Response(status=204)

    @extend_schema(responses=RevisionSerializer(many=True))
    @action(detail=True, pagination_class=None, filter_backends=[])
    def history(self, request: Request, pk: str) -> Response:
        versions = Revision.objects.filter(record_id=self._any_state().id, kind=self.kind.name).select_related("user")
        return Response(RevisionSerializer(versions.order_by("version"), many=True).data)

    @extend_schema(request=RestoreSerializer)
    @action(detail=True, methods=["post"])
    def restore(self, request: Request, pk: str) -> Response:
        record, given = self._any_state(), valid(RestoreSerializer, request.data)
        revision = get_object_or_404(Revision, record_id=record.id, kind=self.kind.name, version=given["to_version"])
        return self.answer(editing.restore(self.user, record.study_area, revision, given["version"]))

    def write(self, area: StudyArea, edit: Edit) -> Any:
        return editing.save(self.user, area, self.kind, edit)

    def answer(self, record: Any, status: int = 200) -> Response:
        stored = self.kind.model.everything.get(id=record.id)
        return Response(self.serializer_class(stored, context=self.get_serializer_context()).data, status)  # type: ignore[misc]

    def _any_state(self) -> Any:
        return access.load(self.user, self.kind.model.everything.all(), Ability.RECORD, pk=self.kwargs["pk"])

    def _change(self, partial: bool) -> Response:
        record = self._any_state()
        access.require(self.user, record.study_area_id, self.kind.written_by)
        serializer = self.get_serializer(data=self.request.data, partial=partial)
        serializer.is_valid(raise_exception=True)
        values = dict(serializer.validated_data)
        for name, fixed in (("id", record.id), ("study_area", record.study_area_id)):
            if values.pop(name, fixed) != fixed:
                raise Invalid({name: ["This cannot change."]})
        if isinstance(record, Visit):
            # A visit that is read and sent back must not gain its stand-ins as times.
            for name, stand_in in stand_ins(record).items():
                if values.get(name) == stand_in:
                    del values[name]
        if "version" not in values:
            raise Invalid({"version": ["Give the version that this change began from."]})
        return self.answer(self.write(record.study_area, self._edit(record.id, values)))

    def _edit(self, record_id: Any, values: dict[str, Any]) -> Edit:
        version, confirmed = values.pop("version"), values.pop("confirmed", False)
        reason = values.pop("change_reason", "")
        return Edit(record_id, values, version, confirmed, reason)


def viewset_for(kind: Kind, base: type[Records] = Records, **fields: Any) -> type[Records]:
    many = [field.name for field in kind.model._meta.many_to_many]
    order = (
        ("-date", "id") if kind.season == "date" else ("code", "id") if "code" in kind.fields else ("created_at", "id")
    )
    attributes = {
        "kind": kind,
        "queryset": kind.model.objects.prefetch_related(*kind.parts, *many).order_by(*order),
        "serializer_class": serializer_for(kind, **fields),
        "filterset_class": filter_set(kind),
        "__doc__": kind.plural.capitalize() + ".",
    }
    return type(f"{kind.model.__name__}ViewSet", (base,), attributes)
