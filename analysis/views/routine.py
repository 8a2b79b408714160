"""The yearly routine: this year's runs beside last year's, and publishing them."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Max
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.dashboards import topics
from analysis.dashboards.charts import Chart
from analysis.models import Repeat, Routine, Run
from analysis.runs import curve_checks, publishing, routine
from owlsite.accounts.access import Ability
from surveys.editing import Invalid
from surveys.models import Season
from surveys.views.base import AreaRequest, area_view, number_in

from .dashboard import version_of


def _both(now: Run, then: Run | None) -> Chart:
    """The first line of each run's headline."""
    new, *old = (
        topics.headline(publishing.guarded(own), own.data_set.summary["years"], {})[0]
        for own in (now, then)
        if own and own.result
    )
    names = [line["name"] for line in new["series"]]
    name = next((own for own in names if "adult" in own), next(iter(names), ""))
    lines = [
        line | {"name": words}
        for chart, words in zip([new, *old], ("now", "before"), strict=False)
        for line in chart["series"]
        if line["name"] == name and chart["axis"] == new["axis"]
    ]
    return new | {"series": lines, "hidden": 0, "title": new["title"] + f" ({name})" * (len(names) > 1)}


def _compared(repeat: Repeat, shown: set[Any]) -> dict[str, Any]:
    run, earlier = repeat.run, repeat.earlier
    found: dict[str, Any] = {"repeat": repeat, "run": run, "earlier": earlier}
    if earlier and earlier.result:
        found["before"] = topics.finding(earlier.result, curve_checks.of(earlier))
    if run and run.result:
        found["curve_check"] = check = curve_checks.of(run)
        found |= {"now": topics.finding(run.result, check), "is_published": run.id in shown}
        found["can_publish"] = run.model in publishing.PUBLISHED and run.result["converged"] and run.id not in shown
        found["is_chosen"] = repeat.earlier_id in shown and not found["now"].is_withheld
        if run.model in publishing.PUBLISHED and run.result["converged"]:
            found["chart"] = _both(run, earlier)
    return found


def _act(request: AreaRequest, latest: Routine | None, locked: int | None) -> None:
    if "start" in request.POST and locked:
        routine.start(request.user, request.area, locked)
        return
    chosen = [
        own.run
        for own in (latest.repeats.all() if latest else ())
        if own.run and str(own.run.id) in request.POST.getlist("run")
    ]
    if not chosen or len({run.model for run in chosen}) < len(chosen):
        raise Invalid("Choose the runs to publish, and only one of each model.")
    with transaction.atomic():
        for run in chosen:
            try:
                publishing.publish(request.user, run)
            except Invalid as error:
                raise Invalid(f"Nothing was published. {run}: {error}") from None
    messages.success(request, f"Published {len(chosen)} run{'s' * (len(chosen) > 1)}. Next, write the annual report.")


@area_view(Ability.ANALYSE)
def yearly(request: AreaRequest) -> HttpResponse:
    area, every = request.area, request.area.routines.order_by("-created_at")
    latest = (every.filter(year=year) if (year := number_in(request, "year", 1, 9999)) else every).first()
    states = list(latest.repeats.order_by("id").values_list("run__state")) if latest else []
    version = version_of(latest and (latest.id, latest.state), states)
    if "version" in request.GET:
        return HttpResponse(version, "text/plain")
    locked = Season.objects.filter(study_area=area, locked=True).aggregate(last=Max("year"))["last"]
    if request.method == "POST":
        try:
            _act(request, latest, locked)
        except Invalid as error:
            messages.error(request, str(error))
        return redirect(request.path if "start" in request.POST else request.get_full_path())
    shown = set(publishing.current().filter(study_area=area).values_list("run", flat=True))
    items = (
        [_compared(own, shown) for own in latest.repeats.select_related("run", "earlier").order_by("id")]
        if latest
        else []
    )
    context = {"routine": latest, "items": items, "version": version, "locked": locked, "saved": routine.saved(area)}
    context |= {
        "can_publish": any(own.get("can_publish") for own in items),
        "years": sorted(set(every.values_list("year", flat=True))),
    }
    return render(request, "reporting/routine.html", context)
