"""Template tags and filters for the pages of a study area."""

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
def record_url(context: template.Context, kind: str, record_id: Any) -> str:
    """Return the address of a record in the page's study area."""
    return display.record_url(context["request"].area, kind, record_id)


@register.filter
def answer(value: bool | int | None) -> str:
    """Write one answer of a status: Yes, No, Unknown or a number of young."""
    if value is None:
        return "Unknown"
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return str(value)


@register.filter
def survey_kind(name: str) -> str:
    """Name a kind of visit, or the kind of a record that stands for a visit, such as a capture."""
    if name in KINDS:
        return KINDS[name].noun
    return Visit.Kind(name).label.lower()


@register.filter
def withhold_positions_from(text: str, request: Any) -> str:
    """Take any coordinates out of typed text, unless the user may see the study area's exact locations."""
    if Ability.LOCATE in request.can:
        return text
    return withhold_positions(text, Whereabouts(request.area.id))


@register.simple_tag(takes_context=True)
def outside_tiles(context: template.Context) -> SiteSettings | None:
    """Return the site's settings if they name a server of map tiles, and let this one page load pictures from it."""
    site_settings = SiteSettings.objects.exclude(tile_url="").first()
    if site_settings is None:
        return None
    scheme_and_host = site_settings.tile_url.split("/")[:3]
    context["request"].tile_host = "/".join(scheme_and_host)
    site_settings.tile_credit = withhold_positions(site_settings.tile_credit)
    return site_settings
