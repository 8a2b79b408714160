"""What a table of visits leaves unsaid, or will not count for. Each is said once for the whole table."""

from collections import Counter
from datetime import date

from surveys.protocol.settings import on
from surveys.records.draft import Content

from .results import lists_detections
from .sheet import Sheet

MANY_OUTSIDE = 0.1
"""Every study has a few visits outside its season. From this share on, the season is probably set wrongly."""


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
        protocol, total = self.sheet.area.protocol, self._days.total()
        outside = sum(count for day, count in self._days.items() if not protocol.in_season(day))
        if outside < max(2, MANY_OUTSIDE * total):
            return
        days_of_year = sorted(self._days, key=lambda day: (day.month, day.day))
        season = _span(on(protocol.season_start, 2001), on(protocol.season_end, 2001))
        self.sheet.say(
            "note",
            None,
            "date",
            f"{outside:,} of the {total:,} visits are outside the study's season, {season}, so they will be in no "
            f"detection history. The visits run from {_span(days_of_year[0], days_of_year[-1])}. If the season is "
            "wrong, change its first and last day under Settings, Protocol. You need not import again.",
        )


def _span(first: date, last: date) -> str:
    return f"{first.day} {first:%B} to {last.day} {last:%B}"
