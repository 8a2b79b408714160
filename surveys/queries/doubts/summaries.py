"""Yearly summaries that the other records of their territory and year contradict."""

from collections.abc import Iterator

from surveys.models import StudyArea, Summary, Territory
from surveys.protocol.stated import contradicted, implied
from surveys.protocol.status import derive
from surveys.queries.rows import Key, rows
from surveys.queries.study import Reading, without_collection

from .doubt import Doubt, doubt

MOST_LINKS = 3
_MORE_THAN_NONE = {"pair": "two owls", "young": "young that were not counted"}


def of_summaries(area: StudyArea, territory: Territory | None = None, year: int | None = None) -> list[Doubt]:
    """Those of the whole study area, or of one territory in one year."""
    summaries = Summary.objects.filter(study_area=area)
    if territory and year:
        summaries = summaries.filter(territory=territory, year=year)
    ids = {(place, its_year): summary for summary, place, its_year in rows(summaries, "id", "territory", "year")}
    if not ids:
        return []
    with without_collection():
        return list(_contradictions(Reading(area, territory, year), ids))


def _contradictions(reading: Reading, ids: dict[tuple[Key, int], Key]) -> Iterator[Doubt]:
    for territory, by_year in reading.judged():
        for year, findings in by_year.items():
            summary = reading.summaries.get((territory, year))
            if not summary or (territory, year) not in ids:
                continue
            recorded = derive(findings, reading.protocol)
            question = contradicted(recorded, summary)
            if not question:
                continue
            override = reading.overrides.get((territory, year))
            if override and question in implied(override):
                continue  # A biologist has ruled on it.

            stated = derive([], reading.protocol, summary=summary)
            in_use = reading.status_from(territory, year, findings)
            shown = f'"{recorded.summary}"'
            if getattr(recorded, question).value is None:
                shown = _MORE_THAN_NONE[question]
            text = (
                f'The summary of {reading.sites[territory].code} in {year} says "{stated.summary}", but the other '
                f'records show {shown}. The status in use is "{in_use.summary}".'
            )
            surveys = [reason.survey for reason in getattr(recorded, question).evidence[:MOST_LINKS]]
            links = [(survey.source, survey.id) for survey in surveys]
            yield doubt("summary", text, surveys[0].date, ("summaries", ids[territory, year]), *links)
