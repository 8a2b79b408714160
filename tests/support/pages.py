"""Reading a page's form as a browser would send it."""

import html
import io
import re
import zipfile
from html.parser import HTMLParser

from PIL import ExifTags, Image
from pypdf import PdfReader


class _Form(HTMLParser):
    """Collects the values that a page's fields hold before anything is typed."""

    def __init__(self):
        super().__init__()
        self.values = {}
        self._select = None
        self._textarea = None
        self._in_template = False

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        # A browser does not send the fields inside a template.
        if tag == "template":
            self._in_template = True
        if self._in_template:
            return
        if tag == "select":
            self._select = attrs.get("name")
        elif tag == "option" and self._select and (self._select not in self.values or "selected" in attrs):
            self.values[self._select] = attrs["value"]
        elif tag == "textarea":
            self._textarea = attrs["name"]
            self.values[attrs["name"]] = ""
        elif tag == "input" and (attrs.get("type") not in ("radio", "checkbox") or "checked" in attrs):
            self.values[attrs["name"]] = attrs.get("value", "on" if "checked" in attrs else "")

    def handle_data(self, data):
        if self._textarea:
            self.values[self._textarea] = data.removeprefix("\n").replace("\n", "\r\n")

    def handle_endtag(self, tag):
        if tag == "template":
            self._in_template = False
        self._textarea = None
        if tag == "select":
            self._select = None


def form_values(response):
    parser = _Form()
    parser.feed(response.text)
    return parser.values


def submit(client, url, **changes):
    """Open the form, change some fields, and send it. Two underscores in a name stand for a hyphen."""
    changed = {name.replace("__", "-"): value for name, value in changes.items()}
    return client.post(url, form_values(client.get(url)) | changed)


def words(response):
    """The text that the page shows."""
    body = re.sub(r"<(script|template).*?</\1>|</?(a|strong|span|b)\b[^>]*>", "", response.text, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def without_keys(text):
    """Remove random IDs and tokens, which can hold any short run of digits."""
    return re.sub(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9A-Za-z]{64}", "", text)


def error_beside(response, field):
    """Return the error shown beside a field, or an empty text."""
    match = re.search(rf'id="id_{field}_error">(.*?)</ul>', response.text, re.DOTALL)
    return html.unescape(re.sub(r"<[^>]+>", "", match[1])) if match else ""


def content(response):
    """All the text in an answer, whatever kind of file it is."""
    # A streamed answer can be read only once.
    if not hasattr(response, "whole"):
        response.whole = _text_in(response.getvalue())
    return response.whole


def _text_in(data):
    """Return the text of a PDF file, a picture's metadata, the texts in a zip, or else the bytes as text."""
    if data.startswith(b"%PDF"):
        return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(data)).pages).split())
    if data.startswith((b"\x89PNG", b"\xff\xd8")):
        picture = Image.open(io.BytesIO(data))
        metadata = {name: value for name, value in picture.info.items() if name != "dpi"}
        return repr([metadata, picture.getexif().get_ifd(ExifTags.IFD.GPSInfo)])
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return "".join(_text_in(archive.read(name)) for name in archive.namelist())
    return data.decode(errors="replace")
