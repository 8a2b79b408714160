"""Checking and saving all the tables of an import, in one transaction."""

from collections.abc import Callable, Sequence
from typing import Any

from django.db import transaction
from django.db.models import F, Max

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing.bulk import Batch
from surveys.editing.lookups import caching_lookups
from surveys.editing.write import writing
from surveys.formats.tables import TextTable
from surveys.models import Revision, StudyArea
from surveys.queries.study import garbage_collection_paused

from .layouts import LAYOUTS, PARTS
from .loaders import BULK_LOADERS, ONE_BY_ONE_LOADERS
from .plans import Plan
from .report import ImportReport
from .table_reader import TableReader
from .visits import add_missing_territories, load_visits


def load(
    user: User,
    area: StudyArea,
    tables: Sequence[tuple[TextTable, Plan]],
    progress: Callable[[float], None],
    *,
    commit: Callable[[ImportReport, dict[str, Any]], bool] | None = None,
) -> ImportReport:
    """Check every row of the tables, and return the problems and counts.

    Without `commit` this is a dry run. With it, the records are kept if there is no error and `commit(report, made)`
    returns True. It is called inside the transaction, and `made` is what `undoing.undo` needs to take the import back.
    """
    loading_order = list(LAYOUTS)
    chosen = [(table, plan) for table, plan in tables if plan["kind"]]
    total_rows = sum(len(table.rows) for table, _ in chosen)
    report = ImportReport(total_rows or 1, progress)
    readers = [TableReader(table, plan, area, report) for table, plan in chosen]
    readers.sort(key=lambda reader: loading_order.index(reader.layout.name))

    with writing(user, area, Ability.ANALYSE), garbage_collection_paused():
        revision_before = _last_revision_id(area)
        batch = Batch(user, area, stores=bool(commit))
        _load_tables(user, readers, batch)
        _note_skipped_tables(tables, report)
        for reader in readers:
            _note_unread_cells(reader)
        made = {
            "began": batch.now.isoformat(),
            "records": batch.made,
            "extended": batch.extended,
            "revisions": [revision_before, _last_revision_id(area)],
        }
        if batch.made or batch.extended:
            StudyArea.objects.filter(id=area.id).update(revision=F("revision") + 1)
        is_kept = not report.levels["error"] and commit is not None and commit(report, made)
        transaction.set_rollback(not is_kept)
    return report


def _last_revision_id(area: StudyArea) -> int:
    return Revision.objects.filter(study_area=area).aggregate(last=Max("id"))["last"] or 0


def _load_tables(user: User, readers: list[TableReader], batch: Batch) -> None:
    visit_readers = [reader for reader in readers if reader.layout.name in ("visits", *PARTS)]
    for reader in readers:
        kind = reader.layout.name
        if kind in ONE_BY_ONE_LOADERS:
            ONE_BY_ONE_LOADERS[kind](user, reader, batch).load()
        elif kind in BULK_LOADERS:
            with caching_lookups():
                BULK_LOADERS[kind](user, reader, batch).load()
            batch.flush()
        elif reader is visit_readers[0]:
            # The tables of visits and of their parts are all loaded together, when the first of them comes up.
            add_missing_territories(user, visit_readers)
            with caching_lookups():
                load_visits(reader.area, visit_readers, batch, reader.report)
            batch.flush()


def _note_skipped_tables(tables: Sequence[tuple[TextTable, Plan]], report: ImportReport) -> None:
    for table, plan in tables:
        if not plan["kind"]:
            report.add("note", table, None, "", plan.get("why", "This table is not imported."))


def _note_unread_cells(reader: TableReader) -> None:
    """Tell the user about rows that end early, and about columns that hold something but fill no field."""
    table = reader.table
    if table.short_rows:
        text = "This row ends early, and its last cells are taken as empty."
        if len(table.short_rows) > 1:
            text += f" So do {len(table.short_rows) - 1:,} more."
        reader.add_problem("note", table.short_rows[0], "", text)
    for index in reader.unused_columns:
        if any(table.column(index)):
            reader.report.add("note", table, None, table.header[index], "This column is not imported.")
