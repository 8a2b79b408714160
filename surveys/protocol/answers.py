"""A territory's status as four answers, each with its evidence. Too little evidence is None, never zero."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from .evidence import Survey
from .findings import Finding


class Reason(NamedTuple):
    """One piece of evidence: a visit, and what it showed, such as "a mouse taken to the nest"."""

    survey: Survey
    text: str


class Answer(NamedTuple):
    """The answer to one question about a territory's year, such as whether it held a pair."""

    value: Any = None
    """True or False, or the number of young. None is unknown."""
    evidence: Sequence[Reason] = ()
    short_by: int = 0
    """How many more visits the protocol wants."""
    override: str = ""
    """Set where a person gave the answer: it is a biologist's reason, or names the yearly summary."""
    rules_out_no: bool = False
    """Marks an unknown answer that cannot be no or zero, such as a brood that fledged uncounted."""
    unexplained: Sequence[Reason] = ()
    """The part of the evidence that keeps the answer from being no until a walk-in follows it up."""


class Status(NamedTuple):
    """A territory's year. Each yes needs those before it: young need a nest, a nest a pair, and a pair owls."""

    occupied: Answer
    pair: Answer
    nesting: Answer
    young: Answer

    @property
    def summary(self) -> str:
        """The status in a few words, such as "Pair with 2 young"."""
        if self.occupied.value is None:
            return "Unknown"
        if not self.occupied.value:
            return "Unoccupied"
        if self.young.value:
            return f"Pair with {self.young.value} young"
        if self.nesting.value:
            return "Nest failed" if self.young.value == 0 else "Nesting pair"
        social_status = {True: "Pair", False: "Single", None: "Occupied"}[self.pair.value]
        if self.nesting.value is False:
            return f"{social_status}, not nesting"
        if self.young.value == 0:
            return f"{social_status}, no young"
        return social_status


def reasons(findings: Iterable[Finding], describe: Callable[[Finding], str]) -> list[Reason]:
    """Describe each finding, and return a reason for each whose description is not empty."""
    evidence = []
    for finding in findings:
        text = describe(finding)
        if text:
            evidence.append(Reason(finding.survey, text))
    return evidence


def date_order(item: Finding | Reason) -> tuple[date, str]:
    """Sort by date and then by ID, so that the order in which records were entered changes nothing."""
    return item.survey.date, str(item.survey.id)


def visits_short(evidence: Iterable[Reason], needed: int) -> int:
    """Count the visits still needed. Two records of one date are one visit, so a doubled entry proves nothing."""
    days = {reason.survey.date for reason in evidence}
    return max(needed - len(days), 0)


def once_enough_visits(value: Any, evidence: Sequence[Reason], needed: int) -> Answer:
    """Answer with the value if the evidence comes from enough visits, and with unknown until then."""
    short_by = visits_short(evidence, needed)
    if short_by:
        return Answer(None, evidence, short_by)
    return Answer(value, evidence)
