"""The map of territories, by status or by habitat fitness. It is coarse for those who may not see positions."""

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

LATEST_YEAR = 9999
"""Stands for the year when none is chosen, so that the newest map is shown."""
HILLSHADE = "hillshade"


@area_view(Ability.VIEW)
def territories(request: AreaRequest) -> HttpResponse:
    """Show the map. With `?version`, give only a token that changes when the counts do, for the page to poll."""
    area = request.area
    is_polling = "version" in request.GET
    tally = tallying.latest(area, with_statuses=not is_polling)
    version = version_of(tally.counted_at)
    if is_polling:
        return HttpResponse(version, "text/plain")

    places = territory_maps.places_of(area)
    years = [counts["year"] for counts in tally.years]
    year = LATEST_YEAR
    if years:
        year = number_in(request, "year", years[0], years[-1]) or years[-1]
    publication, fitness = territory_maps.fitness_of(area)
    is_fitness = request.GET.get("show") == "fitness"
    is_exact = access.locates(request.user, area.id, "The map of territories")
    if is_fitness and is_exact:
        drawn, table = territory_maps.exact_fitness(area, places, fitness)
    elif is_fitness:
        drawn, table = territory_maps.coarse_fitness(places, fitness)
    else:
        statuses = territory_maps.statuses_in(tally, year) if years else {}
        if is_exact:
            drawn, table = territory_maps.exact_status(area, places, statuses)
        else:
            drawn, table = territory_maps.coarse_status(places, statuses)

    backgrounds = _backgrounds(request, year) if drawn else {}
    # A coarse map can have only the hillshade, and not even that if it has gaps.
    if not is_exact and backgrounds and not _picture(request, backgrounds[HILLSHADE], places):
        backgrounds = {}
    chosen = request.GET.get("ground", next(iter(backgrounds), ""))
    if chosen in backgrounds:
        url = f"{reverse('map-ground', args=[area.slug])}?ground={chosen}&year={year}"
        drawn["picture"] = {"url": url, "extent": territory_maps.extent_of(places)}
        drawn["swatches"] = previews.swatches(backgrounds[chosen])

    context = {
        "map": drawn,
        "table": table,
        "year": year,
        "years": years,
        "grounds": backgrounds,
        "ground": chosen,
        "is_exact": is_exact,
        "is_fitness": is_fitness,
        "publication": publication,
        "tally": tally,
        "version": version,
    }
    return render(request, "reporting/map.html", context)


@area_view(Ability.VIEW)
def ground(request: AreaRequest) -> HttpResponse:
    """Send the picture that lies under the map."""
    year = number_in(request, "year", 1, LATEST_YEAR) or LATEST_YEAR
    layer = _backgrounds(request, year).get(request.GET.get("ground", HILLSHADE))
    places = territory_maps.places_of(request.area)
    if not layer or not places:
        raise Http404
    picture = _picture(request, layer, places)
    if not picture:
        raise Http404
    # For a manager who sees positions by a grant, this logs the viewing.
    access.locates(request.user, request.area.id, "The ground of the map")
    return HttpResponse(picture, "image/png")


def _backgrounds(request: AreaRequest, year: int) -> dict[str, Layer]:
    """Return the layers that can lie under the map: the hillshade, then each series' latest map up to the year.

    A map of habitat may have been cut to the territories, or mark them, so it needs the right to locate them.
    """
    backgrounds = {}
    for layer in recipes.layers_of(request.area).defer("content"):
        if layer.kind == Layer.Kind.ELEVATION:
            backgrounds[HILLSHADE] = layer
        elif layer.is_raster and Ability.LOCATE in request.can:
            # Layers come in order of year. A series' first map also serves for the years before it.
            is_first = layer.source not in backgrounds
            if is_first or (layer.year or 0) <= year:
                backgrounds[layer.source] = layer
    hillshade_first = sorted(backgrounds, key=lambda name: name != HILLSHADE)
    return {name: backgrounds[name] for name in hillshade_first}


def _picture(request: AreaRequest, layer: Layer, places: list[territory_maps.Place]) -> bytes:
    """Return the layer as a PNG, or no bytes if it cannot be read or shown to this user."""
    try:
        return previews.picture(layer, territory_maps.extent_of(places), only_whole=Ability.LOCATE not in request.can)
    except FileError:
        return b""
