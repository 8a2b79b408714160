"""The manual's "Owls that answer from beyond the core".

A distant night response is in no history, but the owl may live here, so a walk-in must follow it up.
The same holds for an owl of unknown species.
"""

from collections.abc import Collection, Sequence
from datetime import date

from .answers import Answer, Reason, date_order
from .evidence import Survey
from .findings import Finding
from .settings import Protocol
from .weather import can_show_absence


def unknown_until_followed_up(answer: Answer, findings: Sequence[Finding], protocol: Protocol) -> Answer:
    """A territory is not Unoccupied, nor an owl Single, while a response awaits its walk-in."""
    responses = awaiting_follow_up(findings, protocol)
    if not responses:
        return answer
    evidence = [reason for reason in answer.evidence if reason.survey not in responses]
    unexplained = [
        Reason(survey, f"a {describe_response(survey)} that no walk-in has followed up") for survey in responses
    ]
    return Answer(None, sorted(evidence + unexplained, key=date_order), answer.short_by, unexplained=unexplained)


def describe_response(response: Survey) -> str:
    """Name the kind of response that a visit had, with no article."""
    return "distant response" if response.distant else "response (species unknown)"


def awaiting_follow_up(findings: Sequence[Finding], protocol: Protocol) -> list[Survey]:
    """Return the visits whose distant or unidentified owl may be a new one, and that no walk-in has followed up."""
    responses = []
    for finding in findings:
        survey = finding.survey
        # `distant` is filled in only within the season.
        if survey.distant or (survey.unidentified and protocol.in_season(survey.date)):
            responses.append(survey)
    if not responses:
        return []
    resident_sexes = set()
    for finding in findings:
        if finding.state:
            resident_sexes |= {owl.sex for owl in finding.owls}
    unexplained = [survey for survey in responses if may_be_a_new_owl(survey, resident_sexes)]
    return [survey for survey in unexplained if not was_followed_up(survey, findings, protocol)]


def may_be_a_new_owl(response: Survey, resident_sexes: Collection[str]) -> bool:
    """Where an owl is known to live here, only a response that may be its mate's is left to explain."""
    if not resident_sexes:
        return True
    owls = response.distant + response.unidentified
    return any(owl.sex != "unknown" and owl.sex not in resident_sexes for owl in owls)


def was_followed_up(response: Survey, findings: Sequence[Finding], protocol: Protocol) -> bool:
    """A walk-in follows a response up if it is 1 to 14 days after it, or after a later survey (`follow_up_days`).

    The limit is Owlsite's own: an empty walk-in months later says little about the owl that answered. One that was
    called off, too short or in bad weather settles nothing.
    """
    survey_days = days_to_follow_up(response, findings, protocol)
    for finding in findings:
        if finding.survey.kind != "walk_in" or not can_show_absence(finding):
            continue
        # A walk-in of the same date came before that night.
        if any(0 < (finding.survey.date - day).days <= protocol.follow_up_days for day in survey_days):
            return True
    return False


def days_to_follow_up(response: Survey, findings: Sequence[Finding], protocol: Protocol) -> list[date]:
    """Return the day of a response, and those of the later surveys that gave its owl another chance to answer."""
    days = [response.date]
    for finding in findings:
        survey = finding.survey
        is_survey = survey.kind in ("night", "unknown") or protocol.searches_for_unoccupied == "any"
        if is_survey and survey.date > response.date and can_show_absence(finding):
            days.append(survey.date)
    return days
