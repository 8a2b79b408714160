"""Logs hold no secret and no exact location. An error's message can quote either, so that is left out."""

import logging
import re
import traceback
from typing import Any

_HIDDEN = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(://)[^/\s]*@", r"\1…@"),
        (r"(/accounts/link/)\S+", r"\1…"),
        (r"owl_[\w-]{20,}", "owl_…"),
        (r"(/\S*?\?)\S+", r"\1…"),
        (r"(?<![\d.])\d{1,3}[.,]\d{3,}(?!\.?\d)|(?<![\da-f.:-])\d{6,7}(?:\.\d+)?(?![\da-f-])", "…"),
    )
]


def scrubbed(text: str) -> str:
    for pattern, replacement in _HIDDEN:
        text = pattern.sub(replacement, text)
    return text


def _chain(error: BaseException | None) -> list[BaseException]:
    """Causes first."""
    found: list[BaseException] = []
    while error and error not in found:
        found.insert(0, error)
        error = error.__cause__ or error.__context__
    return found


def _described(error: BaseException) -> str:
    """The system's and the database's own words for an outage quote no record."""
    kind, said = type(error).__name__, getattr(error, "strerror", None)
    if kind == "OperationalError":
        said = scrubbed(str(error).partition("\n")[0])
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"Traceback (most recent call last):\n{frames}{kind}{f': {said}' if said else ''}"


class Discreet(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        failure: Any = record.exc_info[1] if record.exc_info else None
        # Celery wraps the error.
        message, errors = record.getMessage(), _chain(getattr(failure, "exc", failure))
        for error in errors:
            for words in filter(None, (repr(error), str(error))):
                message = message.replace(words, type(error).__name__)
        head = f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname} {scrubbed(message)}"
        return "\n".join([head, *map(_described, errors)])
