"""Doubts about yearly summaries that the other records of their territory and year contradict."""

from surveys.models import StudyArea, Summary, Territory
from surveys.protocol.findings import Finding
from surveys.protocol.stated import contradicted, implied
from surveys.protocol.status import derive
from surveys.queries.rows import Key, rows
from surveys.queries.study import Reading, garbage_collection_paused

from .doubt import Doubt, make_doubt

MOST_LINKS = 3
"""How many of the contradicting records a doubt links to."""
_RULES_OUT_NO = {"pair": "two owls", "young": "young that were not counted"}
"""What the records show where their answer to a question is unknown, but cannot be no."""


def summary_doubts(area: StudyArea, territory: Territory | None = None, year: int | None = None) -> list[Doubt]:
    """List these doubts for the whole study area, or for one territory in one year."""
    summaries = Summary.objects.filter(study_area=area)
    if territory and year:
        summaries = summaries.filter(territory=territory, year=year)
    summary_ids = {(key, its_year): summary for summary, key, its_year in rows(summaries, "id", "territory", "year")}
    if not summary_ids:
        return []

    doubts = []
    with garbage_collection_paused():
        reading = Reading(area, territory, year)
        for key, by_year in reading.judged():
            for its_year, findings in by_year.items():
                if (key, its_year) not in summary_ids:
                    continue
                doubt = _contradiction(reading, key, its_year, findings, summary_ids[key, its_year])
                if doubt:
                    doubts.append(doubt)
    return doubts


def _contradiction(
    reading: Reading, territory: Key, year: int, findings: list[Finding], summary_id: Key
) -> Doubt | None:
    summary = reading.summaries.get((territory, year))
    if not summary:
        return None
    recorded = derive(findings, reading.protocol)
    question = contradicted(recorded, summary)
    if not question:
        return None
    override = reading.overrides.get((territory, year))
    if override and question in implied(override):
        # A biologist has ruled on it.
        return None

    answer = getattr(recorded, question)
    evidence = answer.unexplained or answer.evidence
    if answer.unexplained:
        shown = answer.unexplained[0].text
    elif answer.value is None:
        shown = _RULES_OUT_NO[question]
    else:
        shown = f'"{recorded.summary}"'
    stated = derive([], reading.protocol, summary=summary)
    in_use = reading.status_from(territory, year, findings)
    text = (
        f'The summary of {reading.sites[territory].code} in {year} says "{stated.summary}", but the other '
        f'records show {shown}. The status in use is "{in_use.summary}".'
    )
    surveys = [reason.survey for reason in evidence[:MOST_LINKS]]
    links = [(survey.source, survey.id) for survey in surveys]
    return make_doubt("summary", text, surveys[0].date, ("summaries", summary_id), *links)
