"""Choosing, launching and keeping sets of models."""

from typing import Any
from uuid import UUID, uuid4

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from analysis.catalog import FAMILY_ENTRIES
from analysis.engine import ModelError
from analysis.engine.sets.definition import read_definition
from analysis.engine.sets.designs import DESIGNS, READY, ready_text
from analysis.engine.sets.ranking import read_criterion
from analysis.forms.sets import CustomSetForm, DesignForm, lacking_covariates
from analysis.models import DataSet, Run
from analysis.runs import launch, rankings, saved
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.views.base import AreaRequest, area_view, attempt, number_in

from . import datasets, runs

MOST_DATA_SETS = 50


def _newest_data_sets(request: AreaRequest) -> list[DataSet]:
    return list(request.area.data_sets.defer("content").order_by("-created_at")[:MOST_DATA_SETS])


@area_view(Ability.ANALYSE)
def choose(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Offer the ready-made designs and the saved sets that suit a data set."""
    data_set = datasets.load(request, pk)
    designs = []
    for name, design in DESIGNS.items():
        definitions = [read_definition(ready_text(set_name)) for set_name in design.sets]
        suited = [definition for definition in definitions if definition.model in data_set.suits]
        lacking: dict[str, str] = {}
        for definition in suited:
            lacking |= lacking_covariates(definition, data_set)
        if suited:
            designs.append((name, design, list(lacking)))
    context = {
        "data_set": data_set,
        "designs": designs,
        "saved": request.area.saved_sets.filter(model__in=data_set.suits).order_by("name"),
        "models": datasets.models_of(data_set),
    }
    return render(request, "analysis/sets.html", context)


@area_view(Ability.ANALYSE)
def design(request: AreaRequest, pk: UUID, design: str) -> HttpResponse:
    """Launch the sets of a ready-made design."""
    data_set = datasets.load(request, pk)
    if design not in DESIGNS:
        raise Http404
    form = DesignForm(design, data_set, _newest_data_sets(request), posted(request))
    launched: list[Run] = []
    if attempt(form, lambda: launched.extend(_launch_design(request, form))):
        return redirect("run", request.area.slug, launched[0].id)
    return render(request, "analysis/set_design.html", {"data_set": data_set, "design": DESIGNS[design], "form": form})


@transaction.atomic
def _launch_design(request: AreaRequest, form: DesignForm) -> list[Run]:
    """Queue every set that was given data, or none if one of them is refused."""
    chosen = form.launches()
    if not chosen:
        raise Invalid("Choose a data set for at least one.")
    seed = form.cleaned_data["seed"] or 0
    group = uuid4() if len(chosen) > 1 else None
    launched = []
    for name, definition, data_set, use in chosen:
        settings = form.settings_for(definition.model)
        try:
            run = launch.prepare_set(request.user, data_set, ready_text(name), settings, use, seed, "", group)
        except Invalid as error:
            raise Invalid(f"{definition.name}: {error}") from None
        launched.append(launch.send_on_commit(run))
    return launched


@area_view(Ability.ANALYSE)
def custom(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Launch a set that the user writes, from nothing or from the set that `?from=` names."""
    data_set = datasets.load(request, pk)
    initial = _initial_values(request)
    model = read_definition(initial["definition"]).model if initial else datasets.chosen_model(request, data_set)
    try:
        form = CustomSetForm(data_set, model, posted(request), initial)
    except ModelError as error:
        messages.error(request, str(error))
        return redirect("data-set", request.area.slug, pk)

    launched = []
    if attempt(form, lambda: launched.append(_launch_custom(request, data_set, form))):
        return redirect("run", request.area.slug, launched[0].id)
    context = {"data_set": data_set, "form": form, "title": FAMILY_ENTRIES[model].title, "is_written": bool(initial)}
    return render(request, "analysis/set_own.html", context)


@transaction.atomic
def _launch_custom(request: AreaRequest, data_set: DataSet, form: CustomSetForm) -> Run:
    definition = form.cleaned_data["definition"]
    settings = form.settings()
    use = form.cleaned_data["use"]
    seed = form.cleaned_data["seed"] or 0
    name = form.cleaned_data["name"]
    run = launch.prepare_set(request.user, data_set, definition, settings, use, seed, name)
    launch.send_on_commit(run)
    if form.cleaned_data["keep"]:
        saved.save(request.user, request.area, name, definition, settings, use)
    return run


def _initial_values(request: AreaRequest) -> dict[str, Any]:
    """Return the form's first values from `?from=`: a ready-made set's name, or the ID of a saved set or of a run."""
    source = request.GET.get("from", "")
    if source in READY:
        return {"definition": ready_text(source)}
    try:
        source_id = UUID(source)
    except ValueError:
        return {}
    saved_set = request.area.saved_sets.filter(id=source_id).first()
    if saved_set:
        return _as_form_values(saved_set.name, saved_set.definition, saved_set.settings, saved_set.use)
    run = access.load(request.user, request.area.runs.filter(kind=Run.Kind.SET), Ability.ANALYSE, id=source_id)
    return _as_form_values(run.name, run.plan["definition"], run.settings, run.plan["use"])


def _as_form_values(name: str, definition: str, settings: dict[str, str], use: dict[str, str]) -> dict[str, Any]:
    return {
        **settings,
        "missing": settings.get("missing") == "drop",
        "name": name,
        "definition": definition,
        "use": ", ".join(f"{set_name}={study_name}" for set_name, study_name in use.items()),
    }


@area_view(Ability.ANALYSE)
def saved_sets(request: AreaRequest) -> HttpResponse:
    """List the saved sets, each with a data set to run it on, or forget one."""
    if request.method == "POST":
        for saved_set in request.area.saved_sets.all():
            if str(saved_set.id) == request.POST.get("forget"):
                saved.forget(request.user, saved_set)
                messages.success(request, f"'{saved_set}' is no longer saved. Its runs keep their own copy.")
        return redirect("saved-sets", request.area.slug)

    # The newest data set that was built from the records is preferred to any other.
    candidates = sorted(_newest_data_sets(request), key=lambda data_set: data_set.source != "Records")
    rows = []
    for saved_set in request.area.saved_sets.select_related("saved_by").order_by("name"):
        suited = (data_set for data_set in candidates if saved_set.model in data_set.suits)
        rows.append((saved_set, FAMILY_ENTRIES[saved_set.model].title, next(suited, None)))
    return render(request, "analysis/saved_sets.html", {"rows": rows})


@require_POST
@area_view(Ability.ANALYSE)
def keep(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Save a run's set, to run again on later data."""
    run = runs.load(request, pk, Ability.ANALYSE)
    if run.kind != Run.Kind.SET:
        raise Http404
    saved.save(request.user, request.area, run.name, run.plan["definition"], run.settings, run.plan["use"])
    messages.success(request, "Saved. Next season, build a new data set and find this under Saved sets.")
    return redirect("run", request.area.slug, pk)


@require_POST
@area_view(Ability.ANALYSE)
def member(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Go to one model of a set, as a run of its own."""
    run = runs.load(request, pk, Ability.ANALYSE)
    number = number_in(request, "model", 1, 99_999) or 0
    try:
        run = launch.open_member(request.user, run, number)
    except Invalid as error:
        messages.error(request, str(error))
    return redirect("run", request.area.slug, run.id)


@require_POST
@area_view(Ability.ANALYSE)
def rerank(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Go to the same set ranked by another criterion."""
    run = runs.load(request, pk, Ability.ANALYSE)
    try:
        criterion = read_criterion(request.POST.get("criterion", ""))
        run = rankings.rerank(request.user, run, criterion)
    except (Invalid, ModelError) as error:
        messages.error(request, str(error))
    return redirect("run", request.area.slug, run.id)
