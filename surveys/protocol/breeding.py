"""Whether a territory's owls nested in one year, and how many young they fledged.

These are the manual's "Not nesting, and no young" and "Counting young". mousing.py says what a single visit shows.
Every function takes the findings in order of date.
"""

from collections.abc import Hashable, Sequence
from datetime import date

from .answers import Answer, Reason, date_order, once_enough_visits, reasons, visits_short
from .findings import Finding
from .mousing import signs_against_nesting, young_out_of_nest
from .settings import Protocol


def nesting_and_young(findings: Sequence[Finding], protocol: Protocol) -> tuple[Answer, Answer]:
    """Answer the questions Nesting and Young fledged. Any sign of nesting outranks every sign against it."""
    signs = reasons(findings, describe_nesting)
    if signs:
        return Answer(True, signs), _young_of_a_nest(findings, protocol)

    against = reasons(findings, lambda finding: describe_signs_against(finding, protocol))
    nesting = not_nesting(against, protocol)
    if nesting.value is False:
        return nesting, Answer(0, nesting.evidence)
    return nesting, no_young_where_no_nest_is_known(findings, against, nesting, protocol)


def _young_of_a_nest(findings: Sequence[Finding], protocol: Protocol) -> Answer:
    disputed = young_before_a_failure(findings)
    if disputed:
        return _young_despite_a_failure(findings, disputed, protocol)
    counted = count_young(findings, protocol)
    if counted is not None:
        return counted
    uncounted = fledged_but_not_counted(findings, protocol)
    if uncounted is not None:
        return uncounted
    return nest_failed(findings, protocol)


# Not nesting, and no young


def not_nesting(against: Sequence[Reason], protocol: Protocol) -> Answer:
    """Owls are not nesting after a sign against it on each of 2 visits before 1 June.

    From then on, owls whose nest has failed behave like owls that never nested.
    Source: Franklin et al. (1996); Tempel et al. (2014). Settings: `visits_for_not_nesting`, `incubation_end`.
    """
    in_time = [reason for reason in against if protocol.is_before_incubation_ends(reason.survey.date)]
    return once_enough_visits(False, in_time, protocol.visits_for_not_nesting)


def no_young_where_no_nest_is_known(
    findings: Sequence[Finding], against: Sequence[Reason], nesting: Answer, protocol: Protocol
) -> Answer:
    """Where nesting is unknown, 2 visits show that there are no young (`visits_to_count_young`).

    Each has a sign against nesting, of any date, or is a search that found the owls and no young.
    """
    with_owls = [finding for finding in findings if finding.state]
    searches = reasons(with_owls, lambda finding: _describe_no_young(finding, protocol))
    if not searches and against == nesting.evidence:
        # All the evidence is from before incubation ended, so this waits for the answer on nesting.
        return Answer(None, nesting.evidence, nesting.short_by)
    evidence = sorted([*against, *searches], key=date_order)
    return once_enough_visits(0, evidence, protocol.visits_to_count_young)


def nest_failed(findings: Sequence[Finding], protocol: Protocol) -> Answer:
    """A nest fledged no young if 2 visits after the last sign of it show none (`visits_to_count_young`).

    Such visits count to the end of the season (Forsman et al. 1996).
    """
    # A male with a nest caches spare mice too, so mousing shows a failure only once there would be young to feed.
    after_fledging = [finding for finding in findings if protocol.is_from_fledging_day(finding.survey.date)]
    evidence = reasons(after_fledging, lambda finding: describe_signs_against(finding, protocol))
    evidence += reasons(findings, lambda finding: _describe_no_young(finding, protocol))

    # Owls can nest again, so only what was found after the last sign of a nest shows that none fledged.
    last_sign = max((finding.survey.date for finding in findings if finding.nesting), default=date.min)
    since_last_sign = [reason for reason in evidence if reason.survey.date > last_sign]
    return once_enough_visits(0, sorted(since_last_sign, key=date_order), protocol.visits_to_count_young)


# Counting young


def count_young(findings: Sequence[Finding], protocol: Protocol) -> Answer | None:
    """Young fledged is the highest count out of the nest, or the number banded over the season if that is more.

    Young that were only seen may be the banded ones, so the two are never added. Returns None if none was counted.
    """
    highest = 0
    banded: set[Hashable] = set()
    evidence = []
    for finding in findings:
        if not finding.nesting:
            continue
        count = young_out_of_nest(finding.survey, finding.owls)
        highest = max(highest, count)
        identified = {owl.bird for owl in finding.owls if owl.is_young and owl.bird is not None}
        newly_banded = identified - banded
        banded |= identified

        if newly_banded and len(banded) > count:
            evidence.append(Reason(finding.survey, f"{len(newly_banded)} young banded, {len(banded)} in all"))
        elif count:
            evidence.append(Reason(finding.survey, f"{count} young out of the nest"))
    if not evidence:
        return None
    return Answer(max(highest, len(banded)), evidence, visits_short(evidence, protocol.visits_to_count_young))


def young_before_a_failure(findings: Sequence[Finding]) -> list[Reason]:
    """Young that were banded or counted on or before the day of a failed nest check contradict that check.

    They may have died in the nest, or the check may be wrong. Returns the records of those young and then the last
    failed check, for Review to list. The list is empty if there is no contradiction.
    """
    failures = [finding.survey for finding in findings if finding.has_failed_nest]
    if not failures:
        return []
    last_failure = failures[-1]
    evidence = []
    for finding in findings:
        if finding.nesting and finding.survey.date <= last_failure.date:
            count = young_out_of_nest(finding.survey, finding.owls)
            if count:
                evidence.append(Reason(finding.survey, f"{count} young, though the nest is recorded as failed"))
    if not evidence:
        return []
    return [*evidence, Reason(last_failure, "the nest had failed")]


def _young_despite_a_failure(findings: Sequence[Finding], disputed: Sequence[Reason], protocol: Protocol) -> Answer:
    """Only young found after the failure are counted. With none, the number is unknown until a biologist rules."""
    failed_on = disputed[-1].survey.date
    since_failure = [finding for finding in findings if finding.survey.date > failed_on]
    counted = count_young(since_failure, protocol)
    if counted is not None:
        return counted
    return Answer(None, disputed)


def fledged_but_not_counted(findings: Sequence[Finding], protocol: Protocol) -> Answer | None:
    """A brood that is known to have fledged, but was not counted, stays unknown.

    No later visit can show that there were none. Returns None if no brood is known to have fledged.
    """
    evidence = []
    for finding in findings:
        if _shows_that_young_fledged(finding, protocol):
            evidence.append(Reason(finding.survey, "young, not counted"))
    if not evidence:
        return None
    return Answer(None, evidence, protocol.visits_to_count_young, rules_out_no=True)


def _shows_that_young_fledged(finding: Finding, protocol: Protocol) -> bool:
    survey = finding.survey
    if any(check.stage == "fledged" for check in survey.nest_checks):
        return True
    if not finding.state:
        return False
    were_fed = any(mouse.fate == "given_to_young" for mouse in survey.mice)
    return were_fed and protocol.is_from_fledging_day(survey.date)


# A visit's evidence in words. Each of these returns empty text where the visit has none.


def describe_nesting(finding: Finding) -> str:
    if finding.nesting:
        return ", ".join(finding.nesting)
    if finding.has_failed_nest:
        return "a failed nest"
    return ""


def describe_signs_against(finding: Finding, protocol: Protocol) -> str:
    if not finding.state:
        return ""
    return ", ".join(signs_against_nesting(finding.survey, finding.owls, protocol))


def _describe_no_young(finding: Finding, protocol: Protocol) -> str:
    """A failed nest shows that there are no young, as does a search from the fledging day on that found none."""
    if finding.has_failed_nest:
        return "the nest had failed"
    survey = finding.survey
    visit_found_none = survey.no_young and _could_have_found_young(finding, protocol)
    check_found_none = any(check.young == 0 for check in survey.nest_checks)
    if (visit_found_none or check_found_none) and protocol.is_from_fledging_day(survey.date):
        return "no young were found"
    return ""


def _could_have_found_young(finding: Finding, protocol: Protocol) -> bool:
    """A search that found no owl may have missed the whole family, so it shows nothing unless it was of the nest.

    A plain list's count of 0 is taken at its word, as is any search for a species whose absence a search can show.
    """
    if finding.state is None:
        return False
    if finding.state or finding.survey.nest_checks:
        return True
    return finding.survey.kind in ("nest_check", "unknown") or protocol.searches_for_unoccupied == "any"
