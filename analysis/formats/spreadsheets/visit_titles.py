"""What the titles of a grid's visit columns say: their order, and the year and visit of each."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise

from analysis.formats.occasions import Occasion, numbered_occasions
from surveys.formats.dates import AmbiguousDates, read_dates

YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def stem(title: str) -> str:
    """Return the letters of a title, in lower case, which are the same for 'Visit 1' and 'visit_12'."""
    return re.sub(r"[\W\d_]+", "", title.casefold())


def names_a_month(title: str) -> bool:
    letters = stem(title)
    return letters[:3] in _MONTHS and bool(re.fullmatch("[a-z]{3,9}", letters))


def order_in_time(titles: Sequence[str]) -> list[int]:
    """Return the titles' positions in the order of their dates, numbers or months, or left to right if in doubt."""
    positions = list(range(len(titles)))
    times = _dates(titles) or _numbers(titles) or _months(titles)
    if not times:
        return positions
    return sorted(positions, key=lambda position: times[position])


def _dates(titles: Sequence[str]) -> list[date] | None:
    with suppress(AmbiguousDates):
        dates = [day for day in read_dates(titles).values() if day]
        if len(dates) == len(titles):
            return dates
    return None


def _numbers(titles: Sequence[str]) -> list[int] | None:
    """Return the one number in each title, if the titles differ in nothing else."""
    numbers = [re.findall(r"\d{1,9}", title) for title in titles]
    if len(set(map(stem, titles))) == 1 and all(len(in_title) == 1 for in_title in numbers):
        return [int(in_title[0]) for in_title in numbers]
    return None


def _months(titles: Sequence[str]) -> list[tuple[int, int]] | None:
    """Return each title's year (0 if none has one) and month, or None if they do not settle an order."""
    if not all(map(names_a_month, titles)):
        return None
    months = [_MONTHS.index(stem(title)[:3]) for title in titles]
    years = _years(titles)
    if not years:
        # Months that run forward for less than a year, such as November to February, are in order as they stand.
        months_spanned = sum((later - earlier) % 12 for earlier, later in pairwise(months))
        if months_spanned < 12:
            return None
        years = [0] * len(titles)
    elif len(years) < len(titles):
        return None
    times = list(zip(years, months, strict=True))
    return times if len(set(times)) == len(times) else None


def _years(titles: Sequence[str]) -> list[int]:
    """Return the year in each title that has one."""
    matches = map(YEAR.search, titles)
    return [int(match[0]) for match in matches if match]


def occasions_in_titles(titles: Sequence[str]) -> list[Occasion] | None:
    """Return each column's year and visit, if every title gives a year, or the numbers of a season and a visit."""
    other_numbers = []
    for title in titles:
        without_year = YEAR.sub(" ", title, count=1)
        other_numbers.append([int(number) for number in re.findall(r"\d{1,6}", without_year)])

    years = _years(titles)
    if len(years) == len(titles):
        return _occasions_by_year(titles, years, other_numbers)
    if all(len(numbers) == 2 for numbers in other_numbers):
        occasions = [(season, visit) for season, visit in other_numbers]
        season_sizes = Counter(season for season, _ in occasions)
        # Titles such as 5/14 and 6/2 also have two numbers, but do not count from 1.
        if occasions == numbered_occasions(list(season_sizes.values())):
            return occasions
    return None


def _occasions_by_year(titles: Sequence[str], years: list[int], other_numbers: list[list[int]]) -> list[Occasion]:
    """Take the one other number in each title for its visit, or else count the visits of each year from the left."""
    # Beside a month, the other number is a day.
    if all(len(numbers) == 1 for numbers in other_numbers) and not any(map(names_a_month, titles)):
        occasions = [(year, numbers[0]) for year, numbers in zip(years, other_numbers, strict=True)]
        if len(set(occasions)) == len(occasions):
            return occasions

    visits_so_far: Counter[int] = Counter()
    occasions = []
    for year in years:
        visits_so_far[year] += 1
        occasions.append((year, visits_so_far[year]))
    return occasions
