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
from surveys.models import Dismissal, Season, Visit
from surveys.models.base import MAX_VERSION
from surveys.queries import places
from surveys.queries.doubts import TOPICS, all_doubts

from .base import AreaRequest, area_view, number_in, page_of, reason_in
from .files import table_file

_SEASON_ACTIONS = {
    "lock": ({"locked": True}, "is locked"),
    "unlock": ({"locked": False}, "is unlocked"),
    "surveyed": ({"surveyed": True}, "counts as surveyed"),
    "unsurveyed": ({"surveyed": False}, "counts as not surveyed"),
}


@area_view(Ability.RECORD)
def queue(request: AreaRequest) -> HttpResponse:
    dismissals = {d.doubt: d for d in Dismissal.objects.filter(study_area=request.area).select_related("created_by")}
    shows_dismissed, topic = request.GET.get("show") == "dismissed", request.GET.get("topic", "")
    doubts = [doubt for doubt in all_doubts(request.area) if (doubt.key in dismissals) == shows_dismissed]
    counts = Counter(doubt.topic for doubt in doubts)
    doubts = [doubt for doubt in doubts if topic in ("", doubt.topic)]
    if "format" in request.GET:
        return table_file(request, "doubts", ["date", "topic", "doubt"], ([d.day, d.title, d.text] for d in doubts))
    page = page_of(request, doubts)
    context = {
        "page": page,
        "rows": [(d, [(kind, KINDS[kind].noun, key) for kind, key in d.records], dismissals.get(d.key)) for d in page],
        "topics": [(name, title, counts[name]) for name, title in TOPICS.items() if counts[name]],
        "shows_dismissed": shows_dismissed,
        "unsaved": request.area.submissions.filter(state="held").count(),
    }
    return render(request, "surveys/review.html", context)


@require_POST
@area_view(Ability.REVIEW)
def dismiss(request: AreaRequest, doubt: str) -> HttpResponse:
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
    """Make the correction that a doubt offers, as an edit with its reason in the record's history."""
    found = next((open_doubt for open_doubt in all_doubts(request.area) if open_doubt.key == doubt), None)
    if found is None or found.correction is None:
        messages.error(request, "Nothing was changed, since that doubt has been settled meanwhile.")
        return redirect("review", request.area.slug)
    kind, record_id = found.records[0]
    # The version that the page showed, so that an edit made since then is a conflict.
    version = number_in(request, "version", 1, MAX_VERSION)
    edit = editing.Edit(record_id, found.correction.content, version, confirmed=True, reason=f"Review: {found.title}")
    try:
        record = editing.save(request.user, request.area, KINDS[kind], edit)
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"Nothing was changed. {error}")
    else:
        messages.success(request, f"Corrected: {record}. Its history keeps the earlier version.")
    return redirect("review", request.area.slug)


@area_view(Ability.RECORD)
def seasons(request: AreaRequest) -> HttpResponse:
    stored = {season.year: season for season in Season.objects.filter(study_area=request.area)}
    days = Visit.objects.filter(study_area=request.area).aggregate(Min("date"), Max("date")).values()
    known = [*stored, request.area.today().year, *(day.year for day in days if day)]
    years = [stored.get(year) or Season(year=year, version=0) for year in range(max(known), min(known) - 1, -1)]
    return render(request, "surveys/seasons.html", {"seasons": years})


@require_POST
@area_view(Ability.REVIEW)
def change_season(request: AreaRequest, year: int) -> HttpResponse:
    season = Season.objects.filter(study_area=request.area, year=year).first()
    content, outcome = _SEASON_ACTIONS.get(request.POST.get("action", ""), ({}, "is unchanged"))
    version = number_in(request, "version", 1, MAX_VERSION) if season else None
    edit = editing.Edit(season.id if season else uuid4(), {"year": year, **content}, version, reason=reason_in(request))
    try:
        editing.save(request.user, request.area, KINDS["seasons"], edit)
    except (editing.Invalid, editing.Conflict) as error:
        messages.error(request, f"{year}: {error}")
    else:
        messages.success(request, f"The {year} season {outcome}.")
    return redirect("seasons", request.area.slug)


@area_view(Ability.RECORD)
def coverage(request: AreaRequest) -> HttpResponse:
    area = request.area
    percents = {year: 100 * share for year, share in places.coverage(area).items()}
    circles = places.circles(area)
    context = {
        "percents": percents,
        "start": next((year for year, percent in percents.items() if percent > area.protocol.coverage_percent), None),
        "circles": circles,
        "hectares": circles.radius_m and pi * circles.radius_m**2 / 10_000,
    }
    return render(request, "surveys/coverage.html", context)
