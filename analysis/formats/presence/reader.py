"""Reading a PRESENCE .pao file. Its parts have no headings, and are known only by their order:

- the numbers of sites and of surveys
- a row of detections for each site, which may end in a frequency
- the number of site covariates, and then each one's name and a row for each site
- the same for the survey covariates
- the surveys in each season
- optionally a title, the sites' names, and a label such as 2-1 for each survey
"""

import re
from typing import NamedTuple

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Array, Floats
from analysis.engine.data import MISSING
from analysis.formats.columns import MAX_TEXT
from analysis.formats.occasions import (
    Occasion,
    SurveyColumns,
    arrange,
    ask_seasons,
    check_cells,
    expand_frequencies,
    numbered_occasions,
    settle_states,
)
from analysis.formats.questions import Interview
from surveys.formats import values
from surveys.formats.errors import FileError

_SIZES = re.compile(r"(?P<sites>[1-9][0-9]{0,8})[\s,]+(?P<surveys>[1-9][0-9]{0,8})[\s,]*")
_SEASONS = re.compile(r"(?P<sizes>[1-9][0-9]{0,5}(?:[, \t]+[1-9][0-9]{0,5})*)[, ]*(?:; *(?P<methods>[0-9]{1,4}))?")
_SURVEY_LABEL = re.compile(r"(?P<season>[0-9]{1,4})-(?P<visit>[0-9]{1,4})")
_OWLSITE_TITLE = re.compile(r"Owlsite detection histories from (?P<first_year>[0-9]{1,4})")
_MAX_CODE = 1e9
"""Larger codes would not fit in 32 bits."""


class _Detections(NamedTuple):
    codes: Array
    """Of shape (rows, surveys)."""
    freq: Floats
    line_numbers: list[int]


class _Ending(NamedTuple):
    """The optional last part of the file."""

    title: str
    site_names: list[str]
    survey_labels: list[Occasion]
    """Empty unless every survey has a label of its own."""


class _Lines:
    """The lines of a file that hold anything, taken in turn."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.number = 0
        """The number of the line that was taken last."""
        numbered = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        self._unread = iter(numbered)

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.name}, line {self.number}: {cause}")

    def take(self, what: str) -> str:
        """Take the next line, passing over any that starts with a bar. `what` says what it should hold."""
        for number, line in self._unread:
            self.number = number
            if not line.startswith("|"):
                return line
        raise self.error(f"the file ends here, before {what}. Is it cut short?")

    def take_count(self, what: str) -> int:
        line = self.take(what)
        if not re.fullmatch("[0-9]{1,4}", line):
            raise self.error(f"{what} belongs here, not '{line[:40]}'. Does the first line count the sites rightly?")
        return int(line)

    def take_rows(
        self, what: str, count: int, widths: tuple[int, ...], are_codes: bool = False
    ) -> tuple[Floats, list[int]]:
        """Take rows of numbers that all have the same one of the `widths`. Returns them and their lines' numbers."""
        rows = []
        line_numbers = []
        for _ in range(count):
            cells = _split(self.take(f"the rest of {what}"))
            if len(cells) not in widths:
                raise self.error(f"this row of {what} has {len(cells)} values, where {widths[0]} are expected.")
            widths = (len(cells),)
            if are_codes:
                # PRESENCE takes any detection that begins with a minus for missing.
                cells = ["-" if cell.startswith("-") else cell for cell in cells]
            rows.append(self._numbers(what, cells))
            line_numbers.append(self.number)
        return np.array(rows, dtype=float), line_numbers

    def _numbers(self, what: str, cells: list[str]) -> list[float]:
        # With no decimal mark given, a cell with a comma is not taken for a number.
        numbers = values.numbers(cells, None)
        if numbers is None:
            wrong = next(cell for cell in cells if values.numbers([cell], None) is None)
            raise self.error(f"'{wrong[:40]}' in {what} is not a number.")
        return [numbers[cell] for cell in cells]

    def take_rest(self) -> list[tuple[int, str]]:
        """Take all the lines that are left, with their numbers."""
        return list(self._unread)


def _split(line: str) -> list[str]:
    """Split a row at its tabs, between which a cell can be empty, or else at spaces and commas."""
    if "\t" in line:
        return [cell.strip() for cell in line.split("\t")]
    return re.split(r"[\s,]+", line.strip(","))


def read(name: str, text: str, interview: Interview) -> DetectionHistories:
    lines = _Lines(name, text)
    sites, surveys = _read_sizes(lines)
    detections = _read_detections(lines, sites, surveys)
    site_columns = _read_covariates(lines, "site", sites, width=1)
    survey_columns = _read_covariates(lines, "survey", sites, width=surveys)
    occasions = _read_seasons(lines, surveys)
    ending = _read_ending(lines, sites, surveys)

    codes = settle_states(detections.codes, interview, lambda row, _: f"{name}, line {detections.line_numbers[row]}")
    occasions = _settle_occasions(name, occasions, ending, interview)
    cells_per_site = surveys * (1 + len(survey_columns)) + len(site_columns)
    units, rows = expand_frequencies(name, ending.site_names, detections.freq, cells_per_site)
    site_covariates = {title: Covariate("unit", column[rows, 0]) for title, column in site_columns.items()}
    visit_covariates = {title: block[rows] for title, block in survey_columns.items()}
    return arrange(name, SurveyColumns(units, occasions, codes[rows], site_covariates, visit_covariates))


def _read_sizes(lines: _Lines) -> tuple[int, int]:
    match = _SIZES.fullmatch(lines.take("the numbers of sites and surveys"))
    if not match:
        raise lines.error("a PRESENCE file starts with the number of sites and the number of surveys.")
    sites = int(match["sites"])
    surveys = int(match["surveys"])
    check_cells(lines.name, sites, surveys)
    return sites, surveys


def _read_detections(lines: _Lines, sites: int, surveys: int) -> _Detections:
    rows, line_numbers = lines.take_rows("the detections", sites, widths=(surveys, surveys + 1), are_codes=True)
    freq = rows[:, surveys] if rows.shape[1] > surveys else np.ones(sites)
    codes = np.nan_to_num(rows[:, :surveys], nan=MISSING)

    def refuse(is_wrong: Array, cause: str) -> None:
        if is_wrong.any():
            raise FileError(f"{lines.name}, line {line_numbers[is_wrong.argmax()]}: {cause}")

    is_wrong_code = (codes != np.rint(codes)) | (codes > _MAX_CODE)
    refuse(np.asarray(is_wrong_code.any(axis=1)), "a detection must be a whole number or -.")
    refuse(freq != np.rint(freq), "the frequency is not a whole number, and Owlsite cannot weight sites.")
    if not freq.any():
        raise FileError(f"{lines.name}: every frequency is 0.")
    return _Detections(codes.astype(np.int32), freq, line_numbers)


def _read_covariates(lines: _Lines, level: str, sites: int, width: int) -> dict[str, Floats]:
    """Read the site or the survey covariates, each with shape (sites, width)."""
    covariates: dict[str, Floats] = {}
    for _ in range(lines.take_count(f"the number of {level} covariates")):
        title = lines.take(f"a {level} covariate")[:MAX_TEXT]
        if title in covariates:
            raise lines.error(f"two covariates are named '{title}'.")
        rows, _line_numbers = lines.take_rows(f"the covariate {title}", sites, widths=(width,))
        covariates[title] = rows
    return covariates


def _read_seasons(lines: _Lines, surveys: int) -> list[Occasion]:
    line = lines.take("the surveys in each season")
    match = _SEASONS.fullmatch(line)
    if not match:
        raise lines.error(f"the surveys in each season belong here, as in 3,3,3, not '{line[:40]}'.")
    if int(match["methods"] or 1) > 1:
        raise lines.error(f"these surveys use {match['methods']} methods. Owlsite has no multi-method model.")
    sizes = [int(size) for size in re.findall("[0-9]+", match["sizes"])]
    if len(sizes) == 1:
        # One size stands for every season.
        sizes = sizes * (surveys // sizes[0])
    if sum(sizes) != surveys:
        raise lines.error(f"seasons of {match['sizes'][:40]} do not make up the {surveys} surveys.")
    return numbered_occasions(sizes)


def _read_ending(lines: _Lines, sites: int, surveys: int) -> _Ending:
    """Read the title, the sites' names and the surveys' labels, any of which may be absent."""
    numbered = lines.take_rest()
    rest = [line for _, line in numbered]
    title = ""
    if rest:
        # A blank line after the seasons is an empty title, unless there are just enough lines for one to follow.
        follows_blank_line = numbered[0][0] > lines.number + 1
        has_room_for_title = len(rest) in (1, sites + 1, sites + surveys + 2)
        if has_room_for_title or not follows_blank_line:
            title = rest.pop(0)

    # The files that PRESENCE saves end in one more number.
    has_only_labels = len(rest) in (surveys, surveys + 1) and all(map(_SURVEY_LABEL.fullmatch, rest[:surveys]))
    if has_only_labels or rest in ([], ["0"]):
        site_names = [f"site {number}" for number in range(1, sites + 1)]
    elif len(rest) < sites:
        raise FileError(f"{lines.name}: the file ends after {len(rest)} of the {sites} site names. Is it cut short?")
    else:
        site_names = [name[:MAX_TEXT] for name in rest[:sites]]
        rest = rest[sites:]

    matches = map(_SURVEY_LABEL.fullmatch, rest[:surveys])
    labels = [(int(match["season"]), int(match["visit"])) for match in matches if match]
    return _Ending(title, site_names, labels if len(set(labels)) == surveys else [])


def _settle_occasions(name: str, stated: list[Occasion], ending: _Ending, interview: Interview) -> list[Occasion]:
    """Return each survey's year and visit. A file that Owlsite wrote gives its first year in its title."""
    surveys = len(stated)
    if interview.given("seasons"):
        return ask_seasons(name, interview, surveys, few=1)
    owlsite_title = _OWLSITE_TITLE.fullmatch(ending.title)
    if owlsite_title:
        first_year = int(owlsite_title["first_year"])
        return [(first_year + season - 1, visit) for season, visit in ending.survey_labels or stated]
    # PRESENCE leaves 1 survey a season in files that were never given their seasons.
    if surveys > 1 and all(visit == 1 for _, visit in stated):
        return ask_seasons(name, interview, surveys, few=1)
    return stated
