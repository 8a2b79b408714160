from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from analysis.habitat import previews, recipes
from analysis.models import Layer
from analysis.reporting import territory_maps
from analysis.runs import tallying
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys.formats.errors import FileError
from surveys.views.base import AreaRequest, area_view, number_in

from .dashboard import version_of


def _grounds(request: AreaRequest, year: int) -> dict[str, Layer]:
    """A map of habitat may have been cut to the territories, or mark them, so it needs the right to locate them."""
    stored, found = list(recipes.layers_of(request.area).defer("content")), {}
    for layer in (own for own in stored if own.is_raster):
        if layer.kind == Layer.Kind.ELEVATION:
            found["hillshade"] = layer
        elif Ability.LOCATE in request.can and (layer.source not in found or (layer.year or 0) <= year):
            found[layer.source] = layer
    return dict(sorted(found.items(), key=lambda item: item[0] != "hillshade"))


def _picture(request: AreaRequest, layer: Layer, places: list[territory_maps.Place]) -> bytes:
    try:
        return previews.picture(layer, territory_maps.extent_of(places), only_whole=Ability.LOCATE not in request.can)
    except FileError:
        return b""


@area_view(Ability.VIEW)
def territories(request: AreaRequest) -> HttpResponse:
    area, tally = request.area, tallying.latest(request.area, with_statuses="version" not in request.GET)
    version = version_of(tally.counted_at)
    if "version" in request.GET:
        return HttpResponse(version, "text/plain")
    places, years = territory_maps.places_of(area), [own["year"] for own in tally.years]
    year = (number_in(request, "year", years[0], years[-1]) or years[-1]) if years else 9999
    publication, fitness = territory_maps.fitness_of(area)
    is_fitness = request.GET.get("show") == "fitness"
    is_exact = access.locates(request.user, area.id, "The map of territories")
    if is_fitness:
        drawn, table = (
            territory_maps.exact_fitness(area, places, fitness)
            if is_exact
            else territory_maps.coarse_fitness(places, fitness)
        )
    else:
        statuses = territory_maps.statuses_in(tally, year) if years else {}
        drawn, table = (
            territory_maps.exact_status(area, places, statuses)
            if is_exact
            else territory_maps.coarse_status(places, statuses)
        )
    grounds = _grounds(request, year) if drawn else {}
    if not is_exact and grounds and not _picture(request, grounds["hillshade"], places):
        grounds = {}
    chosen = request.GET.get("ground", next(iter(grounds), ""))
    if layer := grounds.get(chosen):
        address = f"{reverse('map-ground', args=[area.slug])}?ground={chosen}&year={year}"
        drawn |= {
            "picture": {"url": address, "extent": territory_maps.extent_of(places)},
            "swatches": previews.swatches(layer),
        }
    context = {"map": drawn, "table": table, "year": year, "years": years, "grounds": grounds, "ground": chosen}
    context |= {
        "is_exact": is_exact,
        "is_fitness": is_fitness,
        "publication": publication,
        "tally": tally,
        "version": version,
    }
    return render(request, "reporting/map.html", context)


@area_view(Ability.VIEW)
def ground(request: AreaRequest) -> HttpResponse:
    layer = _grounds(request, number_in(request, "year", 1, 9999) or 9999).get(request.GET.get("ground", "hillshade"))
    places = territory_maps.places_of(request.area)
    if not layer or not places or not (picture := _picture(request, layer, places)):
        raise Http404
    access.locates(request.user, request.area.id, "The ground of the map")
    return HttpResponse(picture, "image/png")
