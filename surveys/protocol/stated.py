"""A status as a person states it, in a yearly summary or an override, laid over what the field records show."""

from typing import Any, NamedTuple

from .answers import Answer, Status

QUESTIONS = Status._fields


class Override(NamedTuple):
    """The answers of an override or a yearly summary. One that is None is not stated."""

    reason: str
    occupied: bool | None = None
    pair: bool | None = None
    nesting: bool | None = None
    young: int | None = None


def implied(override: Override) -> dict[str, Any]:
    """What an override sets, with all that follows from it. Raises ValueError if it contradicts itself."""
    given = {name: getattr(override, name) for name in QUESTIONS if getattr(override, name) is not None}
    values = dict(given)
    for name, value in given.items():
        position = QUESTIONS.index(name)
        # A yes answers every earlier question, and a no every later one.
        following = QUESTIONS[:position] if value else QUESTIONS[position + 1 :]
        for other in following:
            values.setdefault(other, 0 if other == "young" else bool(value))
            if bool(values[other]) != bool(value):
                raise ValueError(f"'{name}' and '{other}' contradict each other.")
    return values


def with_override(status: Status, override: Override) -> Status:
    """The status as a biologist has ruled it, whatever the records show."""
    answers = status._asdict()
    for name, value in implied(override).items():
        found = answers[name]
        is_given = getattr(override, name) is not None
        if is_given or found.value is None or bool(found.value) != bool(value):
            answers[name] = Answer(value, found.evidence, 0, override.reason)
    if override.nesting and override.young is None and status.nesting.value is False:
        # The zero followed from not nesting, which is overruled.
        answers["young"] = Answer(None, (), 0, override.reason)
    return Status(**answers)


def with_summary(status: Status, summary: Override) -> Status:
    """The yearly summary's answers, except where the other records show more."""
    stated, answers = implied(summary), status._asdict()
    for name in QUESTIONS:
        if name not in stated:
            continue
        found = answers[name]
        if _shows_more(found, stated[name]):
            # The summary's later answers fall with it: "no pair" said of an empty territory says nothing of its owls.
            break
        if found.value != stated[name] or found.short_by:
            answers[name] = Answer(stated[name], found.evidence, 0, summary.reason)
    if stated.get("nesting") and "young" not in stated and status.nesting.value is False:
        answers["young"] = Answer(None, (), 0, summary.reason)
    return Status(**answers)


def contradicted(status: Status, summary: Override) -> str | None:
    """The first question on which the records and the summary cannot both be right.

    A lower count of young is no contradiction, since a visit or a banding can miss some.
    """
    stated = implied(summary)
    for name in QUESTIONS:
        if name not in stated:
            continue
        found = getattr(status, name)
        shows_none = found.value is not None and not found.value
        if _shows_more(found, stated[name]) or (stated[name] and shows_none):
            return name
    return None


def _shows_more(found: Answer, stated: bool | int) -> bool:
    if found.value is None:
        return found.rules_out_no and not stated
    return bool(found.value > stated)
