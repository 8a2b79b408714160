"""The fit of a study area's season to its stored visits."""

from django.db.models import Count

from surveys.models import StudyArea, Visit
from surveys.protocol.season_fit import season_warning


def outside_season(area: StudyArea, year: int | None = None) -> str:
    """Return a warning if many of the visits, in one year or in all, lie outside the season. Otherwise empty text."""
    visits = Visit.objects.filter(study_area=area)
    if year:
        visits = visits.filter(date__year=year)
    counts_by_date = visits.order_by().values_list("date").annotate(Count("id"))
    return season_warning(area.protocol, dict(counts_by_date))
