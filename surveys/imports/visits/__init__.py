"""Importing visits with their parts: station calls, detections and mice.

One visit may be spread over several rows and several tables, and is checked as a whole. So `gathering` first reads
all the tables into planned visits, and only then does `saving` check and store them.
"""

from surveys.editing.bulk import Batch
from surveys.imports.report import ImportReport
from surveys.imports.table_reader import TableReader
from surveys.models import StudyArea

from .gathering import VisitGatherer
from .saving import save_visits
from .territories import add_missing_territories

__all__ = ["add_missing_territories", "load_visits"]


def load_visits(area: StudyArea, readers: list[TableReader], batch: Batch, report: ImportReport) -> None:
    """Check all of an import's tables of visits and of their parts, and add what is new in them to the batch."""
    gatherer = VisitGatherer(area)
    gatherer.read(readers)
    save_visits(gatherer.pop_visits(), area.zone, batch, report)
