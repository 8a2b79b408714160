"""A study area, a territory or a year, read from the database and judged by the protocol.

`Study` keeps every finding, which suits a page. `Reading` gives them a territory at a time, which suits a whole study.
"""

import gc
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cached_property

from surveys.models import Band, Mouse, Season, StatusOverride, StudyArea, Summary, Territory
from surveys.protocol.findings import Finding, Rules, find_homes, judge, was_visited
from surveys.protocol.needs import EVERY_METHOD, Methods, Need, needs
from surveys.protocol.shares import was_checked_early, years_of_complete_summaries
from surveys.protocol.status import Override, Status, derive

from . import places
from .identities import marked_birds, sightings, sightings_of
from .rows import Key, rows
from .surveys import Scope, read_surveys

FROM_SUMMARY = "From the yearly summary."
FindingsByYear = dict[int, list[Finding]]
StatedStatuses = dict[tuple[Key, int], Override]
"""Overrides or yearly summaries, by territory and year."""


def unsurveyed_years(area: StudyArea) -> frozenset[int]:
    return frozenset(Season.objects.filter(study_area=area, surveyed=False).values_list("year", flat=True))


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Pause Python's garbage collector during a large read.

    The read makes millions of small tuples with no cycles, which the collector would only scan again and again.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read_overrides(area: StudyArea, territory: Territory | None) -> StatedStatuses:
    records = StatusOverride.objects.filter(study_area=area)
    if territory:
        records = records.filter(territory=territory)
    overrides = {}
    for key, year, *values in rows(records, "territory", "year", *Override._fields):
        overrides[key, year] = Override(*values)
    return overrides


def _read_summaries(area: StudyArea, territory: Territory | None) -> StatedStatuses:
    records = Summary.objects.filter(study_area=area)
    if territory:
        records = records.filter(territory=territory)
    summaries = {}
    for key, year, *answers in rows(records, "territory", "year", *Status._fields):
        summaries[key, year] = Override(FROM_SUMMARY, *answers)
    return summaries


class Reading:
    """All that is needed to judge the visits of a study area, or of one territory or year of it.

    The visits themselves are read by `judged`. Territories and birds are named by their Keys.
    """

    def __init__(self, area: StudyArea, territory: Territory | None = None, year: int | None = None) -> None:
        self._scope = Scope(area, territory, year)
        self.protocol = area.protocol.for_species(area.species)
        self.seen = sightings(area, self._scope.where(), every_band=not territory)
        if territory:
            birds_here = {encounter.bird for encounter in self.seen.encounters}
            # Whether an owl lived here depends on where else it was found.
            encounters = sightings_of(area, birds_here, self.seen, every_band=False).encounters
            self.birds = marked_birds(area, self.seen.merges, birds_here)
        else:
            encounters = self.seen.encounters
            self.birds = marked_birds(area, self.seen.merges)

        self.sites = places.sites(area, territory)
        codes = dict(rows(Territory.everything.filter(study_area=area), "id", "code"))
        homes = find_homes(encounters, codes, self.protocol)
        self.rules = Rules(self.protocol, homes, unsurveyed_years(area))

        self.overrides = _read_overrides(area, territory)
        self.summaries = _read_summaries(area, territory)
        self.ruled_years: dict[Key, set[int]] = defaultdict(set)
        """The years in which each territory has an override or a summary."""
        for key, ruled_year in (*self.overrides, *self.summaries):
            self.ruled_years[key].add(ruled_year)

    def judged(self) -> Iterator[tuple[Key, FindingsByYear]]:
        """Yield every territory with its findings, in no set order.

        A large study is quicker if each territory's findings are used and then let go.
        """
        rules = self.rules
        sites_left = dict(self.sites)
        for key, surveys in read_surveys(self._scope, self.seen, self.birds):
            site = sites_left.pop(key, None)
            if site is None:
                continue
            by_year = defaultdict(list)
            for survey in surveys:
                by_year[survey.date.year].append(judge(survey, site, rules))
            yield key, by_year
        for key in sites_left:
            yield key, defaultdict(list)

    def summary_for(self, territory: Key, year: int, findings: Sequence[Finding]) -> Override | None:
        """Return the yearly summary, if there is one and the year has no visit that counts."""
        summary = self.summaries.get((territory, year))
        if summary and not was_visited(findings):
            return summary
        return None

    def summaries_of(self, territory: Key) -> list[Override]:
        years = self.ruled_years.get(territory, ())
        return [self.summaries[territory, year] for year in years if (territory, year) in self.summaries]

    def status_from(self, territory: Key, year: int, findings: Sequence[Finding]) -> Status:
        """Derive the status of a territory's year from its findings, with its summary and override."""
        override = self.overrides.get((territory, year))
        summary = self.summaries.get((territory, year))
        return derive(findings, self.protocol, override, summary)

    def was_surveyed(self, territory: Key, year: int, findings: Sequence[Finding]) -> bool:
        """Whether the territory's year would be on record had no owl been found. Only such years can make a share."""
        if was_visited(findings):
            return True
        return (territory, year) in self.summaries and year in self._years_of_complete_summaries

    def counts_for_share_nesting(self, territory: Key, year: int, findings: Sequence[Finding]) -> bool:
        """Whether the owls' nesting would be known had they not nested, or had their nest failed."""
        if was_visited(findings) and was_checked_early(findings, self.protocol):
            return True
        override = self.overrides.get((territory, year))
        if override and override.nesting is not None:
            return True
        summary = self.summaries.get((territory, year))
        if summary is None or summary.nesting is None:
            return False
        return self._summaries_list_any_pair_as_not_nesting

    @cached_property
    def _summaries_list_any_pair_as_not_nesting(self) -> bool:
        return Summary.objects.filter(study_area=self._scope.area, pair=True, nesting=False).exists()

    @cached_property
    def _years_of_complete_summaries(self) -> set[int]:
        summaries = Summary.objects.filter(study_area=self._scope.area)
        territories_listed = Counter(summaries.values_list("year", flat=True))
        years_with_unoccupied = set(summaries.filter(occupied=False).values_list("year", flat=True))
        return years_of_complete_summaries(territories_listed, years_with_unoccupied)


class Study(Reading):
    """A reading with all of its visits judged. `findings[territory][year]` holds what each visit counts for."""

    def __init__(self, area: StudyArea, territory: Territory | None = None, year: int | None = None) -> None:
        super().__init__(area, territory, year)
        judged = dict(self.judged())
        # In the order of the territories' codes.
        self.findings = {key: judged[key] for key in self.sites}

    def years(self, territory: Key) -> list[int]:
        """List the years in which the territory has a field record, a summary or an override."""
        return sorted({*self.findings[territory], *self.ruled_years.get(territory, ())})

    def is_summary(self, territory: Key, year: int) -> bool:
        """Whether the year has a yearly summary and no visit that counts."""
        return self.summary_for(territory, year, self.findings[territory].get(year, ())) is not None

    def status(self, territory: Key, year: int) -> Status:
        return self.status_from(territory, year, self.findings[territory].get(year, ()))

    def needs(self, territory: Key, year: int, so_far: Status, today: date) -> list[Need]:
        """List the work still to do. A year that is not to be surveyed there, or has only a summary, needs none."""
        site = self.sites[territory]
        if not site.is_monitored(year) or year in self.rules.unsurveyed_years or self.is_summary(territory, year):
            return []
        findings = self.findings[territory].get(year, ())
        return needs(so_far, findings, self.protocol, year, today, self._methods)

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
