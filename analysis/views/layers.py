"""Habitat layers: adding them, seeing them under the territories, and following their measuring."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import FileResponse, Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from analysis.forms.habitat import SettingsForm
from analysis.forms.layers import FORMS
from analysis.habitat import joining, layer_charts, layers, previews, recipes
from analysis.habitat_metrics.plots import Plot, extent_of
from analysis.models import Layer
from analysis.runs import measuring
from analysis.runs.workers import alive
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.formats.errors import FileError
from surveys.views import maps
from surveys.views.base import AreaRequest, area_view, attempt
from surveys.views.files import log_export


def _load(request: AreaRequest, pk: UUID) -> Layer:
    return access.load(request.user, request.area.layers.all(), Ability.ANALYSE, id=pk)


def drawing(request: AreaRequest, plots: Sequence[Plot], under: Layer | None) -> dict[str, Any]:
    """Return a map of the territories' circles or outlines, over a layer if one is given. It is empty with no plots."""
    markers = []
    for plot in plots:
        radius_m = None if plot.outline else plot.radius_m
        markers.append(maps.marker(plot.centre, plot.name, "dot", radius_m=radius_m))
    drawn = maps.drawing(request.area, markers)
    if not drawn:
        return {}

    drawn["shapes"] = [previews.drawn(plot.outline, "", "outline") for plot in plots if plot.outline]
    if under and under.is_raster:
        url = reverse("layer-picture", args=[request.area.slug, under.id])
        drawn["picture"] = {"url": url, "extent": extent_of(plots)}
        drawn["swatches"] = previews.swatches(under)
    elif under and under.kind == Layer.Kind.EVENTS:
        events = recipes.events_in(under)
        drawn["shapes"] += previews.shapes_of(events)
        drawn["legend"] = previews.legend_of(events)
    return drawn


def measuring_context(request: AreaRequest) -> dict[str, Any]:
    """Return the context of habitat/measuring.html, which says whether the measures are up to date."""
    newest = joining.last_started(request.area)
    finished = joining.latest(request.area)
    changes = []
    warnings = []
    if finished:
        changes = recipes.changes_since(finished.recipe, recipes.recipe_of(request.area))
        warnings = finished.warnings + joining.unnamed(finished)
    return {"newest": newest, "measurement": finished, "changes": changes, "warnings": warnings}


@area_view(Ability.ANALYSE)
def listing(request: AreaRequest) -> HttpResponse:
    stored = list(recipes.layers_of(request.area).defer("content"))
    kinds = []
    for kind, label in Layer.Kind.choices:
        of_kind = [layer for layer in stored if layer.kind == kind]
        kinds.append((kind, label, FORMS[kind].about, of_kind))
    return render(request, "habitat/layers.html", {"kinds": kinds, **measuring_context(request)})


@area_view(Ability.ANALYSE)
def add(request: AreaRequest, what: str) -> HttpResponse:
    """Upload a layer of the kind `what`, and start measuring again."""
    if what not in FORMS:
        raise Http404
    data = posted(request)
    form = FORMS[what](data, request.FILES if data else None)
    added = []
    if attempt(form, lambda: added.append(form.add(request.user, request.area))):
        measuring.start(request.user, request.area)
        return redirect("layer", request.area.slug, added[0].id)
    return render(request, "habitat/add.html", {"form": form, "title": Layer.Kind(what).label})


@area_view(Ability.ANALYSE)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    layer = _load(request, pk)
    context = {"layer": layer, "charts": layer_charts.all_charts(layer), **measuring_context(request)}
    if layer.kind not in (Layer.Kind.WEATHER, Layer.Kind.SERIES):
        context["map"] = drawing(request, recipes.current_plots(request.area), layer)
    if layer.year:
        context["series"] = recipes.layers_of(request.area).filter(source=layer.source).defer("content")
    return render(request, "habitat/layer.html", context)


@area_view(Ability.ANALYSE)
def picture(request: AreaRequest, pk: UUID) -> HttpResponse:
    layer = _load(request, pk)
    plots = recipes.current_plots(request.area)
    if not layer.is_raster or not plots:
        raise Http404
    try:
        return HttpResponse(previews.picture(layer, extent_of(plots)), "image/png")
    except FileError:
        raise Http404 from None


@area_view(Ability.ANALYSE)
def original(request: AreaRequest, pk: UUID) -> FileResponse:
    """Download the file as it was uploaded."""
    layer = _load(request, pk)
    log_export(request, f"The layer {layer}", 1)
    name = "".join(character if character.isprintable() else "_" for character in layer.name)
    return FileResponse(
        layer.path.open("rb"), as_attachment=True, filename=name, content_type="application/octet-stream"
    )


@require_POST
@area_view(Ability.ANALYSE)
def remove(request: AreaRequest, pk: UUID) -> HttpResponse:
    layer = _load(request, pk)
    layers.remove(request.user, layer)
    measuring.start(request.user, request.area)
    messages.success(request, f"{layer} is removed. Data sets that were built with it keep their values.")
    return redirect("habitat", request.area.slug)


@area_view(Ability.ANALYSE)
def progress(request: AreaRequest) -> HttpResponse:
    """Start or cancel measuring on POST. On GET, answer htmx's polling while it is under way."""
    if request.method == "POST":
        if "cancel" in request.POST:
            measuring.cancel(request.user, request.area)
        else:
            measuring.start(request.user, request.area)
        return redirect("habitat", request.area.slug)
    newest = joining.last_started(request.area)
    if not newest or not newest.is_active:
        return HttpResponseClientRefresh()
    return render(request, "habitat/progress.html", {"newest": newest, "no_worker": not alive().exists()})


@area_view(Ability.ANALYSE)
def settings(request: AreaRequest) -> HttpResponse:
    user = request.user
    area = request.area
    # Only the dated maps have legends.
    sources = dict.fromkeys(recipes.layers_of(area).exclude(year=None).values_list("source", flat=True))
    form = SettingsForm(recipes.settings_of(area), sources, posted(request))
    if attempt(form, lambda: layers.change_settings(user, area, form.options(), form.classes())):
        measuring.start(user, area)
        return redirect("habitat", area.slug)
    return render(request, "habitat/settings.html", {"form": form})
