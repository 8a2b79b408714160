"""The API of data sets. The docstrings of the view set and its actions appear in the OpenAPI schema."""

from dataclasses import fields

import django_filters as filters
from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import viewsets
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.datasets import downloads, store
from analysis.formats.questions import LABELS
from analysis.forms.datasets import read_upload, read_uploads
from analysis.models import DataSet
from analysis.runs import rankings
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys.api.records import StudyAreaScopedViewSet, validated_or_400
from surveys.editing import Invalid
from surveys.views.files import attachment

from .results import FitRankingSerializer
from .serializers import (
    BuildSerializer,
    CombineSerializer,
    DataSetSerializer,
    DownloadSerializer,
    RankingSerializer,
    TableSerializer,
    UploadSerializer,
)


def _created(data_set: DataSet) -> Response:
    return Response(DataSetSerializer(data_set).data, 201)


class DataSetFilter(filters.FilterSet):
    study_area = filters.UUIDFilter()
    kind = filters.ChoiceFilter(choices=DataSet.Kind.choices)


class DataSets(StudyAreaScopedViewSet, viewsets.ReadOnlyModelViewSet[DataSet]):
    """Frozen model inputs."""

    ability = Ability.ANALYSE
    queryset = DataSet.objects.select_related("study_area").defer("content").order_by("-created_at", "id")
    serializer_class = DataSetSerializer
    filterset_class = DataSetFilter

    @extend_schema(request=BuildSerializer, responses={201: DataSetSerializer})
    def create(self, request: Request) -> Response:
        """Build histories from the records."""
        validated = validated_or_400(BuildSerializer, request.data)
        area = self.area(validated.pop("study_area"), self.ability)
        name = validated.pop("name")
        kind = validated.pop("kind")

        # The fields that remain are options, and each belongs to only some kinds of data set.
        options_type = store.OPTIONS[kind]
        misplaced = validated.keys() - {field.name for field in fields(options_type)}
        if misplaced:
            raise Invalid({option: [f"This is not an option of {kind}."] for option in misplaced})
        return _created(store.from_records(self.user, area, name, options_type(**validated)))

    @extend_schema(request=UploadSerializer, responses={201: DataSetSerializer})
    @action(detail=False, methods=["post"], parser_classes=[MultiPartParser])
    def upload(self, request: Request) -> Response:
        """Read histories from files. Where they leave something unsaid, the refusal names the field to add."""
        validated = validated_or_400(UploadSerializer, request.data)
        area = self.area(validated["study_area"], self.ability)
        files = read_uploads(validated["files"])
        answers = {name: validated[name] for name in LABELS if name in validated}
        return _created(store.from_files(self.user, area, validated["name"], files, validated["first_year"], answers))

    @extend_schema(request=TableSerializer, responses={201: DataSetSerializer})
    @action(detail=False, methods=["post"], parser_classes=[MultiPartParser])
    def table(self, request: Request) -> Response:
        """Read a table of reproduction, vital rates, estimates or weather."""
        validated = validated_or_400(TableSerializer, request.data)
        area = self.area(validated["study_area"], self.ability)
        file_name, content = read_upload(validated["file"], "file")
        return _created(store.from_table(self.user, area, validated["name"], file_name, content))

    @extend_schema(request=CombineSerializer, responses={201: DataSetSerializer})
    @action(detail=False, methods=["post"])
    def combine(self, request: Request) -> Response:
        """Several study areas' data sets as one, with a covariate `area`."""
        validated = validated_or_400(CombineSerializer, request.data)
        area = self.area(validated["study_area"], self.ability)
        parts = [access.load(self.user, DataSet.objects.all(), self.ability, id=key) for key in validated["data_sets"]]
        return _created(store.from_areas(self.user, area, validated["name"], parts))

    @extend_schema(
        parameters=[DownloadSerializer],
        responses={(200, kind): OpenApiTypes.BINARY for kind in ("application/zip", "text/csv", "text/plain")},
    )
    @action(detail=True)
    def download(self, request: Request, pk: str) -> HttpResponse:
        """The histories for MARK, PRESENCE or unmarked, in a zip with an R script that loads them."""
        data_set = self.get_object()
        validated = validated_or_400(DownloadSerializer, request.query_params)
        return attachment(*downloads.download(data_set, validated["layout"], validated["bare"]))

    @extend_schema(parameters=[RankingSerializer], responses=FitRankingSerializer(many=True), filters=False)
    @action(detail=True, pagination_class=None)
    def ranking(self, request: Request, pk: str) -> Response:
        """The newest 200 finished fits of this data set, in a table for each group that can be compared."""
        data_set = self.get_object()
        validated = validated_or_400(RankingSerializer, request.query_params)
        return Response([ranking.as_dict() for ranking in rankings.fits_of(data_set, validated["criterion"])])

    @extend_schema(responses=OpenApiTypes.OBJECT)
    @action(detail=True)
    def content(self, request: Request, pk: str) -> HttpResponse:
        """The frozen histories, byte for byte as they were hashed."""
        return HttpResponse(self.get_object().content, content_type="application/json")
