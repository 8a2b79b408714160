from typing import Any

from django import template

from owlsite.accounts.access import Ability
from owlsite.accounts.models import SiteSettings
from owlsite.positions import withhold_positions
from surveys import display
from surveys.editing import KINDS
from surveys.models import Visit, Whereabouts

register = template.Library()


@register.simple_tag(takes_context=True)
def record_url(context: Any, kind: str, record_id: Any) -> str:
    return display.record_url(context["request"].area, kind, record_id)


@register.filter
def answer(value: bool | int | None) -> str:
    return "Unknown" if value is None else {True: "Yes", False: "No"}[value] if isinstance(value, bool) else str(value)


@register.filter
def survey_kind(name: str) -> str:
    """A kind of visit, or the kind of a record that stands for one."""
    return KINDS[name].noun if name in KINDS else Visit.Kind(name).label.lower()


@register.filter
def withhold_positions_from(text: str, request: Any) -> str:
    """Typed text on a page of a study area, as the person who asked for the page may read it."""
    if Ability.LOCATE in request.can:
        return text
    return withhold_positions(text, Whereabouts(request.area.id))


@register.simple_tag(takes_context=True)
def outside_tiles(context: Any) -> SiteSettings | None:
    """Also lets this one page load pictures from their host."""
    if found := SiteSettings.objects.exclude(tile_url="").first():
        context["request"].tile_host = "/".join(found.tile_url.split("/")[:3])
        found.tile_credit = withhold_positions(found.tile_credit)
    return found
