"""Reading a page's form as a browser would send it."""

import html
import io
import re
import zipfile
from html.parser import HTMLParser

from PIL import Image
from pypdf import PdfReader


class _Form(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self._select, self._textarea, self._in_template = {}, None, None, False

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self._in_template |= tag == "template"
        if self._in_template:
            return
        if tag == "select":
            self._select = attrs.get("name")
        elif tag == "option" and self._select and (self._select not in self.values or "selected" in attrs):
            self.values[self._select] = attrs["value"]
        elif tag == "textarea":
            self._textarea, self.values[attrs["name"]] = attrs["name"], ""
        elif tag == "input" and (attrs.get("type") not in ("radio", "checkbox") or "checked" in attrs):
            self.values[attrs["name"]] = attrs.get("value", "on" if "checked" in attrs else "")

    def handle_data(self, data):
        if self._textarea:
            self.values[self._textarea] = data.removeprefix("\n").replace("\n", "\r\n")

    def handle_endtag(self, tag):
        self._in_template &= tag != "template"
        self._textarea = None
        if tag == "select":
            self._select = None


def form_values(response):
    parser = _Form()
    parser.feed(response.text)
    return parser.values


def submit(client, url, **changes):
    """Open the form, change some fields, and send it. Two underscores in a name stand for a hyphen."""
    return client.post(url, form_values(client.get(url)) | {k.replace("__", "-"): v for k, v in changes.items()})


def words(response):
    """The text that the page shows."""
    body = re.sub(r"<(script|template).*?</\1>|</?(a|strong|span|b)\b[^>]*>", "", response.text, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def without_keys(text):
    """Random IDs and tokens can hold any short run of digits."""
    return re.sub(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9A-Za-z]{64}", "", text)


def error_beside(response, field):
    match = re.search(rf'id="id_{field}_error">(.*?)</ul>', response.text, re.DOTALL)
    return html.unescape(re.sub(r"<[^>]+>", "", match[1])) if match else ""


def content(response):
    """All the text in an answer, whatever kind of file it is."""
    if not hasattr(response, "whole"):
        response.whole = _text_in(response.getvalue())
    return response.whole


def _text_in(data):
    if data.startswith(b"%PDF"):
        return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(data)).pages).split())
    if data.startswith((b"\x89PNG", b"\xff\xd8")):
        picture = Image.open(io.BytesIO(data))
        return repr(
            [{name: value for name, value in picture.info.items() if name != "dpi"}, picture.getexif().get_ifd(0x8825)]
        )
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return "".join(_text_in(archive.read(name)) for name in archive.namelist())
    return data.decode(errors="replace")
