"""The XML of GPX and KML."""

import re
from collections.abc import Sequence
from math import isfinite
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS

from .layers import Feature, Layer, spell
from .text import decode

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

Marker = tuple[Any, dict[str, str], dict[str, str]]
"""A shape, the elements that the format defines for it, such as its name, and the fields that its author added."""

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})


def parse(name: str, content: bytes) -> Element:
    """The document, with namespaces taken off its tags: they differ between versions that agree in all else."""
    text = decode(name, content)
    if text.count("<") > MAX_CELLS:
        raise FileError(f"{name}: the file has more than the limit of {MAX_CELLS:,} tags.")
    try:
        root = fromstring(re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text), forbid_dtd=True)
    except DefusedXmlException:
        raise FileError(f"{name}: it has a DTD or entities, which are not read. Export it again.") from None
    except ParseError as error:
        raise FileError(
            f"{name}, line {error.position[0]}: the XML is cut short or damaged ({ErrorString(error.code)})."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def number(place: str, text: str | None) -> float:
    try:
        value = float(text or "")
    except ValueError:
        value = float("nan")
    if not isfinite(value):
        raise FileError(f"{place}: '{(text or '')[:40]}' is not a coordinate in decimal degrees.")
    return value


def children(element: Element, tags: Sequence[str]) -> dict[str, str]:
    return {tag: text for tag in tags if (text := (element.findtext(tag) or "").strip())}


def layer_of(name: str, markers: list[Marker]) -> Layer:
    """A name or description that only repeats a field, for a device to show, is not a column of its own."""
    added = dict.fromkeys(title for _, _, fields in markers for title in fields)
    titles = {}
    for tag in dict.fromkeys(tag for _, own, _ in markers for tag in own):
        if not any(all(own.get(tag, "") == more.get(title, "").strip() for _, own, more in markers) for title in added):
            titles[tag] = f"{tag} (shown)" if tag in added else tag
    return Layer(
        name,
        [Feature(shape, {t: own.get(tag) for tag, t in titles.items()} | fields) for shape, own, fields in markers],
    )


def escape(value: Any) -> str:
    return _FORBIDDEN.sub(" ", spell(value)).translate(_ESCAPES)


def tag(name: str, value: Any) -> str:
    return f"<{name}>{text}</{name}>" if (text := escape(value)) else ""


def label(feature: Feature) -> Any:
    return next(iter(feature.attributes.values()), None)
