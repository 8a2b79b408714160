import json

from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.catalog.recipes import SCENARIO
from analysis.forms.scenarios import ScenarioForm
from analysis.habitat import recipes
from analysis.habitat_metrics.legends import read_legend
from analysis.habitat_metrics.plots import extent_of
from analysis.models import Layer, Run
from analysis.runs import launch, scenarios
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.views.base import AreaRequest, area_view, attempt

from . import layers


def _under(request: AreaRequest) -> Layer | None:
    return recipes.layers_of(request.area).exclude(year=None).order_by("-kind", "year").last()


@area_view(Ability.ANALYSE)
def new(request: AreaRequest) -> HttpResponse:
    return launch_page(request)


def launch_page(request: AreaRequest) -> HttpResponse:
    area, plots, made = request.area, layers.plots_of(request), []
    runs, stored = area.runs.defer("result_json").order_by("-created_at"), recipes.layers_of(area)
    fits = runs.filter(
        state=Run.State.DONE, kind__in=[Run.Kind.FIT, Run.Kind.ANALYSIS], data_set__origin__has_key="habitat"
    )
    legends, sources = (
        recipes.settings_of(area).legends,
        stored.filter(kind=Layer.Kind.CLASSES).values_list("source", flat=True),
    )
    classes = {source: read_legend(legends[source]) for source in sources}
    grades = {event[3] for own in stored.filter(kind=Layer.Kind.EVENTS) for event in json.loads(own.content)} - {""}
    data = posted(request)
    form = ScenarioForm(
        fits, classes, sorted(grades), request.GET.get("run", ""), data, request.FILES if data else None
    )

    def start() -> None:
        run = scenarios.prepare(
            request.user, area, form.plan(extent_of(plots)), form.runs(), form.settings(), form.cleaned_data["name"]
        )
        made.append(launch.send_on_commit(run).id)

    if plots and attempt(form, start):
        return redirect("run", area.slug, made[0])
    context = {
        "form": form,
        "has_fits": bool(plots) and fits.exists(),
        "earlier": runs.filter(model=SCENARIO.name)[:20],
    }
    drawn = layers.drawing(request, plots, _under(request))
    return render(
        request, "habitat/scenario.html", context | {"map": drawn and drawn | {"draws": form["corners"].auto_id}}
    )


def drawing(request: AreaRequest, run: Run) -> dict[str, object]:
    """A finished scenario's ground, among the territories that it touches."""
    shape = run.data_set.origin.get("scenario")
    if not shape or not run.result:
        return {}
    touched = {row.labels.get("territory") for row in run.result.derived}
    drawn = layers.drawing(request, [plot for plot in layers.plots_of(request) if plot.name in touched], None)
    return drawn and drawn | {"shapes": [*drawn["shapes"], shape], "legend": [("planned", "Planned")]}
