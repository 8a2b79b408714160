"""Links that know whether they lead to the page being shown."""

from typing import Any

from django import template
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

register = template.Library()

# The first step of an address within a study area. Any other is a kind of record.
_SECTIONS = {
    **dict.fromkeys(("", "map", "reports", "thresholds"), "trends"),
    "board": "season",
    "home": "home",
    **dict.fromkeys(("review", "submissions", "seasons", "coverage", "changes", "overrides", "withheld"), "review"),
    **dict.fromkeys(("runs", "data-sets", "saved-sets", "analyses", "routine"), "analyses"),
    **dict.fromkeys(("habitat", "measuring", "measures", "correlations", "scenarios"), "habitat"),
    **dict.fromkeys(("imports", "exports"), "exchange"),
    **dict.fromkeys(("settings", "people", "protocol", "location-log"), "settings"),
}


def _step(path: str) -> str:
    return path.split("/")[3] if path != "/" else "home"


@register.simple_tag(takes_context=True)
def tab(context: Any, label: str, route: str, *arguments: str, section: str = "") -> SafeString:
    request = context["request"]
    address, here = reverse(route, args=[request.area.slug, *arguments]), _step(request.path)
    is_current = _SECTIONS.get(here, "records") == section if section else _step(address) == here
    return format_html('<a href="{}" aria-current="{}">{}</a>', address, "page" if is_current else "false", label)


@register.simple_tag(takes_context=True)
def section(context: Any) -> str:
    return _SECTIONS.get(_step(context["request"].path), "records")
