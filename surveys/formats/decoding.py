"""Decoding a table's bytes as text. An encoding that cannot be told with confidence is refused, not guessed."""

import codecs
import re
import unicodedata

from .errors import FileError

_BINARY_SIGNATURES = {
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a compressed file",
}
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NARROW_ENCODINGS = ["utf-8", "cp1252", "mac-roman"]
# Four or more bytes beyond ASCII, other than Windows-1252's quotation marks, dashes, dots and fixed space.
_RUN_OF_ACCENTS = re.compile(rb"[^\x00-\x7f\x85\x91-\x97\xa0\xab\xbb]{4,}")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
# For `str.translate`, to delete byte order marks, zero-width spaces and the end-of-file character of DOS.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


def wide_encoding(start: bytes) -> str | None:
    """Return UTF-16 or UTF-32 if the start of a file has its byte order mark or is full of zeros, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) <= len(start) / 4:
        return None
    # In little-endian UTF-16, the zero byte of a Latin letter comes second.
    is_little_endian = start[1::2].count(0) > start[::2].count(0)
    return "utf-16-le" if is_little_endian else "utf-16-be"


def decode(name: str, content: bytes) -> str:
    """Return a file's text, from Unicode or a Western European code page. Raises FileError."""
    for signature, description in _BINARY_SIGNATURES.items():
        if content.startswith(signature):
            raise FileError(f"{name}: this is {description}. Save the table as CSV and try again.")
    wide = wide_encoding(content[:2000])
    encodings = [wide] if wide else _NARROW_ENCODINGS
    for encoding in encodings:
        try:
            text = content.decode(encoding).translate(_INVISIBLE)
        except UnicodeDecodeError as error:
            if encoding == "utf-8":
                _refuse_damaged_utf8(name, content, error.start)
            continue
        if _CONTROL_CHARACTER.search(text):
            continue
        if not encoding.startswith("utf"):
            _refuse_other_script(name, content)
        return unicodedata.normalize("NFC", text)
    raise FileError(f"{name}: this is not a text file, or it is damaged. Save the table as CSV and try again.")


def line_at(content: bytes, offset: int) -> int:
    """Return the number, from 1, of the line that holds the byte at this offset."""
    return content.count(b"\n", 0, offset) + 1


def _refuse_damaged_utf8(name: str, content: bytes, bad_offset: int) -> None:
    """Raise FileError if the file is mostly valid UTF-8.

    Reading it as an older code page, because of one bad byte, would garble every accent in it.
    """
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    intact = beyond_ascii - damaged
    if intact >= damaged:
        line = line_at(content, bad_offset)
        raise FileError(f"{name}, row {line}: the file is UTF-8, but a character here is damaged. Type it again.")


def _refuse_other_script(name: str, content: bytes) -> None:
    """Raise FileError if the file seems to be in a Cyrillic, Greek or Asian code page.

    Western words have few accents in a row, whereas whole words of those scripts would read as accents.
    """
    for run in _RUN_OF_ACCENTS.finditer(content):
        if len(set(run[0])) >= 4:
            line = line_at(content, run.start())
            raise FileError(f"{name}, row {line}: the text is neither UTF-8 nor Western European. Save it as UTF-8.")
