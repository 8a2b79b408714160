"""The manual's "What a visit counts for": a visit's state, or the rule that leaves it out.

`judge` applies the rules below it. It runs for every visit of a study, and most visits find nothing, so it calls a
rule only where the visit has something for that rule to read.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from .evidence import Encounter, Owl, Point, Site, Survey, fast_constructor
from .geometry import distance_m
from .mousing import signs_at_the_nest, signs_of_nesting, young_out_of_nest
from .settings import Protocol

NO_OWL, SINGLE, PAIR, PAIR_WITH_ONE_YOUNG, PAIR_WITH_MORE_YOUNG = range(5)
STATES = ("no owl", "single", "pair without young", "pair with one young", "pair with two or more young")
STATE_CODES_BY_CODING = {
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
    """What one visit counts for."""

    survey: Survey
    state: int | None
    """An index into STATES, or None if the visit is left out. So it is true only if the visit counts and has an owl."""
    owls: Sequence[Owl] = ()
    """The owls that were not left out."""
    nesting: Sequence[str] = ()
    """The signs of nesting, in words."""
    notes: Sequence[str] = ()
    """A sentence for each rule that left something out or changed the state."""

    @property
    def has_failed_nest(self) -> bool:
        """A failed nest shows that owls nested that year, though not that any was there on the visit."""
        return any(check.stage == "failed" for check in self.survey.nest_checks)


_make_finding = fast_constructor(Finding)


class Rules(NamedTuple):
    """What judging a visit needs to know of the whole study."""

    protocol: Protocol
    homes: Homes = {}
    unsurveyed_years: Collection[int] = ()


def judge(survey: Survey, site: Site, rules: Rules) -> Finding:
    """Decide what one visit to a territory counts for."""
    protocol = rules.protocol
    owls: Sequence[Owl] = ()
    distant: tuple[Owl, ...] = ()
    notes: Sequence[str] = ()
    if survey.owls:
        owls, distant, notes = _leave_out_owls(survey, site, rules)
        if notes and survey.mice:
            survey = without_mice_of_owls_left_out(survey, owls)
    if survey.mice_left_out:
        notes = (*notes, "Mice are left out: the only owl on the visit that they fit is of another species.")

    reason = why_year_is_left_out(survey.date.year, site, rules)
    if reason:
        return _left_out(survey._replace(nest_checks=()), owls, (), notes, reason)
    # The same as `not protocol.in_season`, without the call.
    if protocol.period_on[survey.date] is None:
        return outside_the_season(survey, owls, notes)

    if distant:
        survey = survey._replace(distant=distant)
    nesting: Sequence[str] = ()
    if owls or survey.mice or survey.nest_checks:
        nesting = signs_of_nesting(survey, owls, protocol)
    if not owls and not nesting:
        reason = why_visit_without_owl_is_left_out(survey, protocol)
        if reason:
            return _left_out(survey, owls, nesting, notes, reason)
        return _make_finding((survey, NO_OWL, (), (), notes))

    state = state_of_visit_with_owls(survey, owls, nesting)
    if state > PAIR and not protocol.is_from_fledging_day(survey.date):
        state = PAIR
        notes = (*notes, "Young seen before the fledging date count as a pair without young.")
    return _make_finding((survey, state, owls, nesting, notes))


# The state


def state_of_visit_with_owls(survey: Survey, owls: Sequence[Owl], nesting: Sequence[str]) -> int:
    """A pair is both sexes, a mouse given to a mate, or a sign of nesting. Anything less is a single."""
    if nesting:
        young = young_out_of_nest(survey, owls)
        if young == 0:
            return PAIR
        return PAIR_WITH_ONE_YOUNG if young == 1 else PAIR_WITH_MORE_YOUNG
    if len(owls) > 1 and {"male", "female"} <= {owl.sex for owl in owls}:
        return PAIR
    for mouse in survey.mice:
        if mouse.fate == "given_to_mate":
            return PAIR
    return SINGLE


# A visit is left out if it is...


def outside_the_season(survey: Survey, owls: Sequence[Owl], notes: Sequence[str]) -> Finding:
    """A visit is left out if it is outside the season, 1 April to 31 August (`season_start`, `season_end`).

    Its signs at a nest still count towards the status. Its young do not, since they may have come from elsewhere.
    """
    return _left_out(survey, owls, signs_at_the_nest(survey, owls), notes, "it is outside the season")


def why_year_is_left_out(year: int, site: Site, rules: Rules) -> str:
    """A visit is left out in a year marked as not surveyed, or outside the territory's monitored years.

    Returns the reason, or empty text if the year counts.
    """
    if year in rules.unsurveyed_years:
        return "the year is marked as not surveyed"
    if not site.is_monitored(year):
        return "the territory was not monitored that year"
    return ""


def why_visit_without_owl_is_left_out(survey: Survey, protocol: Protocol) -> str:
    """A visit without an owl is left out if it was called off or is shorter than 30 minutes (`survey_minutes`).

    One whose length was not recorded counts. Returns the reason, or empty text if the visit counts.
    """
    if survey.cancelled:
        return "it was called off"
    if survey.minutes is not None and survey.minutes < protocol.survey_minutes:
        return f"it found no owl and lasted under {protocol.survey_minutes} minutes"
    return ""


def _left_out(survey: Survey, owls: Sequence[Owl], nesting: Sequence[str], notes: Sequence[str], why: str) -> Finding:
    return Finding(survey, None, owls, nesting, [*notes, f"Left out: {why}."])


# An owl is left out if it is...


def _leave_out_owls(survey: Survey, site: Site, rules: Rules) -> tuple[Sequence[Owl], tuple[Owl, ...], Sequence[str]]:
    """Return the owls that count, those too distant to count, and the notes on the owls that are left out."""
    kept = []
    distant = []
    notes = []
    for owl in survey.owls:
        if owl.bird is not None and occupies_another_territory(owl, survey, site, rules.homes):
            notes.append("An owl is left out: it occupied another territory that season.")
            continue
        if owl.position:
            note = too_far_from_the_core(owl.position, survey, site)
            if note:
                notes.append(note)
                distant.append(owl)
                continue
        kept.append(owl)
    if not notes:
        return survey.owls, (), ()
    return kept, tuple(distant), sorted(set(notes))


def too_far_from_the_core(position: Point, survey: Survey, site: Site) -> str:
    """An owl on a night survey is left out if it is more than 400 m from the core, or outside the circle.

    It may be a neighbour or a floater. Settings: `night_distance_m` and `night_rule`, which give `site.reach_m`.
    Returns a note that says so, or empty text if the owl stays in.
    """
    if survey.kind != "night" or not site.core or site.reach_m is None:
        return ""
    metres = distance_m(site.core, position)
    # To the metre, so that rounding cannot carry a position at the limit over it.
    if round(metres) > site.reach_m:
        return f"A night detection is left out: {metres:.0f} m from the core, past {site.reach_m:.0f} m."
    return ""


def occupies_another_territory(owl: Owl, survey: Survey, site: Site, homes: Homes) -> bool:
    """An identified owl is left out everywhere but at its home of that season, which `find_homes` decides."""
    return homes.get((owl.bird, survey.date.year), site.id) != site.id


def find_homes(encounters: Iterable[Encounter], codes: Mapping[Hashable, str], protocol: Protocol) -> Homes:
    """A bird occupies the territory where it was identified on most days of a season; of equals, the last.

    A juvenile belongs where it was first caught, since it leaves late in the season.
    `codes` names the territories, and breaks any tie that is left.
    """
    in_season = [encounter for encounter in encounters if protocol.period_on[encounter.date] is not None]
    homes: dict[tuple[Hashable, int], Hashable] = {}
    # Only the few birds found in more than one place need their days counted.
    days_of_movers: dict[tuple[Hashable, int], dict[Hashable, set[date]]] = {}
    for encounter in in_season:
        bird_year = (encounter.bird, encounter.date.year)
        first_territory = homes.setdefault(bird_year, encounter.territory)
        if first_territory != encounter.territory:
            days_of_movers[bird_year] = defaultdict(set)

    movers = {bird for bird, _ in days_of_movers}
    for encounter in in_season:
        if encounter.bird in movers:
            bird_year = (encounter.bird, encounter.date.year)
            if bird_year in days_of_movers:
                days_of_movers[bird_year][encounter.territory].add(encounter.date)
    for bird_year, days in days_of_movers.items():
        homes[bird_year] = max(days, key=lambda place: (len(days[place]), max(days[place]), codes[place]))

    juveniles = [encounter for encounter in in_season if encounter.age_class == "juvenile"]
    # Latest first, so that each bird is left with its first capture.
    juveniles.sort(key=lambda encounter: (encounter.date, codes[encounter.territory]), reverse=True)
    for encounter in juveniles:
        homes[encounter.bird, encounter.date.year] = encounter.territory
    return homes


def without_mice_of_owls_left_out(survey: Survey, kept: Sequence[Owl]) -> Survey:
    """An owl's mice are left out with it. A mouse's row names only a sex, so it stays if an owl of that sex does."""
    if not kept:
        return survey._replace(mice=())
    sexes_left_out = {owl.sex for owl in survey.owls} - {owl.sex for owl in kept}
    return survey._replace(mice=tuple(mouse for mouse in survey.mice if mouse.owl not in sexes_left_out))


# A year's findings together


def was_visited(findings: Iterable[Finding]) -> bool:
    """Return whether any visit counts. Unlike a capture or resight, a visit is on record even if it finds nothing."""
    return any(finding.state is not None and finding.survey.source == "visits" for finding in findings)


def for_histories(findings: Sequence[Finding]) -> Sequence[Finding]:
    """Return one territory's findings in one year, as a detection history may use them.

    A year with captures, resights or nest checks but no visit is on record only because owls were found, so it would
    push occupancy towards 100%. Those records are left out.
    """
    if was_visited(findings):
        return findings
    why = "with no visit here that year, it shows the status but not how often owls were missed"
    left_out = []
    for finding in findings:
        if finding.state is not None:
            finding = _left_out(finding.survey, finding.owls, finding.nesting, finding.notes, why)
        left_out.append(finding)
    return left_out
