"""A record with an edit applied, on its way through the checks."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from surveys.models import Record, StudyArea

R = TypeVar("R", bound=Record)
Content = dict[str, Any]
"""A record's values by field: a related record as its ID, and a visit's rows as lists of contents."""


@dataclass
class Problems:
    """What the checks have found in a record and its rows, by field, such as `date` or `detections.0.bearing`."""

    errors: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    rare_values: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Values that are rare but possible, which are saved once the person confirms them."""


@dataclass
class Draft(Generic[R]):
    """What a check is given: the edited record, not yet saved, and the means to report on it."""

    record: R
    area: StudyArea
    before: Content | None
    """The record's stored values, or None if it is new."""
    problems: Problems
    """A visit shares these with its rows."""
    path: str = ""
    """For a row of a visit, what comes before its fields' names in `problems`, such as `detections.0.`."""
    reason: str = ""
    is_from_phone: bool = False
    parts: dict[str, list["Draft[Any]"]] = field(default_factory=dict)
    """The drafts of a visit's rows."""
    links: dict[str, list[Any]] = field(default_factory=dict)
    """Many-to-many values, which can be set only after the record is saved."""
    content: Content = field(default_factory=dict)
    """The values that the edit itself gave."""

    def changed(self, *names: str) -> bool:
        """Return whether any of these fields differs from what is stored. In a new record, every field does."""
        before = self.before
        if before is None:
            return True
        return any(before.get(name) != self.record.serializable_value(name) for name in names)

    def stored_value(self, name: str) -> Any:
        """Return a field's value before the edit, or None in a new record."""
        return None if self.before is None else self.before.get(name)

    def error(self, name: str, message: str) -> None:
        """Refuse the edit, with a message beside this field. The name "" is for the record as a whole."""
        self.problems.errors[self.path + name].append(message)

    def ask_to_confirm(self, name: str, message: str, *, also: tuple[str, ...] = ()) -> None:
        """Ask the person to confirm a rare value, unless this field and those in `also` stand as they were saved."""
        if self.changed(name, *also):
            self.problems.rare_values[self.path + name].append(message)
