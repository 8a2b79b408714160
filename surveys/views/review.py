"""The review queue, season locks and survey coverage."""

from collections import Counter
from math import pi
from uuid import uuid4

from django.contrib import messages
from django.db.models import Max, Min
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from owlsite.accounts.access import Ability
from surveys import editing
from surveys.editing import KINDS
from surveys.models import Dismissal, Season, Submission, Visit
from surveys.queries import places
from surveys.queries.doubts import TOPICS, all_doubts

from .base import AreaRequest, area_view, page_of, reason_in, version_in
from .files import table_file

SQUARE_METRES_PER_HECTARE = 10_000
_SEASON_ACTIONS = {
    "lock": ({"locked": True}, "is locked"),
    "unlock": ({"locked": False}, "is unlocked"),
    "surveyed": ({"surveyed": True}, "counts as surveyed"),
    "unsurveyed": ({"surveyed": False}, "counts as not surveyed"),
}
"""For each button on the page of seasons, the change that it makes and the words that report it."""


@area_view(Ability.RECORD)
def queue(request: AreaRequest) -> HttpResponse:
    """List the open doubts about the study area's records or, with `?show=dismissed`, the dismissed ones."""
    area = request.area
    dismissals = Dismissal.objects.filter(study_area=area).select_related("created_by")
    dismissal_by_doubt = {dismissal.doubt: dismissal for dismissal in dismissals}
    shows_dismissed = request.GET.get("show") == "dismissed"
    if shows_dismissed:
        doubts = [doubt for doubt in all_doubts(area) if doubt.key in dismissal_by_doubt]
    else:
        doubts = [doubt for doubt in all_doubts(area) if doubt.key not in dismissal_by_doubt]

    count_by_topic = Counter(doubt.topic for doubt in doubts)
    topic = request.GET.get("topic")
    if topic:
        doubts = [doubt for doubt in doubts if doubt.topic == topic]
    if "format" in request.GET:
        lines = ([doubt.day, doubt.title, doubt.text] for doubt in doubts)
        return table_file(request, "doubts", ["date", "topic", "doubt"], lines)

    page = page_of(request, doubts)
    rows = []
    for doubt in page:
        links = [(kind, KINDS[kind].noun, record_id) for kind, record_id in doubt.records]
        rows.append((doubt, links, dismissal_by_doubt.get(doubt.key)))
    context = {
        "page": page,
        "rows": rows,
        "topics": [(name, title, count_by_topic[name]) for name, title in TOPICS.items() if count_by_topic[name]],
        "shows_dismissed": shows_dismissed,
        "unsaved": area.submissions.filter(state=Submission.State.HELD).count(),
    }
    return render(request, "surveys/review.html", context)


@require_POST
@area_view(Ability.REVIEW)
def dismiss(request: AreaRequest, doubt: str) -> HttpResponse:
    """Record that the doubt with this key has been checked, and that the records stand."""
    edit = editing.Edit(uuid4(), {"doubt": doubt, "reason": reason_in(request)})
    try:
        editing.save(request.user, request.area, KINDS["dismissals"], edit)
    except editing.Invalid as error:
        messages.error(request, "Say why the records can stand." if "reason" in error.errors else str(error))
    else:
        messages.success(request, "The doubt is dismissed.")
    return redirect("review", request.area.slug)


@require_POST
@area_view(Ability.RECORD)
def correct(request: AreaRequest, doubt: str) -> HttpResponse:
    """Make the correction that the doubt with this key offers, as an edit with its reason in the record's history."""
    open_doubt = next((candidate for candidate in all_doubts(request.area) if candidate.key == doubt), None)
    if open_doubt is None or open_doubt.correction is None:
        messages.error(request, "Nothing was changed, since that doubt has been settled meanwhile.")
        return redirect("review", request.area.slug)

    kind, record_id = open_doubt.records[0]
    reason = f"Review: {open_doubt.title}"
    edit = editing.Edit(record_id, open_doubt.correction.content, version_in(request), confirmed=True, reason=reason)
    try:
        record = editing.save(request.user, request.area, KINDS[kind], edit)
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"Nothing was changed. {error}")
    else:
        messages.success(request, f"Corrected: {record}. Its history keeps the earlier version.")
    return redirect("review", request.area.slug)


@area_view(Ability.RECORD)
def seasons(request: AreaRequest) -> HttpResponse:
    """List every year of the study, newest first, with whether it is locked and whether it counts as surveyed."""
    area = request.area
    season_by_year = {season.year: season for season in Season.objects.filter(study_area=area)}
    first_and_last_visit = Visit.objects.filter(study_area=area).aggregate(Min("date"), Max("date"))
    visit_years = [day.year for day in first_and_last_visit.values() if day]
    years = [*season_by_year, area.today().year, *visit_years]

    rows = []
    for year in range(max(years), min(years) - 1, -1):
        # A year without a stored season is shown with the defaults.
        rows.append(season_by_year.get(year) or Season(year=year, version=0))
    return render(request, "surveys/seasons.html", {"seasons": rows})


@require_POST
@area_view(Ability.REVIEW)
def change_season(request: AreaRequest, year: int) -> HttpResponse:
    """Lock or unlock a season, or say whether it was surveyed."""
    change, outcome = _SEASON_ACTIONS.get(request.POST.get("action", ""), ({}, "is unchanged"))
    content = {"year": year, **change}
    season = Season.objects.filter(study_area=request.area, year=year).first()
    if season:
        edit = editing.Edit(season.id, content, version_in(request), reason=reason_in(request))
    else:
        edit = editing.Edit(uuid4(), content, reason=reason_in(request))
    try:
        editing.save(request.user, request.area, KINDS["seasons"], edit)
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"{year}: {error}")
    else:
        messages.success(request, f"The {year} season {outcome}.")
    return redirect("seasons", request.area.slug)


@area_view(Ability.RECORD)
def coverage(request: AreaRequest) -> HttpResponse:
    """Show each year's survey coverage, the first year to pass the protocol's threshold, and a territory's size."""
    area = request.area
    percents = {year: 100 * share for year, share in places.coverage(area).items()}
    covered_years = [year for year, percent in percents.items() if percent > area.protocol.coverage_percent]
    circles = places.circles(area)
    hectares = None
    if circles.radius_m is not None:
        hectares = pi * circles.radius_m**2 / SQUARE_METRES_PER_HECTARE
    context = {
        "percents": percents,
        "start": covered_years[0] if covered_years else None,
        "circles": circles,
        "hectares": hectares,
    }
    return render(request, "surveys/coverage.html", context)
