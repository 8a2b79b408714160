"""The two ways in which the write path refuses an edit."""

from itertools import chain

from surveys.models import Record


class Invalid(Exception):
    """Nothing was saved. `errors` is keyed by field, as `date` or `detections.0.bearing`, or by "" for the whole.

    Where `can_confirm`, the values are rare but possible, and the same edit goes through once confirmed.
    """

    def __init__(self, errors: dict[str, list[str]] | str, can_confirm: bool = False) -> None:
        self.errors = {"": [errors]} if isinstance(errors, str) else errors
        self.can_confirm = can_confirm
        super().__init__(" ".join(chain.from_iterable(self.errors.values())))


class Conflict(Exception):
    """Nothing was saved, because the record is no longer the version that the edit began from."""

    def __init__(self, current: Record) -> None:
        self.current = current
        state = "has been deleted" if current.deleted_at else f"is now at version {current.version}"
        super().__init__(f"This record {state}, and what you sent differs from it. Nothing was saved.")
