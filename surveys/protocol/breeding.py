"""Whether a territory's owls nested in one year, and how many young they fledged. Findings are in order of date."""

from collections.abc import Hashable, Sequence
from datetime import date

from .answers import Answer, Reason, by_visits, in_order, reasons, visits_short
from .findings import Finding
from .mousing import signs_against_nesting, young_out
from .settings import Protocol, on


def nesting_and_young(findings: Sequence[Finding], protocol: Protocol) -> tuple[Answer, Answer]:
    signs = reasons(findings, _nesting_signs)
    if signs:
        return Answer(True, signs), _young_of_a_nest(findings, protocol)

    against = reasons(findings, lambda finding: _signs_against(finding, protocol))
    # After incubation, owls whose nest has failed behave like owls that never nested.
    in_time = [reason for reason in against if _is_before_incubation_ends(reason.survey.date, protocol)]
    nesting = by_visits(False, in_time, protocol.visits_for_not_nesting)
    if nesting.value is False:
        return nesting, Answer(0, in_time)

    with_owls = [finding for finding in findings if finding.state]
    searches = reasons(with_owls, lambda finding: _no_young(finding, protocol))
    if not searches and against == in_time:
        return nesting, Answer(None, in_time, nesting.short_by)
    return nesting, by_visits(0, in_order([*against, *searches]), protocol.visits_to_count_young)


def was_checked_early(findings: Sequence[Finding], protocol: Protocol) -> bool:
    """Whether the owls were checked for a nest before incubation ended.

    Only such owls can make a share that nested (Forsman et al. 1996). Later, a nest is found only if it succeeded.
    """
    for finding in findings:
        is_early = _is_before_incubation_ends(finding.survey.date, protocol)
        if is_early and (_nesting_signs(finding) or _signs_against(finding, protocol)):
            return True
    return False


def _is_before_incubation_ends(day: date, protocol: Protocol) -> bool:
    return day < on(protocol.incubation_end, day.year)


def _nesting_signs(finding: Finding) -> str:
    if finding.nesting:
        return ", ".join(finding.nesting)
    return "a failed nest" if finding.has_failed_nest else ""


def _signs_against(finding: Finding, protocol: Protocol) -> str:
    if not finding.state:
        return ""
    return ", ".join(signs_against_nesting(finding.survey, finding.owls, protocol))


def _young_of_a_nest(findings: Sequence[Finding], protocol: Protocol) -> Answer:
    with_signs = [finding for finding in findings if finding.nesting]
    if brood := _brood(with_signs, protocol):
        return brood
    if uncounted := reasons(findings, lambda finding: _uncounted_young(finding, protocol)):
        return Answer(None, uncounted, protocol.visits_to_count_young, rules_out_no=True)

    # A male with a nest caches spare mice too, so mousing shows a failure only once there would be young to feed.
    after_fledging = [finding for finding in findings if _is_after_fledging(finding, protocol)]
    against = reasons(after_fledging, lambda finding: _signs_against(finding, protocol))

    # Owls can nest again, so only what was found after the last sign of a nest shows that none fledged.
    last_sign = max((finding.survey.date for finding in with_signs), default=date.min)
    none_left = [*against, *reasons(findings, lambda finding: _no_young(finding, protocol))]
    later = [reason for reason in none_left if reason.survey.date > last_sign]
    return by_visits(0, in_order(later), protocol.visits_to_count_young)


def _brood(findings: Sequence[Finding], protocol: Protocol) -> Answer | None:
    """The highest count of young on one visit, or the number banded over the season if that is more."""
    highest, evidence = 0, []
    banded: set[Hashable] = set()
    for finding in findings:
        count = young_out(finding.survey, finding.owls)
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


def _is_after_fledging(finding: Finding, protocol: Protocol) -> bool:
    day = finding.survey.date
    return day >= on(protocol.fledging_day, day.year)


def _uncounted_young(finding: Finding, protocol: Protocol) -> str:
    """Once young are known to have fledged, no later visit can show that there were none."""
    survey = finding.survey
    if any(check.stage == "fledged" for check in survey.nest_checks):
        return "young, not counted"
    were_fed = any(mouse.fate == "given_to_young" for mouse in survey.mice)
    if were_fed and finding.state and _is_after_fledging(finding, protocol):
        return "young, not counted"
    return ""


def _no_young(finding: Finding, protocol: Protocol) -> str:
    """What the visit found in place of young: a failed nest, or nothing on a search after the fledging day."""
    if finding.has_failed_nest:
        return "the nest had failed"
    survey = finding.survey
    was_searched = survey.no_young and finding.state is not None
    was_searched = was_searched or any(check.young == 0 for check in survey.nest_checks)
    if was_searched and _is_after_fledging(finding, protocol):
        return "no young were found"
    return ""
