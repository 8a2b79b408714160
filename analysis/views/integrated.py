"""The integrated model's one form."""

from uuid import UUID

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
    user, area, data, made = request.user, request.area, posted(request), list[UUID]()
    runs = area.runs.filter(model=COUNTS.name, state=Run.State.DONE).defer("result_json").order_by("-created_at")
    data_sets = area.data_sets.filter(kind__in=[DataSet.Kind.CAPTURES, DataSet.Kind.TABLE]).defer("content")
    initial = {"run": request.GET.get("run"), "data_sets": request.GET.getlist("table")}
    form = IntegratedForm(
        runs, data_sets.order_by("-created_at"), data, request.FILES if data else None, initial=initial
    )

    def start() -> None:
        given = form.cleaned_data
        plan = form.formulas(), form.settings(), given["seed"] or 0, given["name"]
        if not (given["files"] or given["run"] or given["data_sets"]):
            made.append(guided.start_integrated(user, area, given["first_year"], given["last_year"], *plan).id)
            return
        with transaction.atomic():
            read = (
                store.from_sources(user, area, read_uploads(given["files"]), given["first_year"])
                if given["files"]
                else []
            )
            run = analyses.prepare(
                user, area, INTEGRATED.name, [*filter(None, [given["run"]])], [*given["data_sets"], *read], *plan
            )
            made.append(launch.send_on_commit(run).id)

    if attempt(form, start):
        return redirect("run", area.slug, made[0])
    return render(request, "analysis/integrated.html", {"form": form, "is_given": any(initial.values())})
