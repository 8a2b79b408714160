"""Stored text that is withheld from managers because it holds a position, and mending it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.urls import reverse

from analysis.models import AnnualReport, DataSet, Publication, Run
from analysis.runs import publishing, secrecy
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.positions import looks_like_a_position, texts_with_positions
from surveys.display import record_url
from surveys.editing.secrecy import refuse_positions
from surveys.editing.write import writing
from surveys.models import StudyArea, Whereabouts
from surveys.queries.withheld import covariates_with_positions, territories_with_positions


class Withheld(NamedTuple):
    """Text that is mended elsewhere. `address` leads there, if a biologist may go."""

    what: str
    text: str
    remedy: str
    address: str = ""


class Rewritable(NamedTuple):
    """Text that no other page can change: one `field` of a run, a data set or a publication."""

    what: str
    row: Run | DataSet | Publication
    field: str

    @property
    def text(self) -> str:
        return str(getattr(self.row, self.field))

    @property
    def key(self) -> str:
        return f"{self.row._meta.model_name}-{self.row.pk}"

    @property
    def max_length(self) -> int:
        field: Any = self.row._meta.get_field(self.field)
        return int(field.max_length or publishing.MAX_REASON)


def rewritable(area: StudyArea) -> list[Rewritable]:
    texts = []
    for run in area.runs.only("name", "study_area").order_by("-created_at"):
        texts.append(Rewritable("Name of a run", run, "name"))
    for data_set in area.data_sets.only("name", "study_area").order_by("-created_at"):
        texts.append(Rewritable("Name of a data set", data_set, "name"))
    for publication in publishing.current().filter(study_area=area):
        texts.append(Rewritable("Reason for publishing a run", publication, "reason"))
    near = Whereabouts(area.id)
    return [each for each in texts if looks_like_a_position(each.text, near)]


def rewrite(user: User, area: StudyArea, item: Rewritable, text: str) -> None:
    with writing(user, area, Ability.ANALYSE):
        refuse_positions(area.id, {"text": text})
        setattr(item.row, item.field, text)
        item.row.save(update_fields=[item.field])


def mended_elsewhere(area: StudyArea) -> list[Withheld]:
    return [*_of_administrators(area), *_of_records(area), *_of_published_runs(area), *_of_reports(area)]


def _of_administrators(area: StudyArea) -> Iterator[Withheld]:
    near = Whereabouts(area.id)
    if looks_like_a_position(area.name, near):
        remedy = "Ask an administrator to rename it soon. Until then, the address of its pages may show the position."
        yield Withheld("Name of the study area", area.name, remedy)
    if looks_like_a_position(area.description, near):
        yield Withheld("Description of the study area", area.description, "Ask an administrator to change it.")
    for membership in area.memberships.select_related("user"):
        name = membership.user.get_full_name() or membership.user.username
        if looks_like_a_position(name):
            yield Withheld("Name of a person", name, "Ask an administrator to give them another first and last name.")


def _of_records(area: StudyArea) -> Iterator[Withheld]:
    for territory in territories_with_positions(area):
        address = record_url(area, "territories", territory.id)
        yield Withheld("Code of a territory", territory.code, "Change its code", address)
    for covariate in covariates_with_positions(area):
        address = record_url(area, "covariates", covariate.id)
        yield Withheld("Covariate", f"{covariate}: {covariate.value}", "Change its name or category", address)


def _of_published_runs(area: StudyArea) -> Iterator[Withheld]:
    for publication in publishing.current().filter(study_area=area).select_related("run"):
        address = reverse("run", args=[area.slug, publication.run_id])
        for text in secrecy.positions_in_model(publication.run):
            yield Withheld(f"In the published run {publication.run}", text, "Run it again without this", address)


def _of_reports(area: StudyArea) -> Iterator[Withheld]:
    near = Whereabouts(area.id)
    for report in AnnualReport.objects.filter(study_area=area).defer("pdf", "docx").order_by("year", "created_at"):
        address = reverse("report", args=[area.slug, report.id])
        remedy = "Start a new edition without it" if report.edition else "Change the remarks"
        for text in texts_with_positions(report.content or report.remarks, near):
            yield Withheld(str(report), text, remedy, address)
