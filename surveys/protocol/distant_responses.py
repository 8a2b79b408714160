"""The manual's "Owls that answer from beyond the core".

A distant night response is in no history, but the owl may live here, so a walk-in must follow it up.
"""

from collections.abc import Collection, Sequence

from .answers import Answer, Reason, date_order
from .evidence import Survey
from .findings import Finding
from .weather import can_show_absence


def unknown_until_followed_up(answer: Answer, findings: Sequence[Finding]) -> Answer:
    """A territory is not Unoccupied, nor an owl Single, while a distant response awaits its walk-in."""
    responses = awaiting_follow_up(findings)
    if not responses:
        return answer
    evidence = [reason for reason in answer.evidence if reason.survey not in responses]
    unexplained = [Reason(survey, "a distant response that no walk-in has followed up") for survey in responses]
    return Answer(None, sorted(evidence + unexplained, key=date_order), answer.short_by, unexplained=unexplained)


def awaiting_follow_up(findings: Sequence[Finding]) -> list[Survey]:
    """Return the night surveys whose distant response may be a new owl, and that no walk-in has followed up."""
    responses = [finding.survey for finding in findings if finding.survey.distant]
    if not responses:
        return []
    resident_sexes = set()
    for finding in findings:
        if finding.state:
            resident_sexes |= {owl.sex for owl in finding.owls}
    unexplained = [survey for survey in responses if may_be_a_new_owl(survey, resident_sexes)]
    return [survey for survey in unexplained if not was_followed_up(survey, findings)]


def may_be_a_new_owl(response: Survey, resident_sexes: Collection[str]) -> bool:
    """Where an owl is known to live here, only a response that may be its mate's is left to explain."""
    if not resident_sexes:
        return True
    return any(owl.sex != "unknown" and owl.sex not in resident_sexes for owl in response.distant)


def was_followed_up(response: Survey, findings: Sequence[Finding]) -> bool:
    """A walk-in on a later date follows a response up, unless it was called off, too short or in bad weather."""
    for finding in findings:
        # A walk-in of the same date came before that night.
        if finding.survey.kind == "walk_in" and finding.survey.date > response.date and can_show_absence(finding):
            return True
    return False
