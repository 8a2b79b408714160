from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from surveys.formats.tables import Table

MOST_PROBLEMS = 20_000
"""Of each level. Any more are counted, but not listed."""


class Report:
    """An `error` stops the import, a `rare` value must be accepted, and a `note` only informs."""

    def __init__(self, rows: int, progress: Callable[[float], None]) -> None:
        self.problems: list[tuple[str, str, int | None, str, str]] = []
        self.levels: Counter[str] = Counter()
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._steps, self._done, self._progress = 2 * rows, 0, progress

    def add(self, level: str, table: Table, row: int | None, column: str, text: str) -> None:
        self.levels[level] += 1
        if self.levels[level] <= MOST_PROBLEMS:
            self.problems.append((level, table.name, None if row is None else table.lines[row], column, text))

    def step(self, rows: int = 1) -> None:
        """Each row takes two steps: one to read it, and one to check and save it."""
        self._done += rows
        if self._done % 50 < rows:
            self._progress(min(self._done / self._steps, 1))

    def as_dict(self) -> dict[str, Any]:
        ranks = {"error": 0, "rare": 1, "note": 2}
        problems = sorted(self.problems, key=lambda problem: (ranks[problem[0]], problem[1], problem[2] or 0))
        counts = [[kind, own["new"], own["there"]] for kind, own in self.counts.items()]
        return {"problems": problems, "levels": dict(self.levels), "counts": counts}
