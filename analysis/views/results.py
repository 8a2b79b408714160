"""More from a finished run: its downloads, predictions, smoothed states and goodness of fit."""

from typing import Any, cast
from uuid import UUID

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import slugify
from django.views.decorators.http import require_POST

from analysis import result_tables, wording
from analysis.engine import ModelError
from analysis.engine.fitting.prediction import restore
from analysis.engine.loading import load_result
from analysis.engine.results import SingleResult
from analysis.forms.results import CheckForm, PredictForm
from analysis.models import Run
from analysis.runs import jobs, launch, publishing
from analysis.runs.folder import draws_of, folder_of
from owlsite.accounts.access import Ability
from surveys.editing import Invalid
from surveys.formats.sheets import CSV, XLSX, write_csv
from surveys.views.base import AreaRequest, area_view, attempt, page_of
from surveys.views.files import attachment

from .runs import load


def _finished(request: AreaRequest, pk: UUID, ability: Ability) -> Run:
    run = load(request, pk, ability)
    if not run.result:
        raise Http404
    return run


def _stem(run: Run) -> str:
    return slugify(run.name) or "run"


@area_view(Ability.VIEW)
def estimates(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, publishing.needed_to_see(request.user, pk))
    return attachment(write_csv(*wording.flat_table(run.result)), f"{_stem(run)}-estimates.csv", CSV)


@area_view(Ability.VIEW)
def workbook(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, publishing.needed_to_see(request.user, pk))
    return attachment(result_tables.workbook(run.result), f"{_stem(run)}.xlsx", XLSX)


@area_view(Ability.ANALYSE)
def folder(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, Ability.ANALYSE)
    return attachment(folder_of(run), f"{_stem(run)}.zip", "application/zip")


@area_view(Ability.VIEW)
def draws(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, publishing.needed_to_see(request.user, pk))
    return attachment(draws_of(run), f"{_stem(run)}-draws.zip", "application/zip")


@area_view(Ability.ANALYSE)
def territories(request: AreaRequest, pk: UUID) -> HttpResponse:
    run, text = _finished(request, pk, Ability.ANALYSE), request.GET.get("q", "").strip().casefold()
    if not (layers := result_tables.smoothed(run.result)):
        raise Http404
    page = page_of(request, [at for at, row in enumerate(layers[0].rows) if text in row[0].casefold()], 50)
    shown = [layer._replace(rows=[layer.rows[at] for at in page]) for layer in layers]
    return render(request, "analysis/smoothed.html", {"run": run, "page": page, "layers": shown})


@area_view(Ability.ANALYSE)
def predict(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, Ability.ANALYSE)
    if "covariance_roots" not in run.result:
        raise Http404
    try:
        fitted = restore(cast(SingleResult, load_result(run.result)), jobs.data_of(run))
    except ModelError as error:
        return render(request, "analysis/predict.html", {"run": run, "problem": str(error)})
    form, context = PredictForm(list(fitted.predictors().items()), request.GET or None), dict[str, Any]()

    def work() -> None:
        with launch.as_invalid():
            predictions, context["warnings"] = fitted.predict(form.cases())
            context["rows"] = [prediction.as_dict() for prediction in predictions]

    if attempt(form, work) and "format" in request.GET:
        table = wording.flat_table({"predictions": context["rows"], "warnings": context["warnings"]})
        return attachment(write_csv(*table), f"{_stem(run)}-predictions.csv", CSV)
    shown = {"table": wording.predicted(context["rows"])} if context else {}
    return render(request, "analysis/predict.html", {"run": run, "form": form, **context, **shown})


@require_POST
@area_view(Ability.ANALYSE)
def check(request: AreaRequest, pk: UUID) -> HttpResponse:
    run, form = load(request, pk, Ability.ANALYSE), CheckForm(request.POST)
    try:
        if not form.is_valid():
            raise Invalid(" ".join(f"{name.capitalize()}: {errors[0]}" for name, errors in form.errors.items()))
        made = launch.prepare_check(request.user, run, form.cleaned_data["replicates"], form.cleaned_data["seed"] or 0)
    except Invalid as error:
        messages.error(request, str(error))
        return redirect("run", request.area.slug, pk)
    return redirect("run", request.area.slug, launch.send_on_commit(made).id)
