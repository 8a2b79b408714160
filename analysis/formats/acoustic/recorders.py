"""When recorders ran: from a deployment log, or from PNW-Cnet's detection summaries."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from analysis.formats.columns import decimal_mark
from analysis.formats.questions import Interview
from analysis.formats.spreadsheets.headers import ask_dates
from surveys.formats import values
from surveys.formats.tables import MAX_CELLS, Table

MAX_DAYS = 732
_TITLES = {
    "area": "area|studyarea",
    "site": "(site|hex|hexagon|territory)(id|name)?",
    "station": "(station|stn)(id)?",
    "recorder": "(recorder|aru|prefix|fileprefix|device)(id|name)?",
    "start": "(start|deploy|deployed|deployment|first)(date|day|on)?|datedeployed",
    "end": "(end|stop|retrieve|retrieved|retrieval|last)(date|day|on)?|dateretrieved",
    "hours": "hoursperday|hoursaday|dailyhours",
    "date": "date",
    "effort": "effort",
    "threshold": "threshold",
}


def find(titles: Sequence[str], pattern: str) -> int | None:
    """The first column whose title matches, leaving aside case, spaces and punctuation."""
    return next((at for at, t in enumerate(titles) if re.fullmatch(pattern, re.sub(r"[\W_]", "", t.casefold()))), None)


def _has(titles: Sequence[str], *roles: str) -> bool:
    return all(find(titles, _TITLES[role]) is not None for role in roles)


def is_log(titles: Sequence[str]) -> bool:
    return _has(titles, "site", "start", "end")


def is_summary(titles: Sequence[str]) -> bool:
    return _has(titles, "site", "station", "date", "effort", "threshold")


def key(*parts: str) -> tuple[str, ...]:
    """A name as its words and numbers, so that COA_00123-1 is COA, 123, 1 even after a spreadsheet dropped zeros."""
    text = " ".join(re.sub(r"^(\d+)[.,]0$", r"\1", part) for part in parts).casefold()
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"[^\W_]+", text))


@dataclass
class Recorder:
    """One recorder at one site, and its effort on each day."""

    site: str
    days: dict[date, float] = field(default_factory=dict)


@dataclass
class Recorders:
    """Where `by_recording`, a recording's effort all counts on the day that it began, as PNW-Cnet has it."""

    unit: str
    by_recording: bool
    all: dict[tuple[str, ...], Recorder] = field(default_factory=dict)
    by_name: dict[tuple[str, ...], list[Recorder]] = field(default_factory=lambda: defaultdict(list))
    _sites: dict[tuple[str, ...], str] = field(default_factory=dict)

    def at(self, area: str, site: str, station: str, recorder: str) -> Recorder:
        identity = (*key(area, site), "/", *key(station), "/", *key(recorder))
        if identity not in self.all:
            label = self._sites.setdefault(key(area, site), f"{area}_{site}" if area else site)
            found = self.all[identity] = Recorder(label)
            for name in {key(recorder), key(area, site, station), key(site, station), key(station)} - {()}:
                self.by_name[name].append(found)
        return self.all[identity]


def read(tables: Sequence[Table], interview: Interview) -> Recorders:
    summaries = [table for table in tables if is_summary(table.header)]
    if summaries and len(summaries) < len(tables):
        raise summaries[0].error("give either PNW-Cnet summaries or a deployment log, since each gives the effort.")
    timed = [table for table in tables if summaries or _has(table.header, "hours")]
    if timed and len(timed) < len(tables):
        raise timed[0].error("this log gives hours per day and another does not, so their effort cannot be added.")
    recorders = Recorders("hours" if timed else "recorder-days", bool(summaries))
    for table in tables:
        (_add_summary if summaries else _add_log)(recorders, table, interview)
    return recorders


def _recorders(recorders: Recorders, table: Table) -> Iterator[tuple[int, Recorder]]:
    columns = [find(table.header, _TITLES[role]) for role in ("area", "site", "station", "recorder")]
    known: dict[tuple[str, ...], Recorder] = {}
    for row, cells in enumerate(table.rows):
        names = tuple("" if at is None else cells[at] for at in columns)
        if not key(names[1]):
            raise table.error("the name is missing.", row, columns[1])
        if names not in known:
            known[names] = recorders.at(*names)
        yield row, known[names]


def _dates(table: Table, interview: Interview, *roles: str) -> list[list[date]]:
    """The columns are read together, since a day above 12 in either settles both."""
    columns = [at for role in roles if (at := find(table.header, _TITLES[role])) is not None]
    found = ask_dates(table, (cell for at in columns for cell in table.column(at)), interview)
    for row, at in ((row, at) for at in columns for row, cells in enumerate(table.rows) if not found[cells[at]]):
        raise table.error(f"'{table.rows[row][at][:40]}' is not a date.", row, at)
    return [[day for cell in table.column(at) if (day := found[cell])] for at in columns]


def _hours(table: Table, role: str) -> list[float]:
    at, mark = find(table.header, _TITLES[role]), decimal_mark(table)
    if at is None:
        return [1.0] * len(table.rows)
    found = {cell: (values.numbers([cell], mark) or {}).get(cell, -1) for cell in dict.fromkeys(table.column(at))}
    # A summary counts a recording that runs past midnight, or several channels, under one day.
    most = 24 if role == "hours" else 1000
    for cell in (cell for cell, hours in found.items() if not 0 <= hours <= most):
        raise table.error(f"'{cell[:40]}' is not a number of hours in a day.", table.column(at).index(cell), at)
    return [found[cell] for cell in table.column(at)]


def _add_log(recorders: Recorders, table: Table, interview: Interview) -> None:
    (starts, ends), hours = _dates(table, interview, "start", "end"), _hours(table, "hours")
    if sum((end - start).days for start, end in zip(starts, ends, strict=True) if end > start) > MAX_CELLS:
        raise table.error(f"the deployments add up to more than the limit of {MAX_CELLS:,} days.")
    for row, recorder in _recorders(recorders, table):
        start, end = starts[row], ends[row]
        if not 0 <= (end - start).days < MAX_DAYS:
            raise table.error(f"{start} to {end} ends before it starts, or lasts over two years.", row)
        days = [start + timedelta(offset) for offset in range((end - start).days + 1)]
        # One deployment may end on the day that the next starts, when the batteries are changed.
        if twice := next((day for day in days[1:-1] if day in recorder.days), None):
            raise table.error(f"another row has this recorder running on {twice}. Give each its own station.", row)
        recorder.days |= dict.fromkeys(days, hours[row])


def _add_summary(recorders: Recorders, table: Table, interview: Interview) -> None:
    (days,), hours = _dates(table, interview, "date"), _hours(table, "effort")
    for row, recorder in _recorders(recorders, table):
        # Each day is repeated for every threshold, and counts once.
        if (other := recorder.days.setdefault(days[row], hours[row])) != hours[row]:
            raise table.error(f"another row gives this station {other:g} hours on {days[row]}.", row)
