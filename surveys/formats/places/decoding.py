"""Decoding GeoJSON, GPX and KML files as text, in whatever encoding they were saved."""

import codecs
import re

from surveys.formats.decoding import line_at, wide_encoding
from surveys.formats.errors import FileError

_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w-]{1,30})""")
# An accent or a punctuation mark in UTF-8, or a whole word outside ASCII, as other alphabets have.
_NOT_WINDOWS_1252 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80|[\x80-\xff]{4}")
# A byte order mark, the end-of-file character of DOS, and zeros.
_PADDING = "\ufeff\x1a\0"


def _unicode_encoding(content: bytes) -> str | None:
    """Return the encoding that a file's first bytes give away, if they do."""
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return wide_encoding(content[:200])


def opening_text(content: bytes) -> str:
    """Return enough of a file's text to tell its format by."""
    text = content[:100_000].decode(_unicode_encoding(content) or "utf-8", "replace")
    return text.lstrip(_PADDING + " \t\r\n")


def fallback_encodings(content: bytes) -> list[str]:
    """Return Windows-1252 as a last resort, or nothing if that would garble the text."""
    return [] if _NOT_WINDOWS_1252.search(content) else ["cp1252"]


def decode(name: str, content: bytes) -> str:
    """Return a file's text. Raises FileError."""
    bad_line = 1
    for encoding in _encodings_to_try(content):
        try:
            return content.decode(encoding).strip(_PADDING)
        except UnicodeDecodeError as error:
            bad_line = line_at(content, error.start)
        except (UnicodeError, LookupError):
            continue
    raise FileError(f"{name}, line {bad_line}: its text is damaged, or in an unknown encoding. Save it as UTF-8.")


def _encodings_to_try(content: bytes) -> list[str]:
    # Editors change a file's encoding and leave its declaration, so a byte order mark or valid UTF-8 outranks that.
    evident = _unicode_encoding(content)
    if evident:
        return [evident]
    encodings = ["utf-8"]
    declared = _XML_ENCODING.match(content)
    if declared and not declared[1].lower().startswith(b"utf"):
        encodings.append(declared[1].decode())
    return encodings + fallback_encodings(content)
