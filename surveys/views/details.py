"""The page of one record."""

from typing import Any
from uuid import UUID, uuid4

from django.http import Http404, HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from surveys import display, models
from surveys.editing import Kind
from surveys.editing.content import content_of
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


@area_view(Ability.RECORD)
def record(request: AreaRequest, kind: Kind, pk: UUID) -> HttpResponse:
    if kind.name not in SHOWN_KINDS:
        raise Http404
    return show_record(request, kind, load(request, kind, pk))


def show_record(request: AreaRequest, kind: Kind, found: Any, **more: Any) -> HttpResponse:
    content = content_of(kind, found)
    context = {
        "kind": kind,
        "record": found,
        "facts": display.facts(request.area, kind, content),
        "may_edit": kind.written_by in request.can,
    }
    template = "surveys/record.html"
    if not found.deleted_at:
        context["doubts"] = doubts_about(found)
        if kind.name in _PAGES:
            template, extra = _PAGES[kind.name]
            context |= extra(request, found)
        elif getattr(found, "point", None):
            context["map"] = maps.drawing(request.area, [maps.marker(found.point, str(found), "place")])
        if kind.parts:
            context["parts"] = _parts(request, kind, content, found)
    return render(request, template, context | more)


def _parts(request: AreaRequest, kind: Kind, content: dict[str, Any], visit: models.Visit) -> list[Any]:
    birds = identify(request.area, list(visit.resights.all()))
    return [
        (part.plural, [(display.facts(request.area, part, row), birds.get(row["id"])) for row in content[name]])
        for name, part in kind.parts.items()
        if content[name]
    ]


def _visit(request: AreaRequest, visit: models.Visit) -> dict[str, Any]:
    year, territory = visit.date.year, key(visit.territory_id)
    study = Study(request.area, visit.territory, year)
    finding = next(f for f in study.findings[territory][year] if f.survey.id == key(visit.id))
    period = period_of(finding, study.protocol)
    return {
        "finding": finding,
        "state": None if finding.state is None else STATES[finding.state],
        "period": None if period is None else periods(study.protocol, year)[period],
        "status": study.status(territory, year),
        "captures": visit.captures.select_related("bird"),
        "checks": visit.nest_checks.select_related("attempt__tree"),
        "photos": visit.photos.order_by("created_at"),
        "photos_due": request.area.submissions.filter(
            kind="photos", state="waiting", payload__contains=str(visit.id)
        ).count(),
        "photo_form": PhotoForm(initial={"id": uuid4()}),
    }


def _bird(request: AreaRequest, bird: models.Bird) -> dict[str, Any]:
    aliases = list(bird.aliases.all())
    return {
        "life": life_of(request.area, bird),
        "aliases": aliases,
        "bands": models.Band.objects.filter(bird__in=[bird, *aliases]).order_by("date_on", "kind"),
    }


def _resight(request: AreaRequest, resight: models.Resight) -> dict[str, Any]:
    return {"birds": identify(request.area, [resight])[resight.id]}


def _nest(request: AreaRequest, nest: Any) -> dict[str, Any]:
    tree = getattr(nest, "tree", nest)
    checks = models.NestCheck.objects.filter(attempt__tree=tree) if tree is nest else nest.checks
    drawing = maps.drawing(request.area, [maps.marker(tree.point, tree.code, "nest")] if tree.point else [])
    return {"tree": tree, "checks": checks.order_by("-date"), "map": drawing}


_PAGES: dict[str, tuple[str, Any]] = {
    "territories": ("surveys/territory.html", territory_context),
    "visits": ("surveys/visit.html", _visit),
    "birds": ("surveys/bird.html", _bird),
    "resights": ("surveys/resight.html", _resight),
    "nest-trees": ("surveys/nest.html", _nest),
    "nest-attempts": ("surveys/nest.html", _nest),
}
