"""Links that know whether they lead to the page being shown."""

from django import template
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

register = template.Library()

_PAGES_BY_SECTION = {
    "home": ("home",),
    "trends": ("", "map", "reports", "thresholds"),
    "season": ("board",),
    "review": ("review", "submissions", "seasons", "coverage", "changes", "overrides", "withheld"),
    "analyses": ("runs", "data-sets", "saved-sets", "analyses", "routine"),
    "habitat": ("habitat", "measuring", "measures", "correlations", "scenarios"),
    "exchange": ("imports", "exports"),
    "settings": ("settings", "people", "protocol", "location-log"),
}
"""The sections of the main menu. A page that is in none of these is of a kind of record, in the section "records"."""


def _page_name(path: str) -> str:
    """Return the part of an address that follows /areas/<slug>/, up to the next slash."""
    if path == "/":
        return "home"
    return path.split("/")[3]


def _section_of(path: str) -> str:
    page = _page_name(path)
    for name, pages in _PAGES_BY_SECTION.items():
        if page in pages:
            return name
    return "records"


@register.simple_tag(takes_context=True)
def tab(context: template.Context, label: str, route: str, *arguments: str, section: str = "") -> SafeString:
    """Render a link within the study area. It is marked as current on its own pages, or on all those of `section`."""
    request = context["request"]
    address = reverse(route, args=[request.area.slug, *arguments])
    is_in_section = _section_of(request.path) == section
    is_on_page = _page_name(request.path) == _page_name(address)
    is_current = is_in_section if section else is_on_page
    return format_html('<a href="{}" aria-current="{}">{}</a>', address, "page" if is_current else "false", label)


@register.simple_tag(takes_context=True)
def section(context: template.Context) -> str:
    """Return the section of the main menu that the page being shown is in."""
    return _section_of(context["request"].path)
