"""A phone's outbox, saved as a file and uploaded from elsewhere. Its changes keep their IDs, so none is saved twice."""

import base64
import json
from contextlib import suppress
from typing import Any

from owlsite.accounts.models import User
from surveys.editing import Invalid

from . import files
from .receiving import Receipt, Rejected, receive, store

MAX_BYTES = 90_000_000
MAX_CHANGES = 2000


def upload(user: User, name: str, content: bytes) -> list[Receipt]:
    """Take in a rescue file, and return a receipt for each of its changes. Raises Invalid if it cannot be read."""
    changes, photos = _read(name, content)
    # The photos' bytes must be in place before their changes are applied. Errors are ignored here, since `receive`
    # finds each change again and reports its state.
    for change in changes:
        with suppress(Rejected, Invalid, ValueError, KeyError, TypeError):
            submission = store(user, change, for_others=True)
            if submission.kind == "photos" and submission.is_open:
                files.add_piece(submission, 0, base64.b64decode(photos[str(submission.change_id)]))
    return receive(user, changes, for_others=True)


def _read(name: str, content: bytes) -> tuple[list[Any], Any]:
    """Return the file's changes, and its photos as base64 by the ID of their change. Neither is validated yet."""
    if len(content) > MAX_BYTES:
        raise _file_error(f"{name} is larger than the limit of {MAX_BYTES // 1_000_000} MB.")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        starts_like_a_rescue_file = b'"owlsite"' in content[:100]
        if starts_like_a_rescue_file:
            raise _file_error(f"{name} is cut short or damaged. Save it from the phone again.") from None
        raise _file_error(f"{name} is not a rescue file.") from None
    is_marked_as_rescue = isinstance(document, dict) and document.get("owlsite") == "rescue"
    if not is_marked_as_rescue or not isinstance(document.get("changes"), list):
        raise _file_error(f"{name} is not a rescue file.")
    if len(document["changes"]) > MAX_CHANGES:
        raise _file_error(f"{name} has more than the limit of {MAX_CHANGES:,} records.")
    return document["changes"], document.get("files", {})


def _file_error(message: str) -> Invalid:
    return Invalid({"file": [message]})
