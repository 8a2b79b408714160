"""Filters for showing results."""

from django import template
from django.utils.safestring import SafeString

from analysis.presentation import Chart, Table
from analysis.presentation.model_comparison import differing_mark_scores

register = template.Library()
register.filter(differing_mark_scores)


@register.filter
def html_rows(table: Table) -> SafeString:
    """The table escapes its own cells."""
    return SafeString(table.html_rows())


@register.filter
def is_table(block: object) -> bool:
    return isinstance(block, Table)


@register.filter
def is_chart(block: object) -> bool:
    return isinstance(block, Chart)
