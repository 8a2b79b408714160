"""A territory's status in one year, with the evidence that decided it. Too little evidence is None, never zero."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from .evidence import Survey
from .findings import STATES, Finding
from .mousing import signs_against_nesting, young_out
from .settings import Protocol, on


class Reason(NamedTuple):
    survey: Survey
    text: str


class Answer(NamedTuple):
    """`short_by` counts the visits that the protocol still wants. `override` is a biologist's reason."""

    value: Any = None
    evidence: Sequence[Reason] = ()
    short_by: int = 0
    override: str = ""


class Override(NamedTuple):
    reason: str
    occupied: bool | None = None
    pair: bool | None = None
    nesting: bool | None = None
    young: int | None = None


class Status(NamedTuple):
    occupied: Answer
    pair: Answer
    nesting: Answer
    young: Answer

    @property
    def summary(self) -> str:
        if not self.occupied.value:
            return "Unknown" if self.occupied.value is None else "Unoccupied"
        if self.young.value:
            return f"Pair with {self.young.value} young"
        if self.nesting.value:
            return "Nest failed" if self.young.value == 0 else "Nesting pair"
        social = {True: "Pair", False: "Single", None: "Occupied"}[self.pair.value]
        return f"{social}, not nesting" if self.nesting.value is False else social


def derive(findings: Iterable[Finding], protocol: Protocol, *rulings: Override | None) -> Status:
    """The status from one territory's findings in one year, with each ruling laid over it in turn."""
    ordered = sorted(findings, key=lambda finding: (finding.survey.date, str(finding.survey.id)))
    signs = _reasons(ordered, lambda f: ", ".join(f.nesting) or ("a failed nest" if f.has_failed_nest else ""))
    counted = [finding for finding in ordered if finding.state is not None]
    against = _reasons(
        counted, lambda f: ", ".join(signs_against_nesting(f.survey, f.owls, protocol)) if f.owls else ""
    )
    nesting = Answer(True, signs) if signs else _by_visits(False, against, protocol.visits_for_not_nesting)
    found = _reasons(counted, lambda finding: STATES[finding.state] if finding.state else "")
    pairs = _reasons(counted, lambda finding: STATES[finding.state] if finding.state and finding.state >= 2 else "")
    status = Status(
        occupied=Answer(True, found or signs) if found or signs else _unoccupied(counted, protocol),
        pair=Answer(True, pairs or signs) if pairs or signs else _single(counted, found, protocol),
        nesting=nesting,
        young=_young(ordered, nesting, against, protocol),
    )
    for ruling in filter(None, rulings):
        status = _overridden(status, ruling)
    return status


def _reasons(findings: Iterable[Finding], say: Callable[[Finding], str]) -> list[Reason]:
    return [Reason(finding.survey, text) for finding in findings if (text := say(finding))]


def _days(reasons: Iterable[Reason]) -> int:
    """Two records of one date are one visit, so that a doubled entry proves nothing."""
    return len({reason.survey.date for reason in reasons})


def _by_visits(value: Any, reasons: Sequence[Reason], needed: int) -> Answer:
    short_by = max(needed - _days(reasons), 0)
    return Answer(None if short_by else value, reasons, short_by)


def may_be_two(findings: Iterable[Finding]) -> bool:
    """Both sexes on separate visits, or two unsexed owls at once, are neither shown to be a pair nor a single."""
    owls = [owl for finding in findings if finding.state for owl in finding.owls]
    return {"male", "female"} <= {owl.sex for owl in owls} or any(owl.number > 1 for owl in owls)


def _single(counted: Sequence[Finding], found: Sequence[Reason], protocol: Protocol) -> Answer:
    if may_be_two(counted):
        return Answer(None, found, 1)
    lone = _reasons(counted, lambda f: STATES[1] if f.state and len({owl.sex for owl in f.owls}) == 1 else "")
    return _by_visits(False, lone, protocol.visits_for_single)


def _unoccupied(counted: Sequence[Finding], protocol: Protocol) -> Answer:
    spaced: list[Reason] = []
    for survey in (finding.survey for finding in counted if finding.survey.kind == "night"):
        if not spaced or (survey.date - spaced[-1].survey.date).days >= protocol.days_between_surveys:
            spaced.append(Reason(survey, "no owl on a night survey"))
    return _by_visits(False, spaced, protocol.surveys_for_unoccupied)


def _young(ordered: Sequence[Finding], nesting: Answer, against: Sequence[Reason], protocol: Protocol) -> Answer:
    if not nesting.value:
        return Answer(0 if nesting.value is False else None, nesting.evidence)
    counts = [(finding.survey, young_out(finding.survey, finding.owls)) for finding in ordered if finding.nesting]
    broods = [Reason(survey, f"{count} young out of the nest") for survey, count in counts if count]
    if broods:
        short_by = max(protocol.visits_to_count_young - _days(broods), 0)
        return Answer(max(count for _, count in counts), broods, short_by)
    if uncounted := _reasons(ordered, lambda finding: _uncounted_young(finding, protocol)):
        return Answer(None, uncounted, protocol.visits_to_count_young)
    last_sign = max((finding.survey.date for finding in ordered if finding.nesting), default=date.min)
    none_left = [*against, *_reasons(ordered, lambda finding: _no_young(finding.survey, protocol))]
    later = sorted((r for r in none_left if r.survey.date > last_sign), key=lambda r: (r.survey.date, str(r.survey.id)))
    return _by_visits(0, later, protocol.visits_to_count_young)


def _uncounted_young(finding: Finding, protocol: Protocol) -> str:
    """Once young are known to have fledged, no later visit can show that there were none."""
    survey = finding.survey
    is_late = finding.state and survey.date >= on(protocol.fledging_day, survey.date.year)
    is_fed = is_late and any(mouse.fate == "given_to_young" for mouse in survey.mice)
    has_fledged = any(check.stage == "fledged" for check in survey.nest_checks)
    return "young, not counted" if is_fed or has_fledged else ""


def _no_young(survey: Survey, protocol: Protocol) -> str:
    if any(check.stage == "failed" for check in survey.nest_checks):
        return "the nest had failed"
    is_late = survey.date >= on(protocol.fledging_day, survey.date.year)
    return "no young were found" if is_late and any(check.young == 0 for check in survey.nest_checks) else ""


def implied(override: Override) -> dict[str, Any]:
    """What an override sets, with all that follows from it. Raises ValueError if it contradicts itself."""
    names = Status._fields
    given = {name: getattr(override, name) for name in names if getattr(override, name) is not None}
    values = dict(given)
    # Each answer needs those before it: young need a nest, a nest needs a pair, and a pair needs owls.
    for at, name in enumerate(names):
        if name in given:
            for other in names[:at] if given[name] else names[at + 1 :]:
                if bool(values.setdefault(other, 0 if other == "young" else bool(given[name]))) != bool(given[name]):
                    raise ValueError(f"'{name}' and '{other}' contradict each other.")
    return values


def _overridden(status: Status, override: Override) -> Status:
    answers = status._asdict()
    for name, value in implied(override).items():
        if (
            getattr(override, name) is not None
            or bool(answers[name].value) != bool(value)
            or answers[name].value is None
        ):
            answers[name] = Answer(value, answers[name].evidence, 0, override.reason)
    if override.nesting and override.young is None and status.nesting.value is False:
        # The zero followed from not nesting, which no longer stands.
        answers["young"] = Answer(None, (), 0, override.reason)
    return Status(**answers)


STYLES = ("breeding", "pair", "occupied", "unoccupied", "unknown")


def style_of(status: Status) -> str:
    if not status.occupied.value:
        return "unknown" if status.occupied.value is None else "unoccupied"
    return "breeding" if status.nesting.value else "pair" if status.pair.value else "occupied"
