"""Notes to the user on what a table of visits leaves out, and on what the import assumes in its place."""

from collections import Counter
from datetime import date, datetime, time
from typing import NamedTuple

from surveys.editing.draft import Content
from surveys.imports.table_reader import TableReader
from surveys.protocol.clocks import NIGHT_ENDS, is_repeated, is_skipped
from surveys.protocol.season_fit import season_warning

from .planned import TerritoryDay
from .results import lists_detections


class Assumption(NamedTuple):
    """A note that reads "The visits have {condition}. {consequence}", shown at the column of `field`."""

    field: str
    condition: str
    consequence: str


NO_START = Assumption("started_at", "no start time", "A visit is kept with its date alone.")
NO_LENGTH = Assumption(
    "ended_at",
    "no end or minutes",
    "A visit of unrecorded length that found no owl counts as a survey. "
    "If you know how long they lasted, give their minutes as a value for all rows.",
)
SMALL_HOURS = Assumption(
    "date",
    "a start between midnight and 05:00",
    "The date is read as the calendar's, so 01:40 on 16 May is in the night of 15 May. If the file gives "
    "the evening's date instead, say so when you match its columns (--night-dates).",
)
NO_KIND = Assumption("kind", "no kind", "The kind is kept as not recorded.")
SAME_DATE = Assumption(
    "date",
    "the territory and date of an earlier row",
    "With no time to compare, each row is kept as a separate visit, in the file's order.",
)


class TableNotes:
    """Counts the visits that each assumption applies to, so that it is reported once for the whole table.

    `has_part_tables` is whether the file also has tables of detections, station calls or mice.
    """

    def __init__(self, reader: TableReader, has_part_tables: bool) -> None:
        self.reader = reader
        self.zone = reader.area.zone
        self.has_part_tables = has_part_tables
        self._visits_per_day: Counter[date] = Counter()
        self._counts: Counter[Assumption] = Counter()
        self._first_rows: dict[Assumption, int] = {}
        self._untimed_days: set[TerritoryDay] = set()

    def add_visit(self, row: int, day: date, content: Content) -> None:
        """Count what a visit lacks, going by the first row that describes it."""
        self._visits_per_day[day] += 1
        if "ended_at" not in content and "minutes" not in content:
            self._count(NO_LENGTH, row)
        if "started_at" in content:
            return
        self._count(NO_START, row)
        if "kind" not in content:
            self._count(NO_KIND, row)
        territory_day = (content["territory"], day)
        if territory_day in self._untimed_days:
            self._count(SAME_DATE, row)
        self._untimed_days.add(territory_day)

    def check_times(self, row: int, as_typed: Content, start: datetime | None, end: datetime | None) -> None:
        """Look for a start or end that, as typed, could mean another moment than the one it was read as."""
        typed_start = as_typed.get("started_at")
        self._check_daylight_saving(row, "started_at", typed_start, start)
        self._check_daylight_saving(row, "ended_at", as_typed.get("ended_at"), end)
        if isinstance(typed_start, time) and typed_start < NIGHT_ENDS and not self._has_dated_starts():
            self._count(SMALL_HOURS, row)

    def _check_daylight_saving(self, row: int, field: str, clock: object, moment: datetime | None) -> None:
        """Report a time of day that a change of the clocks skipped or repeated."""
        if isinstance(clock, datetime) and clock.tzinfo is None:
            clock = clock.time()
        if moment is None or not isinstance(clock, time):
            return
        local = moment.astimezone(self.zone)
        if is_skipped(self.zone, local.date(), clock):
            text = (
                f"The clocks went forward past {clock:%H:%M} that night, so it is read as {local:%H:%M}. "
                "Check the visit's length, which follows from that."
            )
            self.reader.add_problem("rare", row, field, text)
        elif is_repeated(self.zone, local.date(), clock) and not local.fold:
            text = f"The clocks showed {clock:%H:%M} twice that night. It is read as the first time."
            self.reader.add_problem("note", row, field, text)

    def _has_dated_starts(self) -> bool:
        """Say whether it is known which day a start after midnight is on."""
        columns = self.reader.columns
        share_a_column = "date" in columns and columns["date"] == columns.get("started_at")
        return self.reader.has_night_dates or share_a_column

    def _count(self, assumption: Assumption, row: int) -> None:
        self._counts[assumption] += 1
        self._first_rows.setdefault(assumption, row)

    def report(self) -> None:
        """Add the notes to the import's report, once every row has been read."""
        if not self._visits_per_day:
            return
        self._report_season()
        self._report_no_results()
        for assumption in (NO_START, NO_LENGTH, SMALL_HOURS, NO_KIND, SAME_DATE):
            if self._counts[assumption]:
                self._report_assumption(assumption)
        if self._counts[NO_START] and lists_detections(self.reader):
            text = "The rows are detections. With no start, those of one territory, date and kind make one visit."
            self.reader.add_problem("note", None, "date", text)

    def _report_assumption(self, assumption: Assumption) -> None:
        count = self._counts[assumption]
        first_line = self.reader.line_of(self._first_rows[assumption])
        if count == self._visits_per_day.total():
            text = f"The visits have {assumption.condition}."
        elif count == 1:
            text = f"The visit in row {first_line} has {assumption.condition}."
        else:
            text = f"{count:,} visits have {assumption.condition}; the first is in row {first_line}."
        self.reader.add_problem("note", None, assumption.field, f"{text} {assumption.consequence}")

    def _report_no_results(self) -> None:
        """Warn of a plain list whose results went unmatched, which would read as a study that never found an owl."""
        filled_fields = {*self.reader.columns, *self.reader.plan["fixed"]}
        result_fields = filled_fields & {"result", "count", "young", "sense", "behaviour"}
        has_results = result_fields or lists_detections(self.reader) or self.has_part_tables
        if self._counts[NO_START] and not has_results:
            text = "No column says what was found, so these visits will count as finding no owl. Match the result."
            self.reader.add_problem("rare", None, "result", text)

    def _report_season(self) -> None:
        warning = season_warning(self.reader.area.protocol, self._visits_per_day)
        if warning:
            advice = "If the season is wrong, change its first and last day under Settings, Protocol."
            self.reader.add_problem("note", None, "date", f"{warning} {advice} You need not import again.")
