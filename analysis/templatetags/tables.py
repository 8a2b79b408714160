from html import escape

from django import template
from django.utils.safestring import SafeString

from analysis.result_tables import Report, mark_beside

register = template.Library()
_OPENING = {True: "<td>", False: '<td class="words">'}


@register.filter
def rows_of(report: Report) -> SafeString:
    """A template's own loops take several times as long, and the dashboard has thousands of cells."""
    rows = ("".join(f"{_OPENING[is_number]}{escape(text)}</td>" for text, is_number in row) for row in report.shown)
    return SafeString("".join(f"<tr>{cells}</tr>" for cells in rows))


register.filter(mark_beside)
