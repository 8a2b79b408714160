"""All of a person's study areas together."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from analysis.reporting import figures, published, region, verdict
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys.models import StudyArea

from .dashboard import figure_file


@access.any_user
def compare(request: HttpRequest) -> HttpResponse:
    areas = list(access.permitted(request.user, StudyArea.objects.all(), Ability.VIEW, area_field="id"))
    sources = published.load([area.id for area in areas], access.user_of(request))
    offered = region.comparable(sources)
    by = (
        request.GET["by"]
        if request.GET.get("by") in offered
        else max(offered, key=lambda own: len(offered[own]), default="")
    )
    figure = region.pooled(offered[by], sources) if by else None
    if figure and "format" in request.GET:
        return figure_file(request, figure, f"region-{by}", f"{region.METHODS[by]}.")
    pooled = {own.run.study_area_id for own, _ in offered.get(by, ())}
    context = {
        "figure": figure,
        "by": by,
        "methods": [(name, region.METHODS[name]) for name in offered],
        "rows": [
            (
                area,
                verdict.verdict([own for own in sources if own.run.study_area_id == area.id], by=by),
                area.id in pooled,
            )
            for area in areas
        ],
        "comparisons": [
            figures.of_run(own, {}) for own in sources if own.is_of_several_areas and own.topic in ("areas", "matrix")
        ],
    }
    return render(request, "reporting/region.html", context)
