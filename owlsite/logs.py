"""Logs hold no secret and no exact location. An error's message can quote either, so that is left out."""

import logging
import re
import traceback

_REDACTIONS = [
    # A user and password in a URL.
    (re.compile(r"(://)[^/\s]*@"), r"\1…@"),
    # A link for setting a password.
    (re.compile(r"(/accounts/link/)\S+"), r"\1…"),
    # An API token.
    (re.compile(r"owl_[\w-]{20,}"), "owl_…"),
    # The query of an address.
    (re.compile(r"(/\S*?\?)\S+"), r"\1…"),
    # A number like decimal degrees, or like a grid's easting or northing, unless it is part of a longer key.
    (re.compile(r"(?<![\d.])\d{1,3}[.,]\d{3,}(?!\.?\d)|(?<![\da-f.:-])\d{6,7}(?:\.\d+)?(?![\da-f-])"), "…"),
]


class Discreet(logging.Formatter):
    """Formats a log record with secrets and coordinates cut out, and with each error's kind in place of its message."""

    def format(self, record: logging.LogRecord) -> str:
        logged_error = record.exc_info[1] if record.exc_info else None
        # Celery wraps a task's error, and keeps the real one as `exc`.
        errors = _with_causes(getattr(logged_error, "exc", logged_error))
        message = record.getMessage()
        for error in errors:
            for error_text in (repr(error), str(error)):
                if error_text:
                    message = message.replace(error_text, type(error).__name__)
        time = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
        first_line = f"{time} {record.levelname} {_redacted(message)}"
        return "\n".join([first_line, *map(_traceback_of, errors)])


def _redacted(text: str) -> str:
    for pattern, replacement in _REDACTIONS:
        text = pattern.sub(replacement, text)
    return text


def _with_causes(error: BaseException | None) -> list[BaseException]:
    """Return the chain of errors that led to this one, from the first cause to the error itself."""
    chain: list[BaseException] = []
    while error and error not in chain:
        chain.insert(0, error)
        error = error.__cause__ or error.__context__
    return chain


def _traceback_of(error: BaseException) -> str:
    """Format the error as Python does, but without its message.

    Only the system's and the database's words for an outage are kept, since they quote no record.
    """
    kind = type(error).__name__
    reason = getattr(error, "strerror", None)
    if kind == "OperationalError":
        reason = _redacted(str(error).partition("\n")[0])
    last_line = f"{kind}: {reason}" if reason else kind
    frames = "".join(traceback.format_tb(error.__traceback__))
    return f"Traceback (most recent call last):\n{frames}{last_line}"
