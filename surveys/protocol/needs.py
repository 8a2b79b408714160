"""What the season board asks for: the fieldwork that a territory's status still needs this season, and by when."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from .answers import Status
from .distant_responses import awaiting_follow_up, days_to_follow_up, describe_response
from .findings import Finding
from .settings import Protocol, date_in_year
from .status import may_be_two_owls


class Need(NamedTuple):
    """A piece of fieldwork, such as "2 more night surveys", with the last day for it."""

    due: date
    text: str

    @property
    def is_plural(self) -> bool:
        """Whether the text takes a plural verb: it asks for bands, or starts with a number other than 1."""
        if self.text.endswith(" bands"):
            return True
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
    """List the work still to do at one territory, soonest first."""
    season_end = date_in_year(protocol.season_end, year)
    wanted = list(walk_in_needed(status, findings, protocol, season_end, today))
    if status.occupied.value:
        wanted += visits_needed_for_pair(status, findings, season_end)
        wanted += visits_needed_for_breeding(status, protocol, season_end, today, methods)
        if methods.banding:
            wanted += bands_needed(findings, season_end)
    else:
        wanted += surveys_needed_for_unoccupied(status, protocol, season_end)
    return sorted(wanted, key=lambda need: need.due)


def walk_in_needed(
    status: Status, findings: Sequence[Finding], protocol: Protocol, season_end: date, today: date
) -> Iterator[Need]:
    """Owls found only at night need a walk-in. So does a distant or unidentified one, while it could matter."""
    kinds_with_owls = {finding.survey.kind for finding in findings if finding.state}
    if status.occupied.value and kinds_with_owls == {"night"}:
        yield Need(season_end, "a walk-in to find the owls")
        return
    if status.pair.value is not None or status.occupied.value is False:
        return
    responses = awaiting_follow_up(findings, protocol)
    if not responses:
        return
    latest = max(responses, key=lambda survey: survey.date)
    walk_in = f"a walk-in to follow up the {describe_response(latest)} of {latest.date.day} {latest.date:%b}"
    last_survey_day = max(days_to_follow_up(latest, findings, protocol))
    due = min(last_survey_day + timedelta(days=protocol.follow_up_days), season_end)
    if due < today <= season_end:
        # It is too late for a walk-in alone, but the season leaves time to start again.
        yield Need(season_end, f"another {_usual_survey(protocol)}, then {walk_in}")
    else:
        yield Need(due, walk_in)


def surveys_needed_for_unoccupied(status: Status, protocol: Protocol, season_end: date) -> Iterator[Need]:
    """The next survey is due on the last day from which those left can still be spaced as the protocol asks."""
    surveys_left = status.occupied.short_by
    if not surveys_left:
        return
    start_by = season_end - timedelta(days=protocol.days_between_surveys * (surveys_left - 1))
    yield Need(start_by, _more(surveys_left, _usual_survey(protocol)))


def visits_needed_for_pair(status: Status, findings: Sequence[Finding], season_end: date) -> Iterator[Need]:
    """An occupied territory needs visits until it is known to hold a pair or a single."""
    if not status.pair.short_by:
        return
    if may_be_two_owls(findings):
        yield Need(season_end, "the male and female on one visit")
    else:
        yield Need(season_end, f"a mate, or {_more(status.pair.short_by, 'visit')} with a lone owl")


def visits_needed_for_breeding(
    status: Status, protocol: Protocol, season_end: date, today: date, methods: Methods
) -> Iterator[Need]:
    """Nesting owls need their young counted. Other owls, unless single, need checking for a nest or young."""
    if status.nesting.value:
        if status.young.short_by:
            yield Need(season_end, _more(status.young.short_by, "fledgling count"))
        return
    if status.pair.value is False:
        return
    kind = "mousing visit" if methods.mousing else "breeding check"
    # Until incubation ends, a nest that later fails can still be told from no nest at all.
    last_day_in_time = date_in_year(protocol.incubation_end, season_end.year) - timedelta(days=1)
    if status.nesting.short_by and today <= last_day_in_time:
        yield Need(min(last_day_in_time, season_end), _more(status.nesting.short_by, kind))
    elif status.young.short_by:
        yield Need(season_end, _more(status.young.short_by, kind))


def bands_needed(findings: Sequence[Finding], season_end: date) -> Iterator[Need]:
    """A female or a male that was found, but never identified, needs its bands read."""
    adults = []
    for finding in findings:
        if finding.state:
            adults += [owl for owl in finding.owls if not owl.is_young]
    sexes_found = {owl.sex for owl in adults}
    sexes_identified = {owl.sex for owl in adults if owl.bird is not None}
    for sex in ("female", "male"):
        if sex in sexes_found and sex not in sexes_identified:
            yield Need(season_end, f"the {sex}'s bands")


def _usual_survey(protocol: Protocol) -> str:
    return "survey" if protocol.searches_for_unoccupied == "any" else "night survey"


def _more(count: int, noun: str) -> str:
    return f"1 more {noun}" if count == 1 else f"{count} more {noun}s"
