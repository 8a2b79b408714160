"""Saves an import's many new records, through the write path's own checks, a thousand at a time.

They have no history of their own until they first change; their import is what the history shows.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

from django.db import connection, connections
from django.db.models import F, Model
from django.utils import timezone

from owlsite.accounts.models import User
from surveys.models import Record, Revision, StudyArea, Visit

from .content import content_of
from .draft import Content, Draft
from .drafting import validate_edit
from .errors import Invalid
from .history import revision_of_present_version
from .kinds import KINDS, Kind
from .stored import StoredVisit

SIZE = 1000
"""How many records of one model are held before all are written."""
Messages = dict[str, list[str]]
"""Messages by field, such as `date` or `detections.0.bearing`."""


def insert(model: type[Model], records: Sequence[Model]) -> None:
    """Insert records as `bulk_create` does, which spends most of its time preparing the same few values again."""
    # `connection` is a proxy, which would be resolved again for every value.
    database = connections[connection.alias]
    fields: Any = [field for field in model._meta.concrete_fields if field is not model._meta.auto_field]
    columns = []
    for field in fields:
        prepare: Callable[[Any], Any] = partial(field.get_db_prep_save, connection=database)
        # JSON values cannot be hashed, and so cannot be cached.
        if field.get_internal_type() != "JSONField":
            prepare = lru_cache(maxsize=None, typed=True)(prepare)
        values = map(attrgetter(field.attname), records)
        columns.append(list(map(prepare, values)))

    quote = database.ops.quote_name
    names = ", ".join(quote(field.column) for field in fields)
    placeholders = ", ".join(["%s"] * len(fields))
    sql = f"INSERT INTO {quote(model._meta.db_table)} ({names}) VALUES ({placeholders})"
    with database.cursor() as cursor:
        cursor.executemany(sql, list(zip(*columns, strict=True)))


class Batch:
    """The records of one import. If `stores` is false, they are only checked.

    Use it with the study area locked (`write.writing`) and lookups cached (lookups.py), and `flush` it at the end.
    """

    def __init__(self, user: User, area: StudyArea, stores: bool) -> None:
        self.area = area
        self.stores = stores
        self.now = timezone.now()
        self.made: dict[str, list[str]] = defaultdict(list)
        """The IDs of what was stored, by the name of its kind."""
        self.extended: dict[str, int] = {}
        """The new version of each earlier visit that gained rows, by its ID."""
        self._common_values = {
            "study_area_id": area.id,
            "created_by_id": user.pk,
            "created_at": self.now,
            "updated_at": self.now,
        }
        self._pending: dict[type[Model], list[Record]] = defaultdict(list)
        self._versions_before_extending: list[Revision] = []

    def add(self, kind: Kind, content: Content) -> Messages:
        """Add a new record, and return the messages about its rare values. Raises Invalid."""
        record = kind.model(**self._common_values)
        draft = validate_edit(kind, record, self.area, content, reason="", confirmed=True)
        self._queue(kind, record)
        self._queue_new_rows(draft)
        return draft.problems.rare_values

    def extend(self, stored: StoredVisit, rows: dict[str, list[Content]]) -> Messages:
        """Add rows after those that a visit has, and return the messages about rare values. Raises Invalid.

        Messages are keyed by a row's place among the new ones.
        """
        kind = KINDS["visits"]
        visit = stored.visit
        content_before = content_of(kind, visit, stored.rows)
        content = {}
        for name, stored_rows in stored.rows.items():
            content[name] = [{"id": row.id} for row in stored_rows] + rows.get(name, [])
        try:
            draft = validate_edit(kind, visit, self.area, content, reason="", confirmed=True, rows=stored.rows)
        except Invalid as invalid:
            raise Invalid(_number_among_new_rows(invalid.errors, stored)) from None
        if self.stores:
            self._versions_before_extending.append(revision_of_present_version(kind, visit, content_before))
            self.extended[visit.id.hex] = visit.version + 1
        self._queue_new_rows(draft)
        return _number_among_new_rows(draft.problems.rare_values, stored)

    def flush(self) -> None:
        """Write all that is queued."""
        for model, records in self._pending.items():
            insert(model, records)
        self._pending.clear()
        if self._versions_before_extending:
            self._raise_versions_of_extended_visits()

    def _raise_versions_of_extended_visits(self) -> None:
        """Keep each extended visit's last version in its history, unless it is there, and give it the next number."""
        revisions = self._versions_before_extending
        visit_ids = [revision.record_id for revision in revisions]
        history = Revision.objects.filter(kind="visits", record_id__in=visit_ids)
        in_history = set(history.values_list("record_id", "version"))
        missing = [revision for revision in revisions if (revision.record_id, revision.version) not in in_history]
        insert(Revision, missing)
        Visit.objects.filter(id__in=visit_ids).update(version=F("version") + 1, updated_at=self.now)
        revisions.clear()

    def _queue_new_rows(self, draft: Draft[Any]) -> None:
        for name, rows in draft.parts.items():
            for order, row in enumerate(rows):
                if row.before is None:
                    vars(row.record).update(self._common_values, order=order)
                    self._queue(KINDS["visits"].parts[name], row.record)

    def _queue(self, kind: Kind, record: Record) -> None:
        if not self.stores:
            return
        self.made[kind.name].append(record.id.hex)
        self._pending[kind.model].append(record)
        if len(self._pending[kind.model]) >= SIZE:
            self.flush()


def _number_among_new_rows(messages: Messages, stored: StoredVisit) -> Messages:
    """Renumber the rows in the keys: if the visit had two detections, `detections.2.sex` becomes `detections.0.sex`."""
    renumbered = {}
    for key, texts in messages.items():
        name, *row_and_field = key.split(".")
        if len(row_and_field) == 2:
            index, field = row_and_field
            renumbered[f"{name}.{int(index) - len(stored.rows[name])}.{field}"] = texts
        else:
            renumbered[name] = texts
    return renumbered
