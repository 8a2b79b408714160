"""The season board: each monitored territory's status so far, and what is still to do."""

from typing import NamedTuple

from django.db.models import Max

from surveys.models import StudyArea, Visit
from surveys.protocol.evidence import Site, Survey
from surveys.protocol.findings import Finding
from surveys.protocol.needs import Need
from surveys.protocol.status import Status

from .study import Study, garbage_collection_paused


class Row(NamedTuple):
    """One territory on the board."""

    site: Site
    status: Status
    needs: list[Need]
    visits: list[Survey]
    """The visits of the latest date."""
    is_summary: bool
    """Whether the year has a yearly summary and no visit that counts."""


def current_year(area: StudyArea) -> int:
    """Return the year that the board opens at: this one in season, and between seasons the last one with a visit."""
    last_visit = Visit.objects.filter(study_area=area).aggregate(day=Max("date"))["day"]
    today = area.today()
    if last_visit is None or area.protocol.in_season(today):
        return today.year
    return last_visit.year


def board(area: StudyArea, year: int) -> list[Row]:
    """Return a row for each territory that is monitored in the year or has records in it, in order of code."""
    with garbage_collection_paused():
        study = Study(area, year=year)
    today = area.today()
    rows = []
    for territory, site in study.sites.items():
        findings = study.findings[territory].get(year, [])
        if not site.is_monitored(year) and not findings:
            continue
        status = study.status(territory, year)
        needs = study.needs(territory, year, status, today)
        rows.append(Row(site, status, needs, _latest_visits(findings), study.is_summary(territory, year)))
    return rows


def _latest_visits(findings: list[Finding]) -> list[Survey]:
    visits = [finding.survey for finding in findings if finding.survey.source == "visits"]
    last_day = max((visit.date for visit in visits), default=None)
    return [visit for visit in visits if visit.date == last_day]
