"""All of a person's study areas together."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from analysis.reporting import published, region, run_figures
from analysis.reporting.published import Published
from analysis.reporting.verdict import verdict
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from surveys.models import StudyArea

from .dashboard import figure_file


@access.any_user
def compare(request: HttpRequest) -> HttpResponse:
    areas = list(access.permitted(request.user, StudyArea.objects.all(), Ability.VIEW, area_field="id"))
    sources = published.load([area.id for area in areas], access.user_of(request))
    offered = region.comparable(sources)
    method_names = region.method_names()

    by = request.GET.get("by", "")
    if by not in offered:
        # The method that the most areas have published.
        by = max(offered, key=lambda model: len(offered[model]), default="")
    figure = region.pooled(offered[by], sources) if by else None
    if figure and "format" in request.GET:
        return figure_file(request, figure, f"region-{by}", f"{method_names[by]}.")

    pooled_areas = {rate.source.run.study_area_id for rate in offered.get(by, ())}
    rows = []
    for area in areas:
        of_area = [source for source in sources if source.run.study_area_id == area.id]
        rows.append((area, verdict(of_area, by=by), area.id in pooled_areas))
    context = {
        "figure": figure,
        "by": by,
        "method": method_names.get(by),
        "methods": [(model, method_names[model]) for model in offered],
        "rows": rows,
        "comparisons": [run_figures.main_figure(source, {}) for source in sources if _compares_areas(source)],
    }
    return render(request, "reporting/region.html", context)


def _compares_areas(source: Published) -> bool:
    """Whether its chart is the lambdas of several study areas."""
    entry = source.entry
    return source.is_of_several_areas and (entry.spans_study_areas or entry.gives_lambda_from_rates)
