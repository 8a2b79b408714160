"""Finding the visit that a row in a table of station calls, detections or mice belongs to."""

from collections.abc import Mapping
from datetime import date, time
from uuid import UUID
from zoneinfo import ZoneInfo

from surveys.editing import Invalid
from surveys.formats.times import Clock, NextDay
from surveys.imports.table_reader import TableReader
from surveys.protocol.clocks import DAY

from .planned import PlannedVisit, TerritoryDay
from .times import evening_date, is_during, moment_during, moment_of, start_of_visit


class NearbyVisits:
    """The visits to a row's territory on the row's date, the day before and the day after.

    After midnight, some studies write the evening's date and others the calendar's, so both are tried.
    """

    def __init__(
        self,
        zone: ZoneInfo,
        reader: TableReader,
        visits: Mapping[TerritoryDay, list[PlannedVisit]],
        territory_id: UUID,
        day: date,
    ) -> None:
        self.zone = zone
        self.reader = reader
        self.day = day
        self.day_before = visits.get((territory_id, day - DAY), [])
        self.same_day = visits.get((territory_id, day), [])
        self.day_after = visits.get((territory_id, day + DAY), [])
        self.same_night = [visit for visit in self.same_day + self.day_after if evening_date(zone, visit) == day]

    def choose(self, visit_start: Clock | None, clock: Clock | None) -> PlannedVisit:
        """Return the one visit that fits the row. Raises Invalid if none does, or several do.

        `visit_start` is the start that the row gives for its visit, and `clock` is the row's own time.
        """
        if visit_start is not None:
            candidates = self._starting_at(visit_start)
        elif clock is not None:
            candidates = self._under_way_at(clock) or self._with_the_date()
        else:
            candidates = self._with_the_date()

        if len(candidates) == 1:
            return candidates[0]
        if not candidates:
            raise Invalid({"date": ["There is no visit here then."]})
        if all(visit.start is None for visit in candidates):
            advice = "They have no times to tell them apart. Put this on its visit's own row, or add it by hand."
        elif visit_start is None:
            advice = "Give the start of the visit."
        else:
            advice = "They start together: delete the duplicate."
        raise Invalid({"date": [f"{len(candidates)} visits to this territory fit. {advice}"]})

    def _with_the_date(self) -> list[PlannedVisit]:
        if self.reader.has_night_dates:
            return self.same_night
        return self.same_day or self.same_night

    def _starting_at(self, visit_start: Clock) -> list[PlannedVisit]:
        moment = start_of_visit(self.zone, self.reader, self.day, visit_start)
        visits = [visit for visit in self.day_before + self.same_day + self.day_after if visit.start == moment]
        if visits or not isinstance(visit_start, time):
            return visits
        # The row may have the evening's date for a visit that began after midnight.
        return [visit for visit in self.same_night if visit.start == moment_of(self.zone, visit.day, visit_start)]

    def _under_way_at(self, clock: Clock) -> list[PlannedVisit]:
        moment = moment_of(self.zone, self.day, clock)
        if isinstance(clock, NextDay):
            return [visit for visit in self.same_day + self.day_after if is_during(self.zone, visit, moment)]
        visits = [visit for visit in self._with_the_date() if self._includes_time(visit, clock)]
        if not self.reader.has_night_dates:
            # The row may have the calendar's date, in a visit that began the evening before.
            visits += [visit for visit in self.day_before if is_during(self.zone, visit, moment)]
        return visits or [visit for visit in self.same_night if self._includes_time(visit, clock)]

    def _includes_time(self, visit: PlannedVisit, clock: Clock) -> bool:
        return is_during(self.zone, visit, moment_during(self.zone, visit, clock))
