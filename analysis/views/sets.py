"""Choosing, launching and keeping sets of models."""

from typing import Any
from uuid import UUID, uuid4

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from analysis.engine import ModelError
from analysis.engine.families import FAMILIES
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.designs import DESIGNS, READY, ready_text
from analysis.engine.sets.ranking import read_criterion
from analysis.forms.sets import DesignForm, OwnSetForm, lacks
from analysis.models import DataSet, Run
from analysis.runs import launch, rankings, saved
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.views.base import AreaRequest, area_view, attempt, number_in

from . import datasets, runs

MOST_DATA_SETS = 50


@area_view(Ability.ANALYSE)
def choose(request: AreaRequest, pk: UUID) -> HttpResponse:
    data_set, designs = datasets.load(request, pk), []
    for name, design in DESIGNS.items():
        suited = [own for own in map(read_definition, map(ready_text, design.sets)) if own.model in data_set.suits]
        if suited:
            designs.append((name, design, list(dict.fromkeys(c for own in suited for c in lacks(own, data_set)))))
    kept = request.area.saved_sets.filter(model__in=data_set.suits).order_by("name")
    context = {"data_set": data_set, "designs": designs, "saved": kept, "models": datasets.models_of(data_set)}
    return render(request, "analysis/sets.html", context)


@area_view(Ability.ANALYSE)
def design(request: AreaRequest, pk: UUID, design: str) -> HttpResponse:
    data_set, made = datasets.load(request, pk), []
    if design not in DESIGNS:
        raise Http404
    others = request.area.data_sets.defer("content").order_by("-created_at")[:MOST_DATA_SETS]
    form = DesignForm(design, data_set, list(others), posted(request))

    @transaction.atomic
    def start() -> None:
        chosen, seed = form.launches(), form.cleaned_data["seed"] or 0
        if not chosen:
            raise Invalid("Choose a data set for at least one.")
        group = uuid4() if len(chosen) > 1 else None
        for track, own, use in chosen:
            foreign = {name for family in FAMILIES.values() for name in family.settings} - set(
                FAMILIES[track.definition.model].settings
            )
            settings = {name: value for name, value in form.settings().items() if name not in foreign}
            try:
                made.append(
                    launch.prepare_set(request.user, own, ready_text(track.name), settings, use, seed, "", group)
                )
            except Invalid as error:
                raise Invalid(f"{track.definition.name}: {error}") from None
            launch.send_on_commit(made[-1])

    if attempt(form, start):
        return redirect("run", request.area.slug, made[0].id)
    return render(request, "analysis/set_design.html", {"data_set": data_set, "design": DESIGNS[design], "form": form})


def _starting_from(request: AreaRequest) -> dict[str, Any]:
    """A ready-made set, a saved one or an earlier run's, as the form's first values."""
    source = request.GET.get("from", "")
    if source in READY:
        return {"definition": ready_text(source)}
    try:
        key = UUID(source)
    except ValueError:
        return {}
    if kept := request.area.saved_sets.filter(id=key).first():
        name, settings, plan = kept.name, kept.settings, {"definition": kept.definition, "use": kept.use}
    else:
        run = access.load(request.user, request.area.runs.filter(kind=Run.Kind.SET), Ability.ANALYSE, id=key)
        name, settings, plan = run.name, run.settings, run.plan
    use = ", ".join(f"{own}={theirs}" for own, theirs in plan["use"].items())
    return settings | {
        "missing": settings.get("missing") == "drop",
        "name": name,
        "definition": plan["definition"],
        "use": use,
    }


@area_view(Ability.ANALYSE)
def own(request: AreaRequest, pk: UUID) -> HttpResponse:
    data_set, made, initial = datasets.load(request, pk), [], _starting_from(request)
    model = read_definition(initial["definition"]).model if initial else datasets.chosen_model(request, data_set)
    try:
        form = OwnSetForm(data_set, model, posted(request), initial)
    except ModelError as error:
        messages.error(request, str(error))
        return redirect("data-set", request.area.slug, pk)

    @transaction.atomic
    def start() -> None:
        given, user = form.cleaned_data, request.user
        plan = given["definition"], form.settings(), given["use"]
        made.append(launch.send_on_commit(launch.prepare_set(user, data_set, *plan, given["seed"] or 0, given["name"])))
        if given["keep"]:
            saved.save(user, request.area, given["name"], *plan)

    if attempt(form, start):
        return redirect("run", request.area.slug, made[0].id)
    context = {"data_set": data_set, "form": form, "title": FAMILIES[model].title, "is_written": bool(initial)}
    return render(request, "analysis/set_own.html", context)


@area_view(Ability.ANALYSE)
def saved_sets(request: AreaRequest) -> HttpResponse:
    if request.method == "POST":
        for kept in request.area.saved_sets.all():
            if str(kept.id) == request.POST.get("forget"):
                saved.forget(request.user, kept)
                messages.success(request, f"'{kept}' is no longer saved. Its runs keep their own copy.")
        return redirect("saved-sets", request.area.slug)
    newest: list[DataSet] = list(request.area.data_sets.defer("content").order_by("-created_at")[:MOST_DATA_SETS])
    newest.sort(key=lambda each: each.source != "Records")
    rows = [
        (kept, FAMILIES[kept.model].title, next((each for each in newest if kept.model in each.suits), None))
        for kept in request.area.saved_sets.select_related("saved_by").order_by("name")
    ]
    return render(request, "analysis/saved_sets.html", {"rows": rows})


@require_POST
@area_view(Ability.ANALYSE)
def keep(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = runs.load(request, pk, Ability.ANALYSE)
    if run.kind != Run.Kind.SET:
        raise Http404
    saved.save(request.user, request.area, run.name, run.plan["definition"], run.settings, run.plan["use"])
    messages.success(request, "Saved. Next season, build a new data set and find this under Saved sets.")
    return redirect("run", request.area.slug, pk)


@require_POST
@area_view(Ability.ANALYSE)
def member(request: AreaRequest, pk: UUID) -> HttpResponse:
    try:
        pk = launch.open_member(
            request.user, runs.load(request, pk, Ability.ANALYSE), number_in(request, "model", 1, 99_999) or 0
        ).id
    except Invalid as error:
        messages.error(request, str(error))
    return redirect("run", request.area.slug, pk)


@require_POST
@area_view(Ability.ANALYSE)
def rerank(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Go to the same set ranked by another criterion."""
    run = runs.load(request, pk, Ability.ANALYSE)
    try:
        run = rankings.rerank(request.user, run, read_criterion(request.POST.get("criterion", "")))
    except (Invalid, ModelError) as error:
        messages.error(request, str(error))
    return redirect("run", request.area.slug, run.id)
