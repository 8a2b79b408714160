"""The analyses of population: choosing one, launching it, and what its page shows."""

from statistics import geometric_mean
from typing import Any
from uuid import UUID

from django.db import transaction
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render

from analysis import result_tables, wording
from analysis.dashboards import sampled, topics
from analysis.datasets import store
from analysis.engine import ModelError
from analysis.engine.analyses import METHODS
from analysis.engine.analyses.integrated.five_state import FiveState
from analysis.formats import Interview, read_files
from analysis.forms.analyses import AnalysisForm, GuidedForm
from analysis.forms.datasets import read_uploads
from analysis.models import DataSet, Run
from analysis.runs import analyses, curve_checks, jobs, launch
from analysis.runs import guided as guided_runs
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.formats.errors import FileError
from surveys.models import SimulatedTruth
from surveys.views.base import AreaRequest, area_view, attempt

from . import integrated, scenarios
from .dashboard import truth_of


@area_view(Ability.ANALYSE)
def choose(request: AreaRequest) -> HttpResponse:
    methods = [(name, method.title, method.about) for name, method in METHODS.items()]
    return render(request, "analysis/analyses.html", {"methods": methods})


@area_view(Ability.ANALYSE)
def new(request: AreaRequest, method: str) -> HttpResponse:
    if method not in METHODS:
        raise Http404
    user, area, data, made = request.user, request.area, posted(request), list[UUID]()
    if method == "ipm":
        return integrated.new(request)
    if method == "scenario":
        return scenarios.new(request, area.slug)  # type: ignore[return-value]
    runs = access.permitted(user, Run.objects.all(), Ability.ANALYSE) if method == "areas" else area.runs.all()
    runs = runs.filter(state=Run.State.DONE, kind__in=[Run.Kind.FIT, Run.Kind.ANALYSIS]).select_related("study_area")
    kinds = [DataSet.Kind.DETECTIONS] if method == "five-state" else [DataSet.Kind.REPRODUCTION, DataSet.Kind.TABLE]
    tables = area.data_sets.filter(kind__in=kinds).defer("content")
    offered = runs.defer("result_json").order_by("-created_at"), tables.order_by("-created_at")
    form = AnalysisForm(method, *offered, request.GET, data, request.FILES if data else None)

    @transaction.atomic
    def start() -> None:
        given, table = form.cleaned_data, form.table()
        if given.get("file"):
            files = read_uploads([given["file"]], "file")
            table = (
                _histories(request, files, form.settings())
                if method == "five-state"
                else store.from_table(user, area, "", *files.popitem())
            )
        run = analyses.prepare(
            user,
            area,
            method,
            form.runs(),
            [table] if table else [],
            form.formula_lines(),
            form.settings(),
            given["seed"] or 0,
            given["name"],
        )
        made.append(launch.send_on_commit(run).id)

    if attempt(form, start):
        return redirect("run", area.slug, made[0])
    about = {"method": method, "title": METHODS[method].title, "about": METHODS[method].about}
    return render(request, "analysis/analysis_new.html", {"form": form, **about})


def _histories(request: AreaRequest, files: dict[str, bytes], settings: dict[str, str]) -> DataSet:
    """Checked before they are frozen, while an error can still name its row."""
    try:
        data = read_files(files, None, Interview({}, "detections", model="five-state"))
        FiveState([data], [], settings, 0)
    except (FileError, ModelError) as error:
        raise Invalid({"file": [str(error)]}) from None
    return store.from_read(request.user, request.area, "", files, data, Interview())


@area_view(Ability.ANALYSE)
def guided(request: AreaRequest) -> HttpResponse:
    form, made = GuidedForm(posted(request)), list[UUID]()

    def start() -> None:
        chosen = {name: form.cleaned_data[name] for name in ("first_year", "last_year", "survival")}
        made.append(guided_runs.start(request.user, request.area, **chosen, settings=form.settings()).id)

    if attempt(form, start):
        return redirect("run", request.area.slug, made[0])
    truth = SimulatedTruth.of(request.area.id)
    return render(request, "analysis/guided.html", {"form": form, "emigration": truth.get("emigration")})


def next_steps(run: Run) -> dict[str, str]:
    if not run.result or run.kind not in (Run.Kind.FIT, Run.Kind.ANALYSIS) or not run.result["converged"]:
        return {}
    found = {name: method.title for name, method in METHODS.items() if run.model in method.sources}
    return {name: title for name, title in found.items() if name != "scenario" or "habitat" in run.data_set.origin}


def context(request: AreaRequest, run: Run) -> dict[str, Any]:
    earlier = jobs.earlier_runs(run)
    if not (result := run.result):
        return {"earlier_runs": earlier}
    truth = truth_of(run)
    built_on = [own for own in earlier if run.model != "areas" and Ability.ANALYSE in request.can]
    return {
        "earlier_runs": earlier,
        "map": scenarios.drawing(request, run),
        "built_on": [(own, topics.finding(own.result, curve_checks.of(own))) for own in built_on],
        "finding": topics.finding(result, curve_checks.of(run)),
        "charts": topics.charts_of_analysis(result, truth),
        "verdict": sampled.verdict(result) if "diagnostics" in result else "",
        "prior_charts": sampled.prior_charts(result),
        "tables": wording.tables(result),
        "reports": result_tables.tests_of(result),
        "true_lambda": geometric_mean(true)
        if run.model == "matrix" and (true := _true_lambdas(result, truth))
        else None,
    }


def _true_lambdas(result: Any, truth: dict[str, Any]) -> list[float]:
    known = zip(truth.get("years", ()), truth.get("lambda", ()), strict=False)
    return [value for year, value in known if year in result["surveyed"][:-1]]
