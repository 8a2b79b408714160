"""The text of GeoJSON, GPX and KML files, however it was saved."""

import codecs
import re

from surveys.formats.errors import FileError
from surveys.formats.tables import wide_encoding

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w-]{1,30})""")
_PADDING = "\ufeff\x1a\0"


def _marked(content: bytes) -> str | None:
    return "utf-8" if content.startswith(codecs.BOM_UTF8) else wide_encoding(content[:200])


def opening(content: bytes) -> str:
    """Enough of the text to tell its format by."""
    return content[:100_000].decode(_marked(content) or "utf-8", "replace").lstrip(_PADDING + " \t\r\n")


def guesses(content: bytes) -> list[str]:
    """Windows-1252, unless some of the text is UTF-8 or has whole words outside ASCII, as other alphabets do."""
    return [] if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80|[\x80-\xff]{4}", content) else ["cp1252"]


def decode(name: str, content: bytes) -> str:
    """Editors change a file's encoding and leave its declaration, so a mark or valid UTF-8 outranks that."""
    marked, declared = _marked(content), _DECLARED.match(content)
    stated = [declared[1].decode()] if declared and not declared[1].lower().startswith(b"utf") else []
    line = 1
    for encoding in [marked] if marked else ["utf-8", *stated, *guesses(content)]:
        try:
            return content.decode(encoding).strip(_PADDING)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
        except (UnicodeError, LookupError):
            continue
    raise FileError(f"{name}, line {line}: its text is damaged, or in an unknown encoding. Save it as UTF-8.")
