"""What every loader does: go through a table's rows, skip the records that exist already, and save the rest."""

from collections.abc import Callable, Iterable
from typing import Any
from uuid import uuid4

from django.db import transaction
from django.db.models import Model

from owlsite.accounts.models import User
from surveys import editing
from surveys.editing import KINDS, Edit, Invalid
from surveys.editing.bulk import Batch
from surveys.editing.draft import Content
from surveys.imports.table_reader import TableReader

_FIELDS_NOT_COMPARED = {"code", "territories", "number"}
_FLOAT_TOLERANCE = 1e-6


class Loader:
    """Turns the rows of one table into records. A record that exists already is never changed.

    A subclass fetches the existing records in `prepare`, and handles one row in `load_row`.
    """

    def __init__(self, user: User, reader: TableReader, batch: Batch) -> None:
        self.user = user
        self.reader = reader
        self.batch = batch
        self.area = reader.area
        self.kind = KINDS[reader.layout.name]
        self._source_rows: dict[int, int] = {}
        """The row from which each new record or content came, keyed by the object's `id()`."""

    def load(self) -> None:
        self.prepare()
        for row, content in self.rows():
            try:
                self.load_row(row, content)
            except Invalid as invalid:
                self.reader.add_problems("error", row, invalid.errors)
            self.reader.report.advance()

    def prepare(self) -> None:
        """Fetch the existing records that the rows will be compared with."""

    def rows(self) -> Iterable[tuple[int, Content]]:
        """Return the valid rows, in the order in which to load them."""
        return self.reader.rows()

    def load_row(self, row: int, content: Content) -> None:
        """Save what one row describes. Raising Invalid reports an error at that row."""
        raise NotImplementedError

    def save(self, row: int, content: Content, write: Callable[[Edit], Any] | None = None) -> Any:
        """Write one new record at once, and return it. Rare values are reported, and saved all the same.

        `write` replaces `editing.save` for the kinds that have a function of their own.
        """
        write = write or self._write
        try:
            with transaction.atomic():
                record = write(Edit(uuid4(), content))
        except Invalid as invalid:
            if not invalid.can_confirm:
                raise
            self.reader.add_problems("rare", row, invalid.errors)
            record = write(Edit(uuid4(), content, confirmed=True))
        self.reader.count_new()
        self._source_rows[id(record)] = row
        return record

    def _write(self, edit: Edit) -> Any:
        return editing.save(self.user, self.area, self.kind, edit)

    def add_to_batch(self, row: int, content: Content) -> None:
        """Check one new record as `save` would, and queue it for a bulk insert."""
        rare_values = self.batch.add(self.kind, content)
        self.reader.add_problems("rare", row, rare_values)
        self._source_rows[id(content)] = row
        self.reader.count_new()

    def report_duplicate(self, row: int, content: Content, existing: Model | Content) -> None:
        """Count a row whose record exists already, and report the fields in which the two differ.

        A difference from the database gets a note. A difference from an earlier row of this table raises Invalid.
        """
        self.reader.count_existing()
        compared_fields = set(self.kind.fields) - _FIELDS_NOT_COMPARED
        for field in content.keys() & compared_fields:
            if _has_value(existing, field, content[field]):
                continue
            earlier_row = self._source_rows.get(id(existing))
            if earlier_row is not None:
                line = self.reader.line_of(earlier_row)
                raise Invalid({field: [f"Row {line} is the same record, with another value."]})
            text = "This record is there already with another value, which is kept."
            self.reader.add_problem("note", row, field, text)


def _has_value(record: Model | Content, field: str, value: Any) -> bool:
    stored = record.get(field) if isinstance(record, dict) else record.serializable_value(field)
    if stored == value:
        return True
    return isinstance(stored, float) and abs(stored - value) < _FLOAT_TOLERANCE
