"""The manual's "Summaries and overrides": a status that a person states, laid over what the field records show."""

from typing import NamedTuple

from .answers import Answer, Status

QUESTIONS = Status._fields


class Override(NamedTuple):
    """The answers of an override or a yearly summary. One that is None is not stated."""

    reason: str
    occupied: bool | None = None
    pair: bool | None = None
    nesting: bool | None = None
    young: int | None = None


def with_summary(status: Status, summary: Override) -> Status:
    """A yearly summary stands unless the other records show more."""
    stated = _answers_to_apply(status, summary)
    answers = status._asdict()
    for question in QUESTIONS:
        if question not in stated:
            continue
        recorded = answers[question]
        if _shows_more(recorded, stated[question]):
            # The summary's later answers fall with it: "no pair" said of an empty territory says nothing of its owls.
            break
        if recorded.value != stated[question] or recorded.short_by:
            answers[question] = Answer(stated[question], recorded.evidence, override=summary.reason)
    if stated.get("nesting") and "young" not in stated and status.nesting.value is False:
        # The zero young followed from not nesting, which is overruled.
        answers["young"] = Answer(None, override=summary.reason)
    return Status(**answers)


def contradicted(status: Status, summary: Override) -> str | None:
    """Return the first question on which the records and the summary cannot both be right, for Review to list.

    Records with a lower count of young are no contradiction, since a visit or a banding can miss some. A response
    that awaits its walk-in does dispute a no.
    """
    stated = implied(summary)
    for question in QUESTIONS:
        if question not in stated:
            continue
        recorded = getattr(status, question)
        if _shows_more(recorded, stated[question]):
            return question
        if recorded.unexplained and not stated[question]:
            return question
        is_recorded_as_no = recorded.value is not None and not recorded.value
        if stated[question] and is_recorded_as_no:
            return question
    return None


def _shows_more(recorded: Answer, stated: bool | int) -> bool:
    """Return whether the records show a yes where a no is stated, or more young than are stated."""
    if recorded.value is None:
        return recorded.rules_out_no and not stated
    return bool(recorded.value > stated)


def with_override(status: Status, override: Override) -> Status:
    """A biologist's override holds whatever the records show. An answer that it leaves blank stays, if it can."""
    answers = status._asdict()
    for question, value in _answers_to_apply(status, override).items():
        recorded = answers[question]
        is_stated = getattr(override, question) is not None
        records_agree = recorded.value is not None and bool(recorded.value) == bool(value)
        if is_stated or not records_agree:
            answers[question] = Answer(value, recorded.evidence, override=override.reason)
    if override.nesting and override.young is None and status.nesting.value is False:
        # The zero young followed from not nesting, which is overruled.
        answers["young"] = Answer(None, override=override.reason)
    return Status(**answers)


def _answers_to_apply(status: Status, stated: Override) -> dict[str, bool | int]:
    """Return the answers that `implied` gives, except that a single's nesting and young stay blank if left blank.

    Visits that show a single leave them unknown too. They are still set to no where the records show a nest, which
    could not stand without a pair.
    """
    answers = implied(stated)
    is_single = stated.pair is False and stated.occupied is not False
    if is_single and stated.nesting is None and not status.nesting.value:
        del answers["nesting"]
        if stated.young is None:
            del answers["young"]
    return answers


def implied(override: Override) -> dict[str, bool | int]:
    """Return the stated answers with all that follow from them, by question. Raises ValueError on a contradiction.

    A yes answers every earlier question, and a no every later one: nesting implies a pair, and no pair no young.
    """
    stated = {}
    for question in QUESTIONS:
        value = getattr(override, question)
        if value is not None:
            stated[question] = value

    answers = dict(stated)
    for question, value in stated.items():
        index = QUESTIONS.index(question)
        also_answered = QUESTIONS[:index] if value else QUESTIONS[index + 1 :]
        for other in also_answered:
            answers.setdefault(other, 0 if other == "young" else bool(value))
            if bool(answers[other]) != bool(value):
                raise ValueError(f"'{question}' and '{other}' contradict each other.")
    return answers
