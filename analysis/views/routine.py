"""The yearly routine: this year's runs beside last year's, and publishing them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from uuid import UUID

from django.contrib import messages
from django.db import transaction
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.engine.curve_checks.findings import CurveCheck
from analysis.models import Repeat, Routine, Run
from analysis.presentation import Chart, Finding
from analysis.presentation.wording import counted
from analysis.runs import curve_checks, publishing, routine
from analysis.runs.redaction import redact_for_managers
from owlsite.accounts.access import Ability
from surveys.editing import Invalid
from surveys.models import Season
from surveys.views.base import AreaRequest, area_view, number_in

from .dashboard import version_of


@dataclass
class RepeatCard:
    """One repeated analysis on the page: what it found `now`, beside what it found `before`."""

    repeat: Repeat
    before: Finding | None = None
    now: Finding | None = None
    curve_check: CurveCheck | None = None
    chart: Chart | None = None
    is_published: bool = False
    can_publish: bool = False
    is_chosen: bool = False
    """Whether its box is ticked at first."""


@area_view(Ability.ANALYSE)
def yearly(request: AreaRequest) -> HttpResponse:
    area = request.area
    routines = area.routines.order_by("-created_at")
    year = number_in(request, "year", 1, 9999)
    shown = routines.filter(year=year).first() if year else routines.first()
    version = _version(shown)
    if "version" in request.GET:
        return HttpResponse(version, "text/plain")

    last_locked = Season.objects.filter(study_area=area, locked=True).aggregate(last=Max("year"))["last"]
    if request.method == "POST":
        return _act(request, shown, last_locked)

    published_ids = set(publishing.current().filter(study_area=area).values_list("run", flat=True))
    repeats = shown.repeats.select_related("run", "earlier").order_by("id") if shown else []
    cards = [_card(repeat, published_ids) for repeat in repeats]
    context = {
        "routine": shown,
        "items": cards,
        "version": version,
        "locked": last_locked,
        "saved": routine.saved(area),
        "can_publish": any(card.can_publish for card in cards),
        "years": sorted(set(routines.values_list("year", flat=True))),
    }
    return render(request, "reporting/routine.html", context)


def _version(shown: Routine | None) -> str:
    if not shown:
        return version_of()
    return version_of(shown.id, shown.state, list(shown.repeats.order_by("id").values_list("run__state")))


def _card(repeat: Repeat, published_ids: Collection[UUID]) -> RepeatCard:
    card = RepeatCard(repeat)
    earlier = repeat.earlier
    if earlier and earlier.result:
        card.before = earlier.entry.finding(earlier.result, curve_checks.of(earlier))
    run = repeat.run
    if not run or not run.result:
        return card

    card.curve_check = curve_checks.of(run)
    card.now = run.entry.finding(run.result, card.curve_check)
    card.is_published = run.id in published_ids
    card.is_chosen = repeat.earlier_id in published_ids and not card.now.is_withheld
    if run.entry.publishing and run.result.converged:
        card.can_publish = not card.is_published
        card.chart = _now_and_before(run, earlier)
    return card


def _headline(run: Run) -> Chart:
    return run.entry.headline(redact_for_managers(run), run.data_set.summary["years"], {}).chart


def _now_and_before(run: Run, earlier: Run | None) -> Chart:
    """Draw one line of each run's headline: that of adults, or else the first."""
    now = _headline(run)
    charts = {"now": now}
    if earlier and earlier.result:
        charts["before"] = _headline(earlier)

    names = [series.name for series in now.series]
    of_adults = [name for name in names if "adult" in name]
    drawn_name = next(iter(of_adults or names), "")
    lines = []
    for when, chart in charts.items():
        if chart.axis == now.axis:
            lines += [replace(series, name=when) for series in chart.series if series.name == drawn_name]
    title = f"{now.title} ({drawn_name})" if len(names) > 1 else now.title
    return replace(now, title=title, series=lines, hidden=0)


def _act(request: AreaRequest, shown: Routine | None, last_locked: int | None) -> HttpResponse:
    try:
        if "start" in request.POST and last_locked:
            routine.start(request.user, request.area, last_locked)
        else:
            _publish_chosen(request, shown)
    except Invalid as error:
        messages.error(request, str(error))
    # A new routine is the newest, so the page no longer asks for a year.
    return redirect(request.path if "start" in request.POST else request.get_full_path())


def _publish_chosen(request: AreaRequest, shown: Routine | None) -> None:
    """Publish the ticked runs, all or none."""
    ticked = request.POST.getlist("run")
    repeats = shown.repeats.all() if shown else []
    chosen = [repeat.run for repeat in repeats if repeat.run and str(repeat.run.id) in ticked]
    if not chosen or len({run.model for run in chosen}) < len(chosen):
        raise Invalid("Choose the runs to publish, and only one of each model.")
    with transaction.atomic():
        for run in chosen:
            try:
                publishing.publish(request.user, run)
            except Invalid as error:
                raise Invalid(f"Nothing was published. {run}: {error}") from None
    messages.success(request, f"Published {counted(len(chosen), 'run')}. Next, write the annual report.")
