"""What the protocol still needs at a territory this season, and by when."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from .findings import Finding
from .settings import Protocol, on
from .status import Status, may_be_two, to_follow_up


class Need(NamedTuple):
    due: date
    text: str

    @property
    def is_plural(self) -> bool:
        return self.text[0].isdigit() and not self.text.startswith("1 ")


class Methods(NamedTuple):
    """The field methods that a study uses. It is asked for no others."""

    mousing: bool = True
    banding: bool = True


EVERY_METHOD = Methods()


def needs(
    status: Status,
    findings: Sequence[Finding],
    protocol: Protocol,
    year: int,
    today: date,
    methods: Methods = EVERY_METHOD,
) -> list[Need]:
    """The work still to do, soonest first."""
    end = on(protocol.season_end, year)
    wanted = list(_walk_in(status, findings, end))
    if status.occupied.value:
        wanted += _mate(status, findings, end)
        wanted += _breeding(status, protocol, end, today, methods)
        if methods.banding:
            wanted += _bands(findings, end)
    elif short_by := status.occupied.short_by:
        # The last day on which the surveys left can still be spaced as the protocol asks.
        start_by = end - timedelta(days=protocol.days_between_surveys * (short_by - 1))
        kind = "survey" if protocol.searches_for_unoccupied == "any" else "night survey"
        wanted.append(Need(start_by, _more(short_by, kind)))
    return sorted(wanted, key=lambda need: need.due)


def _more(count: int, thing: str) -> str:
    return f"1 more {thing}" if count == 1 else f"{count} more {thing}s"


def _walk_in(status: Status, findings: Sequence[Finding], end: date) -> Iterator[Need]:
    kinds_with_owls = {finding.survey.kind for finding in findings if finding.state}
    if status.occupied.value and kinds_with_owls == {"night"}:
        yield Need(end, "a walk-in to find the owls")
    elif status.pair.value is None and status.occupied.value is not False and (waiting := to_follow_up(findings)):
        last = max(survey.date for survey in waiting)
        yield Need(end, f"a walk-in to follow up the distant response of {last.day} {last:%b}")


def _mate(status: Status, findings: Sequence[Finding], end: date) -> Iterator[Need]:
    if not status.pair.short_by:
        return
    if may_be_two(findings):
        yield Need(end, "the male and female on one visit")
    else:
        yield Need(end, f"a mate, or {_more(status.pair.short_by, 'visit')} with a lone owl")


def _breeding(status: Status, protocol: Protocol, end: date, today: date, methods: Methods) -> Iterator[Need]:
    if status.nesting.value:
        if status.young.short_by:
            yield Need(end, _more(status.young.short_by, "fledgling count"))
        return
    if status.pair.value is False:
        return
    visit = "mousing visit" if methods.mousing else "breeding check"
    # Until incubation ends, a nest that later fails can still be told from no nest at all.
    last_in_time = on(protocol.incubation_end, end.year) - timedelta(days=1)
    if status.nesting.short_by and today <= last_in_time:
        yield Need(min(last_in_time, end), _more(status.nesting.short_by, visit))
    elif status.young.short_by:
        yield Need(end, _more(status.young.short_by, visit))


def _bands(findings: Sequence[Finding], end: date) -> Iterator[Need]:
    adults = [owl for finding in findings if finding.state for owl in finding.owls if not owl.is_young]
    for sex in ("female", "male"):
        owls = [owl for owl in adults if owl.sex == sex]
        if owls and all(owl.bird is None for owl in owls):
            yield Need(end, f"the {sex}'s bands")
