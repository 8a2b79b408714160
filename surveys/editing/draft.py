"""A record with an edit applied, on its way through the checks."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from surveys.models import Record, StudyArea

R = TypeVar("R", bound=Record)
Content = dict[str, Any]
"""A record's values by field: a related record as its ID, and a visit's rows as lists of contents."""


@dataclass
class Report:
    errors: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    rarities: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


@dataclass
class Draft(Generic[R]):
    """`before` is None for a new record, and `given` holds the edit's own values.

    `links` holds many-to-many values, which are set after the row is saved.
    """

    record: R
    area: StudyArea
    before: Content | None
    report: Report
    path: str = ""
    reason: str = ""
    is_from_phone: bool = False
    parts: dict[str, list["Draft[Any]"]] = field(default_factory=dict)
    links: dict[str, list[Any]] = field(default_factory=dict)
    given: Content = field(default_factory=dict)

    def changed(self, *names: str) -> bool:
        before = self.before
        return before is None or any(before.get(name) != self.record.serializable_value(name) for name in names)

    def error(self, name: str, message: str) -> None:
        self.report.errors[self.path + name].append(message)

    def rare(self, name: str, message: str, *also: str) -> None:
        """Ask for confirmation, unless this field and those in `also` stand as they were saved before."""
        if self.changed(name, *also):
            self.report.rarities[self.path + name].append(message)
