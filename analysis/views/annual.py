"""Annual reports: drafts for biologists, and issued ones for everyone in the study area."""

from dataclasses import replace
from uuid import UUID

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import slugify

from analysis.forms.reporting import RemarksForm, YearForm
from analysis.models import AnnualReport
from analysis.reporting import annual, documents
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import Invalid
from surveys.queries.board import current_year
from surveys.views.base import AreaRequest, area_view, attempt, require
from surveys.views.files import attachment

_LARGE_FIELDS = ("content_json", "pdf", "docx")


def _load(request: AreaRequest, pk: UUID) -> AnnualReport:
    """Return the report. Only those who analyse may see a draft, or change anything."""
    report = request.area.reports.defer(*_LARGE_FIELDS).filter(id=pk).first()
    if not report:
        raise Http404
    if not report.edition or request.method == "POST":
        require(request, Ability.ANALYSE)
    return report


@area_view(Ability.VIEW)
def listing(request: AreaRequest) -> HttpResponse:
    """List the reports, and begin the draft of a year."""
    area = request.area
    may_write = Ability.ANALYSE in request.can
    form = YearForm(posted(request), initial={"year": current_year(area)} if may_write else {})
    if form.is_valid():
        draft = annual.begin(request.user, area, form.cleaned_data["year"])
        return redirect("report", area.slug, draft.id)

    reports = area.reports.defer(*_LARGE_FIELDS).select_related("issued_by").order_by("-year", "-created_at")
    if not may_write:
        reports = reports.exclude(edition=None)
    return render(request, "reporting/reports.html", {"reports": reports, "form": form})


@area_view(Ability.VIEW)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Show a report, and save, discard or issue a draft."""
    report = _load(request, pk)
    user = request.user
    form = RemarksForm(posted(request, "save"), report.remarks | {"version": report.version})
    if attempt(form, lambda: annual.save_remarks(user, report, form.remarks(), form.cleaned_data["version"])):
        messages.success(request, "The remarks are saved.")
        return redirect(request.path)

    action = request.POST.get("action")
    if action == "discard":
        annual.discard(user, report)
        return redirect("reports", request.area.slug)
    if action == "issue":
        typed = RemarksForm(request.POST, {})
        if typed.is_valid() and not annual.has_remarks(report, typed.remarks()):
            messages.error(request, "Your remarks have changed. Save them and read the draft, then issue it.")
            form = typed
        elif _issue(request, report):
            return redirect(request.path)

    content = annual.issued_content(user, report) if report.edition else annual.draft_content(report)
    context = {
        "report": report,
        "content": content,
        "seen": annual.fingerprint(content),
        "form": form,
        "later": _later_edition(request, report),
    }
    return render(request, "reporting/report.html", context)


def _issue(request: AreaRequest, report: AnnualReport) -> bool:
    """Try to issue a draft, tell the user the outcome, and return whether it was issued."""
    try:
        annual.issue(request.user, report, request.POST.get("seen", ""))
    except Invalid as error:
        messages.error(request, str(error))
        return False
    messages.success(request, "The report is issued. Everyone in the study area can now read it.")
    return True


def _later_edition(request: AreaRequest, report: AnnualReport) -> AnnualReport | None:
    """Return the newest edition that supersedes an issued report, if any."""
    if not report.edition:
        return None
    later = request.area.reports.defer(*_LARGE_FIELDS).filter(year=report.year, edition__gt=report.edition)
    return later.order_by("edition").last()


@area_view(Ability.VIEW)
def file(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Download a report as PDF or Word. An issued one is stored, and a draft is written on request."""
    report = _load(request, pk)
    extension = "docx" if request.GET.get("format") == "docx" else "pdf"
    if report.edition:
        content = annual.issued_file(request.user, report, extension)
    else:
        draft = annual.draft_content(report)
        marked_as_draft = replace(draft, subtitle=f"Draft: not issued. {draft.subtitle}")
        content = documents.write(marked_as_draft, [extension])[extension]
    name = f"{request.area.slug}-{slugify(str(report))}.{extension}"
    return attachment(content, name, documents.TYPES[extension])
