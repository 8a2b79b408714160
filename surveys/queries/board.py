"""The season board: each monitored territory's status so far, and what is still to do."""

from typing import NamedTuple

from django.db.models import Max

from surveys.models import StudyArea, Visit
from surveys.protocol.evidence import Site, Survey
from surveys.protocol.needs import Need
from surveys.protocol.status import Status

from .study import Study, without_collection


class Row(NamedTuple):
    site: Site
    status: Status
    needs: list[Need]
    visits: list[Survey]
    """Those of the latest date."""
    is_summary: bool


def current_year(area: StudyArea) -> int:
    """In season the board is about now; between seasons, about the last one worked."""
    latest = Visit.objects.filter(study_area=area).aggregate(day=Max("date"))["day"]
    return (area.today() if latest is None or area.protocol.in_season(area.today()) else latest).year


def board(area: StudyArea, year: int) -> list[Row]:
    with without_collection():
        study = Study(area, year=year)
    found = []
    for territory, site in study.sites.items():
        findings = study.findings[territory].get(year, [])
        if site.is_monitored(year) or findings:
            status = study.status(territory, year)
            is_summary = study.is_summary(territory, year)
            visits = [finding.survey for finding in findings if finding.survey.source == "visits"]
            last_day = max((visit.date for visit in visits), default=None)
            wanted = study.needs(territory, year, status, area.today())
            found.append(Row(site, status, wanted, [visit for visit in visits if visit.date == last_day], is_summary))
    return found
