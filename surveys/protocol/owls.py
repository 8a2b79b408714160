"""The owls on one visit, from its detections, mice, captures and resights together."""

from collections.abc import Collection, Iterable, Sequence

from .evidence import Mouse, Owl, maker

_owl = maker(Owl)


def gather(detected: Iterable[Owl], mice: Sequence[Mouse], handled: Sequence[Owl]) -> tuple[Owl, ...]:
    """The owls on a visit. An owl that was moused, caught or read is the detected one of its sex and age."""
    owls = list(detected)
    if mice:
        handled = [*handled, *_moused_only(owls, mice)]
    for known in sorted(handled, key=_best_known_first) if len(handled) > 1 else handled:
        own = _same_owl(owls, known)
        for at in own:
            was, is_young, number, behaviour, minutes, position, bird, patch = owls[at]
            sex, patch = was if known.sex == "unknown" else known.sex, max(patch, known.brood_patch)
            owls[at] = _owl((sex, is_young, number, behaviour, minutes, position, known.bird or bird, patch))
        if not own:
            owls.append(known)
    return tuple(owls)


def without_mice_of_others(
    mice: Iterable[Mouse], owls: Sequence[Owl], other_sexes: Collection[str]
) -> tuple[Mouse, ...]:
    """The mice that went to the study's species. `other_sexes` are those of the related owls on the visit.

    A mouse's row names only a sex. It is left out if that fits a related owl, and none of the study's `owls`.
    """
    # Young of the study's species show that their parents were there to be moused.
    sexes = {"unknown" if owl.is_young else owl.sex for owl in owls}
    return tuple(mouse for mouse in mice if _fits(mouse, sexes) or not _fits(mouse, other_sexes))


def _fits(mouse: Mouse, sexes: Collection[str]) -> bool:
    if mouse.owl == "unknown":
        return bool(sexes)
    return mouse.owl in sexes or "unknown" in sexes


def _moused_only(detected: Iterable[Owl], mice: Iterable[Mouse]) -> list[Owl]:
    adults = {owl.sex for owl in detected if not owl.is_young}
    if undetected := {mouse.owl for mouse in mice} - adults:
        return [Owl(sex) for sex in sorted(undetected - {"unknown"}) or ([] if adults else ["unknown"])]
    return []


def _best_known_first(owl: Owl) -> tuple[bool, bool, str, str]:
    return owl.bird is None, owl.sex == "unknown", str(owl.bird), owl.brood_patch


def _same_owl(owls: list[Owl], known: Owl) -> list[int]:
    """Which detections are of the known owl. A row of several young is split, so that each can be named."""
    own, open_rows, bird = [], [], known.bird
    for at, owl in enumerate(owls):
        if bird is not None and owl.bird == bird:
            own.append(at)
        elif owl.is_young == known.is_young and (bird is None or owl.bird is None):
            open_rows.append(at)
    if own:
        return own
    if known.is_young:
        for at in open_rows[:1]:
            if owls[at].number > 1:
                owls.append(owls[at]._replace(number=owls[at].number - 1))
                owls[at] = owls[at]._replace(number=1)
        return open_rows[:1]
    # Each response of an adult has its own row, and a territory has one adult of each sex.
    for sex in ("unknown", "female", "male") if known.sex == "unknown" else (known.sex, "unknown"):
        if matching := [at for at in open_rows if owls[at].sex == sex]:
            return matching[:1] if sex == "unknown" else matching
    return []
