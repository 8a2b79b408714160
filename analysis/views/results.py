"""More from a finished run: its downloads, predictions, smoothed states and goodness of fit."""

from dataclasses import replace
from uuid import UUID

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import slugify
from django.views.decorators.http import require_POST

from analysis.engine import ModelError
from analysis.engine.fitting.prediction import restore
from analysis.engine.results import Estimate, SingleResult
from analysis.forms.results import CheckForm, PredictForm
from analysis.models import Run
from analysis.output import FullResult
from analysis.output.workbook import smoothed_tables
from analysis.presentation import Table
from analysis.presentation.estimate_tables import prediction_table, stacked_table
from analysis.runs import jobs, launch, publishing
from analysis.runs.folder import draws_of, folder_of, workbook_of
from owlsite.accounts.access import Ability
from surveys.editing import Invalid
from surveys.formats.table_writers import CSV, XLSX, write_csv
from surveys.views.base import AreaRequest, area_view, attempt, page_of
from surveys.views.files import attachment

from .runs import load

ZIP = "application/zip"
SITES_PER_PAGE = 50


def _finished(request: AreaRequest, pk: UUID, ability: Ability) -> Run:
    run = load(request, pk, ability)
    if not run.is_done:
        raise Http404
    return run


def _file_stem(run: Run) -> str:
    return slugify(run.name) or "run"


def _csv_file(table: Table, name: str) -> HttpResponse:
    return attachment(write_csv(table.header, table.rows), name, CSV)


@area_view(Ability.VIEW)
def estimates(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, publishing.needed_to_see(request.user, pk))
    parts = FullResult(run.result).estimates_by_part() if run.result else {}
    return _csv_file(stacked_table(parts, run.warnings), f"{_file_stem(run)}-estimates.csv")


@area_view(Ability.VIEW)
def workbook(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, publishing.needed_to_see(request.user, pk))
    return attachment(workbook_of(run), f"{_file_stem(run)}.xlsx", XLSX)


@area_view(Ability.ANALYSE)
def folder(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, Ability.ANALYSE)
    return attachment(folder_of(run), f"{_file_stem(run)}.zip", ZIP)


@area_view(Ability.VIEW)
def draws(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, publishing.needed_to_see(request.user, pk))
    return attachment(draws_of(run), f"{_file_stem(run)}-draws.zip", ZIP)


@area_view(Ability.ANALYSE)
def territories(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Each site's chance of each state by year. Every state's table shows the same page of sites."""
    run = _finished(request, pk, Ability.ANALYSE)
    layers = smoothed_tables(run.result) if run.result else []
    if not layers:
        raise Http404
    search = request.GET.get("q", "").strip().casefold()
    matching = [position for position, (site, *_) in enumerate(layers[0].rows) if search in site.casefold()]
    page = page_of(request, matching, SITES_PER_PAGE)
    shown = [replace(layer, rows=[layer.rows[position] for position in page]) for layer in layers]
    return render(request, "analysis/smoothed.html", {"run": run, "page": page, "layers": shown})


@area_view(Ability.ANALYSE)
def predict(request: AreaRequest, pk: UUID) -> HttpResponse:
    run = _finished(request, pk, Ability.ANALYSE)
    if not isinstance(run.result, SingleResult) or not run.result.covariance_roots:
        raise Http404
    try:
        fitted = restore(run.result, jobs.data_of(run))
    except ModelError as error:
        return render(request, "analysis/predict.html", {"run": run, "problem": str(error)})

    form = PredictForm(list(fitted.predictors().items()), request.GET or None)
    predictions: list[Estimate] = []
    warnings: list[str] = []

    def work() -> None:
        with launch.as_invalid():
            predictions[:], warnings[:] = fitted.predict(form.cases())

    if not attempt(form, work):
        return render(request, "analysis/predict.html", {"run": run, "form": form})
    if "format" in request.GET:
        return _csv_file(stacked_table({"predictions": predictions}, warnings), f"{_file_stem(run)}-predictions.csv")
    context = {"run": run, "form": form, "table": prediction_table(predictions), "warnings": warnings}
    return render(request, "analysis/predict.html", context)


@require_POST
@area_view(Ability.ANALYSE)
def check(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Launch the goodness of fit of a fit. Its form is on the fit's page, so errors go back there as a message."""
    run = load(request, pk, Ability.ANALYSE)
    form = CheckForm(request.POST)
    try:
        if not form.is_valid():
            raise Invalid(" ".join(f"{name.capitalize()}: {errors[0]}" for name, errors in form.errors.items()))
        check_run = launch.prepare_check(
            request.user, run, form.cleaned_data["replicates"], form.cleaned_data["seed"] or 0
        )
    except Invalid as error:
        messages.error(request, str(error))
        return redirect("run", request.area.slug, pk)
    launch.send_on_commit(check_run)
    return redirect("run", request.area.slug, check_run.id)
