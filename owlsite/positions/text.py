"""Normalizing text, so that the patterns need only one spelling of each digit, space and mark."""

import html
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from urllib.parse import unquote

Span = tuple[int, int]

_LOOK_ALIKES = {
    "°": "º˚ᵒ⁰∘◦○̊度",
    "'": "′’‘´`ʹʼ‛＇分",
    '"': "″”“ʺ˝„〃¨秒",
    "-": "−‐‑‒–—―﹣",
    ".": "·٫。",
    ",": "،、٬",
    "/": "⁄∕",
    " ": "_",
    # Cyrillic and Greek capitals that look the same as these.
    "E": "ЕΕ",
    "N": "Ν",
    "S": "Ѕ",
}
_PLAIN_FORM = {look_alike: plain for plain, look_alikes in _LOOK_ALIKES.items() for look_alike in look_alikes}
# A web address's escapes, an HTML entity, or any one character.
_PIECE = re.compile(
    r"%[CD][0-9A-F]%[89AB][0-9A-F]|%E2%[89][0-9A-F]%[89AB][0-9A-F]|%[23][0-9A-F]|&#?\w{2,6};|.", re.S | re.I
)
# Their digits are random, so now and then they would pass for a grid reference.
_IDENTIFIER = re.compile(
    r"\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b"
    r"|\b(?=[0-9e]{0,63}[a-df])[0-9a-f]{12,64}\b"
    r"|(?i:\bdoi(?:\.org/|: ?| ))10\.\S{1,80}"
)


@lru_cache(maxsize=4096)
def _plain(piece: str) -> str:
    """Return the plain spelling of one character, escape or entity."""
    if len(piece) > 1:
        decoded = unquote(piece) if piece.startswith("%") else html.unescape(piece)
        return "".join(_plain(character) for character in decoded)
    if piece in _PLAIN_FORM:
        return _PLAIN_FORM[piece]
    if piece.isspace():
        return " "
    if piece.isdecimal():
        return str(unicodedata.decimal(piece))
    if unicodedata.category(piece) in ("Cf", "Cc", "Mn"):
        # Invisible, such as a zero-width space or a soft hyphen.
        return ""
    return unicodedata.normalize("NFKC", piece).replace("⁄", "/")


def normalize(text: str) -> tuple[str, list[int]]:
    """The text with ASCII digits, plain marks and single spaces, and where each of its characters came from.

    The list has one more entry than the text has characters, for the end.
    """
    characters: list[str] = []
    origins: list[int] = []
    for piece in _PIECE.finditer(text):
        for character in _plain(piece[0]):
            if character == " " and characters[-1:] == [" "]:
                continue
            characters.append(character)
            origins.append(piece.start())
    origins.append(len(text))
    plain = _IDENTIFIER.sub(lambda match: "z" * len(match[0]), "".join(characters))
    return plain, origins


def overlapping(pattern: re.Pattern[str], text: str) -> Iterator[re.Match[str]]:
    """A match from every place where one starts, since a pair that is rejected may overlap one that is a position."""
    start = 0
    while match := pattern.search(text, start):
        yield match
        start = match.start() + 1


def before(match: re.Match[str], length: int = 40) -> str:
    """Return the text just before a match."""
    return match.string[max(0, match.start() - length) : match.start()]


def after(match: re.Match[str], length: int = 40) -> str:
    """Return the text just after a match."""
    return match.string[match.end() : match.end() + length]
