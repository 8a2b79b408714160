"""A PRESENCE .pao file, whose parts are known only by their order."""

import re

import numpy as np

from analysis.engine import Covariate, DetectionHistories
from analysis.engine.arrays import Floats
from analysis.engine.data import MISSING
from analysis.formats.columns import MAX_TEXT
from analysis.formats.occasions import Columns, Slot, arrange, ask_seasons, check_cells, repeat, settle_states, slots_of
from analysis.formats.questions import Interview
from surveys.formats import values
from surveys.formats.errors import FileError

_SIZES = re.compile(r"([1-9][0-9]{0,8})[\s,]+([1-9][0-9]{0,8})[\s,]*")
_SEASONS = re.compile(r"([1-9][0-9]{0,5}(?:[, \t]+[1-9][0-9]{0,5})*)[, ]*(?:; *([0-9]{1,4}))?")
_LABEL = re.compile(r"([0-9]{1,4})-([0-9]{1,4})")
_OWN_TITLE = re.compile(r"Owlsite detection histories from ([0-9]{1,4})")


class _Lines:
    """The lines that hold anything, taken in turn."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.number = name, 0
        self._left = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()][::-1]

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.name}, line {self.number}: {cause}")

    def take(self, what: str) -> str:
        while self._left:
            self.number, line = self._left.pop()
            if not line.startswith("|"):
                return line
        raise self.error(f"the file ends here, before {what}. Is it cut short?")

    def count(self, what: str) -> int:
        line = self.take(what)
        if not re.fullmatch("[0-9]{1,4}", line):
            raise self.error(f"{what} belongs here, not '{line[:40]}'. Does the first line count the sites rightly?")
        return int(line)

    def grid(self, what: str, rows: int, widths: tuple[int, ...], are_codes: bool = False) -> tuple[Floats, list[int]]:
        """Rows of numbers, all of one of the `widths`, and the line of each."""
        grid, numbers = [], []
        for _ in range(rows):
            line = self.take(f"the rest of {what}")
            cells = (
                [cell.strip() for cell in line.split("\t")] if "\t" in line else re.split(r"[\s,]+", line.strip(","))
            )
            if len(cells) not in widths:
                raise self.error(f"this row of {what} has {len(cells)} values, where {widths[0]} are expected.")
            widths = (len(cells),)
            # PRESENCE takes any detection that begins with a minus for missing.
            cells = ["-" if are_codes and cell.startswith("-") else cell for cell in cells]
            found = values.numbers(cells, ".") if "," not in "".join(cells) else None
            if found is None:
                odd = next(cell for cell in cells if "," in cell or values.numbers([cell], ".") is None)
                raise self.error(f"'{odd[:40]}' in {what} is not a number.")
            grid.append([found[cell] for cell in cells])
            numbers.append(self.number)
        return np.array(grid, dtype=float), numbers

    def rest(self) -> list[tuple[int, str]]:
        return self._left[::-1]


def read(name: str, text: str, interview: Interview) -> DetectionHistories:
    lines = _Lines(name, text)
    sizes = _SIZES.fullmatch(lines.take("the numbers of sites and surveys"))
    if not sizes:
        raise lines.error("a PRESENCE file starts with the number of sites and the number of surveys.")
    sites, surveys = int(sizes[1]), int(sizes[2])
    check_cells(name, sites, surveys)
    grid, numbers = lines.grid("the detections", sites, (surveys, surveys + 1), are_codes=True)
    times = grid[:, surveys] if grid.shape[1] > surveys else np.ones(sites)
    codes = np.nan_to_num(grid[:, :surveys], nan=MISSING)
    for is_odd, cause in (
        (((codes != np.rint(codes)) | (codes > 1e9)).any(axis=1), "a detection must be a whole number or -."),
        (times != np.rint(times), "the frequency is not a whole number, and Owlsite cannot weight sites."),
    ):
        if is_odd.any():
            raise FileError(f"{name}, line {numbers[is_odd.argmax()]}: {cause}")
    if not times.any():
        raise FileError(f"{name}: every frequency is 0.")
    of_site, of_visit = _covariates(lines, "site", sites, 1), _covariates(lines, "survey", sites, surveys)
    known = _seasons(lines, surveys)
    title, names, labels = _ending(lines, sites, surveys)
    if own := _OWN_TITLE.fullmatch(title):
        known = [(int(own[1]) + season - 1, visit) for season, visit in labels or known]
    codes = settle_states(codes.astype(np.int32), interview, lambda row, _: f"{name}, line {numbers[row]}")
    # PRESENCE leaves 1 survey a season in files that were never given their seasons.
    if interview.given("seasons") or (not own and surveys > 1 and max(visit for _, visit in known) == 1):
        known = ask_seasons(name, interview, surveys, few=1)
    units, rows = repeat(name, names, times, surveys * (1 + len(of_visit)) + len(of_site))
    site_covariates = {title: Covariate("unit", column[rows, 0]) for title, column in of_site.items()}
    return arrange(name, Columns(units, known, codes[rows], site_covariates, {t: c[rows] for t, c in of_visit.items()}))


def _covariates(lines: _Lines, level: str, sites: int, width: int) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for _ in range(lines.count(f"the number of {level} covariates")):
        title = lines.take(f"a {level} covariate")[:MAX_TEXT]
        if title in found:
            raise lines.error(f"two covariates are named '{title}'.")
        found[title] = lines.grid(f"the covariate {title}", sites, (width,))[0]
    return found


def _seasons(lines: _Lines, surveys: int) -> list[Slot]:
    line = lines.take("the surveys in each season")
    match = _SEASONS.fullmatch(line)
    if not match:
        raise lines.error(f"the surveys in each season belong here, as in 3,3,3, not '{line[:40]}'.")
    if int(match[2] or 1) > 1:
        raise lines.error(f"these surveys use {match[2]} methods. Owlsite has no multi-method model.")
    sizes = [int(size) for size in re.findall("[0-9]+", match[1])]
    sizes *= surveys // sizes[0] if len(sizes) == 1 else 1
    if sum(sizes) != surveys:
        raise lines.error(f"seasons of {match[1][:40]} do not make up the {surveys} surveys.")
    return slots_of(sizes)


def _ending(lines: _Lines, sites: int, surveys: int) -> tuple[str, list[str], list[Slot]]:
    """The title, the sites' names and the surveys' labels, any of which may be absent."""
    numbered = lines.rest()
    rest = [line for _, line in numbered]
    is_untitled = (
        bool(rest) and numbered[0][0] > lines.number + 1 and len(rest) not in (1, sites + 1, sites + surveys + 2)
    )
    title = rest.pop(0) if rest and not is_untitled else ""
    only_labels = len(rest) in (surveys, surveys + 1) and all(map(_LABEL.fullmatch, rest[:surveys]))
    if only_labels or rest in ([], ["0"]):
        names = [f"site {number}" for number in range(1, sites + 1)]
    elif len(rest) < sites:
        raise FileError(f"{lines.name}: the file ends after {len(rest)} of the {sites} site names. Is it cut short?")
    else:
        names, rest = [name[:MAX_TEXT] for name in rest[:sites]], rest[sites:]
    labels = [(int(match[1]), int(match[2])) for line in rest[:surveys] if (match := _LABEL.fullmatch(line))]
    return title, names, labels if len(set(labels)) == surveys else []
