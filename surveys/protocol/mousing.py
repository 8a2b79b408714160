"""What one visit says about breeding."""

from collections.abc import Sequence

from .evidence import Mouse, Owl, Survey
from .settings import Protocol, on

ACTIVE_STAGES = {"incubating": "a bird incubating", "nestlings": "nestlings", "fledged": "a fledged brood"}


def young_out(survey: Survey, owls: Sequence[Owl]) -> int:
    """Young out of the nest. Detections and a nest check on one visit count the same birds."""
    seen = sum(owl.number for owl in owls if owl.is_young and owl.behaviour != "on_nest")
    return max(seen, *(check.young or 0 for check in survey.nest_checks)) if survey.nest_checks else seen


def signs_at_the_nest(survey: Survey, owls: Sequence[Owl]) -> list[str]:
    signs = [ACTIVE_STAGES[check.stage] for check in survey.nest_checks if check.stage in ACTIVE_STAGES]
    signs += ["a mouse taken to the nest" for mouse in survey.mice if mouse.fate == "taken_to_nest"]
    signs += ["a female on the nest" for o in owls if o.behaviour == "on_nest" and o.sex != "male" and not o.is_young]
    return sorted(set(signs))


def signs_of_nesting(survey: Survey, owls: Sequence[Owl], protocol: Protocol) -> list[str]:
    signs, is_at_nest = [], bool(survey.nest_checks)
    for mouse in survey.mice:
        is_at_nest = is_at_nest or mouse.fate == "taken_to_nest"
        if mouse.fate == "given_to_young":
            signs.append("a mouse given to young")
    for owl in owls:
        is_at_nest = is_at_nest or owl.behaviour == "on_nest"
        if owl.is_young:
            signs.append("young")
        elif owl.behaviour == "breeding":
            signs.append("a pair recorded as breeding")
        elif owl.brood_patch == "present" and owl.sex != "male" and protocol.in_season(survey.date):
            signs.append("a brood patch")
    if is_at_nest:
        signs += signs_at_the_nest(survey, owls)
    return sorted(set(signs)) if signs else signs


def signs_against_nesting(survey: Survey, owls: Sequence[Owl], protocol: Protocol) -> list[str]:
    """The signs that the owls had no nest or young on the day of the visit."""
    if signs_of_nesting(survey, owls, protocol) or protocol.is_before_laying(survey.date):
        return []
    signs = []
    # A mouse that was lost from view may have gone to a nest, whatever became of the others.
    if not any(mouse.fate == "lost" for mouse in survey.mice):
        for sex in {mouse.owl for mouse in survey.mice}:
            who = "an owl" if sex == "unknown" else f"the {sex}"
            offered = [mouse for mouse in survey.mice if mouse.owl == sex]
            signs += [f"{who} {sign}" for sign in _mousing(offered, protocol)]
    if survey.date < on(protocol.incubation_end, survey.date.year):
        for owl in (owl for owl in owls if owl.sex == "female"):
            if owl.brood_patch == "absent":
                signs.append("the female had no brood patch")
            if owl.behaviour == "roosting" and (owl.roost_minutes or 0) >= protocol.roost_minutes:
                signs.append(f"the female roosted for {owl.roost_minutes} minutes")
    return sorted(set(signs))


def _mousing(mice: Sequence[Mouse], protocol: Protocol) -> list[str]:
    """The tests that one owl's mice meet."""
    signs = []
    taken = [mouse.fate for mouse in mice if mouse.fate != "ignored"]
    if len(taken) >= protocol.mice_caching_last and taken[-1] == "cached":
        signs.append(f"took {len(taken)} mice and cached the last")
    if (kept := sum(fate in ("eaten", "cached") for fate in taken)) >= protocol.mice_eaten_or_cached:
        signs.append(f"ate or cached {kept} mice")
    eaten = 0
    for mouse in mice:
        eaten += mouse.fate == "eaten"
        is_long = mouse.fate == "ignored" and (mouse.minutes or 0) > protocol.ignore_minutes
        if is_long and eaten >= protocol.mice_before_ignoring:
            return [*signs, f"ate {eaten} mice and ignored another for {mouse.minutes} minutes"]
    return signs
