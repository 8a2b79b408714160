"""The manual's pages on models, shown in the site. The wheel carries them."""

import re
from functools import cache

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.safestring import mark_safe
from markdown_it import MarkdownIt

from analysis.catalog import CATALOG
from owlsite.accounts.access import any_user

TOPICS = {
    **{name: entry.title for name, entry in CATALOG.items()},
    "formulas": "Formulas and settings",
    "results": "Reading a result",
    "sets": "Sets of models",
    "fit": "Goodness of fit",
    "habitat": "Habitat and weather",
}


def _heading_with_anchor(match: re.Match[str]) -> str:
    title = match[1]
    anchor = "-".join(title.lower().split())
    return f'<h2 id="{anchor}">{title}</h2>'


@cache
def _page_html(topic: str) -> str:
    """Return a page of docs/models/ as HTML, with its links and tables adapted to the site."""
    text = (settings.MODEL_HELP / f"{topic}.md").read_text(encoding="utf-8")
    html: str = MarkdownIt("commonmark", {"html": False}).enable("table").render(text)
    # The site has only the pages on models, so a link to the rest of the manual is left as its words.
    html = re.sub(r'<a href="\.\./[^"]*">(.*?)</a>', r"\1", html, flags=re.DOTALL)
    # A link to another topic, such as sets.md#stages, becomes ../sets/#stages.
    html = re.sub(r'href="([\w-]+)\.md(#[\w-]+)?"', r'href="../\1/\2"', html)
    html = re.sub("<h2>(.*?)</h2>", _heading_with_anchor, html)
    # Wide tables and code scroll sideways, and tabindex lets the keyboard do that.
    html = html.replace("<table>", '<div class="scroll" tabindex="0"><table>').replace("</table>", "</table></div>")
    return html.replace("<pre>", '<pre tabindex="0">')


@any_user
def topic(request: HttpRequest, topic: str) -> HttpResponse:
    if topic not in TOPICS:
        raise Http404
    context = {"title": TOPICS[topic], "topics": TOPICS, "page": mark_safe(_page_html(topic))}
    return render(request, "analysis/help.html", context)
