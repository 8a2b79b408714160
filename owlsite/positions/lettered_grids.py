"""References that name a square by letters: MGRS and USNG, and the British and Irish grids.

Without a zone or a label, they have to be told from the numbers of permits, reports and timber sales.
"""

import re
from collections.abc import Iterator

from .text import Span, after, before
from .whereabouts import Near, fits_mgrs_square, is_in_britain, is_unknown
from .words import COUNTED_AFTER, DOCUMENT_BEFORE, START

# An easting and a northing of three, four or five digits each.
_DIGITS = r"(?:\d{5}\W{0,2}\d{5}|\d{4}\W{0,2}\d{4}|\d{3}\W{0,2}\d{3})(?!\d)"
_SPLIT_DIGITS = r"(?:\d{5}[ ,]{1,2}\d{5}|\d{4} \d{4})(?!\d)"
_NOT_YEARS = r"(?!(?:19|20)\d\d\W{0,2}(?:19|20)\d\d(?!\d)|(?:19|20)\d\d(?:0\d|1[0-2])[0-3]\d(?!\d))"
_MGRS_SQUARE = r"[A-HJ-NP-Z][A-HJ-NP-V]"
_BRITISH_SQUARE = r"(?:H[PTUWXYZ]|N[A-DF-HJ-OR-UW-Z]|OV|S[CDEHJKM-PR-Z]|T[AFGLMQRV])"
# In lower case, these are words.
_NOT_A_WORD = r"(?!(?-i:[a-z]{2}|[A-Z][a-z])\W(?:\d{6}|\d{3},|\d{4}\W)|(?-i:[Nn][or]|[Ss]o)\W)"

_CERTAIN_PATTERNS = [
    # MGRS with its zone: 10S GJ 24310 10250 | 10S GJ 24 10
    rf"(?<![\dA-Z])(?:[0-5]?\d|60) ?[C-HJ-NP-X][ -]?{_MGRS_SQUARE}[ -]?{_NOT_YEARS}{_DIGITS}",
    rf"(?<![\dA-Z])(?-i:(?:[0-5]?\d|60)[C-HJ-NP-X] ?{_MGRS_SQUARE}) ?\d\d ?\d\d(?!\d)",
    # The Irish grid: O 15904 34671
    rf"(?<![\dA-Z])(?-i:[A-HJ-Z]) ?{_NOT_YEARS}{_SPLIT_DIGITS}",
    # grid ref 387148
    rf"{START}(?:grid ref\w{{0,6}}|[NO]GR|MGRS|USNG)\W{{1,3}}[A-Z]{{0,2}} ?\d\d ?\d\d",
]
_CERTAIN = [re.compile(pattern, re.IGNORECASE) for pattern in _CERTAIN_PATTERNS]
# SU 123 456
_BRITISH = re.compile(rf"(?<![\dA-Z]){_NOT_A_WORD}{_BRITISH_SQUARE} ?{_NOT_YEARS}{_DIGITS}", re.IGNORECASE)
# GJ 24310 10250 | GJ 243 102 | gj243102
_MGRS_WITHOUT_ZONE = re.compile(
    rf"(?<![\dA-Z]){_NOT_A_WORD}(?P<square>{_MGRS_SQUARE}) ?{_NOT_YEARS}(?P<digits>{_DIGITS})", re.IGNORECASE
)
_UNIT_OF_LAND_BEFORE = re.compile(r"\bunits?[.:]? $", re.IGNORECASE)


def find(text: str, near: Near) -> Iterator[Span]:
    """Yield the start and end of each lettered reference in normalized text."""
    for pattern in _CERTAIN:
        for reference in pattern.finditer(text):
            yield reference.span()
    for reference in _BRITISH.finditer(text):
        if not _is_described_as_a_figure(reference) or is_in_britain(near):
            yield reference.span()
    for reference in _MGRS_WITHOUT_ZONE.finditer(text):
        if _is_mgrs(reference, near):
            yield reference.span()


def _is_described_as_a_figure(reference: re.Match[str]) -> bool:
    """Whether a word beside it gives it another meaning, as in "Permit SC 012345" or "SW 120 140 trees"."""
    lead = before(reference)
    if DOCUMENT_BEFORE.search(lead) or _UNIT_OF_LAND_BEFORE.search(lead):
        return True
    return bool(COUNTED_AFTER.match(after(reference)))


def _is_mgrs(reference: re.Match[str], near: Near) -> bool:
    """Judge two letters and some digits. Most pairs of letters name a square somewhere, so the study's place counts."""
    square, digits = reference["square"], reference["digits"]
    if square.isupper() and not _is_described_as_a_figure(reference):
        if re.fullmatch(_SPLIT_DIGITS, digits):
            return True
        if re.fullmatch(r"\d{3} \d{3}", digits) and is_unknown(near):
            return True
    return fits_mgrs_square(near, square.upper())
