"""What a table of visits leaves unsaid, or will not count for. Each is said once for the whole table."""

from collections import Counter
from datetime import date, datetime, time

from surveys.editing.draft import Content
from surveys.protocol.clocks import NIGHT_ENDS, is_repeated, is_skipped
from surveys.protocol.season_fit import season_warning

from .results import lists_detections
from .sheet import Sheet


class Overview:
    """`has_row_tables` is whether the file also has tables of detections, calls or mice."""

    def __init__(self, sheet: Sheet, has_row_tables: bool) -> None:
        self.sheet, self.has_row_tables = sheet, has_row_tables
        self._days: Counter[date] = Counter()
        self._counts: Counter[str] = Counter()
        self._first_rows: dict[str, int] = {}
        self._untimed_days: set[tuple[object, date]] = set()

    def add(self, row: int, day: date, content: Content) -> None:
        """Take note of a visit, by the first row that describes it."""
        self._days[day] += 1
        if "ended_at" not in content and "minutes" not in content:
            self._count("no length", row)
        if "started_at" in content:
            return
        self._count("no start", row)
        if "kind" not in content:
            self._count("no kind", row)
        if (content["territory"], day) in self._untimed_days:
            self._count("same date", row)
        self._untimed_days.add((content["territory"], day))

    def add_clocks(self, row: int, typed: Content, start: datetime | None, end: datetime | None) -> None:
        """Take note of a start or end, as `typed`, that could mean another moment than the one it was read as."""
        zone = self.sheet.area.zone
        for name, moment in (("started_at", start), ("ended_at", end)):
            clock = typed.get(name)
            if isinstance(clock, datetime) and clock.tzinfo is None:
                clock = clock.time()
            if moment is None or not isinstance(clock, time):
                continue
            local = moment.astimezone(zone)
            if is_skipped(zone, local.date(), clock):
                text = f"The clocks went forward past {clock:%H:%M} that night, so it is read as {local:%H:%M}."
                text += " Check the visit's length, which follows from that."
                self.sheet.say("rare", row, name, text)
            elif is_repeated(zone, local.date(), clock) and not local.fold:
                text = f"The clocks showed {clock:%H:%M} twice that night. It is read as the first time."
                self.sheet.say("note", row, name, text)
        clock = typed.get("started_at")
        if isinstance(clock, time) and clock < NIGHT_ENDS and not self._has_dated_starts():
            self._count("small hours", row)

    def _has_dated_starts(self) -> bool:
        """Whether it is known which day a start after midnight is on."""
        places = self.sheet.places
        return bool(self.sheet.plan.get("has_night_dates")) or places.get("date", -1) == places.get("started_at")

    def _count(self, what: str, row: int) -> None:
        self._counts[what] += 1
        self._first_rows.setdefault(what, row)

    def report(self) -> None:
        if not self._days:
            return
        self._report_season()
        self._report_no_results()
        self._say("no start", "started_at", "no start time", "A visit is kept with its date alone.")
        self._say(
            "no length",
            "ended_at",
            "no end or minutes",
            "A visit of unrecorded length that found no owl counts as a survey. "
            "If you know how long they lasted, give their minutes as a value for all rows.",
        )
        self._say(
            "small hours",
            "date",
            "a start between midnight and 05:00",
            "The date is read as the calendar's, so 01:40 on 16 May is in the night of 15 May. If the file gives "
            "the evening's date instead, say so when you match its columns (--night-dates).",
        )
        self._say("no kind", "kind", "no kind", "The kind is kept as not recorded.")
        self._say(
            "same date",
            "date",
            "the territory and date of an earlier row",
            "With no time to compare, each row is kept as a separate visit, in the file's order.",
        )
        if self._counts["no start"] and lists_detections(self.sheet):
            text = "The rows are detections. With no start, those of one territory, date and kind make one visit."
            self.sheet.say("note", None, "date", text)

    def _say(self, what: str, field: str, has: str, outcome: str) -> None:
        count = self._counts[what]
        if not count:
            return
        if count == self._days.total():
            text = f"The visits have {has}."
        else:
            line = self.sheet.table.lines[self._first_rows[what]]
            text = f"The visit in row {line} has {has}."
            if count > 1:
                text = f"{count:,} visits have {has}; the first is in row {line}."
        self.sheet.say("note", None, field, f"{text} {outcome}")

    def _report_no_results(self) -> None:
        """A plain list whose column of results went unmatched would read as a study that never found an owl."""
        told = {*self.sheet.places, *self.sheet.plan["fixed"]}
        says_what_was_found = lists_detections(self.sheet) or told & {"result", "count", "young", "sense", "behaviour"}
        if self._counts["no start"] and not says_what_was_found and not self.has_row_tables:
            text = "No column says what was found, so these visits will count as finding no owl. Match the result."
            self.sheet.say("rare", None, "result", text)

    def _report_season(self) -> None:
        if warning := season_warning(self.sheet.area.protocol, self._days):
            advice = "If the season is wrong, change its first and last day under Settings, Protocol."
            self.sheet.say("note", None, "date", f"{warning} {advice} You need not import again.")
