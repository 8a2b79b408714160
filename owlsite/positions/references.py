"""Land surveys, plus codes and links to maps. Their shapes give them away."""

import re
from collections.abc import Iterator

from .text import Span
from .words import END, START

_TOWNSHIP = r"(?:township|twp|tp|t)\.? ?\d{1,3} ?(?:north|south|[NS])"
_RANGE = r"(?:range|rge|rng|r)\.? ?\d{1,3} ?(?:east|west|[EW])"
_SECTION = r"(?:section|sect?|s|§)\.? ?\d\d?(?!\d)"
_QUARTER = r"[NS][EW] ?(?:1/4|/4|quarter|qtr)"
_PLUS_CODE_DIGIT = "[2-9CFGHJMPQRVWX]"

_PATTERNS = [
    # The US public land survey: T11N R14E | 11N-14E-23 | 23-11N-14E | T11 R14 S23 | NW1/4 of section 23
    rf"{START}{_TOWNSHIP}\W{{0,4}}(?:and )?{_RANGE}",
    rf"{START}{_RANGE}\W{{0,4}}{_TOWNSHIP}{END}",
    rf"(?<![\d.])\d{{1,3}} ?[NS]\W{{0,2}}R?\d{{1,3}} ?[EW]\W{{0,2}}(?:{_SECTION}|\d\d?(?!\d))",
    rf"(?:{START}{_SECTION}\W{{1,3}}|(?<![\d.])\d\d?[ /-])T?\d{{1,3}}[NS]\W{{0,2}}R?\d{{1,3}}[EW]{END}",
    rf"{START}(?:township|twp|t)\.? ?\d{{1,3}}\W{{0,2}}(?:range|rge|r)\.? ?\d{{1,3}}\W{{0,2}}{_SECTION}",
    rf"{START}{_SECTION}\W{{1,3}}(?:township|twp|t)\.? ?\d{{1,3}}\W{{0,2}}(?:range|rge|r)\.? ?\d",
    rf"{_QUARTER}\W{{0,3}}(?:of )?{_SECTION}|{START}{_SECTION}\W{{1,3}}{_QUARTER}",
    # Canada's: NW-23-11-14-W4
    r"(?<!\d)\d\d?-\d{1,3}-\d\d?[ -]?W[1-6](?!\d)",
    # Plus codes: 84CXWH6Q+W3, or WH6Q+W3 beside a town. In a sum or a formula, + joins only digits or small letters.
    rf"(?<!\w)(?!\d{{4,8}}\+\d{{2,4}}\b|(?-i:[a-z]{{4}}\+))(?:{_PLUS_CODE_DIGIT}{{2}}){{2,4}}\+{_PLUS_CODE_DIGIT}{{2,4}}\b",
    # A Maidenhead locator, a geohash, and three words
    r"\b(?-i:[A-R]{2}\d\d[a-x]{2}\d\d)\b",
    r"geohash\W{1,3}(?:org/)?(?=[a-z]{0,11}\d)[0-9b-hjkmnp-z]{6,12}\b",
    r"(?:(?<![:/])///|w3w\W{1,3}|what3words\W{1,3})[^\W\d]{2,20}\.[^\W\d]{2,20}\.[^\W\d]{2,20}",
    # geo: links, well-known text, and links that stand for a place without spelling it out
    r"\bgeo: ?-?\d{1,2}\.\d{2}\S{0,200}",
    r"(?:POINT|LINESTRING|POLYGON) ?(?:Z|M|ZM)? ?[( ]{1,6}-?(?:\d{1,8}\.\d{2,20}|\d{5,8}) -?\d[-\d., ()]{0,200}",
    r"(?:maps\.app\.goo\.gl|goo\.gl/maps|g\.co/kgs|osm\.org/go|openstreetmap\.org/(?:go|node|way)|w3w\.co|plus\.codes"
    r"|what3words\.com|maps\.apple(?:\.com)?/p|caltopo\.com/[mp]|gaiagps\.com/(?:public|datasummary)|mapy\.(?:cz|com)/s"
    r"|s\.geo\.admin\.ch|arcg\.is|binged\.it|google\.[a-z.]{2,6}/maps/(?:place|d))/\S{1,200}",
    r"(?:[@=]|map=\d\d?/)-?\d{1,3}\.\d{2,20}[,/~]-?\d{1,3}\.\d{2,20},\d\d?z|#map=\d\d/-?\d\S{0,200}",
]
_REFERENCES = [re.compile(pattern, re.IGNORECASE) for pattern in _PATTERNS]


def find(text: str) -> Iterator[Span]:
    """Yield the start and end of each such reference in normalized text."""
    for pattern in _REFERENCES:
        for match in pattern.finditer(text):
            yield match.span()
