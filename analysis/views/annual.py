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

_LARGE = ("content_json", "pdf", "docx")


def _load(request: AreaRequest, pk: UUID) -> AnnualReport:
    if not (report := request.area.reports.defer(*_LARGE).filter(id=pk).first()):
        raise Http404
    if not report.edition or request.method == "POST":
        require(request, Ability.ANALYSE)
    return report


@area_view(Ability.VIEW)
def listing(request: AreaRequest) -> HttpResponse:
    area, may_write = request.area, Ability.ANALYSE in request.can
    form = YearForm(posted(request), initial={"year": current_year(area)} if may_write else {})
    if form.is_valid():
        return redirect("report", area.slug, annual.begin(request.user, area, form.cleaned_data["year"]).id)
    found = area.reports.defer(*_LARGE).select_related("issued_by").order_by("-year", "-created_at")
    return render(
        request,
        "reporting/reports.html",
        {"reports": found if may_write else found.exclude(edition=None), "form": form},
    )


@area_view(Ability.VIEW)
def detail(request: AreaRequest, pk: UUID) -> HttpResponse:
    report, user, action = _load(request, pk), request.user, request.POST.get("action")
    form = RemarksForm(posted(request, "save"), report.remarks | {"version": report.version})
    if attempt(form, lambda: annual.save_remarks(user, report, form.remarks(), form.cleaned_data["version"])):
        messages.success(request, "The remarks are saved.")
        return redirect(request.path)
    if action == "discard":
        annual.discard(user, report)
        return redirect("reports", request.area.slug)
    if action == "issue":
        try:
            if (typed := RemarksForm(request.POST, {})).is_valid() and not annual.has_remarks(report, typed.remarks()):
                form = typed
                raise Invalid("Your remarks have changed. Save them and read the draft, then issue it.")
            annual.issue(user, report, request.POST.get("seen", ""))
        except Invalid as error:
            messages.error(request, str(error))
        else:
            messages.success(request, "The report is issued. Everyone in the study area can now read it.")
            return redirect(request.path)
    content = annual.issued_content(user, report) if report.edition else annual.draft_content(report)
    later = (
        request.area.reports.defer(*_LARGE)
        .filter(year=report.year, edition__gt=report.edition or 999)
        .order_by("edition")
        .last()
    )
    context = {"report": report, "content": content, "seen": annual.fingerprint(content), "form": form, "later": later}
    return render(request, "reporting/report.html", context)


@area_view(Ability.VIEW)
def file(request: AreaRequest, pk: UUID) -> HttpResponse:
    report, kind = _load(request, pk), "docx" if request.GET.get("format") == "docx" else "pdf"
    if report.edition:
        content = annual.issued_file(request.user, report, kind)
    else:
        draft = annual.draft_content(report)
        content = documents.write(replace(draft, subtitle=f"Draft: not issued. {draft.subtitle}"), [kind])[kind]
    return attachment(content, f"{request.area.slug}-{slugify(str(report))}.{kind}", documents.TYPES[kind])
