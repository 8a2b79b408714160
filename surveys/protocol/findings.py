"""What each visit counts for: its state, or the rule that leaves it out."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from .evidence import Encounter, Owl, Site, Survey, maker
from .geometry import distance_m
from .mousing import signs_at_the_nest, signs_of_nesting, young_out
from .settings import Protocol, on

STATES = ("no owl", "single", "pair without young", "pair with one young", "pair with two or more young")
CODINGS = {
    "detected": (0, 1, 1, 1, 1),
    "pairs": (0, 0, 1, 1, 1),
    "single-pair": (0, 1, 2, 2, 2),
    "three-state": (0, 1, 1, 2, 2),
    "two-species": (0, 1, 1, 1, 1),
    "two-species-pairs": (0, 0, 1, 1, 1),
    "five-state": (0, 1, 2, 3, 4),
}
"""The code that each coding gives to each of a visit's STATES. With two species, it is that of the study's own."""

Homes = Mapping[tuple[Hashable, int], Hashable]
"""The territory that each (bird, year) occupies."""


class Finding(NamedTuple):
    """`state` is None where the visit is left out. `owls` are those that count; `notes` give the rules applied."""

    survey: Survey
    state: int | None
    owls: Sequence[Owl] = ()
    nesting: Sequence[str] = ()
    notes: Sequence[str] = ()

    @property
    def has_failed_nest(self) -> bool:
        """This shows that owls nested that year, though not that any was there on the visit."""
        return any(check.stage == "failed" for check in self.survey.nest_checks)


_finding = maker(Finding)


class Rules(NamedTuple):
    protocol: Protocol
    homes: Homes = {}
    unsurveyed_years: Collection[int] = ()


def find_homes(encounters: Iterable[Encounter], codes: Mapping[Hashable, str], protocol: Protocol) -> Homes:
    """Where each bird was found on most days of a season; of equals, where it was found last.

    A juvenile belongs where it was first caught, since it leaves late in the season.
    """
    in_season = [encounter for encounter in encounters if protocol.period_on[encounter.date] is not None]
    homes: dict[tuple[Hashable, int], Hashable] = {}
    days: dict[tuple[Hashable, int], dict[Hashable, set[date]]] = {}
    for e in in_season:
        if homes.setdefault((e.bird, e.date.year), e.territory) != e.territory:
            days[e.bird, e.date.year] = defaultdict(set)
    # Only the few birds found in more than one place need their days counted.
    movers = {bird for bird, _ in days}
    for e in in_season:
        if e.bird in movers and (e.bird, e.date.year) in days:
            days[e.bird, e.date.year][e.territory].add(e.date)
    for key, places in days.items():
        homes[key] = max(places, key=lambda place: (len(places[place]), max(places[place]), codes[place]))
    young = [encounter for encounter in in_season if encounter.age_class == "juvenile"]
    young.sort(key=lambda e: (e.date, codes[e.territory]), reverse=True)
    return homes | {(e.bird, e.date.year): e.territory for e in young}


def judge(survey: Survey, site: Site, rules: Rules) -> Finding:
    """What one visit counts for."""
    protocol, year = rules.protocol, survey.date.year
    owls, distant, notes = _residents(survey, site, rules) if survey.owls else ((), (), ())
    if notes and survey.mice:
        gone = {owl.sex for owl in survey.owls} - {owl.sex for owl in owls}
        survey = survey._replace(mice=tuple(mouse for mouse in survey.mice if owls and mouse.owl not in gone))
    if survey.mice_left_out:
        notes = (*notes, "Mice are left out: the only owl on the visit that they fit is of another species.")

    if year in rules.unsurveyed_years:
        return _left_out(survey._replace(nest_checks=()), owls, (), notes, "the year is marked as not surveyed")
    if not site.is_monitored(year):
        return _left_out(survey._replace(nest_checks=()), owls, (), notes, "the territory was not monitored that year")
    if protocol.period_on[survey.date] is None:
        # A nest stands as evidence at any date, but by now the young may have come from anywhere.
        return _left_out(survey, owls, signs_at_the_nest(survey, owls), notes, "it is outside the season")

    if distant:
        survey = survey._replace(distant=distant)
    nesting = signs_of_nesting(survey, owls, protocol) if owls or survey.mice or survey.nest_checks else ()
    if owls or nesting:
        state = _state(survey, owls, bool(nesting))
        if state > 2 and survey.date < on(protocol.fledging_day, year):
            state = 2
            notes = (*notes, "Young seen before the fledging date count as a pair without young.")
        return _finding((survey, state, owls, nesting, notes))
    if survey.cancelled:
        return _left_out(survey, owls, nesting, notes, "it was called off")
    if survey.minutes is not None and survey.minutes < protocol.survey_minutes:
        reason = f"it found no owl and lasted under {protocol.survey_minutes} minutes"
        return _left_out(survey, owls, nesting, notes, reason)
    return _finding((survey, 0, (), (), notes))


def _left_out(survey: Survey, owls: Sequence[Owl], nesting: Sequence[str], notes: Sequence[str], why: str) -> Finding:
    return Finding(survey, None, owls, nesting, [*notes, f"Left out: {why}."])


def was_visited(findings: Iterable[Finding]) -> bool:
    """Whether any visit counts. Unlike a capture or a resight, a visit is on record even when it finds nothing."""
    return any(finding.state is not None and finding.survey.source == "visits" for finding in findings)


def for_histories(findings: Sequence[Finding]) -> Sequence[Finding]:
    """One territory's findings in one year, as a detection history may use them.

    A year with captures, resights or nest checks but no visit is on record only because owls were found, so it would
    push occupancy towards 100%. Those records are left out.
    """
    if was_visited(findings):
        return findings
    why = "with no visit here that year, it shows the status but not how often owls were missed"
    return [f if f.state is None else _left_out(f.survey, f.owls, f.nesting, f.notes, why) for f in findings]


def _residents(survey: Survey, site: Site, rules: Rules) -> tuple[Sequence[Owl], tuple[Owl, ...], Sequence[str]]:
    """The owls that count, those too distant to count, and a note for each owl that is left out."""
    kept, distant, notes = [], [], []
    for owl in survey.owls:
        if owl.bird is not None and rules.homes.get((owl.bird, survey.date.year), site.id) != site.id:
            notes.append("An owl is left out: it occupied another territory that season.")
            continue
        if survey.kind == "night" and owl.position and site.core and site.reach_m is not None:
            away = distance_m(site.core, owl.position)
            # To the metre, so that rounding cannot carry a position at the limit over it.
            if round(away) > site.reach_m:
                notes.append(f"A night detection is left out: {away:.0f} m from the core, past {site.reach_m:.0f} m.")
                distant.append(owl)
                continue
        kept.append(owl)
    if not notes:
        return survey.owls, (), ()
    return kept, tuple(distant), sorted(set(notes))


def _state(survey: Survey, owls: Sequence[Owl], is_nesting: bool) -> int:
    if is_nesting:
        return 2 + min(young_out(survey, owls), 2)
    if len(owls) > 1 and {"male", "female"} <= {owl.sex for owl in owls}:
        return 2
    return 2 if survey.mice and "given_to_mate" in [mouse.fate for mouse in survey.mice] else 1
