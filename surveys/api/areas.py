"""Study areas, and what the protocol derives for each."""

from typing import Any

from django.db.models import QuerySet
from django.http import FileResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.positions import withhold_positions
from surveys.editing import areas, base_maps
from surveys.models import BaseMap, Dismissal, StudyArea, Territory, Whereabouts
from surveys.queries import places
from surveys.queries.doubts import all_doubts
from surveys.queries.identities import free_colours
from surveys.queries.study import Study, garbage_collection_paused
from surveys.sync.download import download

from . import derived
from .records import StudyAreaScopedViewSet, validated_or_400
from .serializers import StrictSerializer

MAX_FREE_COLOURS = 100


class StudyAreaSerializer(StrictSerializer, serializers.ModelSerializer[StudyArea]):
    class Meta:
        model = StudyArea
        fields = ["id", "slug", *areas.FIELDS, *areas.PROTOCOL_FIELDS, "is_simulated"]
        read_only_fields = ["id", "slug", "is_simulated"]

    def to_representation(self, area: StudyArea) -> dict[str, Any]:
        user = self.context["request"].user
        data = super().to_representation(area)
        data["protocol_settings"] = area.protocol.as_dict()

        abilities = access.abilities(user, area.id)
        # An administrator types these, and so has to see them to mend them.
        if Ability.LOCATE not in abilities and Ability.ADMINISTER not in abilities:
            for field in ("name", "description"):
                data[field] = withhold_positions(data[field], Whereabouts(area.id))
        # A small study area's outline can place a nest.
        shows_boundary = area.boundary and access.locates(user, area.id, "The boundary, through the API")
        if not shows_boundary:
            data["boundary"] = None
        return data


class StudyAreas(StudyAreaScopedViewSet, mixins.ListModelMixin, mixins.RetrieveModelMixin):
    """Study areas."""

    ability = Ability.ENTER
    queryset = StudyArea.objects.order_by("name", "id")
    serializer_class = StudyAreaSerializer

    def get_queryset(self) -> QuerySet[StudyArea]:
        return access.permitted(self.user, self.queryset.all(), self.ability, area_field="id")

    def create(self, request: Request) -> Response:
        access.require_administrator(self.user)
        area = areas.create_area(self.user, validated_or_400(StudyAreaSerializer, request.data))
        return Response(self.get_serializer(area).data, 201)

    def partial_update(self, request: Request, pk: str) -> Response:
        """Protocol settings that are left out keep their values."""
        area = self.get_object()
        serializer = self.get_serializer(data=request.data, partial=True)
        serializer.is_valid(raise_exception=True)
        values = dict(serializer.validated_data)
        if isinstance(values.get("protocol_settings"), dict):
            values["protocol_settings"] = area.protocol_settings | values["protocol_settings"]
        changed = areas.change_area(self.user, area, values)
        return Response(self.get_serializer(changed).data)

    @extend_schema(parameters=[derived.StatusQuery], responses=derived.StatusSerializer(many=True))
    @action(detail=True)
    def statuses(self, request: Request, pk: str) -> Response:
        """Each territory's status in each year that it has records, with the evidence and what is still needed."""
        area = self.load(Ability.RECORD)
        query = validated_or_400(derived.StatusQuery, request.query_params)
        only_year = query.get("year")
        only_territory = None
        if "territory" in query:
            territories = Territory.objects.filter(study_area=area)
            only_territory = access.load(self.user, territories, Ability.RECORD, id=query["territory"])
        with garbage_collection_paused():
            study = Study(area, only_territory, only_year)

        territory_years = []
        for territory in study.sites:
            for year in study.years(territory):
                if only_year is None or year == only_year:
                    territory_years.append((territory, year))
        # Statuses are derived only for the one page.
        page: Any = self.paginate_queryset(territory_years)
        rows = [derived.status_row(study, territory, year, area.today()) for territory, year in page]
        return self.get_paginated_response(rows)

    @extend_schema(responses=derived.DoubtSerializer(many=True))
    @action(detail=True)
    def doubts(self, request: Request, pk: str) -> Response:
        """The review queue. Dismiss a doubt by creating a dismissal with its key."""
        area = self.load(Ability.RECORD)
        dismissed = set(Dismissal.objects.filter(study_area=area).values_list("doubt", flat=True))
        page: Any = self.paginate_queryset(all_doubts(area))
        return self.get_paginated_response([derived.doubt_row(doubt, doubt.key in dismissed) for doubt in page])

    @extend_schema(responses=derived.ColoursSerializer(many=True))
    @action(detail=True, url_path="free-colours", pagination_class=None)
    def free_colours(self, request: Request, pk: str) -> Response:
        """Up to 100 colour combinations that no living bird wears."""
        area = self.load(Ability.RECORD)
        return Response([colours._asdict() for colours in free_colours(area, area.today(), MAX_FREE_COLOURS)])

    @extend_schema(responses=derived.GeometrySerializer)
    @action(detail=True)
    def geometry(self, request: Request, pk: str) -> Response:
        """Territory centres, their radius, and each year's survey coverage."""
        area = self.load(Ability.RECORD)
        return Response(derived.geometry(places.circles(area), places.coverage(area)))

    @extend_schema(responses=OpenApiTypes.OBJECT)
    @action(detail=True)
    def download(self, request: Request, pk: str) -> Response:
        """What the field app keeps on the phone. Its shape follows the app, and is not for other programs."""
        return Response(download(self.load(Ability.RECORD)))

    @extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY})
    @action(detail=True, url_path="base-map")
    def base_map(self, request: Request, pk: str) -> FileResponse:
        """The field app's map tiles."""
        base_map = get_object_or_404(BaseMap, study_area=self.load(Ability.RECORD))
        return FileResponse(base_maps.path_of(base_map).open("rb"), content_type="application/octet-stream")
