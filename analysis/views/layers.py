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


def plots_of(request: AreaRequest) -> list[Plot]:
    outlines = recipes.layers_of(request.area).filter(kind=Layer.Kind.OUTLINES)
    return recipes.plots_of(recipes.circles_of(request.area), outlines)


def drawing(request: AreaRequest, plots: Sequence[Plot], under: Layer | None) -> dict[str, Any]:
    """The territories, over a layer."""
    markers = [
        maps.marker(own.centre, own.name, "dot", radius_m=None if own.outline else own.radius_m) for own in plots
    ]
    found = maps.drawing(request.area, markers) or {}
    if found:
        found["shapes"] = [previews.drawn(own.outline, "", "outline") for own in plots if own.outline]
    if found and under and under.is_raster:
        address = reverse("layer-picture", args=[request.area.slug, under.id])
        found |= {"picture": {"url": address, "extent": extent_of(plots)}, "swatches": previews.swatches(under)}
    elif found and under and under.kind == Layer.Kind.EVENTS:
        found["shapes"] += previews.shapes_of(events := recipes.events_in(under))
        found["legend"] = previews.legend_of(events)
    return found


def state(request: AreaRequest) -> dict[str, Any]:
    """For habitat/measuring.html."""
    newest, done = (
        request.area.measurements.defer("packed").order_by("-created_at").first(),
        joining.latest(request.area),
    )
    changes = recipes.changes_since(done.recipe, recipes.recipe_of(request.area)) if done else []
    warnings = done.warnings + joining.unnamed(done) if done else []
    return {"newest": newest, "measurement": done, "changes": changes, "warnings": warnings}


@area_view(Ability.ANALYSE)
def listing(request: AreaRequest) -> HttpResponse:
    found = list(recipes.layers_of(request.area).defer("content"))
    kinds = [
        (name, label, FORMS[name].about, [own for own in found if own.kind == name])
        for name, label in Layer.Kind.choices
    ]
    return render(request, "habitat/layers.html", {"kinds": kinds, **state(request)})


@area_view(Ability.ANALYSE)
def add(request: AreaRequest, what: str) -> HttpResponse:
    if what not in FORMS:
        raise Http404
    form, added = FORMS[what](data := posted(request), request.FILES if data else None), []
    if attempt(form, lambda: added.append(form.add(request.user, request.area))):
        measuring.start(request.user, request.area)
        return redirect("layer", request.area.slug, added[0].id)
    return render(request, "habitat/add.html", {"form": form, "title": Layer.Kind(what).label})


@area_view(Ability.ANALYSE)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    layer = _load(request, pk)
    context = {"layer": layer, "charts": layer_charts.all_charts(layer), **state(request)}
    if layer.kind not in (Layer.Kind.WEATHER, Layer.Kind.SERIES):
        context["map"] = drawing(request, plots_of(request), layer)
    if layer.year:
        context["series"] = recipes.layers_of(request.area).filter(source=layer.source).defer("content")
    return render(request, "habitat/layer.html", context)


@area_view(Ability.ANALYSE)
def picture(request: AreaRequest, pk: UUID) -> HttpResponse:
    layer, plots = _load(request, pk), plots_of(request)
    if not layer.is_raster or not plots:
        raise Http404
    try:
        return HttpResponse(previews.picture(layer, extent_of(plots)), "image/png")
    except FileError:
        raise Http404 from None


@area_view(Ability.ANALYSE)
def original(request: AreaRequest, pk: UUID) -> FileResponse:
    layer = _load(request, pk)
    log_export(request, f"The layer {layer}", 1)
    name = "".join(c if c.isprintable() else "_" for c in layer.name)
    return FileResponse(
        layer.path.open("rb"), as_attachment=True, filename=name, content_type="application/octet-stream"
    )


@require_POST
@area_view(Ability.ANALYSE)
def remove(request: AreaRequest, pk: UUID) -> HttpResponse:
    layers.remove(request.user, layer := _load(request, pk))
    measuring.start(request.user, request.area)
    messages.success(request, f"{layer} is removed. Data sets that were built with it keep their values.")
    return redirect("habitat", request.area.slug)


@area_view(Ability.ANALYSE)
def progress(request: AreaRequest) -> HttpResponse:
    if request.method == "POST":
        (measuring.cancel if "cancel" in request.POST else measuring.start)(request.user, request.area)
        return redirect("habitat", request.area.slug)
    newest = request.area.measurements.defer("packed").order_by("-created_at").first()
    if not newest or not newest.is_active:
        return HttpResponseClientRefresh()
    return render(request, "habitat/progress.html", {"newest": newest, "no_worker": not alive().exists()})


@area_view(Ability.ANALYSE)
def settings(request: AreaRequest) -> HttpResponse:
    user, area = request.user, request.area
    sources = dict.fromkeys(recipes.layers_of(area).exclude(year=None).values_list("source", flat=True))
    form = SettingsForm(recipes.settings_of(area), sources, posted(request))
    if attempt(form, lambda: layers.change_settings(user, area, form.options(), form.classes())):
        measuring.start(user, area)
        return redirect("habitat", area.slug)
    return render(request, "habitat/settings.html", {"form": form})
