"""Telling a count of zero from something that was never recorded, as in a plain list of dates and results."""

from collections.abc import Mapping, Sequence
from typing import Any

Counts = dict[str, Any]
"""One year of a tally, with None for each count that is not on record."""
_BANDING = ("banded_young", "banded_older", "recaptured", "resighted")


def known_counts(years: Sequence[Mapping[str, int]]) -> list[Counts]:
    """A tally's years, with None in place of each zero that only means that nothing was recorded.

    A tally stored by an earlier release lacks some of the counts.
    """
    has_banding = any(counts["banded_young"] or counts["banded_older"] for counts in years)
    lists_note_barred_owls = any(counts["barred"] for counts in years if _is_plain_list(counts))
    known = []
    for counts in years:
        unknown = _unknown_statuses(counts)
        if not has_banding:
            unknown += _BANDING
        if _is_plain_list(counts):
            unknown.append("hours")
        # Nor does a yearly summary say whether there was a barred owl.
        if counts.get("visited") == 0 or (_is_plain_list(counts) and not lists_note_barred_owls):
            unknown.append("barred")
        known.append({**counts, **{name: None for name in unknown if not counts.get(name)}})
    return known


def _is_plain_list(counts: Mapping[str, int]) -> bool:
    """Whether the year has visits, but no time spent on them."""
    return bool(counts["visits"]) and not counts["hours"] and counts.get("untimed") != 0


def _unknown_statuses(counts: Mapping[str, int]) -> list[str]:
    """The questions that no occupied territory has an answer to. With no owls found, the zeros are real."""
    if not counts["occupied"]:
        return []
    unknown = ["surveyed"]
    if not counts.get("singles"):
        unknown.append("pairs")
    if not counts["nesting"] and not counts.get("not_nesting"):
        unknown += ["nesting", "not_nesting"]
    if not counts["assessed"]:
        unknown.append("young")
    return unknown
