"""Degrees with minutes, and perhaps seconds. Without marks or letters, they have to be told from times and dates."""

import re
from collections.abc import Iterator

from .text import Span, after, before, overlapping
from .whereabouts import Near, is_near
from .words import DEGREE_MARK, EAST_WEST, END, LATITUDE, LONGITUDE, NORTH_SOUTH, OPEN_SEA_DEGREES

_DEGREES = r"(?<![\d.])(?:1[0-7]\d|0?\d?\d)"
_NO_HOUR_OR_DAY = r"(?<![\d.])(?:3[2-9]|[4-9]\d|1[0-7]\d)"
_SIXTIETHS = r"[0-5]?\d(?!\d)"
_FRACTION = r"[.,]\d{1,9}"
_MINUTE_MARK = rf"(?:'|min(?:utes?|s)?{END}\.?)"
_SECOND_MARK = rf"(?:\"|''|sec(?:onds?|s)?{END}\.?)"
_HEMISPHERE = f"(?:{NORTH_SOUTH}|{EAST_WEST})"

# The marks leave no doubt, so one coordinate is enough.
_MARKED = re.compile(
    # 38°54' | 38 degrees, 54.74 minutes | 38°54.740 | 38° 54 44 | 38°54 N
    rf"{_DEGREES} ?{DEGREE_MARK}(?:,| and)? ?{_SIXTIETHS}(?:{_FRACTION})? ?{_MINUTE_MARK}"
    rf"|{_DEGREES} ?{DEGREE_MARK} ?{_SIXTIETHS}(?:[.,]\d{{2,9}}| {_SIXTIETHS}| ?{_HEMISPHERE})(?![\d°%])"
    # 38o54' | 38*54.740' | 38 54' 44" | 38d54m44s N
    rf"|{_DEGREES}[od*^?\ufffd] ?{_SIXTIETHS}(?:{_FRACTION})? ?'"
    rf"|{_DEGREES}[ '-]{_SIXTIETHS} ?' ?{_SIXTIETHS}(?:{_FRACTION})? ?{_SECOND_MARK}"
    # lat 38 54 44 | longitude -120 24.740
    rf"|(?:{LATITUDE}|{LONGITUDE}(?<!long))\W{{0,4}}{_DEGREES}[ :]{_SIXTIETHS}(?:{_FRACTION}|[ :]{_SIXTIETHS})"
    # 38 54 44 N | 38 54.740 N | N 38 54.740
    rf"|(?:{_DEGREES} |{_NO_HOUR_OR_DAY}[:-]){_SIXTIETHS}(?:[.,]\d{{2,9}}|[ :-]{_SIXTIETHS}(?:{_FRACTION})?)"
    r" ?(?-i:[NSEW])(?![\w=]| =|\. ?[A-Z])"
    rf"|{NORTH_SOUTH} ?{_DEGREES} {_SIXTIETHS}[.,]\d{{3,9}}",
    re.IGNORECASE,
)

_BETWEEN_PARTS = r"(?: ?[°'\"odm*^:./?\ufffd-] ?|,? )"
_SPACED = (
    rf"{_DEGREES}{_BETWEEN_PARTS}{_SIXTIETHS}(?:{_BETWEEN_PARTS}{_SIXTIETHS})?(?:[., ]\d{{1,9}})?"
    r"(?: ?(?:''|[\"'ms]))?"
)
# 385444 and 3854.740, as aviation and NMEA write them, and 38_9123 from a file's name.
_RUN_TOGETHER = rf"{_DEGREES}(?:[0-5]\d(?:[0-5]\d)?(?:{_FRACTION})?| \d{{3,7}})(?!\d)"
_ANGLE = f"(?:{_SPACED}|{_RUN_TOGETHER})"
_GAP = r"\W{0,4}(?:(?:and|by|x|lat\w{0,5}|lon\w{0,6})\W{1,3}){0,2}"
# The s of seconds may touch the letter of the hemisphere.
_LETTER_AFTER = r"[ ,]{0,2}(?:%s|(?<=[sm])(?-i:[%s]))"
_NORTH_AFTER, _EAST_AFTER = _LETTER_AFTER % (NORTH_SOUTH, "NS"), _LETTER_AFTER % (EAST_WEST, "EW")
_LETTERED = re.compile(
    rf"{_ANGLE}{_NORTH_AFTER}{_GAP}{_ANGLE}{_EAST_AFTER}"
    rf"|{_ANGLE}{_EAST_AFTER}{_GAP}{_ANGLE}{_NORTH_AFTER}"
    rf"|{NORTH_SOUTH}[.:]? ?{_ANGLE}{_GAP}(?:{EAST_WEST}|(?<=[sm])[EW])[.:]? ?{_ANGLE}"
    rf"|{EAST_WEST}[.:]? ?{_ANGLE}{_GAP}(?:{NORTH_SOUTH}|(?<=[sm])[NS])[.:]? ?{_ANGLE}"
    # 38N54.740 120W24.740 | +385444-1202444, of ISO 6709
    rf"|{_DEGREES} ?[NS] ?{_SIXTIETHS}(?:[.,' ]\d{{1,9}}){{0,2}}\W{{1,4}}{_DEGREES} ?[EW] ?{_SIXTIETHS}"
    rf"|[-+][0-8]\d[0-5]\d(?:[0-5]\d)?(?:\.\d{{1,9}})?[-+][01]\d\d[0-5]\d(?:[0-5]\d|\.\d|/)",
    re.IGNORECASE,
)


def _bare_angle(name: str) -> str:
    return (
        rf"(?P<{name}>{_DEGREES})(?P<{name}_mark>[ :.dm-]|d ){_SIXTIETHS}"
        rf"(?:(?P<{name}_seconds>(?:[ :.m-]|m ){_SIXTIETHS})(?P<{name}_fraction>\.\d{{1,9}}|,\d{{1,2}}(?=\W\W))?s?"
        rf"|(?P<{name}_decimals>[.,]\d{{2,9}})['m]?)"
    )


_BARE = re.compile(rf"{_bare_angle('first')}(?P<gap> ?[,;/] ?[-+]?| [-+]?){_bare_angle('second')}(?!\d)")
_LAST_DAY = 31


def find(text: str, near: Near) -> Iterator[Span]:
    """Yield the start and end of each position in degrees and minutes in normalized text."""
    for match in _MARKED.finditer(text):
        if not _is_slope_and_height(match):
            yield match.span()
    for match in _LETTERED.finditer(text):
        # N 120 E 45 has too few digits to place anything.
        if len(re.findall(r"\d", match[0])) >= 7:
            yield match.span()
    for match in overlapping(_BARE, text):
        if _is_position(match, near):
            yield match.span()


def _is_slope_and_height(angle: re.Match[str]) -> bool:
    """Whether the degrees end a range and the minutes are feet, as in "slopes of 30°-45°, 15' trees"."""
    ends_a_range = re.search(r"(?<![\d.,])\d\d?°?(?:-| - | to )$", before(angle))
    is_two_figures = re.fullmatch(r"\d\d?°, \d\d?'", angle[0])
    # Seconds, a hemisphere or a second coordinate would make it a position after all.
    continues = re.match(rf"\W{{0,4}}(?:\d|{_HEMISPHERE})", after(angle), re.IGNORECASE)
    return bool(ends_a_range and is_two_figures and not continues)


def _is_position(pair: re.Match[str], near: Near) -> bool:
    """Judge two angles that have no hemisphere, such as 38 54 44, -120 24 44."""
    first, second = int(pair["first"]), int(pair["second"])
    is_alike = pair["first_mark"] == pair["second_mark"] and bool(pair["first_seconds"]) == bool(pair["second_seconds"])
    if min(first, second) > 90 or not is_alike or re.search(r"\d[-:]$", before(pair)):
        return False
    is_row_of_shares = len(re.findall(r"\b0\.\d", pair[0])) > 1
    is_too_short = len(re.findall(r"\d", pair[0])) < 8
    if max(first, second) < OPEN_SEA_DEGREES or is_row_of_shares or is_too_short:
        return False
    has_minus = pair["gap"].endswith("-") or before(pair, 1) == "-"
    has_fractions = bool(pair["first_fraction"] and pair["second_fraction"])
    fits_study = is_near(near, first + 0.5, second + 0.5) or is_near(near, second + 0.5, first + 0.5)

    if pair["first_mark"] in ":.-":
        could_be_times_or_dates = max(first, second) <= _LAST_DAY
        if could_be_times_or_dates:
            return has_minus and (has_fractions or fits_study)
        return pair["first_mark"] == ":" or has_minus or has_fractions or fits_study or max(first, second) > 99
    if fits_study or has_minus or pair["first_mark"] != " ":
        return True
    is_in_row = re.search(r"\d[,;]? -?$", before(pair)) or re.match(r"[,;]? -?\d", after(pair))
    if is_in_row:
        return False
    # Six whole numbers with only spaces between them may be counts, unless one alone has three digits.
    return has_fractions or bool(pair["first_decimals"]) or pair["gap"] != " " or max(first, second) > 99
