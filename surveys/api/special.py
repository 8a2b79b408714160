"""What some kinds of record have beyond the common routes."""

from dataclasses import replace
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

from .records import Records, valid
from .serializers import Strict

SEEN_BY_MANAGERS = ("id", "study_area", "code", "kind", "first_year", "last_year")


class Territories(Records):
    ability = Ability.VIEW

    def list(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        response = super().list(request)
        response.data["results"] = self._guard(response.data["results"])
        return response

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        return Response(self._guard([super().retrieve(request).data])[0])

    def _guard(self, territories: Any) -> Any:
        held = access.abilities_by_area(self.user)
        for area_id in {UUID(territory["study_area"]) for territory in territories}:
            access.locates(self.user, area_id, "Territories, through the API")
        return [_as_seen_with(territory, held[UUID(territory["study_area"])]) for territory in territories]


def _as_seen_with(territory: dict[str, Any], abilities: set[Ability]) -> dict[str, Any]:
    if Ability.RECORD in abilities:
        return territory
    point = territory["latitude"], territory["longitude"]
    latitude, longitude = point if Ability.LOCATE in abilities or point[0] is None else coarsen(point)
    shown = {name: territory[name] for name in SEEN_BY_MANAGERS} | {"latitude": latitude, "longitude": longitude}
    if Ability.LOCATE not in abilities:
        shown["code"] = withhold_positions(shown["code"], Whereabouts(UUID(territory["study_area"])))
    return shown


class MergeSerializer(Strict):
    into = serializers.UUIDField()
    reason = serializers.CharField(max_length=1000)


class Birds(Records):
    @extend_schema(request=MergeSerializer)
    @action(detail=True, methods=["post"])
    def merge(self, request: Request, pk: str) -> Response:
        double, given = self.load(Ability.REVIEW), valid(MergeSerializer, request.data)
        kept = Bird.objects.filter(study_area=double.study_area_id, id=given["into"]).first()
        if kept is None:
            raise Invalid({"into": ["There is no such bird in this study area."]})
        merging.merge(self.user, double.study_area, double, kept, given["reason"])
        return self.answer(double)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def unmerge(self, request: Request, pk: str) -> Response:
        double = self.load(Ability.REVIEW)
        merging.unmerge(self.user, double.study_area, double)
        return self.answer(double)


class StockSerializer(Strict):
    study_area = serializers.UUIDField()
    first = serializers.CharField()
    count = serializers.IntegerField(min_value=1, max_value=banding.MAX_STRING)


class Bands(Records):
    @extend_schema(request=StockSerializer, responses={204: None})
    @action(detail=False, methods=["post"])
    def stock(self, request: Request) -> Response:
        """Put a string of metal bands into stock."""
        given = valid(StockSerializer, request.data)
        banding.stock_bands(self.user, self.area(given["study_area"], Ability.RECORD), given["first"], given["count"])
        return Response(status=204)


class Captures(Records):
    def write(self, area: StudyArea, edit: Edit) -> Any:
        content = dict(edit.content)
        bands = content.pop("banding", None)
        if bands is None:
            return super().write(area, edit)
        if edit.version or "bird" in content:
            raise Invalid({"banding": ["This is for a new capture, in place of bird."]})
        try:
            return banding.save_capture(self.user, area, replace(edit, content=content), banding.Banding(**bands))
        except Invalid as error:
            own = banding.Banding.__dataclass_fields__
            errors = {f"banding.{name}" if name in own else name: texts for name, texts in error.errors.items()}
            raise Invalid(errors, error.can_confirm) from None


class Candidates(serializers.ListField):
    """The birds that a resight's colours fit. It counts where there is exactly one, and it was surely read."""

    child = serializers.UUIDField()

    def get_attribute(self, instance: Resight) -> list[UUID]:
        known = self.context.setdefault("candidates", {})  # type: ignore[attr-defined]
        if instance.id not in known:
            page: Any = self.root.instance if isinstance(self.root.instance, list) else [instance]
            known |= identify(instance.study_area, [r for r in page if r.study_area_id == instance.study_area_id])
        return [bird.id for bird in known[instance.id]]


class Photos(Records):
    parser_classes = [MultiPartParser, JSONParser]

    def write(self, area: StudyArea, edit: Edit) -> Any:
        content = dict(edit.content)
        upload = content.pop("file", None)
        if (upload is None) == (edit.version is None):
            raise Invalid({"file": ["A new photo needs a file, and keeps it."]})
        if upload is None:
            return super().write(area, edit)
        return photos.save_photo(self.user, area, replace(edit, content=content), upload)

    @extend_schema(responses={(200, "image/*"): OpenApiTypes.BINARY})
    @action(detail=True)
    def file(self, request: Request, pk: str) -> FileResponse:
        return send(self.get_object())
