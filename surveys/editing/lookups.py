"""What the checks ask of the database. Within `remembering`, each thing is asked once."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_answers: ContextVar[dict[Hashable, Any] | None] = ContextVar("answers", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """For a batch of one kind of record, in one study area, while nobody else writes there."""
    token = _answers.set({})
    try:
        yield
    finally:
        _answers.reset(token)


def asked(question: Hashable, ask: Callable[[], T]) -> T:
    answers = _answers.get()
    if answers is None:
        return ask()
    if question not in answers:
        answers[question] = ask()
    return answers[question]
