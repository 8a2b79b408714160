"""The manual's "Status of a territory in a year": four answers, each with the evidence that decided it.

Occupied and Pair are answered here, and Nesting and Young fledged in breeding.py.
"""

from collections.abc import Iterable, Sequence

from .answers import Answer, Reason, Status, date_order, once_enough_visits
from .breeding import nesting_and_young
from .distant_responses import unknown_until_followed_up
from .findings import PAIR, SINGLE, STATES, Finding
from .settings import Protocol
from .stated import Override, implied, with_override, with_summary
from .weather import can_show_absence

__all__ = ["STYLES", "Override", "Status", "derive", "implied", "may_be_two_owls", "style_of"]

STYLES = ("breeding", "pair", "occupied", "unoccupied", "unknown")
"""The classes of status that maps and lists show in different colours."""


def derive(
    findings: Iterable[Finding], protocol: Protocol, override: Override | None = None, summary: Override | None = None
) -> Status:
    """Derive the status from one territory's findings in one year, then its yearly summary, and last its override."""
    ordered = sorted(findings, key=date_order)
    nesting, young = nesting_and_young(ordered, protocol)
    status = Status(occupied(ordered, nesting, protocol), pair(ordered, nesting, protocol), nesting, young)
    if summary:
        status = with_summary(status, summary)
    if override:
        status = with_override(status, override)
    return status


# Occupied


def occupied(findings: Sequence[Finding], nesting: Answer, protocol: Protocol) -> Answer:
    """A territory is occupied if any visit has a state above 0, or if owls nested there."""
    with_owls = _visits_with_owls(findings)
    if with_owls:
        return Answer(True, with_owls)
    if nesting.value:
        return Answer(True, nesting.evidence)
    return unoccupied(findings, protocol)


def unoccupied(findings: Sequence[Finding], protocol: Protocol) -> Answer:
    """A territory is unoccupied after 3 night surveys with no owl, 4 or more days apart and not in bad weather.

    Settings: `surveys_for_unoccupied`, `days_between_surveys`, and `searches_for_unoccupied` to count walk-ins too.
    """
    # A visit whose kind was not recorded is taken to be the study's usual survey.
    kinds_that_count = {"night": "a night survey", "unknown": "a survey"}
    if protocol.searches_for_unoccupied == "any":
        kinds_that_count["walk_in"] = "a search by day"

    evidence: list[Reason] = []
    for finding in findings:
        survey = finding.survey
        if survey.kind not in kinds_that_count or not can_show_absence(finding):
            continue
        if evidence and (survey.date - evidence[-1].survey.date).days < protocol.days_between_surveys:
            continue
        evidence.append(Reason(survey, f"no owl on {kinds_that_count[survey.kind]}"))
    answer = once_enough_visits(False, evidence, protocol.surveys_for_unoccupied)
    return unknown_until_followed_up(answer, findings, protocol)


# Pair


def pair(findings: Sequence[Finding], nesting: Answer, protocol: Protocol) -> Answer:
    """A territory holds a pair if any visit has a state above 1, or if owls nested there."""
    with_pair = _visits_with_owls(findings, least_state=PAIR)
    if with_pair:
        return Answer(True, with_pair)
    if nesting.value:
        return Answer(True, nesting.evidence)
    return single(findings, protocol)


def single(findings: Sequence[Finding], protocol: Protocol) -> Answer:
    """An owl is single after 3 visits with a lone owl, and never both sexes or two owls at once.

    Setting: `visits_for_single`, whose default is Owlsite's own.
    """
    if not any(finding.state for finding in findings):
        return once_enough_visits(False, [], protocol.visits_for_single)
    if may_be_two_owls(findings):
        return Answer(None, _visits_with_owls(findings), short_by=1, rules_out_no=True)
    lone = [finding for finding in findings if shows_a_lone_owl(finding)]
    answer = once_enough_visits(False, _visits_with_owls(lone), protocol.visits_for_single)
    return unknown_until_followed_up(answer, findings, protocol)


def may_be_two_owls(findings: Iterable[Finding]) -> bool:
    """Both sexes on separate visits, or two owls at once that are not known to be mates, rule out a single."""
    sexes = set()
    for finding in findings:
        if not finding.state:
            continue
        sexes |= {owl.sex for owl in finding.owls}
        if any(owl.number > 1 for owl in finding.owls):
            return True
        sex_by_bird = {owl.bird: owl.sex for owl in finding.owls if owl.bird is not None}
        if len(sex_by_bird) > 1 and "unknown" in sex_by_bird.values():
            return True
    return {"male", "female"} <= sexes


def shows_a_lone_owl(finding: Finding) -> bool:
    """A visit shows a lone owl if all its detections are of one sex, and it could have shown that a mate is absent."""
    sexes = {owl.sex for owl in finding.owls}
    if finding.survey.kind == "unknown" and sexes == {"unknown"}:
        # A list that says only "present" does not say how many.
        return False
    return len(sexes) == 1 and can_show_absence(finding)


def _visits_with_owls(findings: Iterable[Finding], least_state: int = SINGLE) -> list[Reason]:
    evidence = []
    for finding in findings:
        if finding.state and finding.state >= least_state:
            evidence.append(Reason(finding.survey, STATES[finding.state]))
    return evidence


def style_of(status: Status) -> str:
    """Return the one of STYLES that maps and lists show the status in."""
    if status.occupied.value is None:
        return "unknown"
    if not status.occupied.value:
        return "unoccupied"
    if status.nesting.value:
        return "breeding"
    return "pair" if status.pair.value else "occupied"
