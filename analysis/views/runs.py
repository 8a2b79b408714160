"""The list of runs, launching a fit, following any run, and what can be done with one."""

from collections.abc import Callable
from typing import Any, NamedTuple
from uuid import UUID

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from analysis.engine import ModelError
from analysis.forms.launch import LaunchForm
from analysis.models import Run
from analysis.runs import curve_checks, jobs, launch, publishing, routine, secrecy
from analysis.runs.workers import alive
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.views.base import AreaRequest, area_view, attempt, page_of
from surveys.views.files import table_file

from . import datasets, rankings, run_page

RUNS_PER_PAGE = 25
LIST_HEADER = [
    "name",
    "kind",
    "model",
    "formulas",
    "data set",
    "state",
    "k",
    "-2 log L",
    "AICc",
    "launched",
    "by",
    "id",
]


def load(request: AreaRequest, pk: UUID, ability: Ability) -> Run:
    """Return the run, with its result and its typed text as this user may see them."""
    runs = request.area.runs.select_related("data_set__study_area", "created_by").defer("data_set__content")
    run = access.load(request.user, runs, ability, id=pk)
    run.result = publishing.result_for(request.user, run)
    if Ability.LOCATE not in request.can:
        secrecy.withhold_from(run)
    return run


@area_view(Ability.ANALYSE)
def runs(request: AreaRequest) -> HttpResponse:
    # PostgreSQL cannot search for a NUL.
    search = request.GET.get("q", "")[:100].replace("\0", "")
    listed = request.area.runs.select_related("data_set__study_area").defer("data_set__content")
    listed = listed.filter(name__icontains=search).order_by("-created_at")
    if request.GET.get("state") in Run.State.values:
        listed = listed.filter(state=request.GET["state"])
    if "format" in request.GET:
        return table_file(request, "runs", LIST_HEADER, _list_rows(listed))

    context = {
        "page": page_of(request, listed, RUNS_PER_PAGE),
        "published": set(publishing.current().filter(study_area=request.area).values_list("run", flat=True)),
        "states": Run.State.choices,
    }
    return render(request, "analysis/runs.html", context)


def _list_rows(listed: QuerySet[Run]) -> list[list[Any]]:
    rows = []
    for run in listed.select_related("created_by").iterator(100):
        model = [run.name, run.kind, run.model, "; ".join(run.formulas), run.data_set.name, run.state]
        # A set, a check and an unfinished run have none of these.
        scores = [getattr(run.result, name, None) for name in ("k", "neg2loglik", "aicc")]
        launched = [run.created_at.isoformat(timespec="seconds"), str(run.created_by), str(run.id)]
        rows.append(model + scores + launched)
    return rows


@area_view(Ability.ANALYSE)
def new(request: AreaRequest, pk: UUID) -> HttpResponse:
    data_set = datasets.load(request, pk)
    if "cannot_fit" in data_set.summary:
        return redirect("data-set", request.area.slug, pk)
    model = datasets.chosen_model(request, data_set)
    titles = datasets.models_of(data_set)
    context = {"data_set": data_set, "model": model, "title": titles[model], "models": titles}
    try:
        form = LaunchForm(data_set, model, posted(request))
    except ModelError as error:
        return render(request, "analysis/launch.html", context | {"problem": str(error)})

    launched = []

    def start() -> None:
        formulas = form.formulas()
        if form.errors:
            raise Invalid("Not launched. See the marked fields.")
        name = form.cleaned_data["name"]
        seed = form.cleaned_data["seed"] or 0
        # Publishing would refuse the name, so say so while it is easy to change.
        refuse_positions(request.area.id, {"name": name})
        run = launch.prepare(request.user, data_set, model, formulas, form.settings(), seed, name)
        launched.append(launch.send_on_commit(run))

    if attempt(form, start):
        return redirect("run", request.area.slug, launched[0].id)
    return render(request, "analysis/launch.html", context | {"form": form})


@area_view(Ability.VIEW)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = load(request, pk, publishing.needed_to_see(request.user, pk))
    return render(request, run_page.template_of(run), run_page.context_of(request, run))


@area_view(Ability.ANALYSE)
def progress(request: AreaRequest, pk: UUID) -> HttpResponse:
    """The part of a run's page that htmx asks for again while the run is active."""
    run = load(request, pk, Ability.ANALYSE)
    if not run.is_active:
        return HttpResponseClientRefresh()
    context = {
        "run": run,
        "no_worker": not alive().exists(),
        "stages": rankings.stages_of(run),
        "awaited": [earlier for earlier in jobs.earlier_runs(run) if earlier.is_active],
    }
    return render(request, "analysis/parts/progress.html", context)


class Action(NamedTuple):
    perform: Callable[..., None]
    """Takes the user and the run."""
    confirmation: str = ""


ACTIONS = {
    "cancel": Action(launch.cancel),
    "publish": Action(publishing.publish, "Published. Everyone in the study area now sees it under Trends."),
    "withdraw": Action(publishing.withdraw, "Withdrawn from Trends."),
    "repeat": Action(routine.keep, "It will run again whenever the newest season is locked."),
    "forget": Action(routine.forget, "It is no longer repeated, unless it is published."),
}


@require_POST
@area_view(Ability.ANALYSE)
def act(request: AreaRequest, pk: UUID, action: str) -> HttpResponse:
    run = load(request, pk, Ability.ANALYSE)
    perform, confirmation = ACTIONS[action]
    try:
        if action == "publish":
            perform(request.user, run, request.POST.get("reason", ""))
            if curve_checks.of(run).warnings:
                confirmation += " They see the warnings below too."
        else:
            perform(request.user, run)
    except Invalid as error:
        messages.error(request, str(error))
    else:
        messages.success(request, confirmation)
    return redirect("run", request.area.slug, pk)
