"""A study area, a territory or a year, judged by the protocol."""

import gc
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cached_property

from surveys.models import Band, Mouse, Season, StatusOverride, StudyArea, Summary, Territory
from surveys.protocol import status
from surveys.protocol.breeding import was_checked_early
from surveys.protocol.findings import Finding, Rules, find_homes, judge, was_visited
from surveys.protocol.needs import EVERY_METHOD, Methods, Need, needs
from surveys.protocol.status import Status

from . import places
from .identities import marked_birds, sightings, sightings_of
from .rows import Key, rows
from .surveys import Scope, read_surveys

FROM_SUMMARY = "From the yearly summary."
SAME_LENGTH = 0.1
"""The share by which two years' lists of territories may differ, and still be taken for the same survey."""
ByYear = dict[int, list[Finding]]


def unsurveyed_years(area: StudyArea) -> frozenset[int]:
    return frozenset(Season.objects.filter(study_area=area, surveyed=False).values_list("year", flat=True))


@contextmanager
def without_collection() -> Iterator[None]:
    """Millions of small tuples with no cycles: the collector would only scan them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Reading:
    """All that is needed to judge the visits, which are read when `judged` is. Territories and birds are Keys."""

    def __init__(self, area: StudyArea, territory: Territory | None = None, year: int | None = None) -> None:
        self._scope = scope = Scope(area, territory, year)
        self.protocol = area.protocol.for_species(area.species)
        self.seen = sightings(area, scope.where(), every_band=not territory)
        present = {encounter.bird for encounter in self.seen.encounters}
        # Whether an owl lived here depends on where else it was found.
        elsewhere = sightings_of(area, present, self.seen, every_band=False) if territory else self.seen
        self.birds = marked_birds(area, self.seen.merges, present if territory else None)
        self.sites = places.sites(area, territory)
        codes = dict(rows(Territory.everything.filter(study_area=area), "id", "code"))
        self.rules = Rules(
            self.protocol, find_homes(elsewhere.encounters, codes, self.protocol), unsurveyed_years(area)
        )
        ruled = StatusOverride.objects.filter(study_area=area, **({"territory": territory} if territory else {}))
        self.overrides = {
            (key, ruled_year): status.Override(*values)
            for key, ruled_year, *values in rows(ruled, "territory", "year", *status.Override._fields)
        }
        old = Summary.objects.filter(study_area=area, **({"territory": territory} if territory else {}))
        self.summaries = {
            (key, old_year): status.Override(FROM_SUMMARY, *values)
            for key, old_year, *values in rows(old, "territory", "year", *Status._fields)
        }
        self.ruled_years: dict[Key, set[int]] = defaultdict(set)
        for key, ruled_year in (*self.overrides, *self.summaries):
            self.ruled_years[key].add(ruled_year)

    def judged(self) -> Iterator[tuple[Key, ByYear]]:
        """Every territory's findings, in no set order. A large study is quicker if each is used and then let go."""
        unvisited, rules = dict(self.sites), self.rules
        for key, surveys in read_surveys(self._scope, self.seen, self.birds):
            if site := unvisited.pop(key, None):
                by_year = defaultdict(list)
                for survey in surveys:
                    by_year[survey.date.year].append(judge(survey, site, rules))
                yield key, by_year
        for key in unvisited:
            yield key, defaultdict(list)

    def summary_for(self, territory: Key, year: int, findings: Sequence[Finding]) -> status.Override | None:
        """The yearly summary, if it has no visit behind it."""
        summary = self.summaries.get((territory, year))
        return summary if summary and not was_visited(findings) else None

    def summaries_of(self, territory: Key) -> list[status.Override]:
        years = self.ruled_years.get(territory, ())
        return [self.summaries[territory, year] for year in years if (territory, year) in self.summaries]

    def status_from(self, territory: Key, year: int, findings: Sequence[Finding]) -> Status:
        key = territory, year
        return status.derive(findings, self.protocol, self.overrides.get(key), self.summaries.get(key))

    def was_surveyed(self, territory: Key, year: int, findings: Sequence[Finding]) -> bool:
        """Whether the territory's year would be on record had no owl been found. Only such years can make a share."""
        if was_visited(findings):
            return True
        return (territory, year) in self.summaries and year in self._years_with_stated_absences

    def counts_for_share_nesting(self, territory: Key, year: int, findings: Sequence[Finding]) -> bool:
        """Whether the owls' nesting would be known had they not nested, or had their nest failed."""
        if was_visited(findings) and was_checked_early(findings, self.protocol):
            return True
        override, summary = self.overrides.get((territory, year)), self.summaries.get((territory, year))
        if override and override.nesting is not None:
            return True
        return summary is not None and summary.nesting is not None and self._summaries_state_not_nesting

    @cached_property
    def _summaries_state_not_nesting(self) -> bool:
        return Summary.objects.filter(study_area=self._scope.area, pair=True, nesting=False).exists()

    @cached_property
    def _years_with_stated_absences(self) -> set[int]:
        """In any other year, the summaries may list only the territories where owls were found."""
        summaries = Summary.objects.filter(study_area=self._scope.area)
        listed = Counter(summaries.values_list("year", flat=True))
        with_absences = set(summaries.filter(occupied=False).values_list("year", flat=True))
        years = set(with_absences)
        for year in listed:
            # A list of finds is shorter than a full one. One as long as next year's or last year's is a good year.
            for neighbour in with_absences & {year - 1, year + 1}:
                if abs(listed[year] - listed[neighbour]) <= SAME_LENGTH * listed[neighbour]:
                    years.add(year)
        return years


class Study(Reading):
    """`findings[territory][year]` holds what each visit counts for."""

    def __init__(self, area: StudyArea, territory: Territory | None = None, year: int | None = None) -> None:
        super().__init__(area, territory, year)
        judged = dict(self.judged())
        self.findings = {key: judged[key] for key in self.sites}

    def years(self, territory: Key) -> list[int]:
        return sorted({*self.findings[territory], *self.ruled_years.get(territory, ())})

    def is_summary(self, territory: Key, year: int) -> bool:
        return self.summary_for(territory, year, self.findings[territory].get(year, ())) is not None

    def status(self, territory: Key, year: int) -> Status:
        return self.status_from(territory, year, self.findings[territory].get(year, ()))

    def needs(self, territory: Key, year: int, so_far: Status, today: date) -> list[Need]:
        """Nothing in a year that is not to be surveyed there, or that only a summary speaks for."""
        site = self.sites[territory]
        if not site.is_monitored(year) or year in self.rules.unsurveyed_years or self.is_summary(territory, year):
            return []
        return needs(so_far, self.findings[territory].get(year, ()), self.protocol, year, today, self._methods)

    @cached_property
    def _methods(self) -> Methods:
        """The spotted owl's protocol has mousing and banding. Another species' study has each once it records any."""
        area = self._scope.area
        if area.species == "spotted_owl":
            return EVERY_METHOD
        return Methods(
            mousing=Mouse.objects.filter(study_area=area).exists(),
            banding=Band.objects.filter(study_area=area).exists(),
        )
