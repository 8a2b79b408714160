"""Many new records through the write path's own checks, stored a thousand at a time.

They have no history of their own until they first change; their import is what the history shows.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

from django.db import connection, connections
from django.db.models import F, Model
from django.utils import timezone

from owlsite.accounts.models import User
from surveys.models import Revision, StudyArea, Visit

from .content import content_of
from .draft import Content, Draft
from .drafting import draw_up
from .errors import Invalid
from .history import as_it_stands
from .kinds import KINDS, Kind
from .stored import StoredVisit

SIZE = 1000


def insert(model: type[Model], records: Sequence[Model]) -> None:
    """As bulk_create, which spends most of its time preparing the same few values again."""
    fields: Any = [field for field in model._meta.concrete_fields if field is not model._meta.auto_field]
    own, quote = connections[connection.alias], connection.ops.quote_name
    columns = []
    for field in fields:
        prepare = partial(field.get_db_prep_save, connection=own)
        if field.get_internal_type() != "JSONField":
            prepare = lru_cache(maxsize=None, typed=True)(prepare)  # type: ignore[assignment]
        columns.append(list(map(prepare, map(attrgetter(field.attname), records))))
    names, marks = ", ".join(quote(field.column) for field in fields), ", ".join(["%s"] * len(fields))
    with own.cursor() as cursor:
        cursor.executemany(
            f"INSERT INTO {quote(model._meta.db_table)} ({names}) VALUES ({marks})", list(zip(*columns, strict=True))
        )


class Batch:
    """Use it within `writing` and `remembering`. Unless it `stores`, it only checks."""

    def __init__(self, user: User, area: StudyArea, stores: bool) -> None:
        self.area, self.stores, self.now = area, stores, timezone.now()
        self._own = {"study_area_id": area.id, "created_by_id": user.pk, "created_at": self.now, "updated_at": self.now}
        self._pending: dict[type[Model], list[Any]] = defaultdict(list)
        self._outdated: list[Revision] = []
        self.made: dict[str, list[str]] = defaultdict(list)
        """The IDs of what was stored, by the name of its kind."""
        self.extended: dict[str, int] = {}
        """The new version of each earlier visit that gained rows."""

    def _check(self, kind: Kind, record: Any, content: Content, rows: Any = None) -> Draft[Any]:
        return draw_up(kind, record, self.area, content, reason="", confirmed=True, rows=rows)

    def add(self, kind: Kind, content: Content) -> dict[str, list[str]]:
        """Raises Invalid, or returns the messages about rare values."""
        draft = self._check(kind, kind.model(**self._own), content)
        self._keep(kind, draft.record)
        self._keep_rows(draft)
        return draft.report.rarities

    def extend(self, stored: StoredVisit, rows: dict[str, list[Content]]) -> dict[str, list[str]]:
        """Add rows after those that a visit has. Faults are keyed by a row's place among the new ones."""
        kind, visit = KINDS["visits"], stored.visit
        before = {name: [{"id": row.id} for row in own] for name, own in stored.rows.items()}
        content = content_of(kind, visit, stored.rows)

        def renumbered(faults: dict[str, list[str]]) -> dict[str, list[str]]:
            steps = ((key.split("."), texts) for key, texts in faults.items())
            return {
                f"{s[0]}.{int(s[1]) - len(before[s[0]])}.{s[2]}" if len(s) == 3 else s[0]: texts for s, texts in steps
            }

        try:
            draft = self._check(
                kind, visit, {name: own + rows.get(name, []) for name, own in before.items()}, stored.rows
            )
        except Invalid as invalid:
            raise Invalid(renumbered(invalid.errors)) from None
        if self.stores:
            self._outdated.append(as_it_stands(kind, visit, content))
            self.extended[visit.id.hex] = visit.version + 1
        self._keep_rows(draft)
        return renumbered(draft.report.rarities)

    def _keep_rows(self, draft: Draft[Any]) -> None:
        for name, rows in draft.parts.items():
            for order, row in enumerate(rows):
                if row.before is None:
                    vars(row.record).update(self._own, order=order)
                    self._keep(KINDS["visits"].parts[name], row.record)

    def _keep(self, kind: Kind, record: Any) -> None:
        if self.stores:
            self.made[kind.name].append(record.id.hex)
            self._pending[kind.model].append(record)
            if len(self._pending[kind.model]) >= SIZE:
                self.flush()

    def flush(self) -> None:
        for model, records in self._pending.items():
            insert(model, records)
        self._pending.clear()
        if ids := [revision.record_id for revision in self._outdated]:
            kept = set(Revision.objects.filter(kind="visits", record_id__in=ids).values_list("record_id", "version"))
            insert(Revision, [own for own in self._outdated if (own.record_id, own.version) not in kept])
            Visit.objects.filter(id__in=ids).update(version=F("version") + 1, updated_at=self.now)
            self._outdated.clear()
