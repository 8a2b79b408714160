"""A territory's status as four answers, each with its evidence. Too little evidence is None, never zero."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from .evidence import Survey
from .findings import Finding


class Reason(NamedTuple):
    survey: Survey
    text: str


class Answer(NamedTuple):
    """`short_by` counts the visits that the protocol still wants.

    `override` is set where a person gave the answer: it is a biologist's reason, or names the yearly summary.
    `rules_out_no` marks an unknown answer that cannot be no or zero, such as a brood that fledged uncounted.
    """

    value: Any = None
    evidence: Sequence[Reason] = ()
    short_by: int = 0
    override: str = ""
    rules_out_no: bool = False


class Status(NamedTuple):
    """Each answer needs those before it: young need a nest, a nest needs a pair, and a pair needs owls."""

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
        social = {True: "Pair", False: "Single", None: "Occupied"}[self.pair.value]
        if self.nesting.value is False:
            return f"{social}, not nesting"
        if self.young.value == 0:
            return f"{social}, no young"
        return social


def reasons(findings: Iterable[Finding], describe: Callable[[Finding], str]) -> list[Reason]:
    """A reason for each finding that `describe` has words for."""
    return [Reason(finding.survey, text) for finding in findings if (text := describe(finding))]


def in_order(evidence: Iterable[Reason]) -> list[Reason]:
    return sorted(evidence, key=lambda reason: (reason.survey.date, str(reason.survey.id)))


def visits_short(evidence: Iterable[Reason], needed: int) -> int:
    """How many more visits are needed. Two records of one date are one visit, so a doubled entry proves nothing."""
    days = {reason.survey.date for reason in evidence}
    return max(needed - len(days), 0)


def by_visits(value: Any, evidence: Sequence[Reason], needed: int) -> Answer:
    """The value once enough visits show it, and unknown until then."""
    short_by = visits_short(evidence, needed)
    return Answer(None if short_by else value, evidence, short_by)
