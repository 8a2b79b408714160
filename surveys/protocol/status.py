"""A territory's status in one year, with the evidence that decided it."""

from collections.abc import Iterable, Sequence

from .answers import Answer, Reason, Status, by_visits, in_order, reasons
from .breeding import nesting_and_young
from .evidence import Survey
from .findings import STATES, Finding
from .settings import Protocol
from .stated import Override, implied, with_override, with_summary

__all__ = ["STYLES", "Override", "Status", "derive", "implied", "may_be_two", "style_of", "to_follow_up"]

STYLES = ("breeding", "pair", "occupied", "unoccupied", "unknown")
PAIR = 2
"""The lowest state of a visit that shows a pair."""


def derive(
    findings: Iterable[Finding], protocol: Protocol, override: Override | None = None, summary: Override | None = None
) -> Status:
    """The status from one territory's findings in one year, joined with its summary, and then with its override."""
    ordered = sorted(findings, key=lambda finding: (finding.survey.date, str(finding.survey.id)))
    nesting, young = nesting_and_young(ordered, protocol)
    signs = nesting.evidence if nesting.value else ()
    with_owls = [finding for finding in ordered if finding.state]
    found = reasons(with_owls, _state_in_words)
    pairs = reasons((finding for finding in with_owls if (finding.state or 0) >= PAIR), _state_in_words)

    occupied = Answer(True, found or signs) if found or signs else _unoccupied(ordered, protocol)
    pair = Answer(True, pairs or signs) if pairs or signs else _single(ordered, found, protocol)
    status = Status(occupied, pair, nesting, young)
    if summary:
        status = with_summary(status, summary)
    if override:
        status = with_override(status, override)
    return status


def _state_in_words(finding: Finding) -> str:
    return STATES[finding.state or 0]


def _can_show_absence(finding: Finding) -> bool:
    """Whether the visit says anything about an owl that it did not find."""
    return finding.state is not None and not finding.survey.in_bad_weather


def to_follow_up(findings: Sequence[Finding]) -> list[Survey]:
    """The night surveys with a distant response that no later walk-in has followed up.

    Where an owl is known to live here, only a response that may be its mate's is left to explain.
    """
    responses = [finding.survey for finding in findings if finding.survey.distant]
    if not responses:
        return []
    walk_ins = [f.survey.date for f in findings if f.survey.kind == "walk_in" and _can_show_absence(f)]
    resident_sexes = {owl.sex for finding in findings if finding.state for owl in finding.owls}
    waiting = []
    for survey in responses:
        sexes = {owl.sex for owl in survey.distant}
        may_be_new = not resident_sexes or bool(sexes - resident_sexes - {"unknown"})
        # A walk-in of the same date came before that night.
        if may_be_new and not any(day > survey.date for day in walk_ins):
            waiting.append(survey)
    return waiting


def _unless_followed_up(answer: Answer, findings: Sequence[Finding]) -> Answer:
    """A "no" stays unresolved while a distant response awaits its walk-in."""
    waiting = to_follow_up(findings)
    if not waiting:
        return answer
    evidence = [reason for reason in answer.evidence if reason.survey not in waiting]
    evidence += [Reason(survey, "a distant response that no walk-in has followed up") for survey in waiting]
    return Answer(None, in_order(evidence), answer.short_by)


def may_be_two(findings: Iterable[Finding]) -> bool:
    """Both sexes on separate visits, or two unsexed owls at once, are neither shown to be a pair nor a single."""
    sexes = set()
    for finding in findings:
        if not finding.state:
            continue
        sexes |= {owl.sex for owl in finding.owls}
        if any(owl.number > 1 for owl in finding.owls):
            return True
        identified = {owl.bird: owl.sex for owl in finding.owls if owl.bird is not None}
        if len(identified) > 1 and "unknown" in identified.values():
            return True
    return {"male", "female"} <= sexes


def _shows_a_lone_owl(finding: Finding) -> bool:
    sexes = {owl.sex for owl in finding.owls}
    if finding.survey.kind == "unknown" and sexes == {"unknown"}:
        # A list that says only "present" does not say how many.
        return False
    return len(sexes) == 1 and _can_show_absence(finding)


def _single(findings: Sequence[Finding], found: Sequence[Reason], protocol: Protocol) -> Answer:
    if may_be_two(findings):
        return Answer(None, found, 1, rules_out_no=True)
    lone = [finding for finding in findings if _shows_a_lone_owl(finding)]
    answer = by_visits(False, reasons(lone, _state_in_words), protocol.visits_for_single)
    return _unless_followed_up(answer, findings) if found else answer


def _unoccupied(findings: Sequence[Finding], protocol: Protocol) -> Answer:
    # A visit whose kind was not recorded is taken to be the study's usual survey.
    kinds = {"night": "a night survey", "unknown": "a survey"}
    if protocol.searches_for_unoccupied == "any":
        kinds["walk_in"] = "a search by day"
    spaced: list[Reason] = []
    for finding in findings:
        survey = finding.survey
        if survey.kind not in kinds or not _can_show_absence(finding):
            continue
        if not spaced or (survey.date - spaced[-1].survey.date).days >= protocol.days_between_surveys:
            spaced.append(Reason(survey, f"no owl on {kinds[survey.kind]}"))
    return _unless_followed_up(by_visits(False, spaced, protocol.surveys_for_unoccupied), findings)


def style_of(status: Status) -> str:
    """The one of STYLES that maps and lists show the status in."""
    if status.occupied.value is None:
        return "unknown"
    if not status.occupied.value:
        return "unoccupied"
    if status.nesting.value:
        return "breeding"
    return "pair" if status.pair.value else "occupied"
