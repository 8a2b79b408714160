"""The API of fits, sets, checks of fit and analyses. The views' docstrings appear in the OpenAPI schema."""

from uuid import UUID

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
from surveys.api.records import StudyAreaScopedViewSet, validated_or_400
from surveys.editing import Invalid
from surveys.formats.table_writers import XLSX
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


class Runs(StudyAreaScopedViewSet, viewsets.ReadOnlyModelViewSet[Run]):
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
        """Return every run of the areas where the user analyses, and the published runs of their other areas."""
        analysed = super().get_queryset()
        published = self.queryset.filter(id__in=publishing.shown_to(self.user).values("run"))
        return analysed | access.permitted(self.user, published, Ability.VIEW)

    def get_object(self) -> Run:
        return self.load(publishing.needed_to_see(self.user, self.kwargs["pk"]))

    @extend_schema(request=serializers.LaunchSerializer, responses={201: RunSerializer})
    def create(self, request: Request) -> Response:
        """Queue a fit. Ask for the run again until its state is done, failed or cancelled."""
        validated = validated_or_400(serializers.LaunchSerializer, request.data)
        data_set = self._load_data_set(validated.pop("data_set"))
        return self._queue(launch.prepare(self.user, data_set, **validated))

    @extend_schema(request=serializers.LaunchSetSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def sets(self, request: Request) -> Response:
        """Queue a set of models, from one of `definition`, `ready` and `saved`."""
        validated = validated_or_400(serializers.LaunchSetSerializer, request.data)
        if "ready" in validated:
            validated["definition"] = ready_text(validated.pop("ready"))
        elif "saved" in validated:
            saved_set = access.load(self.user, SavedSet.objects.all(), self.ability, id=validated.pop("saved"))
            validated["definition"] = saved_set.definition
            # What the request gives overrides what was saved.
            validated["name"] = validated["name"] or saved_set.name
            validated["settings"] = saved_set.settings | validated["settings"]
            validated["use"] = saved_set.use | validated["use"]
        data_set = self._load_data_set(validated.pop("data_set"))
        return self._queue(launch.prepare_set(self.user, data_set, **validated))

    @extend_schema(request=serializers.LaunchAnalysisSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def analyses(self, request: Request) -> Response:
        """Queue an analysis of data sets or of finished runs."""
        validated = validated_or_400(serializers.LaunchAnalysisSerializer, request.data)
        area = self.area(validated.pop("study_area"), self.ability)
        runs = [access.load(self.user, Run.objects.all(), self.ability, id=key) for key in validated.pop("runs")]
        data_sets = [self._load_data_set(key) for key in validated.pop("data_sets")]
        return self._queue(analyses.prepare(self.user, area, runs=runs, data_sets=data_sets, **validated))

    @extend_schema(request=serializers.GuidedSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def guided(self, request: Request) -> Response:
        """From the records to survival, fecundity and lambda. It answers with the last run, which names the others."""
        validated = validated_or_400(serializers.GuidedSerializer, request.data)
        area = self.area(validated.pop("study_area"), self.ability)
        return self._respond_with(guided.start(self.user, area, **validated), 201)

    @extend_schema(request=serializers.IntegratedSerializer, responses={201: RunSerializer})
    @action(detail=False, methods=["post"])
    def integrated(self, request: Request) -> Response:
        """From the records through the five-state model to the integrated model, whose run it answers with."""
        validated = validated_or_400(serializers.IntegratedSerializer, request.data)
        area = self.area(validated.pop("study_area"), self.ability)
        return self._respond_with(guided.start_integrated(self.user, area, **validated), 201)

    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    @action(detail=True)
    def draws(self, request: Request, pk: str) -> HttpResponse:
        """A Bayesian run's draws, for ArviZ and R."""
        return attachment(draws_of(self.get_object()), "draws.zip", "application/zip")

    @extend_schema(request=serializers.CheckSerializer, responses={201: RunSerializer})
    @action(detail=True, methods=["post"])
    def check(self, request: Request, pk: str) -> Response:
        """Queue the goodness of fit of a finished fit."""
        run = self.load(self.ability)
        validated = validated_or_400(serializers.CheckSerializer, request.data)
        return self._queue(launch.prepare_check(self.user, run, **validated))

    @extend_schema(request=serializers.PredictSerializer, responses=results.PredictionsSerializer)
    @action(detail=True, methods=["post"])
    def predict(self, request: Request, pk: str) -> Response:
        """A finished fit's estimates at other values of its covariates."""
        run = self._load_finished()
        validated = validated_or_400(serializers.PredictSerializer, request.data)
        if not isinstance(run.result, SingleResult) or not run.result.covariance_roots:
            raise Invalid("This needs a finished fit.")
        with launch.as_invalid("values"):
            fitted = restore(run.result, jobs.data_of(run))
            predictions, warnings = fitted.predict(validated["values"])
        return Response(Predictions(predictions=predictions, warnings=warnings).as_dict())

    @extend_schema(request=serializers.CompareSerializer, responses=results.ComparisonSerializer)
    @action(detail=True, methods=["post"])
    def compare(self, request: Request, pk: str) -> Response:
        """A likelihood-ratio test of two models of a finished set, or an analysis of deviance of three."""
        run = self._load_finished(Run.Kind.SET)
        validated = validated_or_400(serializers.CompareSerializer, request.data)
        assert isinstance(run.result, SetResult)
        with launch.as_invalid("models"):
            comparison = compare(run.result, jobs.data_of(run), validated["models"])
        return Response(comparison.as_dict())

    @extend_schema(request=serializers.RerankSerializer, responses=RunSerializer)
    @action(detail=True, methods=["post"])
    def rerank(self, request: Request, pk: str) -> Response:
        """The run of a finished set under another criterion. It is queued, unless there is one already."""
        run = self._load_finished(Run.Kind.SET)
        validated = validated_or_400(serializers.RerankSerializer, request.data)
        return self._respond_with(rankings.rerank(self.user, run, validated["criterion"]))

    @extend_schema(responses={(200, XLSX): OpenApiTypes.BINARY})
    @action(detail=True)
    def workbook(self, request: Request, pk: str) -> HttpResponse:
        """A finished run's result as an Excel workbook."""
        run = self.get_object()
        if not run.is_done:
            raise Invalid("This run has no result.")
        run.result = publishing.result_for(self.user, run)
        return attachment(workbook_of(run), "result.xlsx", XLSX)

    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    @action(detail=True)
    def folder(self, request: Request, pk: str) -> HttpResponse:
        """The result, its data, and the command that reproduces it."""
        return attachment(folder_of(self._load_finished()), "run.zip", "application/zip")

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """Stop a run that is queued or running."""
        run = self.load(self.ability)
        launch.cancel(self.user, run)
        return self._respond_with(run)

    @extend_schema(request=serializers.PublishSerializer)
    @action(detail=True, methods=["post"])
    def publish(self, request: Request, pk: str) -> Response:
        """Show a finished run to everyone in its study area."""
        run = self.load(self.ability)
        validated = validated_or_400(serializers.PublishSerializer, request.data)
        publishing.publish(self.user, run, validated["reason"])
        return self._respond_with(run)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: str) -> Response:
        """Take a published run off the dashboard."""
        run = self.load(self.ability)
        publishing.withdraw(self.user, run)
        return self._respond_with(run)

    def _load_data_set(self, data_set_id: UUID) -> DataSet:
        return access.load(self.user, DataSet.objects.all(), self.ability, id=data_set_id)

    def _load_finished(self, kind: str | None = None) -> Run:
        """Return the run in the address. Raises Invalid unless it is finished and, if one is given, of this kind."""
        run: Run = self.load(self.ability)
        if not run.is_done or kind not in (None, run.kind):
            raise Invalid(f"This needs a finished {kind or 'run'}.")
        return run

    def _queue(self, run: Run) -> Response:
        launch.send_on_commit(run)
        return self._respond_with(run, 201)

    def _respond_with(self, run: Run, status: int = 200) -> Response:
        # It is loaded again for its latest state and the `is_published` annotation.
        reloaded = self.queryset.get(id=run.id)
        return Response(self.get_serializer(reloaded).data, status)
