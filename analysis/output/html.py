"""A result as HTML that needs no style sheet or script, for a notebook."""

import base64
from collections.abc import Sequence
from html import escape

from analysis.presentation import Chart, Finding, Table, pictures

from . import text
from .full_result import FullResult

MOST_OPEN_ROWS = 8
"""A longer table is folded away."""


def result_html(full: FullResult, finding: Finding, warnings: Sequence[str], chart: Chart | None) -> str:
    parts = [f"<pre>{escape(paragraph)}</pre>" for paragraph in text.heading(full)]
    parts.append(f"<p><strong>{escape(finding.headline)}</strong> {escape(' '.join(finding.details))}</p>")
    for warning in [finding.caveat, *warnings]:
        if warning:
            parts.append(f"<p><strong>Warning:</strong> {escape(warning)}</p>")
    if chart and chart.has_values:
        parts.append(_chart_html(chart))
    parts += [_table_html(table) for table in text.all_tables(full)]
    return f"<div>{''.join(parts)}</div>"


def _chart_html(chart: Chart) -> str:
    # An image, unlike inline SVG, survives a notebook that is reopened untrusted. White is for dark themes.
    source = "data:image/svg+xml;base64," + base64.b64encode(pictures.draw(chart, "svg")).decode()
    caption = escape(chart.caption)
    return f'<p>{caption}</p><img src="{source}" alt="{caption}" style="background: white">'


def _table_html(table: Table) -> str:
    is_open = table.is_summary or len(table.rows) <= MOST_OPEN_ROWS
    opening = "<details open>" if is_open else "<details>"
    header = "".join(f"<th>{escape(title)}</th>" for title in table.header)
    return (
        f"{opening}<summary>{escape(table.title)}</summary>"
        f"<table><thead><tr>{header}</tr></thead><tbody>{table.html_rows()}</tbody></table></details>"
    )
