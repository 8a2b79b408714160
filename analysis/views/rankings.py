"""A set's tables, as its page shows them while it runs and after."""

from typing import Any

from analysis import result_tables
from analysis.dashboards import charts, sentences
from analysis.engine import ModelError
from analysis.engine.sets.comparing import compare
from analysis.engine.sets.ranking import criterion_name
from analysis.models import Run
from analysis.runs import jobs, publishing
from owlsite.accounts.access import Ability
from surveys.views.base import AreaRequest

FIRST_ROWS = 15


def stages_of(run: Run) -> list[dict[str, Any]]:
    """The last stage first, since it has the answer."""
    shown = []
    for stage in reversed(jobs.stages_so_far(run)):
        shared, own = result_tables.differing(stage["models"])
        rows = [row | {"words": words} for row, words in zip(stage["models"], own, strict=True)]
        name = criterion_name(run.plan["criterion"], run.plan["c_hat"])
        shown.append(
            stage | {"shared": shared, "first": rows[:FIRST_ROWS], "rest": rows[FIRST_ROWS:], "criterion": name}
        )
    return shown


def context(request: AreaRequest, run: Run) -> dict[str, Any]:
    found: dict[str, Any] = {
        "stages": stages_of(run),
        "reports": result_tables.comparisons((run.result or {}).get("tests", ())),
    }
    numbers = [int(text) for text in request.GET.getlist("test")[:9] if text.isdecimal() and len(text) < 6]
    if "compare" in request.GET and run.result and Ability.ANALYSE in request.can:
        try:
            (found["asked"],) = result_tables.comparisons([compare(run.result, jobs.data_of(run), numbers)])
        except ModelError as error:
            found["not_testable"] = str(error)
    if run.group:
        others = request.area.runs.filter(group=run.group, kind=Run.Kind.SET).order_by("created_at")
        if Ability.ANALYSE not in request.can:
            others = others.filter(id__in=publishing.shown_to(request.user).values("run"))
        finished = [other.result for other in others if other.result]
        found["companions"] = [
            (other, other.result and sentences.finding(other.result)) for other in others if other != run
        ]
        found["side_by_side"] = charts.side_by_side(finished)
    return found | {"tested": numbers}
