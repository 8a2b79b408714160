"""The page that launches a scenario of a treatment or a fire, and the map on a finished scenario's page."""

import json

from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.catalog.recipes import SCENARIO
from analysis.forms.scenarios import ScenarioForm
from analysis.habitat import recipes
from analysis.habitat_metrics.events import Event
from analysis.habitat_metrics.legends import Legend, read_legend
from analysis.habitat_metrics.plots import extent_of
from analysis.models import Layer, Run
from analysis.runs import launch, scenarios
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.models import StudyArea
from surveys.views.base import AreaRequest, area_view, attempt

from . import layers

MOST_EARLIER = 20


@area_view(Ability.ANALYSE)
def new(request: AreaRequest) -> HttpResponse:
    return launch_page(request)


def launch_page(request: AreaRequest) -> HttpResponse:
    """Show the form and launch the scenario. The caller has checked access."""
    area = request.area
    plots = recipes.current_plots(area)
    runs = area.runs.defer("result_json").order_by("-created_at")
    fits = runs.filter(
        state=Run.State.DONE, kind__in=[Run.Kind.FIT, Run.Kind.ANALYSIS], data_set__origin__has_key="habitat"
    )
    data = posted(request)
    files = request.FILES if data else None
    form = ScenarioForm(fits, _class_legends(area), _grades(area), request.GET.get("run", ""), data, files)

    launched = []

    def start() -> None:
        plan = form.plan(extent_of(plots))
        run = scenarios.prepare(request.user, area, plan, form.runs(), form.settings(), form.cleaned_data["name"])
        launched.append(launch.send_on_commit(run))

    if plots and attempt(form, start):
        return redirect("run", area.slug, launched[0].id)

    drawn = layers.drawing(request, plots, _background(area))
    if drawn:
        # A click on the map adds a corner to this field.
        drawn["draws"] = form["corners"].auto_id
    context = {
        "form": form,
        "has_fits": bool(plots) and fits.exists(),
        "earlier": runs.filter(model=SCENARIO.name)[:MOST_EARLIER],
        "entry": SCENARIO,
        "map": drawn,
    }
    return render(request, "habitat/scenario.html", context)


def _class_legends(area: StudyArea) -> dict[str, Legend]:
    """Return the legend of each series of maps of classes."""
    legends = recipes.settings_of(area).legends
    sources = recipes.layers_of(area).filter(kind=Layer.Kind.CLASSES).values_list("source", flat=True)
    return {source: read_legend(legends[source]) for source in sources}


def _grades(area: StudyArea) -> list[str]:
    """Return the grades that the study area's fires, harvests and treatments have."""
    grades: set[str] = set()
    for layer in recipes.layers_of(area).filter(kind=Layer.Kind.EVENTS):
        # Unlike `recipes.events_in`, this does not parse the shapes.
        grades.update(Event(*fields).grade for fields in json.loads(layer.content))
    return sorted(grades - {""})


def _background(area: StudyArea) -> Layer | None:
    """Return the newest map of canopy, or failing that the newest map of classes."""
    return recipes.layers_of(area).exclude(year=None).order_by("-kind", "year").last()


def drawing(request: AreaRequest, run: Run) -> dict[str, object]:
    """Return a map of a finished scenario and the territories that it touches. It is empty for other runs."""
    shape = run.data_set.origin.get("scenario")
    if not shape or not run.result:
        return {}
    touched = {row.labels.get("territory") for row in run.result.derived}
    plots = [plot for plot in recipes.current_plots(request.area) if plot.name in touched]
    drawn = layers.drawing(request, plots, None)
    if drawn:
        drawn["shapes"].append(shape)
        drawn["legend"] = [("planned", "Planned")]
    return drawn
