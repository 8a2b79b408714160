"""Eastings and northings: UTM, national grids and state planes. They have to be told from areas, counts and money."""

import re
from collections.abc import Iterator

from .text import Span, after, before, overlapping
from .words import COUNTED_AFTER, END, START, UNIT_AFTER, Near, is_near

METRES_IN_A_DEGREE = 111_000
FALSE_NORTHING = 10_000_000
"""What UTM adds to northings south of the equator."""
NEAR_METRES = 130_000


def _number(name: str) -> str:
    """Five to eight digits, perhaps in threes, as in 4,310,250, 4 310 250 and 2'683'250."""
    grouped = rf"\d{{1,2}}(?P<{name}_mark>[,.' ])\d{{3}}(?P={name}_mark)\d{{3}}|\d{{2,4}}[,.' ]\d{{3}}"
    return rf"(?<!\d)(?<!\d\.)(?P<{name}>\d{{5,8}}|{grouped})(?:\.\d{{1,9}}|,\d{{1,2}})?(?!\d)"


_LENGTH = r"(?:m|ft|feet|meters?|metres?|usft)"
_AXIS_NAME = r"(?:[ENXY]|(?-i:[RH])|east(?:ing)?|north(?:ing)?|ost|nord|este?|norte|rechtswert|hochwert)"
_AXIS = rf"{START}(?:{_LENGTH}|utm)?{_AXIS_NAME}{END}"
_PAIR = re.compile(rf"{_number('first')}(?P<gap>\D{{1,24}}){_number('second')}")
_AXIS_BEFORE = re.compile(rf"{_AXIS}(?: ?\({_LENGTH}\))?[\"']?[ .:=]{{0,3}}-?$", re.IGNORECASE)
_AXIS_AFTER = re.compile(rf" ?(?:{_LENGTH}\.? )?\(?{_AXIS}", re.IGNORECASE)
_ALONE = re.compile(
    rf"{START}(?:easting|northing|utm ?[ENXY]?|rechtswert|hochwert){END}(?: is| of)?\W{{0,4}}{_number('labelled')}"
    rf"|{_number('suffixed')} ?(?-i:m ?[EN]){END}"
    # 724.3 km E 4310.2 km N
    r"|\d{3}\.\d{1,3} ?km ?E\W{1,3}\d{4}\.\d{1,3} ?km ?N\b",
    re.IGNORECASE,
)
_GRID_NAME = re.compile(
    rf"{START}(?:utm|zone|nad|wgs|gps|grid|coord\w*|koord\w*|epsg|lv|ch1903|osgb|bng|state plane|spcs|point){END}"
    r"|(?<!\d)\d\d? ?(?-i:[C-X])\W{0,2}$",
    re.IGNORECASE,
)
_PLAIN_GAP = re.compile(rf"(?: ?{_LENGTH})?[\"']? ?[,;/|:&\\x+-]{{0,2}} ?[\"']?-?", re.IGNORECASE)
_QUANTITY_BEFORE = re.compile(
    r"(?:[$€£¥]|\b(?:USD|EUR|CHF|GBP|bands?|rings?|tags?|permits?|seeds?|serials?|phone|tel|fax|ISBN|ISSN"
    r"|Q?AICc?|deviances?)\b"
    r"(?: numbers?| nos?)?[.:]?) ?$",
    re.IGNORECASE,
)
_RANGE_WORD = re.compile(r"\b(?:to|of|than|from|in|vs|versus)\b|[$€£¥]")
_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?")
_RUN_TOGETHER = re.compile(r"(?<![\d.])[1-8]\d{5}(\d{7})(?!\d)")
_KILOMETRES = re.compile(
    r"(?<![\d.,])[1-8]\d\d\.\d{2,3}(?: ?km)? ?[,;/ ] ?(?P<northing>\d{4}\.\d{2,3}) ?km\b", re.IGNORECASE
)


def find(text: str, near: Near) -> Iterator[Span]:
    for found in _ALONE.finditer(text):
        yield found.span()
    for found in overlapping(_PAIR, text):
        if _is_position(found, near):
            yield found.span()
    for found in _RUN_TOGETHER.finditer(text):
        if _is_study_northing(int(found[1]), near):
            yield found.span()
    for found in _KILOMETRES.finditer(text):
        if _is_study_northing(round(1000 * float(found["northing"])), near):
            yield found.span()


def _whole(number: str) -> int:
    return int(re.sub(r"\D", "", number))


def _is_study_northing(number: int, near: Near) -> bool:
    northings = [latitude * METRES_IN_A_DEGREE % FALSE_NORTHING for latitude, _ in near]
    return any(abs(number - northing) <= NEAR_METRES for northing in northings)


def _is_position(pair: re.Match[str], near: Near) -> bool:
    gap, lead = pair["gap"], before(pair)
    smaller, larger = sorted((_whole(pair["first"]), _whole(pair["second"])))
    if larger < 100_000:
        return False
    if _has_axes(pair):
        return True
    if _is_quantity(pair):
        return False

    is_plain = bool(_PLAIN_GAP.fullmatch(gap))
    if is_plain and _GRID_NAME.search(lead):
        return True
    is_ungrouped = (pair["first"] + pair["second"]).isdecimal()
    is_round = smaller % 10_000 == 0 and larger % 10_000 == 0
    if smaller < 100_000 or (is_round and not (is_plain and (is_ungrouped or "/" in gap))):
        return False
    is_utm = smaller < 900_000 and 1_000_000 <= larger <= FALSE_NORTHING
    if is_utm and _is_study_northing(larger, near):
        return True
    if not is_plain:
        return is_utm and len(gap) <= 14 and is_ungrouped
    return _is_bare_pair(pair, is_utm, near)


def _is_quantity(pair: re.Match[str]) -> bool:
    """Whether a unit, a currency or a word such as "to" shows that the numbers measure or count something."""
    gap, rest = pair["gap"], after(pair)
    if UNIT_AFTER.match(gap) or UNIT_AFTER.match(rest) or _QUANTITY_BEFORE.search(before(pair)):
        return True
    if COUNTED_AFTER.match(gap) or (COUNTED_AFTER.match(rest) and not _PLAIN_GAP.fullmatch(gap)):
        return True
    return bool(_RANGE_WORD.search(gap) or _DATE.fullmatch(pair["first"]))


def _has_axes(pair: re.Match[str]) -> bool:
    """Whether both numbers are labelled, as in N 4310250 E 724310 or 724,310 mE 4,310,250 mN."""
    gap = pair["gap"]
    first_label = _AXIS_BEFORE.search(before(pair)) or _AXIS_AFTER.match(gap)
    second_label = _AXIS_BEFORE.search(gap) or _AXIS_AFTER.match(after(pair))
    if not first_label or not second_label:
        return False
    # Two sample sizes are both labelled n.
    is_sample_sizes = all(re.fullmatch(r"n ?= ?", label[0], re.IGNORECASE) for label in (first_label, second_label))
    return not is_sample_sizes


def _is_bare_pair(pair: re.Match[str], is_utm: bool, near: Near) -> bool:
    """Judge two numbers of six to eight digits that have only punctuation between them."""
    first, second, gap = pair["first"], pair["second"], pair["gap"]
    smaller, larger = sorted((_whole(first), _whole(second)))
    is_swiss = 480_000 <= larger <= 840_000 and smaller <= 300_000
    if re.fullmatch(r"\d+\.\d{3}", first) and re.fullmatch(r"\d+\.\d{3}", second):
        # Two figures with three decimals, such as values of AICc. The Swiss write kilometres so.
        return is_swiss and ("/" in gap or is_near(near, 47, 7) or is_near(near, 47, 9))
    if re.search(r"\d[ ,.-]$", before(pair)) and not first.isdecimal():
        return False
    if gap in first or gap in second:
        # The mark within the numbers also stands between them, as it would in a row of counts.
        has_millions = pair["first_mark"] or pair["second_mark"]
        return bool(has_millions or is_swiss) and not re.match(r"[ ,]\d", after(pair))
    if is_utm:
        return True
    is_range = gap.strip() == "-" and _whole(first) < _whole(second)
    # Bands and samples are numbered in series.
    is_series = larger - smaller < 1000
    return not is_range and not is_series
