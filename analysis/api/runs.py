"""Fits, sets, checks of fit and analyses."""

from typing import Any

import django_filters as filters
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.engine.fitting.prediction import restore
from analysis.engine.results import Predictions, SetResult, SingleResult
from analysis.engine.sets.comparing import compare
from analysis.engine.sets.designs import ready_text
from analysis.models import DataSet, Run, SavedSet
from analysis.runs import analyses, guided, jobs, launch, publishing, rankings
from analysis.runs.folder import draws_of, folder_of, workbook_of
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys.api.records import AreaObjects, valid
from surveys.editing import Invalid
from surveys.formats.sheets import XLSX
from surveys.views.files import attachment

from . import results, serializers
from .serializers import RunSerializer


class RunFilter(filters.FilterSet):
    study_area = filters.UUIDFilter()
    data_set = filters.UUIDFilter()
    parent = filters.UUIDFilter()
    kind = filters.ChoiceFilter(choices=Run.Kind.choices)
    state = filters.ChoiceFilter(choices=Run.State.choices)
    is_published = filters.BooleanFilter()


class Runs(AreaObjects, viewsets.ReadOnlyModelViewSet[Run]):
    """Fits, sets, checks and analyses. Biologists see all of their study areas'; others see the published ones."""

    ability = Ability.ANALYSE
    queryset = (
        Run.objects.select_related("data_set__study_area", "stored_check")
        .defer("data_set__content")
        .annotate(is_published=Exists(publishing.current().filter(run=OuterRef("id"))))
        .order_by("-created_at", "id")
    )
    serializer_class = RunSerializer
    filterset_class = RunFilter

    def get_queryset(self) -> QuerySet[Run]:
        return super().get_queryset() | access.permitted(
            self.user, self.queryset.filter(id__in=publishing.shown_to(self.user).values("run")), Ability.VIEW
        )

    def get_object(self) -> Run:
        return self.load(publishing.needed_to_see(self.user, self.kwargs["pk"]))

    def _data_set(self, given: dict[str, Any]) -> DataSet:
        return access.load(self.user, DataSet.objects.all(), self.ability, id=given.pop("data_set"))

    @extend_schema(request=serializers.LaunchSerializer, responses={201: RunSerializer})
    def create(self, request: Request) -> Response:
        """Queue a fit. Ask for the run again until its state is done, failed or cancelled."""
        given = valid(serializers.LaunchSerializer, request.data)
        return self._answer(launch.send_on_commit(launch.prepare(self.user, self._data_set(given), **given)), 201)

    @extend_schema(request=serializers.LaunchSetSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def sets(self, request: Request) -> Response:
        """Queue a set of models, from one of `definition`, `ready` and `saved`."""
        given = valid(serializers.LaunchSetSerializer, request.data)
        if "ready" in given:
            given["definition"] = ready_text(given.pop("ready"))
        elif "saved" in given:
            kept = access.load(self.user, SavedSet.objects.all(), self.ability, id=given.pop("saved"))
            given |= {"definition": kept.definition, "name": given["name"] or kept.name}
            given |= {"settings": kept.settings | given["settings"], "use": kept.use | given["use"]}
        return self._answer(launch.send_on_commit(launch.prepare_set(self.user, self._data_set(given), **given)), 201)

    @extend_schema(request=serializers.LaunchAnalysisSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def analyses(self, request: Request) -> Response:
        """Queue an analysis of data sets or of finished runs."""
        given = valid(serializers.LaunchAnalysisSerializer, request.data)
        area = self.area(given.pop("study_area"), self.ability)
        given["runs"] = [access.load(self.user, Run.objects.all(), self.ability, id=key) for key in given["runs"]]
        given["data_sets"] = [self._data_set({"data_set": key}) for key in given["data_sets"]]
        return self._answer(launch.send_on_commit(analyses.prepare(self.user, area, **given)), 201)

    @extend_schema(request=serializers.GuidedSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def guided(self, request: Request) -> Response:
        """From the records to survival, fecundity and lambda. It answers with the last run, which names the others."""
        given = valid(serializers.GuidedSerializer, request.data)
        return self._answer(guided.start(self.user, self.area(given.pop("study_area"), self.ability), **given), 201)

    @extend_schema(request=serializers.IntegratedSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def integrated(self, request: Request) -> Response:
        """From the records through the five-state model to the integrated model, whose run it answers with."""
        given = valid(serializers.IntegratedSerializer, request.data)
        area = self.area(given.pop("study_area"), self.ability)
        return self._answer(guided.start_integrated(self.user, area, **given), 201)

    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    @action(detail=True)
    def draws(self, request: Request, pk: str) -> HttpResponse:
        """A Bayesian run's draws, for ArviZ and R."""
        return attachment(draws_of(self.get_object()), "draws.zip", "application/zip")

    @extend_schema(request=serializers.CheckSerializer, responses={201: RunSerializer})
    @action(detail=True, methods=["post"])
    def check(self, request: Request, pk: str) -> Response:
        """Queue the goodness of fit of a finished fit."""
        run, given = self.load(self.ability), valid(serializers.CheckSerializer, request.data)
        return self._answer(launch.send_on_commit(launch.prepare_check(self.user, run, **given)), 201)

    @extend_schema(request=serializers.PredictSerializer, responses=results.PredictionsSerializer)
    @action(detail=True, methods=["post"])
    def predict(self, request: Request, pk: str) -> Response:
        """A finished fit's estimates at other values of its covariates."""
        run, given = self._finished(), valid(serializers.PredictSerializer, request.data)
        if not isinstance(run.result, SingleResult) or not run.result.covariance_roots:
            raise Invalid("This needs a finished fit.")
        with launch.as_invalid("values"):
            predictions, warnings = restore(run.result, jobs.data_of(run)).predict(given["values"])
        return Response(Predictions(predictions=predictions, warnings=warnings).as_dict())

    @extend_schema(request=serializers.CompareSerializer, responses=results.ComparisonSerializer)
    @action(detail=True, methods=["post"])
    def compare(self, request: Request, pk: str) -> Response:
        """A likelihood-ratio test of two models of a finished set, or an analysis of deviance of three."""
        run, given = self._finished(Run.Kind.SET), valid(serializers.CompareSerializer, request.data)
        assert isinstance(run.result, SetResult)
        with launch.as_invalid("models"):
            return Response(compare(run.result, jobs.data_of(run), given["models"]).as_dict())

    @extend_schema(request=serializers.RerankSerializer, responses=RunSerializer)
    @action(detail=True, methods=["post"])
    def rerank(self, request: Request, pk: str) -> Response:
        """The run of a finished set under another criterion. It is queued, unless there is one already."""
        run, given = self._finished(Run.Kind.SET), valid(serializers.RerankSerializer, request.data)
        return self._answer(rankings.rerank(self.user, run, given["criterion"]))

    @extend_schema(responses={(200, XLSX): OpenApiTypes.BINARY})
    @action(detail=True)
    def workbook(self, request: Request, pk: str) -> HttpResponse:
        run = self.get_object()
        if not run.is_done:
            raise Invalid("This run has no result.")
        run.result = publishing.result_for(self.user, run)
        return attachment(workbook_of(run), "result.xlsx", XLSX)

    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    @action(detail=True)
    def folder(self, request: Request, pk: str) -> HttpResponse:
        """The result, its data, and the command that reproduces it."""
        return attachment(folder_of(self._finished()), "run.zip", "application/zip")

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        return self._perform(launch.cancel)

    @extend_schema(request=serializers.PublishSerializer)
    @action(detail=True, methods=["post"])
    def publish(self, request: Request, pk: str) -> Response:
        return self._perform(
            lambda *own: publishing.publish(*own, **valid(serializers.PublishSerializer, request.data))
        )

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: str) -> Response:
        return self._perform(publishing.withdraw)

    def _finished(self, kind: str | None = None) -> Run:
        run: Run = self.load(self.ability)
        if not run.is_done or kind not in (None, run.kind):
            raise Invalid(f"This needs a finished {kind or 'run'}.")
        return run

    def _perform(self, step: Any) -> Response:
        run = self.load(self.ability)
        step(self.user, run)
        return self._answer(run)

    def _answer(self, run: Run, status: int = 200) -> Response:
        return Response(self.get_serializer(self.queryset.get(id=run.id)).data, status)
