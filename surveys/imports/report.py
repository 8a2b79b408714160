"""What checking or saving an import finds: its problems, how many records are new, and how far it has got."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from surveys.formats.tables import TextTable

Level = Literal["error", "rare", "note"]
"""An error stops the import, a rare value must be accepted by the user, and a note only informs."""
LEVELS_BY_SEVERITY: tuple[Level, ...] = ("error", "rare", "note")

MAX_LISTED_PROBLEMS = 20_000
"""The limit for each level. Any more are counted, but not listed."""
STEPS_PER_ROW = 2
"""One step reads the row, and another checks and saves it."""
STEPS_BETWEEN_UPDATES = 50


class ImportProblem(NamedTuple):
    level: Level
    table: str
    line: int | None
    """The row's number in the file, or None for a problem of the whole table."""
    column: str
    text: str


class ImportReport:
    """Collects the problems and counts of one import, and calls `progress` with the share done, from 0 to 1."""

    def __init__(self, rows: int, progress: Callable[[float], None]) -> None:
        self.problems: list[ImportProblem] = []
        self.levels: Counter[str] = Counter()
        """The number of problems of each level, listed or not."""
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        """For each kind of record, how many are "new" and how many are "existing"."""
        self._total_steps = STEPS_PER_ROW * rows
        self._steps_done = 0
        self._progress = progress

    def add(self, level: Level, table: TextTable, row: int | None, column: str, text: str) -> None:
        """Record a problem. `row` is an index into the table's rows, and `column` is a title."""
        self.levels[level] += 1
        if self.levels[level] <= MAX_LISTED_PROBLEMS:
            line = None if row is None else table.lines[row]
            self.problems.append(ImportProblem(level, table.name, line, column, text))

    def advance(self, steps: int = 1) -> None:
        """Count steps as done, and update the progress whenever a multiple of STEPS_BETWEEN_UPDATES is passed."""
        self._steps_done += steps
        if self._steps_done % STEPS_BETWEEN_UPDATES < steps:
            self._progress(min(self._steps_done / self._total_steps, 1))

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON that is stored in `Import.report`, with the most severe problems first."""
        problems = sorted(self.problems, key=_listing_order)
        counts = [[kind, count["new"], count["existing"]] for kind, count in self.counts.items()]
        return {"problems": problems, "levels": dict(self.levels), "counts": counts}


def _listing_order(problem: ImportProblem) -> tuple[int, str, int]:
    return LEVELS_BY_SEVERITY.index(problem.level), problem.table, problem.line or 0
