"""The pages of an import: upload a file, match its columns, preview it, then save or undo. Also the whole archive."""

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
from surveys.formats import table_writers
from surveys.formats.errors import FileError
from surveys.forms.imports import PlanForm, UploadForm
from surveys.imports import archive, jobs, plans, record_tables
from surveys.imports.layouts import LAYOUTS
from surveys.models import Import
from surveys.queries.season_fit import outside_season

from .base import AreaRequest, area_view, page_of, posted_files
from .files import attachment, log_export, table_file

State = Import.State

PROBLEMS_PER_PAGE = 100
_MATCHABLE_STATES = (State.NEW, State.CHECKED)


def _load(request: AreaRequest, pk: UUID) -> Import:
    return access.load(request.user, request.area.imports.defer("made"), Ability.ANALYSE, id=pk)


@area_view(Ability.ANALYSE)
def imports(request: AreaRequest) -> HttpResponse:
    """List past imports and take a new file. With `?template=`, answer with a blank workbook to fill in."""
    if "template" in request.GET:
        return _blank_workbook(request.GET["template"])

    form = UploadForm(posted(request), posted_files(request))
    if form.is_valid():
        try:
            job = _begin(request, form)
        except FileError as error:
            form.add_error("file", str(error))
        else:
            return redirect("import-match", request.area.slug, job.id)

    past_imports = request.area.imports.select_related("user").defer("made", "report", "outlines", "plans")
    page = page_of(request, past_imports.order_by("-created_at"))
    return render(request, "surveys/imports.html", {"form": form, "page": page, "layouts": LAYOUTS.values()})


def _blank_workbook(layout_name: str) -> HttpResponse:
    if layout_name not in LAYOUTS:
        raise Http404
    workbook = table_writers.write_xlsx(record_tables.template(layout_name))
    return attachment(workbook, f"{layout_name}.xlsx", table_writers.XLSX)


def _begin(request: AreaRequest, form: UploadForm) -> Import:
    """Store the uploaded file as a new import. Raises FileError."""
    file = form.cleaned_data["file"]
    # One byte over the limit is enough to tell that the file is too large.
    content = file.read(plans.LIMITS.bytes + 1)
    if archive.is_archive(content):
        raise FileError(f"{file.name}: this is a whole study area. An administrator loads it under New study area.")
    return jobs.begin(request.user, request.area, file.name, content, form.cleaned_data["crs"] or "")


@area_view(Ability.ANALYSE)
def match(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Let the user say how each table of the file is to be read, and then have the file checked."""
    job = _load(request, pk)
    if job.state not in _MATCHABLE_STATES:
        return redirect("import", request.area.slug, pk)

    forms = []
    for number, (outline, plan) in enumerate(zip(job.outlines, job.plans, strict=True)):
        forms.append(PlanForm(outline, plan, posted(request), prefix=f"t{number}"))
    if not all(form.is_valid() for form in forms):
        return render(request, "surveys/import_match.html", {"job": job, "forms": forms})

    new_plans = [_new_plan(request, form) for form in forms]
    # A table whose kind was changed has a new guess, which the user must see before it is checked.
    kinds_are_unchanged = all(new["kind"] == old["kind"] for new, old in zip(new_plans, job.plans, strict=True))
    if kinds_are_unchanged and "check" in request.POST:
        _start_work(request, job, State.CHECKING, plans=new_plans)
        return redirect("import", request.area.slug, pk)
    Import.objects.filter(id=pk, state__in=_MATCHABLE_STATES).update(plans=new_plans, state=State.NEW)
    return redirect(request.path)


def _new_plan(request: AreaRequest, form: PlanForm) -> plans.Plan:
    """Return the plan as it was edited; or, where its kind was changed, a new guess for that kind."""
    kind = form.cleaned_data["kind"]
    if kind == form.plan["kind"]:
        return form.chosen()
    guessed = plans.guess(form.outline, jobs.earlier_plans(request.area), kind)
    return guessed | {"adds_territories": form.plan.get("adds_territories", False)}


@area_view(Ability.ANALYSE)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Show an import's progress, or what it would add or has added, with the problems found."""
    job = _load(request, pk)
    if request.method == "POST":
        _save_or_undo(request, job)
        return redirect(request.path)

    problems = job.report.get("problems", [])
    if "format" in request.GET:
        return table_file(request, "problems", ["level", "table", "row", "column", "problem"], problems)
    if "HX-Request" in request.headers:
        return _progress(request, job)
    if job.state == State.NEW and not job.message:
        return redirect("import-match", request.area.slug, pk)

    counts = []
    for kind, new, already_stored in job.report.get("counts", []):
        if new or already_stored:
            counts.append((LAYOUTS[kind].title, new, already_stored))
    count_by_level = job.report.get("levels", {})
    context = {
        "job": job,
        "levels": count_by_level,
        "counts": counts,
        "page": page_of(request, problems, PROBLEMS_PER_PAGE),
        "share": jobs.share_done(job),
        "outside_season": outside_season(request.area) if job.state == State.DONE else "",
        "unlisted": sum(count_by_level.values()) - len(problems),
    }
    return render(request, "surveys/import.html", context)


def _save_or_undo(request: AreaRequest, job: Import) -> None:
    """Act on the button that was pressed. A file is saved only if it has no errors and its rare values are accepted."""
    count_by_level = job.report.get("levels", {})
    if posted(request, "save") and not count_by_level.get("error"):
        rare_count = count_by_level.get("rare", 0)
        if rare_count and "accept" not in request.POST:
            messages.error(request, "Accept the rare values first, or correct the file.")
        else:
            _start_work(request, job, State.SAVING, accepted_rare=rare_count)
    elif posted(request, "undo"):
        _start_work(request, job, State.UNDOING)


def _progress(request: AreaRequest, job: Import) -> HttpResponse:
    """Answer the page's polling with the progress bar or, once the work has ended, have it reload."""
    if not job.is_active:
        return HttpResponseClientRefresh()
    return render(request, "surveys/parts/import_progress.html", {"job": job, "share": jobs.share_done(job)})


def _start_work(request: AreaRequest, job: Import, work: State, **changes: Any) -> None:
    """Ask a worker to check, save or undo the import, and tell the user of any refusal."""
    try:
        jobs.ask(request.user, job, work, **changes)
    except Invalid as error:
        messages.error(request, str(error))


@area_view(Ability.ANALYSE)
def whole_study(request: AreaRequest) -> HttpResponseBase:
    """Answer with all of the study area's records as an archive that another site can load."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 The response closes it.
    try:
        row_count = archive.write_archive(request.area, file)
    except Invalid as error:
        messages.error(request, str(error))
        return redirect("imports", request.area.slug)
    log_export(request, "The whole study area", row_count)
    file.seek(0)
    return FileResponse(file, as_attachment=True, filename=f"{request.area.slug}.zip")
