"""All the tables of an import, in one transaction."""

from collections.abc import Callable, Sequence
from typing import Any

from django.db import transaction
from django.db.models import F, Max

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing.bulk import Batch
from surveys.editing.lookups import remembering
from surveys.editing.write import writing
from surveys.formats.tables import Table
from surveys.models import Revision, StudyArea
from surveys.queries.study import without_collection

from . import birds, loaders
from .layouts import LAYOUTS, PARTS
from .plans import Plan
from .report import Report
from .sheet import Sheet
from .visits import Visits

_ONE_BY_ONE: dict[str, type[loaders.Loader]] = {
    "territories": loaders.ByCode,
    "stations": loaders.ByCode,
    "birds": birds.Birds,
    "bands": birds.Bands,
    "captures": birds.Captures,
    "nest-trees": loaders.ByCode,
    "nest-checks": loaders.NestChecks,
}
_IN_BULK: dict[str, type[loaders.Loader]] = {
    "resights": birds.Resights,
    "summaries": loaders.Summaries,
    "covariates": loaders.Covariates,
}


def load(
    user: User,
    area: StudyArea,
    tables: Sequence[tuple[Table, Plan]],
    progress: Callable[[float], None],
    *,
    commit: Callable[[Report, dict[str, Any]], bool] | None = None,
) -> Report:
    """Check everything, and keep it only if there is no error and `commit(report, what was made)` agrees."""
    chosen = sorted(
        ((t, plan) for t, plan in tables if plan["kind"]), key=lambda pair: list(LAYOUTS).index(pair[1]["kind"])
    )
    report = Report(sum(len(table.rows) for table, _ in chosen) or 1, progress)
    sheets = [Sheet(table, plan, area, report) for table, plan in chosen]
    with writing(user, area, Ability.ANALYSE), without_collection():
        revisions = Revision.objects.filter(study_area=area)
        began, batch = revisions.aggregate(last=Max("id"))["last"] or 0, Batch(user, area, stores=bool(commit))
        _load_sheets(user, sheets, batch)
        _note_what_is_left(tables, sheets, report)
        made = {
            "began": batch.now.isoformat(),
            "records": batch.made,
            "extended": batch.extended,
            "revisions": [began, revisions.aggregate(last=Max("id"))["last"] or 0],
        }
        if batch.made or batch.extended:
            StudyArea.objects.filter(id=area.id).update(revision=F("revision") + 1)
        transaction.set_rollback(bool(report.levels["error"]) or not commit or not commit(report, made))
    return report


def _load_sheets(user: User, sheets: list[Sheet], batch: Batch) -> None:
    of_visits = [sheet for sheet in sheets if sheet.layout.name in ("visits", *PARTS)]
    for sheet in sheets:
        if (name := sheet.layout.name) in _ONE_BY_ONE:
            _ONE_BY_ONE[name](user, sheet, batch).load()
            continue
        if name == "visits" and sheet is of_visits[0]:
            for listing in of_visits:
                if listing.layout.name == "visits" and listing.plan.get("adds_territories"):
                    loaders.add_territories(user, listing)
        with remembering():
            if name in _IN_BULK:
                _IN_BULK[name](user, sheet, batch).load()
            elif sheet is of_visits[0]:
                visits = Visits(sheet.area, batch)
                visits.gather(of_visits)
                visits.load(sheet.report.step)
        batch.flush()


def _note_what_is_left(tables: Sequence[tuple[Table, Plan]], sheets: list[Sheet], report: Report) -> None:
    for table, plan in tables:
        if not plan["kind"]:
            report.add("note", table, None, "", plan.get("why", "This table is not imported."))
    for sheet in sheets:
        if short := sheet.table.short_rows:
            others = f" So do {len(short) - 1:,} more." * (len(short) > 1)
            sheet.say("note", short[0], "", f"This row ends early, and its last cells are taken as empty.{others}")
        for at in sheet.unused:
            if any(sheet.table.column(at)):
                report.add("note", sheet.table, None, sheet.table.header[at], "This column is not imported.")
