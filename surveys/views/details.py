"""The page of one record: its fields, any doubts about it, and what its kind adds, such as a bird's life history."""

from collections.abc import Callable
from typing import Any, NamedTuple
from uuid import UUID, uuid4

from django.http import Http404, HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from surveys import display, models
from surveys.editing import Kind
from surveys.editing.content import content_of
from surveys.editing.draft import Content
from surveys.forms.records import PhotoForm
from surveys.protocol.detection_histories import period_of
from surveys.protocol.findings import STATES
from surveys.protocol.periods import periods
from surveys.queries.doubts import doubts_about
from surveys.queries.identities import identify
from surveys.queries.lives import life_of
from surveys.queries.rows import key
from surveys.queries.study import Study

from . import maps
from .base import AreaRequest, area_view, load
from .columns import LISTINGS
from .territories import territory_context

SHOWN_KINDS = (*LISTINGS, "photos")
"""The kinds whose records have a page."""

Context = dict[str, Any]


@area_view(Ability.RECORD)
def detail(request: AreaRequest, kind: Kind, pk: UUID) -> HttpResponse:
    if kind.name not in SHOWN_KINDS:
        raise Http404
    return show_record(request, kind, load(request, kind, pk))


def show_record(request: AreaRequest, kind: Kind, record: Any, **extra_context: Any) -> HttpResponse:
    """Render a record's page. A deleted record shows its fields alone."""
    content = content_of(kind, record)
    context = {
        "kind": kind,
        "record": record,
        "facts": display.facts(request.area, kind, content),
        "may_edit": kind.written_by in request.can,
    }
    template = "surveys/record.html"
    if record.deleted_at:
        return render(request, template, context | extra_context)

    context["doubts"] = doubts_about(record)
    if kind.name in _SPECIAL_PAGES:
        page = _SPECIAL_PAGES[kind.name]
        template = page.template
        context |= page.context(request, record)
    elif getattr(record, "point", None):
        marker = maps.marker(record.point, str(record), "place")
        context["map"] = maps.drawing(request.area, [marker])
    if kind.parts:
        context["parts"] = _visit_sections(request, kind, content, record)
    return render(request, template, context | extra_context)


def _visit_sections(request: AreaRequest, kind: Kind, content: Content, visit: models.Visit) -> list[Any]:
    """Return the title and rows of each section that has any. A row is its fields and, for a resight, its birds."""
    birds_by_resight = identify(request.area, list(visit.resights.all()))
    sections = []
    for name, part in kind.parts.items():
        rows = []
        for row in content[name]:
            rows.append((display.facts(request.area, part, row), birds_by_resight.get(row["id"])))
        if rows:
            sections.append((part.plural, rows))
    return sections


def _visit_context(request: AreaRequest, visit: models.Visit) -> Context:
    """Say what the protocol makes of the visit, and list the records that were made on it."""
    year = visit.date.year
    territory_key = key(visit.territory_id)
    study = Study(request.area, visit.territory, year)
    findings = study.findings[territory_key][year]
    finding = next(finding for finding in findings if finding.survey.id == key(visit.id))
    period = period_of(finding, study.protocol)
    photos_on_their_way = request.area.submissions.filter(
        kind="photos", state=models.Submission.State.WAITING, payload__contains=str(visit.id)
    )
    return {
        "finding": finding,
        "state": None if finding.state is None else STATES[finding.state],
        "period": None if period is None else periods(study.protocol, year)[period],
        "status": study.status(territory_key, year),
        "captures": visit.captures.select_related("bird"),
        "checks": visit.nest_checks.select_related("attempt__tree"),
        "photos": visit.photos.order_by("created_at"),
        "photos_due": photos_on_their_way.count(),
        "photo_form": PhotoForm(initial={"id": uuid4()}),
    }


def _bird_context(request: AreaRequest, bird: models.Bird) -> Context:
    aliases = list(bird.aliases.all())
    return {
        "life": life_of(request.area, bird),
        "aliases": aliases,
        "bands": models.Band.objects.filter(bird__in=[bird, *aliases]).order_by("date_on", "kind"),
    }


def _resight_context(request: AreaRequest, resight: models.Resight) -> Context:
    return {"birds": identify(request.area, [resight])[resight.id]}


def _nest_context(request: AreaRequest, nest: models.NestTree | models.NestAttempt) -> Context:
    """Show a tree with its checks of all years, or one year's attempt with its own."""
    if isinstance(nest, models.NestTree):
        tree = nest
        checks = models.NestCheck.objects.filter(attempt__tree=tree)
    else:
        tree = nest.tree
        checks = nest.checks.all()
    markers = [maps.marker(tree.point, tree.code, "nest")] if tree.point else []
    return {"tree": tree, "checks": checks.order_by("-date"), "map": maps.drawing(request.area, markers)}


class SpecialPage(NamedTuple):
    """The page of a kind that shows more than its fields."""

    template: str
    context: Callable[[AreaRequest, Any], Context]


_SPECIAL_PAGES = {
    "territories": SpecialPage("surveys/territory.html", territory_context),
    "visits": SpecialPage("surveys/visit.html", _visit_context),
    "birds": SpecialPage("surveys/bird.html", _bird_context),
    "resights": SpecialPage("surveys/resight.html", _resight_context),
    "nest-trees": SpecialPage("surveys/nest.html", _nest_context),
    "nest-attempts": SpecialPage("surveys/nest.html", _nest_context),
}
