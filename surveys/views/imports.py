"""Upload, match, preview, save and undo."""

import tempfile
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import FileResponse, Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRefresh

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.formats import sheets
from surveys.formats.errors import FileError
from surveys.forms.imports import PlanForm, UploadForm
from surveys.imports import archive, jobs, listing, plans
from surveys.imports.layouts import LAYOUTS
from surveys.models import Import
from surveys.queries.season_fit import outside_season

from .base import AreaRequest, area_view, page_of
from .files import attachment, log_export, table_file

State = Import.State


def _load(request: AreaRequest, pk: UUID) -> Import:
    return access.load(request.user, request.area.imports.defer("made"), Ability.ANALYSE, id=pk)


@area_view(Ability.ANALYSE)
def imports(request: AreaRequest) -> HttpResponse:
    if (name := request.GET.get("template")) is not None:
        if name not in LAYOUTS:
            raise Http404
        return attachment(sheets.write_xlsx(listing.template(name)), f"{name}.xlsx", sheets.XLSX)
    form = UploadForm(posted(request), request.FILES if request.method == "POST" else None)
    if form.is_valid():
        file = form.cleaned_data["file"]
        try:
            content = file.read(plans.LIMITS.bytes + 1)
            if archive.is_archive(content):
                raise FileError(
                    f"{file.name}: this is a whole study area. An administrator loads it under New study area."
                )
            return redirect(
                "import-match",
                request.area.slug,
                jobs.begin(request.user, request.area, file.name, content, form.cleaned_data["crs"] or "").id,
            )
        except FileError as error:
            form.add_error("file", str(error))
    found = (
        request.area.imports.select_related("user").defer("made", "report", "outlines", "plans").order_by("-created_at")
    )
    return render(
        request, "surveys/imports.html", {"form": form, "page": page_of(request, found), "layouts": LAYOUTS.values()}
    )


@area_view(Ability.ANALYSE)
def match(request: AreaRequest, pk: UUID) -> HttpResponse:
    job = _load(request, pk)
    if job.state not in (State.NEW, State.CHECKED):
        return redirect("import", request.area.slug, pk)
    forms = [
        PlanForm(*pair, posted(request), f"t{at}") for at, pair in enumerate(zip(job.outlines, job.plans, strict=True))
    ]
    if all(form.is_valid() for form in forms):
        chosen = [_chosen(request, form) for form in forms]
        is_seen = all(new["kind"] == old["kind"] for new, old in zip(chosen, job.plans, strict=True))
        if is_seen and "check" in request.POST:
            _ask(request, job, State.CHECKING, plans=chosen)
            return redirect("import", request.area.slug, pk)
        Import.objects.filter(id=pk, state__in=[State.NEW, State.CHECKED]).update(plans=chosen, state=State.NEW)
        return redirect(request.path)
    return render(request, "surveys/import_match.html", {"job": job, "forms": forms})


def _chosen(request: AreaRequest, form: PlanForm) -> plans.Plan:
    """The plan as it was edited; or, where its kind was changed, a new guess for that kind."""
    kind = form.cleaned_data["kind"]
    if kind == form.plan["kind"]:
        return form.chosen()
    guessed = plans.guess(form.outline, jobs.earlier_plans(request.area), kind)
    return guessed | {"adds_territories": form.plan.get("adds_territories", False)}


@area_view(Ability.ANALYSE)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    job = _load(request, pk)
    levels, problems = job.report.get("levels", {}), job.report.get("problems", [])
    if posted(request, "save") and not levels.get("error"):
        if levels.get("rare") and "accept" not in request.POST:
            messages.error(request, "Accept the rare values first, or correct the file.")
        else:
            _ask(request, job, State.SAVING, accepted_rare=levels.get("rare", 0))
    elif posted(request, "undo"):
        _ask(request, job, State.UNDOING)
    if request.method == "POST":
        return redirect(request.path)
    if "format" in request.GET:
        return table_file(request, "problems", ["level", "table", "row", "column", "problem"], problems)
    if "HX-Request" in request.headers:
        return (
            render(request, "surveys/parts/import_progress.html", {"job": job, "share": jobs.share_done(job)})
            if job.is_active
            else HttpResponseClientRefresh()
        )
    if job.state == State.NEW and not job.message:
        return redirect("import-match", request.area.slug, pk)
    counts = [(LAYOUTS[kind].title, new, there) for kind, new, there in job.report.get("counts", []) if new or there]
    context = {
        "job": job,
        "levels": levels,
        "counts": counts,
        "page": page_of(request, problems, 100),
        "share": jobs.share_done(job),
        "outside_season": outside_season(request.area) if job.state == State.DONE else "",
    }
    return render(request, "surveys/import.html", context | {"unlisted": sum(levels.values()) - len(problems)})


@area_view(Ability.ANALYSE)
def whole_study(request: AreaRequest) -> HttpResponseBase:
    file = tempfile.TemporaryFile()  # noqa: SIM115 The response closes it.
    try:
        log_export(request, "The whole study area", archive.write_archive(request.area, file))
    except Invalid as error:
        messages.error(request, str(error))
        return redirect("imports", request.area.slug)
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=f"{request.area.slug}.zip")


def _ask(request: AreaRequest, job: Import, work: State, **changes: Any) -> None:
    try:
        jobs.ask(request.user, job, work, **changes)
    except Invalid as error:
        messages.error(request, str(error))
