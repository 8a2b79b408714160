"""When each acoustic recorder ran, from a deployment log or from PNW-Cnet's detection summaries."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from analysis.formats.columns import decimal_mark, number_or_nan
from analysis.formats.questions import Interview
from analysis.formats.spreadsheets.headers import ask_dates
from surveys.formats.tables import MAX_CELLS, TextTable

from .names import NameKey, find_column, has_column, name_key

MAX_DEPLOYMENT_DAYS = 732
"""Two years."""
_MAX_LOG_HOURS = 24
_MAX_SUMMARY_HOURS = 1000
"""A summary counts a recording that runs past midnight, or several channels, under one day."""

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
"""The pattern of the title of a column with each role."""


@dataclass
class Recorder:
    """One recorder at one site."""

    site: str
    effort: dict[date, float] = field(default_factory=dict)
    """On each day that it ran: its hours, or 1 if the log does not give them."""


@dataclass
class Recorders:
    """All the recorders of a study."""

    effort_unit: str
    counts_by_recording: bool
    """Whether a recording's effort all counts on the day that it began, as PNW-Cnet has it."""
    by_identity: dict[tuple[NameKey, NameKey, NameKey], Recorder] = field(default_factory=dict)
    """Keyed by site, station and the recorder's own name."""
    by_name: dict[NameKey, list[Recorder]] = field(default_factory=lambda: defaultdict(list))
    """Keyed by each name that a recording might give its recorder. Several recorders can share one."""
    _site_labels: dict[NameKey, str] = field(default_factory=dict)

    def get_or_add(self, area: str, site: str, station: str, name: str) -> Recorder:
        site_key = name_key(area, site)
        identity = (site_key, name_key(station), name_key(name))
        if identity in self.by_identity:
            return self.by_identity[identity]

        # A site keeps the first of its spellings.
        label = self._site_labels.setdefault(site_key, f"{area}_{site}" if area else site)
        recorder = Recorder(label)
        self.by_identity[identity] = recorder
        aliases = {name_key(name), name_key(area, site, station), name_key(site, station), name_key(station)}
        for alias in aliases:
            if alias:
                self.by_name[alias].append(recorder)
        return recorder


def is_log(titles: Sequence[str]) -> bool:
    """Tell whether a header is that of a deployment log, which has a row for each spell of recording."""
    return _has_roles(titles, "site", "start", "end")


def is_summary(titles: Sequence[str]) -> bool:
    """Tell whether a header is that of a PNW-Cnet summary, which has a row for each station, day and threshold."""
    return _has_roles(titles, "site", "station", "date", "effort", "threshold")


def _has_roles(titles: Sequence[str], *roles: str) -> bool:
    return all(has_column(titles, _TITLES[role]) for role in roles)


def read(tables: Sequence[TextTable], interview: Interview) -> Recorders:
    """Read tables that are all deployment logs or all summaries."""
    summaries = [table for table in tables if is_summary(table.header)]
    if summaries and len(summaries) < len(tables):
        raise summaries[0].error("give either PNW-Cnet summaries or a deployment log, since each gives the effort.")
    with_hours = summaries or [table for table in tables if _has_roles(table.header, "hours")]
    if with_hours and len(with_hours) < len(tables):
        raise with_hours[0].error("this log gives hours per day and another does not, so their effort cannot be added.")

    recorders = Recorders(effort_unit="hours" if with_hours else "recorder-days", counts_by_recording=bool(summaries))
    for table in tables:
        if summaries:
            _add_summary(recorders, table, interview)
        else:
            _add_log(recorders, table, interview)
    return recorders


def _add_log(recorders: Recorders, table: TextTable, interview: Interview) -> None:
    starts, ends = _read_dates(table, interview, "start", "end")
    hours = _read_hours(table, "hours", _MAX_LOG_HOURS)
    lengths = [(end - start).days for start, end in zip(starts, ends, strict=True)]
    if sum(length for length in lengths if length > 0) > MAX_CELLS:
        raise table.error(f"the deployments add up to more than the limit of {MAX_CELLS:,} days.")

    for row, recorder in _recorder_of_each_row(recorders, table):
        if not 0 <= lengths[row] < MAX_DEPLOYMENT_DAYS:
            raise table.error(f"{starts[row]} to {ends[row]} ends before it starts, or lasts over two years.", row)
        days = [starts[row] + timedelta(days=offset) for offset in range(lengths[row] + 1)]
        # One deployment may end on the day that the next starts, when the batteries are changed.
        for day in days[1:-1]:
            if day in recorder.effort:
                raise table.error(f"another row has this recorder running on {day}. Give each its own station.", row)
        recorder.effort |= dict.fromkeys(days, hours[row])


def _add_summary(recorders: Recorders, table: TextTable, interview: Interview) -> None:
    (days,) = _read_dates(table, interview, "date")
    hours = _read_hours(table, "effort", _MAX_SUMMARY_HOURS)
    for row, recorder in _recorder_of_each_row(recorders, table):
        # Each day is repeated for every threshold, and counts once.
        earlier_hours = recorder.effort.setdefault(days[row], hours[row])
        if earlier_hours != hours[row]:
            raise table.error(f"another row gives this station {earlier_hours:g} hours on {days[row]}.", row)


def _recorder_of_each_row(recorders: Recorders, table: TextTable) -> Iterator[tuple[int, Recorder]]:
    columns = [find_column(table.header, _TITLES[role]) for role in ("area", "site", "station", "recorder")]
    site_column = columns[1]
    # A summary repeats its few names in thousands of rows.
    seen: dict[tuple[str, ...], Recorder] = {}
    for row, cells in enumerate(table.rows):
        names = tuple("" if column is None else cells[column] for column in columns)
        if names not in seen:
            area, site, station, name = names
            if not name_key(site):
                raise table.error("the name is missing.", row, site_column)
            seen[names] = recorders.get_or_add(area, site, station, name)
        yield row, seen[names]


def _read_dates(table: TextTable, interview: Interview, *roles: str) -> list[list[date]]:
    """Read the column of each role as dates. They are read together, since a day above 12 in one settles them all."""
    positions = [find_column(table.header, _TITLES[role]) for role in roles]
    columns = [column for column in positions if column is not None]
    date_of_cell = ask_dates(table, (cell for column in columns for cell in table.column(column)), interview)
    dates_by_column = []
    for column in columns:
        dates = []
        for row, cell in enumerate(table.column(column)):
            day = date_of_cell[cell]
            if day is None:
                raise table.error(f"'{cell[:40]}' is not a date.", row, column)
            dates.append(day)
        dates_by_column.append(dates)
    return dates_by_column


def _read_hours(table: TextTable, role: str, most: float) -> list[float]:
    """Read each row's hours of recording in a day. With no such column, a day counts as 1."""
    column = find_column(table.header, _TITLES[role])
    if column is None:
        return [1.0] * len(table.rows)
    cells = table.column(column)
    mark = decimal_mark(table)
    hours_of_cell = {cell: number_or_nan(cell, mark) for cell in dict.fromkeys(cells)}
    for cell, hours in hours_of_cell.items():
        if not 0 <= hours <= most:
            raise table.error(f"'{cell[:40]}' is not a number of hours in a day.", cells.index(cell), column)
    return [hours_of_cell[cell] for cell in cells]
