"""The first page, which differs by role."""

from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from analysis.models import Run
from analysis.reporting import published, verdict
from analysis.reporting.published import Published
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys.models import StudyArea


def _to_do(area: StudyArea, sources: list[Published]) -> dict[str, Any]:
    routine, shown = area.routines.order_by("-created_at").first(), {own.run.id for own in sources}
    is_waiting = (
        routine
        and routine.state != Run.State.CANCELLED
        and not routine.repeats.filter(run__publications__isnull=False).exists()
    )
    return {
        "held": area.submissions.filter(state="held").count(),
        "routine": routine if is_waiting and (shown or (routine and routine.is_active)) else None,
        "out_of_date": sum(own.is_out_of_date for own in sources),
        "failed": area.runs.filter(state=Run.State.FAILED, created_at__gte=timezone.now() - timedelta(7)).count(),
        "draft": area.reports.filter(edition=None).only("year", "edition", "study_area").first(),
    }


@access.any_user
def home(request: HttpRequest) -> HttpResponse:
    """With one study area, a crew's home is its season, and a manager's its trends."""
    user = access.user_of(request)
    areas = list(access.permitted(user, StudyArea.objects.all(), Ability.ENTER, area_field="id"))
    held = access.abilities_by_area(user)
    if len(areas) == 1 and not access.is_administrator(user) and Ability.ANALYSE not in held[areas[0].id]:
        return redirect("board" if Ability.RECORD in held[areas[0].id] else "dashboard", areas[0].slug)
    if len(areas) == 1 and not access.is_administrator(user):
        # So that the page has the study area's own links.
        vars(request).update(area=areas[0], can=held[areas[0].id])
    every, cards = published.load(held, user), []
    for area in areas:
        sources, can = [own for own in every if own.run.study_area_id == area.id], held.get(area.id, set())
        card = {"area": area, "can": can, "verdict": verdict.verdict(sources)}
        card["to_do"] = _to_do(area, sources) if Ability.ANALYSE in can else {}
        if can:
            card["crossed"] = area.thresholds.filter(user=user).exclude(crossed_at=None)
            card["report"] = (
                area.reports.exclude(edition=None)
                .only("year", "edition", "study_area")
                .order_by("-year", "-edition")
                .first()
            )
        cards.append(card)
    return render(request, "home.html", {"cards": cards, "has_region": len(held) > 1})
