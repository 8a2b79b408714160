"""Published runs, as any manager may see them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import F, OuterRef, Subquery

from analysis.catalog import CATALOG, Entry
from analysis.catalog.entry import Publishing, Trend
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Result
from analysis.models import DataSet, Publication, Run
from analysis.presentation import Finding
from analysis.runs import curve_checks, publishing
from analysis.runs.redaction import redact_for_managers
from owlsite.accounts.models import User
from owlsite.positions import withhold_positions, withhold_within
from surveys.models import Visit, Whereabouts


@dataclass
class Published:
    """A published run, with its redacted result and its check against its data."""

    publication: Publication
    result: Result
    data_sets: list[Any]
    """All those behind it. Each is annotated with its study area's `revision_now` and `latest` visit."""
    check: CurveCheck

    @property
    def run(self) -> Run:
        return self.publication.run

    @property
    def topic(self) -> str:
        """The name of its model. A study area has one published run for each."""
        return self.publication.topic

    @property
    def entry(self) -> Entry[Any]:
        return CATALOG[self.topic]

    @property
    def placement(self) -> Publishing:
        assert self.entry.publishing
        return self.entry.publishing

    @property
    def trend(self) -> Trend | None:
        """How the verdict speaks of it, if its model can give the verdict."""
        return self.entry.trend_words(self.result)

    @cached_property
    def finding(self) -> Finding:
        return self.entry.finding(self.result, self.check)

    @property
    def is_from_records(self) -> bool:
        """Whether all its data were built from this study area's records."""
        if self.entry.spans_study_areas:
            return False
        return all(data_set.records_revision is not None for data_set in self.data_sets)

    @property
    def is_out_of_date(self) -> bool:
        return any(data_set.records_revision not in (None, data_set.revision_now) for data_set in self.data_sets)

    @property
    def stops_short(self) -> str:
        """A sentence for a run that leaves out the latest years of the records. Otherwise empty."""
        for data_set in self.data_sets:
            if data_set.records_revision is None or not data_set.latest:
                continue
            last_year = data_set.origin["options"].get("last_year")
            if last_year and last_year < data_set.latest.year:
                return f"Its data end in {last_year}, and the records go on to {data_set.latest.year}."
        return ""

    @cached_property
    def is_of_several_areas(self) -> bool:
        areas = {row.labels["area"] for row in self.result.derived if "area" in row.labels}
        return self.entry.spans_study_areas or len(areas) > 1

    @property
    def cautions(self) -> list[str]:
        cautions = [*self.check.warnings, *self.result.warnings]
        if self.publication.reason:
            cautions.append(f"Published all the same by {self.publication.published_by}: {self.publication.reason}")
        return cautions

    @property
    def data_words(self) -> str:
        """Its data sets' names and sizes. Another study area's go unnamed."""
        of_this_area = [data_set for data_set in self.data_sets if data_set.study_area_id == self.run.study_area_id]
        return " and ".join(f"{data_set} ({data_set.summary['size']})" for data_set in of_this_area)

    @property
    def freshness(self) -> str:
        """A sentence on whether there are newer records than those behind it."""
        if self.is_out_of_date:
            return f"Out of date: records have changed since. {self.stops_short}".strip()
        if self.stops_short:
            return self.stops_short
        if self.is_from_records:
            return "No newer records exist."
        return "Its data are not all from this study's records."

    @property
    def origin(self) -> str:
        return f"From the run {self.run}, on {self.data_words}. {self.freshness}"


def load(area_ids: Iterable[UUID], user: User | None = None) -> list[Published]:
    """Return the study areas' published runs in the order of the dashboard, in a fixed number of queries."""
    shown = publishing.shown_to(user).filter(study_area__in=area_ids)
    publications = list(shown.select_related("run__stored_check", "published_by", "study_area"))
    data_sets = _data_sets_behind(publications)

    sources = []
    for publication in publications:
        run = publication.run
        run.data_set = data_sets.get(str(run.data_set_id)) or run.data_set
        _withhold_positions(publication)
        behind = [data_sets[data_set_id] for data_set_id in run.data_set_ids]
        sources.append(Published(publication, redact_for_managers(run), behind, curve_checks.of(run)))
    return sorted(sources, key=lambda source: source.placement.order)


def _data_sets_behind(publications: Iterable[Publication]) -> dict[str, DataSet]:
    ids = [data_set_id for publication in publications for data_set_id in publication.run.data_set_ids]
    visits = Visit.objects.filter(study_area=OuterRef("study_area")).order_by("-date")
    data_sets = (
        DataSet.objects.filter(id__in=ids)
        .defer("content")
        .annotate(revision_now=F("study_area__revision"), latest=Subquery(visits.values("date")[:1]))
    )
    return {str(data_set.id): data_set for data_set in data_sets}


def _withhold_positions(publication: Publication) -> None:
    """Withhold them, in memory, from the reason and from what the habitat covariates are said to measure."""
    near = Whereabouts(publication.study_area_id)
    publication.reason = withhold_positions(publication.reason, near)
    origin = publication.run.data_set.origin
    if "habitat" in origin:
        origin["habitat"]["covariates"] = withhold_within(origin["habitat"]["covariates"], near)
