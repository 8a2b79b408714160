"""The first page, which differs by role."""

from collections.abc import Collection
from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from analysis.models import Routine, Run
from analysis.reporting import published, verdict
from analysis.reporting.published import Published
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.models import StudyArea

RECENT = timedelta(days=7)
"""How long a failed run stays on the list of things to do."""


@access.any_user
def home(request: HttpRequest) -> HttpResponse:
    """Show a card for each study area. With only one, a crew goes to its season and a manager to its trends."""
    user = access.user_of(request)
    areas = list(access.permitted(user, StudyArea.objects.all(), Ability.ENTER, area_field="id"))
    abilities = access.abilities_by_area(user)
    if len(areas) == 1 and not access.is_administrator(user):
        area = areas[0]
        can = abilities[area.id]
        if Ability.ANALYSE not in can:
            return redirect("board" if Ability.RECORD in can else "dashboard", area.slug)
        # With these on the request, the page has the study area's own links.
        vars(request).update(area=area, can=can)

    all_published = published.load(abilities, user)
    cards = []
    for area in areas:
        sources = [source for source in all_published if source.run.study_area_id == area.id]
        cards.append(_card(user, area, abilities.get(area.id, set()), sources))
    return render(request, "home.html", {"cards": cards, "has_region": len(abilities) > 1})


def _card(user: User, area: StudyArea, can: Collection[Ability], sources: list[Published]) -> dict[str, Any]:
    card: dict[str, Any] = {"area": area, "can": can, "verdict": verdict.verdict(sources), "to_do": {}}
    if Ability.ANALYSE in can:
        card["to_do"] = _to_do(area, sources)
    # An administrator has a card even for a study area in which they have no role.
    if can:
        card["crossed"] = area.thresholds.filter(user=user).exclude(crossed_at=None)
        issued = area.reports.exclude(edition=None).only("year", "edition", "study_area")
        card["report"] = issued.order_by("-year", "-edition").first()
    return card


def _to_do(area: StudyArea, sources: list[Published]) -> dict[str, Any]:
    """Return what is waiting for a biologist in the study area."""
    return {
        "routine": _routine_to_review(area, has_published=bool(sources)),
        "held": area.submissions.filter(state="held").count(),
        "out_of_date": sum(source.is_out_of_date for source in sources),
        "failed": area.runs.filter(state=Run.State.FAILED, created_at__gte=timezone.now() - RECENT).count(),
        "draft": area.reports.filter(edition=None).only("year", "edition", "study_area").first(),
    }


def _routine_to_review(area: StudyArea, has_published: bool) -> Routine | None:
    """Return the newest yearly routine, if its runs have still to be compared and published."""
    routine = area.routines.order_by("-created_at").first()
    if not routine or routine.state == Run.State.CANCELLED:
        return None
    if routine.repeats.filter(run__publications__isnull=False).exists():
        return None
    return routine if has_published or routine.is_active else None
