"""The owls and mice of one visit, from its detections, mice, captures and resights together.

These rules of "What a visit counts for" are applied while a visit is read, before findings.py judges it.
"""

from collections.abc import Collection, Hashable, Iterable, Sequence

from .evidence import Mouse, Owl, fast_constructor

RELATED_OWLS = ("spotted_owl", "barred_owl", "hybrid_owl")
"""These take mice alike, and crews mouse them to tell them apart."""

_make_owl = fast_constructor(Owl)


def owls_on_visit(detected: Iterable[Owl], mice: Sequence[Mouse], handled: Sequence[Owl]) -> tuple[Owl, ...]:
    """An owl that was moused, caught or read counts as detected. `handled` holds those caught or read.

    It is taken to be the detected owl of its sex and age, and is added to the owls only if there is none.
    """
    owls = list(detected)
    if mice:
        handled = [*handled, *_moused_but_not_detected(owls, mice)]
    if len(handled) > 1:
        handled = sorted(handled, key=_best_known_first)
    for handled_owl in handled:
        matches = _find_detections_of(handled_owl, owls)
        for index in matches:
            owls[index] = _combine(owls[index], handled_owl)
        if not matches:
            owls.append(handled_owl)
    return tuple(owls)


def _moused_but_not_detected(detected: Iterable[Owl], mice: Iterable[Mouse]) -> list[Owl]:
    adult_sexes = {owl.sex for owl in detected if not owl.is_young}
    undetected_sexes = {mouse.owl for mouse in mice} - adult_sexes
    if not undetected_sexes:
        return []
    if undetected_sexes == {"unknown"}:
        # Any adult that was detected may have taken these mice.
        return [] if adult_sexes else [Owl("unknown")]
    return [Owl(sex) for sex in sorted(undetected_sexes - {"unknown"})]


def _best_known_first(owl: Owl) -> tuple[bool, bool, str, str]:
    """Sort identified owls first and then sexed ones, in an order that does not depend on the order of entry."""
    return owl.bird is None, owl.sex == "unknown", str(owl.bird), owl.brood_patch


def _find_detections_of(handled_owl: Owl, owls: list[Owl]) -> list[int]:
    """Return the indexes in `owls` of the detections of this owl. A row of several young may be split to give one."""
    bird = handled_owl.bird
    same_bird = []
    candidates = []
    for index, owl in enumerate(owls):
        if bird is not None and owl.bird == bird:
            same_bird.append(index)
        elif owl.is_young == handled_owl.is_young and (bird is None or owl.bird is None):
            candidates.append(index)
    if same_bird or not candidates:
        return same_bird
    if handled_owl.is_young:
        _split_off_one(owls, candidates[0])
        return candidates[:1]

    sexes_to_try = ("unknown", "female", "male") if handled_owl.sex == "unknown" else (handled_owl.sex, "unknown")
    for sex in sexes_to_try:
        matches = [index for index in candidates if owls[index].sex == sex]
        if matches:
            # Each response of an adult has its own row, and a territory has one adult of each sex.
            return matches[:1] if sex == "unknown" else matches
    return []


def _split_off_one(owls: list[Owl], index: int) -> None:
    """Leave one young in this row, so that it can be identified, and move the rest to a new row."""
    brood = owls[index]
    if brood.number > 1:
        owls[index] = brood._replace(number=1)
        owls.append(brood._replace(number=brood.number - 1))


def _combine(detection: Owl, handled_owl: Owl) -> Owl:
    """Add to a detection what handling the owl showed. This avoids `_replace`, which is slow."""
    sex, is_young, number, behaviour, roost_minutes, position, bird, brood_patch = detection
    if handled_owl.sex != "unknown":
        sex = handled_owl.sex
    bird = handled_owl.bird or bird
    # In alphabetical order, "present" outranks "absent", which outranks a blank.
    brood_patch = max(brood_patch, handled_owl.brood_patch)
    return _make_owl((sex, is_young, number, behaviour, roost_minutes, position, bird, brood_patch))


def host_rank(visit: Hashable, kind: str, minutes: int | None) -> tuple[bool, int, str]:
    """A capture, resight or nest check with no visit joins that day's visit to its territory.

    Of several visits it joins the one of lowest rank: a daytime one first, and then the longest.
    """
    return kind == "night", -(minutes or 0), str(visit)


def without_mice_of_other_species(
    mice: Iterable[Mouse], owls: Sequence[Owl], other_sexes: Collection[str]
) -> tuple[Mouse, ...]:
    """A mouse is left out if the sex it was offered to fits a related owl, and no owl of the study's species.

    `owls` are the study's species on the visit, and `other_sexes` are the sexes of the other RELATED_OWLS on it.
    """
    # Young of the study's species show that their parents were there to be moused.
    sexes = {"unknown" if owl.is_young else owl.sex for owl in owls}
    return tuple(mouse for mouse in mice if _fits(mouse, sexes) or not _fits(mouse, other_sexes))


def _fits(mouse: Mouse, sexes: Collection[str]) -> bool:
    """Return whether the mouse could have gone to an owl of one of these sexes."""
    if mouse.owl == "unknown":
        return bool(sexes)
    return mouse.owl in sexes or "unknown" in sexes
