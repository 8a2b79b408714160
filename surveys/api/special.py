"""What some kinds of record have beyond the common routes."""

from dataclasses import fields, replace
from typing import Any
from uuid import UUID

from django.http import FileResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import JSONParser, MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.positions import withhold_positions
from surveys.editing import Edit, Invalid, banding, merging, photos
from surveys.models import Bird, Resight, StudyArea, Whereabouts
from surveys.protocol.geometry import coarsen
from surveys.queries.identities import identify
from surveys.views.photos import send

from .records import Records, validated_or_400
from .serializers import StrictSerializer

SEEN_BY_MANAGERS = ("id", "study_area", "code", "kind", "first_year", "last_year")
"""The fields of a territory that a manager gets, beside its position."""


# Territories are the only records that managers can read.
class Territories(Records):
    ability = Ability.VIEW

    def list(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        response = super().list(request)
        response.data["results"] = self._redact(response.data["results"])
        return response

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        territory = super().retrieve(request).data
        [redacted] = self._redact([territory])
        return Response(redacted)

    def _redact(self, territories: Any) -> Any:
        """Cut serialized territories down to what the user may see in each one's study area."""
        abilities_by_area = access.abilities_by_area(self.user)
        area_ids = {UUID(territory["study_area"]) for territory in territories}
        for area_id in area_ids:
            # This logs the look, where a manager sees exact locations by a grant.
            access.locates(self.user, area_id, "Territories, through the API")
        redacted = []
        for territory in territories:
            abilities = abilities_by_area[UUID(territory["study_area"])]
            redacted.append(territory if Ability.RECORD in abilities else _for_manager(territory, abilities))
        return redacted


def _for_manager(territory: dict[str, Any], abilities: set[Ability]) -> dict[str, Any]:
    """Keep the fields that a manager may see. Without a grant, the position is coarse and the code gives none away."""
    visible = {name: territory[name] for name in SEEN_BY_MANAGERS}
    latitude = territory["latitude"]
    longitude = territory["longitude"]
    if Ability.LOCATE not in abilities:
        visible["code"] = withhold_positions(visible["code"], Whereabouts(UUID(territory["study_area"])))
        if latitude is not None:
            latitude, longitude = coarsen((latitude, longitude))
    return visible | {"latitude": latitude, "longitude": longitude}


class MergeSerializer(StrictSerializer):
    into = serializers.UUIDField()
    reason = serializers.CharField(max_length=1000)


class Birds(Records):
    @extend_schema(request=MergeSerializer)
    @action(detail=True, methods=["post"])
    def merge(self, request: Request, pk: str) -> Response:
        duplicate = self.load(Ability.REVIEW)
        body = validated_or_400(MergeSerializer, request.data)
        kept = Bird.objects.filter(study_area=duplicate.study_area_id, id=body["into"]).first()
        if kept is None:
            raise Invalid({"into": ["There is no such bird in this study area."]})
        merging.merge(self.user, duplicate.study_area, duplicate, kept, body["reason"])
        return self.respond_with(duplicate)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def unmerge(self, request: Request, pk: str) -> Response:
        duplicate = self.load(Ability.REVIEW)
        merging.unmerge(self.user, duplicate.study_area, duplicate)
        return self.respond_with(duplicate)


class StockSerializer(StrictSerializer):
    study_area = serializers.UUIDField()
    first = serializers.CharField()
    count = serializers.IntegerField(min_value=1, max_value=banding.MAX_STRING)


class Bands(Records):
    @extend_schema(request=StockSerializer, responses={204: None})
    @action(detail=False, methods=["post"])
    def stock(self, request: Request) -> Response:
        """Put a string of metal bands into stock."""
        body = validated_or_400(StockSerializer, request.data)
        area = self.area(body["study_area"], Ability.RECORD)
        banding.stock_bands(self.user, area, body["first"], body["count"])
        return Response(status=204)


class Captures(Records):
    def write(self, area: StudyArea, edit: Edit) -> Any:
        """Save a capture. A new one may name its bird under `banding`, along with any bands put on it."""
        content = dict(edit.content)
        bands = content.pop("banding", None)
        if bands is None:
            return super().write(area, edit)
        if edit.version or "bird" in content:
            raise Invalid({"banding": ["This is for a new capture, in place of bird."]})
        try:
            return banding.save_capture(self.user, area, replace(edit, content=content), banding.Banding(**bands))
        except Invalid as error:
            # Errors about the bands are keyed as the request nests them.
            banding_fields = {field.name for field in fields(banding.Banding)}
            errors = {}
            for name, messages in error.errors.items():
                path = f"banding.{name}" if name in banding_fields else name
                errors[path] = messages
            raise Invalid(errors, error.can_confirm) from None


class Candidates(serializers.ListField):
    """The birds that a resight's colours fit. It counts where there is exactly one, and it was surely read."""

    child = serializers.UUIDField()

    def get_attribute(self, instance: Resight) -> list[UUID]:
        # All of a page's resights in one study area are identified at once, and kept in the serializer's context.
        birds_by_resight = self.context.setdefault("candidates", {})  # type: ignore[attr-defined]
        if instance.id not in birds_by_resight:
            page: Any = self.root.instance if isinstance(self.root.instance, list) else [instance]
            in_same_area = [resight for resight in page if resight.study_area_id == instance.study_area_id]
            birds_by_resight.update(identify(instance.study_area, in_same_area))
        return [bird.id for bird in birds_by_resight[instance.id]]


class Photos(Records):
    parser_classes = [MultiPartParser, JSONParser]

    def write(self, area: StudyArea, edit: Edit) -> Any:
        """Save a new photo with its file, or a change that leaves the file as it is."""
        content = dict(edit.content)
        upload = content.pop("file", None)
        is_new = edit.version is None
        if is_new and upload is not None:
            return photos.save_photo(self.user, area, replace(edit, content=content), upload)
        if not is_new and upload is None:
            return super().write(area, edit)
        raise Invalid({"file": ["A new photo needs a file, and keeps it."]})

    @extend_schema(responses={(200, "image/*"): OpenApiTypes.BINARY})
    @action(detail=True)
    def file(self, request: Request, pk: str) -> FileResponse:
        return send(self.get_object())
