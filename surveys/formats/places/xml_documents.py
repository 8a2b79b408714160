"""What GPX and KML share: parsing untrusted XML, making a layer of its waypoints or placemarks, and writing XML."""

import re
from collections.abc import Sequence
from math import isfinite
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS

from .decoding import decode
from .layers import Feature, FeatureLayer, Geometry, spell

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})


class XmlFeature(NamedTuple):
    """A GPX waypoint or a KML placemark."""

    shape: Geometry | None
    standard: dict[str, str]
    """The text of the elements that the format defines, such as its name."""
    custom: dict[str, str]
    """The fields that its author added."""


def parse_xml(name: str, content: bytes) -> Element:
    """Return the root, with namespaces taken off all tags, since they differ between versions that agree otherwise."""
    text = decode(name, content)
    if text.count("<") > MAX_CELLS:
        raise FileError(f"{name}: the file has more than the limit of {MAX_CELLS:,} tags.")
    without_declaration = re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text)
    try:
        root = fromstring(without_declaration, forbid_dtd=True)
    except DefusedXmlException:
        raise FileError(f"{name}: it has a DTD or entities, which are not read. Export it again.") from None
    except ParseError as error:
        line, _ = error.position
        raise FileError(f"{name}, line {line}: the XML is cut short or damaged ({ErrorString(error.code)}).") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def parse_degrees(place: str, text: str | None) -> float:
    text = text or ""
    try:
        degrees = float(text)
    except ValueError:
        degrees = float("nan")
    if not isfinite(degrees):
        raise FileError(f"{place}: '{text[:40]}' is not a coordinate in decimal degrees.")
    return degrees


def child_texts(element: Element, tags: Sequence[str]) -> dict[str, str]:
    """Return the text of the element's children with these tags, leaving out any that is missing or empty."""
    texts = {}
    for tag in tags:
        text = (element.findtext(tag) or "").strip()
        if text:
            texts[tag] = text
    return texts


def layer_of(name: str, xml_features: list[XmlFeature]) -> FeatureLayer:
    """Make a layer whose attributes are the standard elements and then the custom fields.

    A name or description that only repeats a custom field, for a device to show, is not an attribute of its own.
    """
    custom_titles = {title for feature in xml_features for title in feature.custom}
    standard_tags = dict.fromkeys(tag for feature in xml_features for tag in feature.standard)
    title_of_tag = {}
    for tag in standard_tags:
        if not any(_always_equal(xml_features, tag, title) for title in custom_titles):
            title_of_tag[tag] = f"{tag} (shown)" if tag in custom_titles else tag

    features = []
    for shape, standard, custom in xml_features:
        attributes = {title: standard.get(tag) for tag, title in title_of_tag.items()}
        features.append(Feature(shape, attributes | custom))
    return FeatureLayer(name, features)


def _always_equal(features: list[XmlFeature], tag: str, title: str) -> bool:
    return all(feature.standard.get(tag, "") == feature.custom.get(title, "").strip() for feature in features)


def escape(value: Any) -> str:
    """Return a value as text that is safe in an element or an attribute."""
    return _ILLEGAL_IN_XML.sub(" ", spell(value)).translate(_ESCAPES)


def text_element(tag: str, value: Any) -> str:
    """Return `<tag>value</tag>`, or nothing if the value is empty."""
    text = escape(value)
    return f"<{tag}>{text}</{tag}>" if text else ""


def name_element(feature: Feature) -> str:
    """Return the `<name>` that a device shows for a feature, which is its first attribute."""
    first_value = next(iter(feature.attributes.values()), None)
    return text_element("name", first_value)
