"""Decimal degrees, such as 47.37690, 8.54170. Without a letter or a label, they have to be told from estimates."""

import re
from collections.abc import Iterator

from .text import Span, after, before, overlapping
from .whereabouts import Near, is_near
from .words import (
    DEGREE_MARK,
    EAST_WEST,
    END,
    LATITUDE,
    LONGITUDE,
    NORTH_SOUTH,
    OPEN_SEA_DEGREES,
    START,
    UNIT_AFTER,
)

LARGEST_USUAL_COEFFICIENT = 30


def _number(least_decimals: int) -> str:
    return rf"(?<!\d)(?<!\d\.)\d{{1,3}}[.,]\d{{{least_decimals},20}}(?!\d|\.\d)"


_HEMISPHERE = f"(?:{NORTH_SOUTH}|{EAST_WEST})"
_AXIS = f"(?:{LATITUDE}|{LONGITUDE})"
_LABELLED = re.compile(
    # lat 38.912 | longitude is -120.412 | 38.912 latitude | 38.912° N
    rf"{_AXIS}(?<!long)(?: is| of| was)?\W{{0,5}}{_number(3)}"
    rf"|{_number(3)} ?°? ?{_AXIS}(?<!long)"
    rf"|{_number(2)} ?{DEGREE_MARK} ?{_HEMISPHERE}"
    # 47°.3769, as old surveys have it
    r"|\d°\.\d{3,9}"
    # lat 38.91, long -120.41 | long -120.41 lat 38.91
    rf"|{_AXIS}\W{{0,5}}{_number(2)}\D{{0,12}}{_AXIS}\W{{0,5}}{_number(2)}"
    # 38.91 N 120.41 W | 120.41 W 38.91 N
    rf"|{_number(2)} ?{NORTH_SOUTH}\D{{0,14}}{_number(2)} ?{EAST_WEST}"
    rf"|{_number(2)} ?{EAST_WEST}\D{{0,14}}{_number(2)} ?{NORTH_SOUTH}",
    re.IGNORECASE,
)
_PAIR = re.compile(rf"(?P<first>{_number(2)})(?P<gap>\D{{1,24}})(?P<second>{_number(2)})")
_ALONE = re.compile(_number(4))
# 38_9123_120_4123, as in a file's name. Underscores have become spaces by now.
_WITHOUT_POINTS = re.compile(r"(?<![\d.,])(\d{1,3}) (\d{4,8})[ -]{1,2}(\d{1,3}) (\d{4,8})(?!\d)")
_YEAR = re.compile(r"(?:19|20)\d\d")

_PLAIN_GAP = re.compile(r"°?[\"')\]]?(?: ?[,;/|:&\\~x] ?[(\[]?| ?- | )?[\"']?[-+]? ?|\) ?\(-?")
_LETTER_BEFORE = re.compile(rf"{_HEMISPHERE}[.:]? ?-?$", re.IGNORECASE)
_LETTER_AFTER = re.compile(rf" ?°? ?{_HEMISPHERE}(?! ?=)", re.IGNORECASE)
_PLACE_WORD = re.compile(
    rf"{_AXIS}(?<!long)|{START}(?:gps|coord\w*|wgs|nad|position|location|waypoint|[xy]){END}", re.I
)
_STATISTIC = re.compile(
    rf"(?:{START}(?:Δ?Q?[ABD]ICc?|C[rR]?[IL]|SE|SD|(?i:intervals?|limits?|bounds|deviances?|coefficients?|betas?|slopes?"
    rf"|intercepts?|estimates?|means?|medians?|variances?|range[ds]?|between|likelihoods?|log ?L|ratios?|values?"
    rf"|scores?|weights?|statistics?|chi-squares?|errors?|quartiles?)){END}|[βχ±])"
    r"(?:[-\s:=(\[,]|\d{1,4}[.,]\d{1,9}|of|is|are|was|were|from){0,12}$"
)
_ESTIMATE_BEFORE = re.compile(r"(-?\d{1,3}\.\d{1,9}) ?[(\[]-?$")
_NUMBER_BEFORE = re.compile(r"(\d{1,4}[.,]\d{1,9})[,;]? -?$")
_NUMBER_AFTER = re.compile(r"[,;]? (?:and )?-?(\d{1,4}[.,]\d{1,9})")


def find(text: str, near: Near) -> Iterator[Span]:
    """Yield the start and end of each position in decimal degrees in normalized text."""
    for match in _LABELLED.finditer(text):
        yield match.span()
    for match in overlapping(_PAIR, text):
        if _is_position(match, near):
            yield match.span()
    for match in _ALONE.finditer(text):
        if _is_half_a_position(match, near):
            yield match.span()
    for match in overlapping(_WITHOUT_POINTS, text):
        if _is_position_without_points(match, near):
            yield match.span()


def _is_position_without_points(numbers: re.Match[str], near: Near) -> bool:
    """Four whole numbers could be a row of counts, so they must fit the study, and not be counts beside their years."""
    if len(numbers[2]) != len(numbers[4]) or (_YEAR.fullmatch(numbers[2]) and _YEAR.fullmatch(numbers[4])):
        return False
    first, second = float(f"{numbers[1]}.{numbers[2]}"), float(f"{numbers[3]}.{numbers[4]}")
    return is_near(near, first, second) or is_near(near, second, first)


def _value(number: str) -> float:
    return float(number.replace(",", "."))


def _decimals(number: str) -> int:
    return len(number.replace(",", ".").partition(".")[2])


def _is_position(pair: re.Match[str], near: Near) -> bool:
    """Two decimals are about 1 km, three are 100 m and four are 10 m. The fewer there are, the more else it takes."""
    first, second, gap = _value(pair["first"]), _value(pair["second"]), pair["gap"]
    smaller, larger = sorted((first, second))
    if smaller > 90 or larger > 180 or larger < OPEN_SEA_DEGREES:
        return False
    if _has_hemisphere_letters(pair):
        return True
    if UNIT_AFTER.match(gap) or gap.strip() in ("±", "+/-", "+-") or gap == " + ":
        return False

    decimals = min(_decimals(pair["first"]), _decimals(pair["second"]))
    is_plain = bool(_PLAIN_GAP.fullmatch(gap))
    is_interval = gap.strip() == "to" or (gap.strip() == "(" and after(pair, 1) != ")")
    if is_interval:
        return False
    if is_near(near, first, second) or is_near(near, second, first):
        # The middles of the grid's cells, such as 38.95, -120.45, are what managers are shown.
        is_cell = decimals == 2 and pair["first"].endswith("5") and pair["second"].endswith("5")
        if decimals > 2 or (is_plain and not is_cell):
            return True
    is_x_and_y = re.fullmatch(r"\W{0,3}[xy] ?[=:] ?-?", gap, re.IGNORECASE)
    if (is_plain or is_x_and_y) and _PLACE_WORD.search(before(pair, 24)) and decimals > 2:
        return True
    if decimals == 2 or _is_statistic(pair):
        return False

    has_minus = gap.endswith("-") and gap != "-"
    if is_plain and decimals > 3:
        return True
    if is_plain:
        is_thousands = "," in pair["first"] + pair["second"] and not has_minus
        is_in_list = _NUMBER_BEFORE.search(before(pair)) or _NUMBER_AFTER.match(after(pair))
        return not is_thousands and not is_in_list and larger >= 10
    # Words lie between them.
    if re.search(r"\bto\b|=|\b(?:SE|SD|CI|vs)\b|^ ?\(", gap):
        return False
    return decimals > 4 or (decimals == 4 and smaller >= 10 and (has_minus or larger > 90))


def _has_hemisphere_letters(pair: re.Match[str]) -> bool:
    """As in N38.91 W120.41, or 38.9123 120.4123 W. One letter is enough only for numbers with three decimals."""
    gap = pair["gap"]
    places = [
        _LETTER_BEFORE.search(before(pair, 12)),
        _LETTER_AFTER.match(gap),
        _LETTER_BEFORE.search(gap),
        _LETTER_AFTER.match(after(pair, 12)),
    ]
    if places[0] and places[2]:
        return True
    rest = re.sub(_HEMISPHERE, "", gap, flags=re.IGNORECASE)
    is_fine = min(_decimals(pair["first"]), _decimals(pair["second"])) > 2
    return any(places) and is_fine and not re.search(r"\w", rest)


def _is_statistic(pair: re.Match[str]) -> bool:
    """Whether the words or numbers around the pair show it to be an interval, a range or a list of estimates."""
    lead, gap = before(pair, 60), pair["gap"]
    decimals = min(_decimals(pair["first"]), _decimals(pair["second"]))
    if decimals < 5 and (UNIT_AFTER.match(after(pair)) or _is_in_rising_list(pair)):
        return True
    lower, upper = _value(pair["first"]), _value(pair["second"])
    if lead.endswith("-"):
        lower = -lower
    if gap.endswith("-") and gap != "-":
        upper = -upper
    if _STATISTIC.search(lead):
        # Some of these words describe ground too, as in "north slope 38.9123, -120.4123".
        is_too_exact = decimals > 4 and lower > upper
        is_far_west = upper < -LARGEST_USUAL_COEFFICIENT and lower > upper
        return not (is_too_exact or is_far_west)
    estimate = _ESTIMATE_BEFORE.search(lead)
    if estimate and lower <= float(estimate[1]) <= upper:
        return True
    # A dash may be a range's, or the minus of a longitude. The ends of a range are seldom far apart.
    return gap.strip() == "-" and gap != " -" and lower < upper and (decimals < 4 or upper < 2 * lower)


def _is_in_rising_list(pair: re.Match[str]) -> bool:
    """Whether a third number continues the pair, as in a ranking. A list of positions goes up and down."""
    numbers = [pair["first"], pair["second"]]
    if earlier := _NUMBER_BEFORE.search(before(pair)):
        numbers.insert(0, earlier[1])
    if later := _NUMBER_AFTER.match(after(pair)):
        numbers.append(later[1])
    # An elevation may follow a position, but not with so many decimals.
    is_alike = len({_decimals(number) for number in numbers}) == 1
    values = [_value(number) for number in numbers]
    return len(numbers) > 2 and is_alike and "-" not in pair["gap"] and values == sorted(values)


def _is_half_a_position(number: re.Match[str], near: Near) -> bool:
    """One coordinate, whose other half may be in another field."""
    value = _value(number[0])
    if not OPEN_SEA_DEGREES < value <= 180 or UNIT_AFTER.match(after(number)):
        return False
    if after(number, 1) == "°" or _LETTER_AFTER.match(after(number)) or _LETTER_BEFORE.search(before(number)):
        return True
    fits_study = is_near(near, latitude=value) or is_near(near, longitude=value)
    return fits_study and _decimals(number[0]) > 4 and not _STATISTIC.search(before(number, 60))
