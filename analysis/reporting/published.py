"""Published runs, as any manager may see them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from uuid import UUID

from django.db.models import F, OuterRef, Subquery

from analysis.dashboards import topics
from analysis.dashboards.sentences import Finding
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.models import DataSet, Publication, Run
from analysis.runs import curve_checks, publishing
from owlsite.accounts.models import User
from owlsite.positions import withhold_positions, withhold_within
from surveys.models import Visit, Whereabouts


@dataclass
class Published:
    """`behind` are all the data sets that it rests on, with their study area's `revision_now` and `latest` visit."""

    publication: Publication
    result: Any
    behind: list[Any]
    check: CurveCheck

    @property
    def run(self) -> Run:
        return self.publication.run

    @property
    def topic(self) -> str:
        return self.publication.topic

    @cached_property
    def finding(self) -> Finding:
        return topics.finding(self.result, self.check)

    @property
    def is_from_records(self) -> bool:
        return self.topic != "areas" and all(own.records_revision is not None for own in self.behind)

    @property
    def is_out_of_date(self) -> bool:
        return any(own.records_revision not in (None, own.revision_now) for own in self.behind)

    @property
    def stops_short(self) -> str:
        """Said of a run that leaves out the latest years of the records."""
        for own in (own for own in self.behind if own.records_revision is not None and own.latest):
            if (last := own.origin["options"].get("last_year")) and last < own.latest.year:
                return f"Its data end in {last}, and the records go on to {own.latest.year}."
        return ""

    @property
    def is_of_several_areas(self) -> bool:
        return self.topic == "areas" or len({row["area"] for row in self.result["derived"] if "area" in row}) > 1

    @property
    def cautions(self) -> list[str]:
        cautions = [*self.check.warnings, *self.result["warnings"]]
        if self.publication.reason:
            cautions.append(f"Published all the same by {self.publication.published_by}: {self.publication.reason}")
        return cautions

    @property
    def data_words(self) -> str:
        """Another study area's data go unnamed."""
        own = [each for each in self.behind if each.study_area_id == self.run.study_area_id]
        return " and ".join(f"{each} ({each.summary['size']})" for each in own)

    @property
    def freshness(self) -> str:
        if self.is_out_of_date:
            return f"Out of date: records have changed since. {self.stops_short}".strip()
        if self.stops_short:
            return self.stops_short
        return "No newer records exist." if self.is_from_records else "Its data are not all from this study's records."


def _withhold_positions(publication: Publication) -> None:
    """In memory, from the reason and from what the habitat covariates are said to measure."""
    near, origin = Whereabouts(publication.study_area_id), publication.run.data_set.origin
    publication.reason = withhold_positions(publication.reason, near)
    if "habitat" in origin:
        origin["habitat"]["covariates"] = withhold_within(origin["habitat"]["covariates"], near)


def load(area_ids: Iterable[UUID], user: User | None = None) -> list[Published]:
    """In the order of the dashboard, in a fixed number of queries."""
    found = publishing.shown_to(user).filter(study_area__in=area_ids)
    found = found.select_related("run__stored_check", "published_by", "study_area")
    listed = sorted(found, key=lambda own: publishing.PUBLISHED.index(own.topic))
    keys = [own.run.plan.get("data_sets", [str(own.run.data_set_id)]) for own in listed]
    behind = DataSet.objects.filter(id__in=[key for own in keys for key in own]).defer("content")
    latest = Subquery(Visit.objects.filter(study_area=OuterRef("study_area")).order_by("-date").values("date")[:1])
    data_sets = {str(own.id): own for own in behind.annotate(revision_now=F("study_area__revision"), latest=latest)}
    for publication in listed:
        publication.run.data_set = data_sets.get(str(publication.run.data_set_id)) or publication.run.data_set
        _withhold_positions(publication)
    return [
        Published(own, publishing.guarded(own.run), [data_sets[key] for key in behind_it], curve_checks.of(own.run))
        for own, behind_it in zip(listed, keys, strict=True)
    ]
