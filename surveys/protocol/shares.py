"""The manual's "Which records can make a share".

A record that exists only because an owl or a nest was found would push a share towards 100%. The rule for visits is
`findings.was_visited`. `surveys.queries.study.Reading` applies these rules to a territory's year.
"""

from collections.abc import Mapping, Sequence

from .breeding import describe_nesting, describe_signs_against
from .findings import Finding
from .settings import Protocol

SAME_LENGTH = 0.1
"""The share by which two years' lists of territories may differ, and still be taken for the same survey."""


def years_of_complete_summaries(territories_listed: Mapping[int, int], years_with_unoccupied: set[int]) -> set[int]:
    """A year's summaries count as surveys if they list at least one unoccupied territory.

    Otherwise they could be a list of finds, which is shorter than a full list. So they count only if the year before
    or after lists an unoccupied territory, and the two lists are the same length to within a tenth.
    `territories_listed` is the number of summaries in each year.
    """
    years = set(years_with_unoccupied)
    for year, length in territories_listed.items():
        for neighbour in years_with_unoccupied & {year - 1, year + 1}:
            full_length = territories_listed[neighbour]
            if abs(length - full_length) <= SAME_LENGTH * full_length:
                years.add(year)
    return years


def was_checked_early(findings: Sequence[Finding], protocol: Protocol) -> bool:
    """Only owls checked for a nest before 1 June (`incubation_end`) count towards the share nesting.

    A later check finds only the nests that succeeded. Source: Forsman et al. (1996).
    """
    for finding in findings:
        if not protocol.is_before_incubation_ends(finding.survey.date):
            continue
        if describe_nesting(finding) or describe_signs_against(finding, protocol):
            return True
    return False
