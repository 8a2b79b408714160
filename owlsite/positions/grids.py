"""Eastings and northings: UTM, national grids and state planes. They have to be told from areas, counts and money."""

import re
from collections.abc import Iterator

from .text import Span, after, before, overlapping
from .whereabouts import (
    FALSE_NORTHING,
    Near,
    fits_national_grid,
    fits_swiss_kilometres,
    fits_utm_northing,
    is_near,
    is_unknown,
)
from .words import COUNTED_AFTER, DOCUMENT_BEFORE, END, START, UNIT_AFTER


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
# These words suggest amounts, but less surely than a unit or a currency does.
_AMOUNT_BEFORE = re.compile(
    r"\b(?:budgets?|costs?|funding|MCMC|iterations|burn-in)(?: of| was| were| is)?:? $"
    # A heading, such as "Acres:", but not a place, such as "Green Acres:".
    r"|(?<![^\W\d] )\b(?:total )?(?:acres|hectares|dollars): ?$",
    re.IGNORECASE,
)
_AMOUNT_AFTER = re.compile(r" (?:board feet|cubic (?:feet|metres|meters)|burn-in|iterations|in total)\b")
_RANGE_WORD = re.compile(r"\b(?:to|of|than|from|in|vs|versus)\b|[$€£¥]")
_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?")
# 7243104310250, and 07243104310250 as a GPS pads it
_RUN_TOGETHER = re.compile(r"(?<![\d.])(?P<padding>0?)[1-8]\d{5}(?P<northing>\d{7})(?!\d)")
# 7243 43102, which is UTM in hundreds of metres
_HECTOMETRES = re.compile(r"(?<![\d.])(?P<easting>0?[1-8]\d{3})(?: ?[,;/] ?| )(?P<northing>\d{5})(?!\d|[.,]\d)")
# 683/247.5, or 2683.2, 1247.5 with the millions of the newer Swiss grid
_SWISS_KILOMETRES = re.compile(
    r"(?<![\d.,/])2?(?P<east>[4-8]\d\d(?:[.,]\d{1,3})?)(?P<gap> ?/ ?|[,;]? )"
    r"1?(?P<north>(?:[0-2]\d|[7-9])\d(?:[.,]\d{1,3})?)(?![\d/]|[.,]\d)"
)
_KILOMETRES = re.compile(
    r"(?<![\d.,])[1-8]\d\d\.\d{2,3}(?: ?km)? ?[,;/ ] ?(?P<northing>\d{4}\.\d{2,3}) ?km\b", re.IGNORECASE
)


def find(text: str, near: Near) -> Iterator[Span]:
    """Yield the start and end of each easting and northing in normalized text."""
    for match in _ALONE.finditer(text):
        yield match.span()
    for match in overlapping(_PAIR, text):
        if _is_position(match, near):
            yield match.span()
    for match in _RUN_TOGETHER.finditer(text):
        if fits_utm_northing(near, int(match["northing"])) or (match["padding"] and is_unknown(near)):
            yield match.span()
    for match in _KILOMETRES.finditer(text):
        if fits_utm_northing(near, round(1000 * float(match["northing"]))):
            yield match.span()
    for match in _HECTOMETRES.finditer(text):
        if _is_shortened_utm(match, near):
            yield match.span()
    for match in overlapping(_SWISS_KILOMETRES, text):
        if _is_swiss_position(match, near):
            yield match.span()


def _whole(number: str) -> int:
    """Read a whole number, whatever marks group its digits."""
    return int(re.sub(r"\D", "", number))


def _is_shortened_utm(pair: re.Match[str], near: Near) -> bool:
    """Judge a number of four digits and one of five. They need the grid's name, or must fit the study."""
    if UNIT_AFTER.match(after(pair)):
        return False
    if _GRID_NAME.search(before(pair, 20)):
        return True
    is_year = re.fullmatch(r"(?:19|20)\d\d", pair["easting"])
    if is_year or _QUANTITY_BEFORE.search(before(pair)):
        return False
    return fits_utm_northing(near, 100 * int(pair["northing"]))


def _is_swiss_position(pair: re.Match[str], near: Near) -> bool:
    """Judge two numbers that could be kilometres of the Swiss grid, which are usually written with a slash."""
    has_slash = "/" in pair["gap"]
    has_decimals = not (pair["east"] + pair["north"]).isdecimal()
    if not has_slash and not has_decimals:
        return False
    unit = UNIT_AFTER.match(after(pair))
    if (unit and unit[0].strip() != "km") or _QUANTITY_BEFORE.search(before(pair)):
        return False
    if has_slash and has_decimals and is_unknown(near):
        return True
    east = float(pair["east"].replace(",", "."))
    north = float(pair["north"].replace(",", "."))
    return fits_swiss_kilometres(near, east, north)


def _is_position(pair: re.Match[str], near: Near) -> bool:
    """Judge two numbers of five to eight digits, from the surest signs to the weakest."""
    gap = pair["gap"]
    smaller, larger = sorted((_whole(pair["first"]), _whole(pair["second"])))
    if larger < 100_000:
        return False
    if _has_axes(pair):
        return True
    if _is_quantity(pair):
        return False

    is_plain = bool(_PLAIN_GAP.fullmatch(gap))
    if is_plain and _GRID_NAME.search(before(pair)):
        return True
    is_ungrouped = (pair["first"] + pair["second"]).isdecimal()
    is_round = smaller % 10_000 == 0 and larger % 10_000 == 0
    if smaller < 100_000 or (is_round and not (is_plain and (is_ungrouped or "/" in gap))):
        return False
    is_utm = smaller < 900_000 and 1_000_000 <= larger <= FALSE_NORTHING
    if is_utm and fits_utm_northing(near, larger):
        return True
    if _suggests_amounts(pair) and not fits_national_grid(near, smaller, larger):
        return False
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
    if DOCUMENT_BEFORE.search(before(pair)) and DOCUMENT_BEFORE.search(gap):
        # Each number has a label of its own, as in "contract 123456, order 4500123".
        return True
    return bool(_RANGE_WORD.search(gap) or _DATE.fullmatch(pair["first"]))


def _suggests_amounts(pair: re.Match[str]) -> bool:
    """Whether a word such as "budget" stands before the pair, or one such as "board feet" after it."""
    return bool(_AMOUNT_BEFORE.search(before(pair)) or _AMOUNT_AFTER.match(after(pair)))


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
