"""A phone's outbox, saved as a file and uploaded from elsewhere. Its changes keep their IDs, so none is saved twice."""

import base64
import json
from contextlib import suppress
from typing import Any

from owlsite.accounts.models import User
from surveys.editing import Invalid

from . import files
from .receiving import Receipt, Rejected, receive, store

MAX_BYTES, MAX_CHANGES = 90_000_000, 2000


def upload(user: User, name: str, content: bytes) -> list[Receipt]:
    """A receipt for each change of the file."""
    changes, pictures = _read(name, content)
    for change in changes:
        with suppress(Rejected, Invalid, ValueError, KeyError, TypeError):
            submission = store(user, change, for_others=True)
            if submission.kind == "photos" and submission.is_open:
                files.add_piece(submission, 0, base64.b64decode(pictures[str(submission.change_id)]))
    return receive(user, changes, for_others=True)


def _read(name: str, content: bytes) -> tuple[list[Any], Any]:
    if len(content) > MAX_BYTES:
        raise Invalid({"file": [f"{name} is larger than the limit of {MAX_BYTES // 1_000_000} MB."]})
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError):
        cause = (
            "is cut short or damaged. Save it from the phone again"
            if b'"owlsite"' in content[:100]
            else "is not a rescue file"
        )
        raise Invalid({"file": [f"{name} {cause}."]}) from None
    if not isinstance(stored, dict) or stored.get("owlsite") != "rescue" or not isinstance(stored.get("changes"), list):
        raise Invalid({"file": [f"{name} is not a rescue file."]})
    if len(stored["changes"]) > MAX_CHANGES:
        raise Invalid({"file": [f"{name} has more than the limit of {MAX_CHANGES:,} records."]})
    return stored["changes"], stored.get("files", {})
