"""Launching a fit, following any run, and reading its result."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from analysis import result_tables, wording
from analysis.codings import title_of
from analysis.dashboards import charts, sentences
from analysis.engine import ModelError
from analysis.engine.goodness_of_fit.release import TESTS
from analysis.forms.launch import LaunchForm
from analysis.forms.results import CheckForm
from analysis.models import Run, YearlyRun
from analysis.runs import curve_checks, jobs, launch, publishing, routine, secrecy
from analysis.runs.workers import alive
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.views.base import AreaRequest, area_view, attempt, page_of
from surveys.views.files import table_file

from . import analyses, datasets, rankings
from .dashboard import truth_of

LISTED = ["name", "kind", "model", "formulas", "data set", "state", "k", "-2 log L", "AICc", "launched", "by", "id"]


def load(request: AreaRequest, pk: UUID, ability: Ability) -> Run:
    found = request.area.runs.select_related("data_set__study_area", "created_by").defer("data_set__content")
    run = access.load(request.user, found, ability, id=pk)
    run.result = publishing.result_for(request.user, run)
    if Ability.LOCATE not in request.can:
        secrecy.withhold_from(run)
    return run


@area_view(Ability.ANALYSE)
def runs(request: AreaRequest) -> HttpResponse:
    found = request.area.runs.select_related("data_set__study_area").defer("data_set__content").order_by("-created_at")
    found = found.filter(name__icontains=request.GET.get("q", "")[:100].replace("\0", ""))
    if request.GET.get("state") in Run.State.values:
        found = found.filter(state=request.GET["state"])
    if "format" in request.GET:
        return table_file(request, "runs", LISTED, _listed(found))
    published = set(publishing.current().filter(study_area=request.area).values_list("run", flat=True))
    context = {"page": page_of(request, found, 25), "published": published, "states": Run.State.choices}
    return render(request, "analysis/runs.html", context)


def _listed(found: QuerySet[Run]) -> list[list[Any]]:
    return [
        [
            run.name, run.kind, run.model, "; ".join(run.formulas), run.data_set.name, run.state,
            *map((run.result or {}).get, ("k", "neg2loglik", "aicc")),
            run.created_at.isoformat(timespec="seconds"), str(run.created_by), str(run.id),
        ]
        for run in found.select_related("created_by").iterator(100)
    ]  # fmt: skip


@area_view(Ability.ANALYSE)
def new(request: AreaRequest, pk: UUID) -> HttpResponse:
    data_set, made = datasets.load(request, pk), []
    if "cannot_fit" in data_set.summary:
        return redirect("data-set", request.area.slug, pk)
    model = datasets.chosen_model(request, data_set)
    context = {
        "data_set": data_set,
        "model": model,
        "title": datasets.models_of(data_set)[model],
        "models": datasets.models_of(data_set),
    }
    try:
        form = LaunchForm(data_set, model, posted(request))
    except ModelError as error:
        return render(request, "analysis/launch.html", context | {"problem": str(error)})

    def start() -> None:
        given, formulas = form.cleaned_data, form.formulas()
        if form.errors:
            raise Invalid("Not launched. See the marked fields.")
        # Publishing would refuse the name, so say so while it is easy to change.
        refuse_positions(request.area.id, {"name": given["name"]})
        run = launch.prepare(
            request.user, data_set, model, formulas, form.settings(), given["seed"] or 0, given["name"]
        )
        made.append(launch.send_on_commit(run))

    if attempt(form, start):
        return redirect("run", request.area.slug, made[0].id)
    return render(request, "analysis/launch.html", context | {"form": form})


@area_view(Ability.VIEW)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    ability = publishing.needed_to_see(request.user, pk)
    run, publication = load(request, pk, ability), publishing.current().filter(run=pk).first()
    context = {
        "run": run,
        "title": title_of({"model": run.model, "settings": run.settings}),
        "is_published": bool(publication),
    }
    context["curve_check"] = curve_check = curve_checks.of(run)
    context |= {"data_sets": jobs.data_sets_of(run), "publication": publication}
    context |= {"can_publish": run.model in publishing.PUBLISHED, "next_steps": analyses.next_steps(run)}
    if run.result and ability == Ability.ANALYSE and routine.can_repeat(run):
        context["repeat"] = "forget" if YearlyRun.objects.filter(run=run).exists() else "repeat"
    if run.kind == Run.Kind.SET:
        context |= rankings.context(request, run)
    if (result := run.result) and run.kind == Run.Kind.CHECK:
        context |= {
            "verdicts": sentences.fit_verdict(result),
            "reports": result_tables.fit_checks(result),
            "tests": TESTS,
        }
    elif run.kind == Run.Kind.ANALYSIS:
        context |= analyses.context(request, run)
    elif result and (result["estimates"] or result["derived"]):
        headline, *others = charts.all_charts(result, run.data_set.summary["years"], truth_of(run))
        context |= {
            "finding": sentences.finding(result, curve_check),
            "charts": [charts.with_yearly_line(headline, result, curve_check), *others],
            "tables": wording.tables(result),
        }
    if result and run.kind == Run.Kind.FIT:
        context |= {
            "effects": charts.effect_charts(result),
            "reports": result_tables.wald_tests(result),
            "check": CheckForm(),
        }
        context["idle"] = [f"{t['term']} in {t['parameter']}" for t in result.get("tests", ()) if t["adds_nothing"]]
        context["checks"] = run.children.defer("result_json").order_by("-created_at")[:10]
    return render(request, f"analysis/run_{run.kind}.html", context)


@area_view(Ability.ANALYSE)
def progress(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = load(request, pk, Ability.ANALYSE)
    if not run.is_active:
        return HttpResponseClientRefresh()
    context = {"run": run, "no_worker": not alive().exists(), "stages": rankings.stages_of(run)}
    context["awaited"] = [earlier for earlier in jobs.earlier_runs(run) if earlier.is_active]
    return render(request, "analysis/parts/progress.html", context)


ACTIONS: dict[str, tuple[Callable[..., None], str]] = {
    "cancel": (launch.cancel, ""),
    "publish": (publishing.publish, "Published. Everyone in the study area now sees it under Trends."),
    "withdraw": (publishing.withdraw, "Withdrawn from Trends."),
    "repeat": (routine.keep, "It will run again whenever the newest season is locked."),
    "forget": (routine.forget, "It is no longer repeated, unless it is published."),
}


@require_POST
@area_view(Ability.ANALYSE)
def act(request: AreaRequest, pk: UUID, action: str) -> HttpResponse:
    perform, done = ACTIONS[action]
    try:
        more = [request.POST.get("reason", "")] if action == "publish" else []
        run = load(request, pk, Ability.ANALYSE)
        perform(request.user, run, *more)
    except Invalid as error:
        messages.error(request, str(error))
    else:
        if action == "publish" and curve_checks.of(run).warnings:
            done += " They see the warnings below too."
        messages.success(request, done)
    return redirect("run", request.area.slug, pk)
