"""The analyses of population: choosing one, and launching it."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render

from analysis.catalog import ANALYSIS_ENTRIES, AnalysisEntry, recipes
from analysis.datasets import store
from analysis.engine import ModelError
from analysis.formats import Interview, read_files
from analysis.forms.analyses import AnalysisForm, GuidedForm
from analysis.forms.datasets import read_uploads
from analysis.models import DataSet, Run
from analysis.runs import analyses, launch
from analysis.runs import guided as guided_runs
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.formats.errors import FileError
from surveys.models import SimulatedTruth
from surveys.views.base import AreaRequest, area_view, attempt

from . import integrated, scenarios

OWN_PAGES: dict[str, Callable[[AreaRequest], HttpResponse]] = {
    "integrated": integrated.new,
    "scenario": scenarios.launch_page,
}
"""The launch pages of the analyses that need more than the usual form, by their entry's `launch_page`."""


@area_view(Ability.ANALYSE)
def choose(request: AreaRequest) -> HttpResponse:
    return render(request, "analysis/analyses.html", {"entries": ANALYSIS_ENTRIES.values()})


@area_view(Ability.ANALYSE)
def new(request: AreaRequest, method: str) -> HttpResponse:
    if method not in ANALYSIS_ENTRIES:
        raise Http404
    entry = ANALYSIS_ENTRIES[method]
    if entry.launch_page:
        return OWN_PAGES[entry.launch_page](request)

    data = posted(request)
    files = request.FILES if data else None
    form = AnalysisForm(entry, _offered_runs(request, entry), _offered_tables(request, entry), request.GET, data, files)
    launched: list[UUID] = []

    @transaction.atomic
    def start() -> None:
        table = _uploaded(request, form) if form.cleaned_data.get("file") else form.table()
        run = analyses.prepare(
            request.user,
            request.area,
            method,
            runs=form.runs(),
            data_sets=[table] if table else [],
            formulas=form.formula_lines(),
            settings=form.settings(),
            seed=form.cleaned_data["seed"] or 0,
            name=form.cleaned_data["name"],
        )
        launched.append(launch.send_on_commit(run).id)

    if attempt(form, start):
        return redirect("run", request.area.slug, launched[0])
    return render(request, "analysis/analysis_new.html", {"form": form, "entry": entry})


def _offered_runs(request: AreaRequest, entry: AnalysisEntry[Any]) -> QuerySet[Run]:
    runs = request.area.runs.all()
    if entry.spans_study_areas:
        runs = access.permitted(request.user, Run.objects.all(), Ability.ANALYSE)
    finished = runs.filter(state=Run.State.DONE, kind__in=[Run.Kind.FIT, Run.Kind.ANALYSIS])
    return finished.select_related("study_area").defer("result_json").order_by("-created_at")


def _offered_tables(request: AreaRequest, entry: AnalysisEntry[Any]) -> QuerySet[DataSet]:
    kinds = [DataSet.Kind.DETECTIONS] if entry.takes_histories else [DataSet.Kind.REPRODUCTION, DataSet.Kind.TABLE]
    return request.area.data_sets.filter(kind__in=kinds).defer("content").order_by("-created_at")


def _uploaded(request: AreaRequest, form: AnalysisForm) -> DataSet:
    """Store the form's file as a data set."""
    entry = form.entry
    files = read_uploads([form.cleaned_data["file"]], "file")
    if not entry.takes_histories:
        ((name, content),) = files.items()
        return store.from_table(request.user, request.area, "", name, content)

    try:
        histories = read_files(files, None, Interview({}, "detections", codes=entry.codes))
        # They are checked before they are frozen, while an error can still name its row.
        entry.method([histories], [], form.settings(), 0)
    except (FileError, ModelError) as error:
        raise Invalid({"file": [str(error)]}) from None
    return store.from_read(request.user, request.area, "", files, histories, Interview())


@area_view(Ability.ANALYSE)
def guided(request: AreaRequest) -> HttpResponse:
    form = GuidedForm(posted(request))
    launched: list[UUID] = []

    def start() -> None:
        chosen = form.cleaned_data
        run = guided_runs.start(
            request.user, request.area, chosen["first_year"], chosen["last_year"], chosen["survival"], form.settings()
        )
        launched.append(run.id)

    if attempt(form, start):
        return redirect("run", request.area.slug, launched[0])
    truth = SimulatedTruth.of(request.area.id)
    context = {"form": form, "entry": recipes.LAMBDA, "emigration": truth.get("emigration")}
    return render(request, "analysis/guided.html", context)
