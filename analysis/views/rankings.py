"""Tables of ranked models: a set's, while it runs and after, and the separate fits of one data set."""

from typing import Any
from uuid import UUID

from django.http import HttpResponse
from django.shortcuts import render

from analysis import result_tables
from analysis.dashboards import charts, sentences
from analysis.engine import ModelError
from analysis.engine.results import SetResult
from analysis.engine.sets.comparing import compare
from analysis.engine.sets.ranking import CRITERIA, criterion_name, with_other_count
from analysis.models import Run
from analysis.runs import curve_checks, jobs, publishing, rankings
from owlsite.accounts.access import Ability
from surveys.editing import Invalid
from surveys.views.base import AreaRequest, area_view

from . import datasets

FIRST_ROWS = 15


@area_view(Ability.ANALYSE)
def fits(request: AreaRequest, pk: UUID) -> HttpResponse:
    """The finished fits of a data set, ranked by the chosen criterion."""
    data_set = datasets.load(request, pk)
    criterion = request.GET.get("criterion", "")
    if criterion not in CRITERIA:
        criterion = "aicc"
    try:
        tables = rankings.fits_of(data_set, criterion)
    except Invalid as error:
        return render(request, "analysis/ranking.html", {"data_set": data_set, "problem": str(error)})
    for table in tables:
        table["name"] = result_tables.ranking_title(table)
        table["counts_differ"] = result_tables.counts_differ(table["models"])
        for row in table["models"]:
            row["words"] = ", ".join(row["formulas"])
    shown = {
        "data_set": data_set,
        "tables": tables,
        "criterion": criterion,
        "criteria": CRITERIA,
        "not_comparable": result_tables.NOT_COMPARABLE,
        "most": rankings.MOST_FITS,
        "is_cut": sum(len(table["models"]) for table in tables) == rankings.MOST_FITS,
    }
    return render(request, "analysis/ranking.html", shown)


def stages_of(run: Run) -> list[dict[str, Any]]:
    """A set's tables as its page shows them. The last stage is first, since it has the answer."""
    shown = []
    for stage in reversed(jobs.stages_so_far(run)):
        shared, particular = result_tables.differing(stage["models"])
        rows = [row | {"words": words} for row, words in zip(stage["models"], particular, strict=True)]
        criterion, c_hat = run.plan["criterion"], run.plan["c_hat"]
        layout = {
            "shared": shared,
            "first": rows[:FIRST_ROWS],
            "rest": rows[FIRST_ROWS:],
            "criterion": criterion_name(criterion, c_hat),
            "other_criterion": criterion_name(with_other_count(criterion), c_hat),
            "counts_differ": result_tables.counts_differ(rows),
        }
        shown.append(stage | layout)
    return shown


def _other_count(run: Run) -> dict[str, str] | None:
    """The criterion that a finished set could be ranked by instead, unless that is known to change nothing."""
    if not run.result:
        return None
    models = [model for stage in run.result["stages"] for model in stage["models"]]
    if "k_mark" in models[0] and not result_tables.counts_differ(models):
        return None
    other = with_other_count(run.plan["criterion"])
    return {"criterion": other, "name": criterion_name(other, run.plan["c_hat"])}


def context(request: AreaRequest, run: Run) -> dict[str, Any]:
    found: dict[str, Any] = {
        "stages": stages_of(run),
        "other_count": _other_count(run),
        "reports": result_tables.comparisons((run.result or {}).get("tests", ())),
    }
    numbers = [int(text) for text in request.GET.getlist("test")[:9] if text.isdecimal() and len(text) < 6]
    if "compare" in request.GET and run.result and Ability.ANALYSE in request.can:
        try:
            (found["asked"],) = result_tables.comparisons(
                [compare(SetResult.from_dict(run.result), jobs.data_of(run), numbers).as_dict()]
            )
        except ModelError as error:
            found["not_testable"] = str(error)
    if run.group:
        others = request.area.runs.filter(group=run.group, kind=Run.Kind.SET).order_by("created_at")
        if Ability.ANALYSE not in request.can:
            others = others.filter(id__in=publishing.shown_to(request.user).values("run"))
        for other in others:
            other.result = publishing.result_for(request.user, other)
        finished = [other.result for other in others if other.result]
        found["companions"] = [
            (other, other.result and sentences.finding(other.result, curve_checks.of(other)))
            for other in others
            if other != run
        ]
        found["side_by_side"] = charts.side_by_side(finished)
    return found | {"tested": numbers}
