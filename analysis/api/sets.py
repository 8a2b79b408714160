"""Definitions of sets: the ready-made ones, and those that a study area has saved."""

import django_filters as filters
from drf_spectacular.utils import extend_schema
from rest_framework import viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.designs import DESIGNS, ready_text
from analysis.models import SavedSet
from analysis.runs import saved
from owlsite.accounts.access import Ability
from surveys.api.records import StudyAreaScopedViewSet, validated_or_400

from .serializers import ReadySetSerializer, SavedSetSerializer, SaveSerializer


class ReadySets(viewsets.ViewSet):
    """The sets that follow published studies."""

    @extend_schema(responses=ReadySetSerializer(many=True))
    def list(self, request: Request) -> Response:
        ready_sets = []
        for design_name, design in DESIGNS.items():
            for name in design.sets:
                text = ready_text(name)
                definition = read_definition(text)
                ready_sets.append(
                    {
                        "name": name,
                        "design": design_name,
                        "title": definition.name,
                        "model": definition.model,
                        "covariates": definition.covariates,
                        "definition": text,
                    }
                )
        return Response(ready_sets)


class SavedSetFilter(filters.FilterSet):
    study_area = filters.UUIDFilter()


class SavedSets(StudyAreaScopedViewSet, viewsets.ReadOnlyModelViewSet[SavedSet]):
    """Sets kept to run again."""

    ability = Ability.ANALYSE
    queryset = SavedSet.objects.order_by("name", "id")
    serializer_class = SavedSetSerializer
    filterset_class = SavedSetFilter

    @extend_schema(request=SaveSerializer, responses={201: SavedSetSerializer})
    def create(self, request: Request) -> Response:
        """Save a set, replacing any that has the same name."""
        validated = validated_or_400(SaveSerializer, request.data)
        area = self.area(validated.pop("study_area"), self.ability)
        saved_set = saved.save(self.user, area, **validated)
        return Response(SavedSetSerializer(saved_set).data, 201)

    def destroy(self, request: Request, pk: str) -> Response:
        saved.forget(self.user, self.get_object())
        return Response(status=204)
