"""The signs for and against nesting on one visit. breeding.py weighs a season's signs together.

Crews offer live mice, which is called mousing: a breeding owl carries them to its nest or young.
The signs against nesting are those of Franklin et al. (1996) and Tempel et al. (2014).
"""

from collections.abc import Sequence

from .evidence import Mouse, Owl, Survey
from .settings import Protocol

ACTIVE_STAGES = {"incubating": "a bird incubating", "nestlings": "nestlings", "fledged": "a fledged brood"}
"""The stages of a nest check that show an active nest, each with its wording as a sign."""


# Signs of nesting


def signs_of_nesting(survey: Survey, owls: Sequence[Owl], protocol: Protocol) -> list[str]:
    """Nesting is shown by a sign at the nest, a mouse given to young, young, a breeding pair or a brood patch."""
    signs = signs_at_the_nest(survey, owls)
    for mouse in survey.mice:
        if mouse.fate == "given_to_young":
            signs.append("a mouse given to young")
    for owl in owls:
        if owl.is_young:
            signs.append("young")
        elif owl.behaviour == "breeding":
            signs.append("a pair recorded as breeding")
        elif owl.brood_patch == "present" and owl.sex != "male" and protocol.in_season(survey.date):
            signs.append("a brood patch")
    return sorted(set(signs)) if signs else signs


def signs_at_the_nest(survey: Survey, owls: Sequence[Owl]) -> list[str]:
    """An active nest, a mouse taken to a nest and a female on a nest show nesting even outside the season."""
    signs = []
    for check in survey.nest_checks:
        if check.stage in ACTIVE_STAGES:
            signs.append(ACTIVE_STAGES[check.stage])
    for mouse in survey.mice:
        if mouse.fate == "taken_to_nest":
            signs.append("a mouse taken to the nest")
    for owl in owls:
        if owl.behaviour == "on_nest" and owl.sex != "male" and not owl.is_young:
            signs.append("a female on the nest")
    return sorted(set(signs)) if signs else signs


def young_out_of_nest(survey: Survey, owls: Sequence[Owl]) -> int:
    """Count a visit's young out of the nest. Its detections and nest checks count the same birds, so are not added."""
    count = sum(owl.number for owl in owls if owl.is_young and owl.behaviour != "on_nest")
    for check in survey.nest_checks:
        count = max(count, check.young or 0)
    return count


# Signs against nesting. Each rule returns its sign in words, or empty text if it is not met.


def signs_against_nesting(survey: Survey, owls: Sequence[Owl], protocol: Protocol) -> list[str]:
    """Return the signs that the owls had no nest or young on the day of the visit.

    Any sign of nesting outranks them. None counts before 1 April (`incubation_start`), when owls may not have laid.
    """
    if signs_of_nesting(survey, owls, protocol) or protocol.is_before_laying(survey.date):
        return []
    signs = _signs_from_mice(survey.mice, protocol)
    if protocol.is_before_incubation_ends(survey.date):
        for owl in owls:
            if owl.sex == "female":
                signs.append(has_no_brood_patch(owl))
                signs.append(roosts_for_long(owl, protocol))
    return sorted(set(signs) - {""})


def _signs_from_mice(mice: Sequence[Mouse], protocol: Protocol) -> list[str]:
    """Judge each owl's mice by themselves."""
    if not mice or any_mouse_was_lost(mice):
        return []
    signs = []
    for sex in {mouse.owl for mouse in mice}:
        who = "an owl" if sex == "unknown" else f"the {sex}"
        its_mice = [mouse for mouse in mice if mouse.owl == sex]
        for rule in (takes_mice_and_caches_the_last, eats_or_caches_many, eats_mice_and_ignores_another):
            sign = rule(its_mice, protocol)
            if sign:
                signs.append(f"{who} {sign}")
    return signs


def takes_mice_and_caches_the_last(mice: Sequence[Mouse], protocol: Protocol) -> str:
    """An owl takes 2 or more mice and caches the last (`mice_caching_last`)."""
    taken = [mouse for mouse in mice if mouse.fate != "ignored"]
    if len(taken) >= protocol.mice_caching_last and taken[-1].fate == "cached":
        return f"took {len(taken)} mice and cached the last"
    return ""


def eats_or_caches_many(mice: Sequence[Mouse], protocol: Protocol) -> str:
    """An owl eats or caches 4 or more mice (`mice_eaten_or_cached`)."""
    kept = [mouse for mouse in mice if mouse.fate in ("eaten", "cached")]
    if len(kept) >= protocol.mice_eaten_or_cached:
        return f"ate or cached {len(kept)} mice"
    return ""


def eats_mice_and_ignores_another(mice: Sequence[Mouse], protocol: Protocol) -> str:
    """An owl eats 2 mice and then ignores another for over 60 minutes (`mice_before_ignoring`, `ignore_minutes`)."""
    eaten = 0
    for mouse in mice:
        if mouse.fate == "eaten":
            eaten += 1
        is_long_ignored = mouse.fate == "ignored" and (mouse.minutes or 0) > protocol.ignore_minutes
        if is_long_ignored and eaten >= protocol.mice_before_ignoring:
            return f"ate {eaten} mice and ignored another for {mouse.minutes} minutes"
    return ""


def has_no_brood_patch(female: Owl) -> str:
    """Before 1 June (`incubation_end`), a female has no brood patch."""
    if female.brood_patch == "absent":
        return "the female had no brood patch"
    return ""


def roosts_for_long(female: Owl, protocol: Protocol) -> str:
    """Before 1 June (`incubation_end`), a female roosts for 60 minutes or more (`roost_minutes`)."""
    if female.behaviour == "roosting" and (female.roost_minutes or 0) >= protocol.roost_minutes:
        return f"the female roosted for {female.roost_minutes} minutes"
    return ""


def any_mouse_was_lost(mice: Sequence[Mouse]) -> bool:
    """If any mouse was lost from view, the visit's mousing shows nothing, since that mouse may have gone to a nest."""
    return any(mouse.fate == "lost" for mouse in mice)
