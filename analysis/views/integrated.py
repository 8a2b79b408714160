"""The page that launches the integrated population model."""

from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.catalog.recipes import COUNTS, INTEGRATED
from analysis.datasets import store
from analysis.forms.datasets import read_uploads
from analysis.forms.integrated import IntegratedForm
from analysis.models import DataSet, Run
from analysis.runs import analyses, guided, launch
from owlsite.accounts.views import posted
from surveys.views.base import AreaRequest, attempt


def new(request: AreaRequest) -> HttpResponse:
    """Show the form and launch the run. The view of analyses calls this, once it has checked access."""
    area = request.area
    runs = area.runs.filter(model=COUNTS.name, state=Run.State.DONE).defer("result_json").order_by("-created_at")
    kinds = [DataSet.Kind.CAPTURES, DataSet.Kind.TABLE]
    data_sets = area.data_sets.filter(kind__in=kinds).defer("content").order_by("-created_at")
    initial = {"run": request.GET.get("run"), "data_sets": request.GET.getlist("table")}
    data = posted(request)
    form = IntegratedForm(runs, data_sets, data, request.FILES if data else None, initial=initial)

    launched = []
    if attempt(form, lambda: launched.append(_launch(request, form))):
        return redirect("run", area.slug, launched[0].id)
    context = {"form": form, "entry": INTEGRATED, "is_given": any(initial.values())}
    return render(request, "analysis/integrated.html", context)


def _launch(request: AreaRequest, form: IntegratedForm) -> Run:
    """Queue the model on the inputs that were chosen or uploaded, or on the field records if there are none."""
    user = request.user
    area = request.area
    cleaned = form.cleaned_data
    formulas = form.formulas()
    settings = form.settings()
    seed = cleaned["seed"] or 0
    name = cleaned["name"]
    if not (cleaned["files"] or cleaned["run"] or cleaned["data_sets"]):
        return guided.start_integrated(
            user, area, cleaned["first_year"], cleaned["last_year"], formulas, settings, seed, name
        )

    runs = [cleaned["run"]] if cleaned["run"] else []
    data_sets = list(cleaned["data_sets"])
    # The uploads are not kept if the run is refused.
    with transaction.atomic():
        if cleaned["files"]:
            data_sets += store.from_sources(user, area, read_uploads(cleaned["files"]), cleaned["first_year"])
        run = analyses.prepare(user, area, INTEGRATED.name, runs, data_sets, formulas, settings, seed, name)
        return launch.send_on_commit(run)
