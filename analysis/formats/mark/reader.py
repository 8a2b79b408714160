"""A MARK .inp file as capture or detection histories. The file itself does not say which it holds."""

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate
from urllib.parse import unquote

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DetectionHistories
from analysis.engine.arrays import Array, Floats
from analysis.engine.data import MISSING, Data
from analysis.formats import species
from analysis.formats.columns import MAX_TEXT, MAX_YEARS
from analysis.formats.occasions import Columns, arrange, ask_seasons, check_cells, repeat, settle_states, slots_of
from analysis.formats.questions import Interview, listed
from surveys.formats.errors import FileError

from . import nest_reader
from .columns import ask_covariates, ask_groups
from .records import Inp, parse, split

KINDS = {
    "captures": "birds, for survival",
    "detections": "sites, for occupancy",
    "two-species": "sites, with a pair of codes for two species",
}
ENOUGH = 10
"""With fewer different histories, a pattern among them may be chance."""

_LEGEND = re.compile(r"owlsite (\w+) = (.*)")
_SEASONS = re.compile(
    r"\b([0-9]{1,3}) (?:years|seasons|primary \w+)\b[^0-9]{1,20}([0-9][0-9, and]{0,200})(?:visits|surveys|secondary)",
    re.IGNORECASE,
)
_LIVE_DEAD = re.compile(r"(00)*(11|10(00|10)*(11|01)?)(00)*")


def read(name: str, text: str, interview: Interview, first_year: int | None) -> Data:
    header, records = split(name, text)
    # Owlsite's own exports carry their answers as comments.
    legend = {match[1]: match[2] for comment in header if (match := _LEGEND.fullmatch(comment))}
    if any(map(nest_reader.is_group_line, records)):
        return nest_reader.read(name, header, records, legend, interview, first_year)
    inp = parse(name, header, records)
    _check_alphabet(inp)
    kind = _ask_kind(inp, interview, legend)
    count, factors = ask_groups(inp, interview, legend)
    rows, groups = np.nonzero(inp.numbers[:, :count])
    if not len(rows):
        raise FileError(f"{name}: every frequency is 0.")
    if count == 1 and kind == "captures":
        # A bird switched off by a frequency of 0 stays in the data set, and counts in no fit.
        rows = np.union1d(rows, [row for row, history in enumerate(inp.histories) if "1" in history]).astype(int)
        groups = np.zeros_like(rows)
    check_cells(name, len(rows), len(inp.histories[0]))
    of_group = {factor: Covariate("unit", np.array(labels)[groups]) for factor, labels in factors.items()}
    characters = np.frombuffer("".join(inp.histories).encode(), dtype=np.int8).reshape(len(inp.histories), -1)
    codes = np.where(characters == ord("."), MISSING, characters - ord("0")).astype(np.int8)
    if kind == "two-species":
        if codes.shape[1] % 2:
            raise FileError(
                f"{name}: two species need a pair of codes for each survey, but there are {codes.shape[1]}."
            )
        codes = species.merge(
            name, {"first": codes[:, ::2], "second": codes[:, 1::2]}, interview, species.HALVES, "first"
        )
    cells = _Cells(inp, legend, count, rows, inp.numbers[rows, groups], codes, of_group)
    return cells.captures(interview, first_year) if kind == "captures" else cells.detections(interview, kind)


def _check_alphabet(inp: Inp) -> None:
    odd = [(row, match[0]) for row, history in enumerate(inp.histories) if (match := re.search("[^0-9.]", history))]
    if len(odd) > len(inp.histories) / 2 and all(re.fullmatch("[0.A-Za-z]+", inp.histories[row]) for row, _ in odd):
        raise FileError(
            f"{inp.name}: these {len(inp.histories):,} histories have letters for states. "
            "Owlsite has no multi-strata model of marked birds; fit them in MARK or RMark."
        )
    for row, code in odd:
        raise FileError(
            f"{inp.place(row)}: '{code}' in {inp.histories[row][:40]} is an unknown code. Use 1, 0 or a dot."
        )


def _ask_kind(inp: Inp, interview: Interview, legend: Mapping[str, str]) -> str:
    different, comments = set(inp.histories), " ".join(inp.header).casefold()
    pairs = len(inp.histories[0]) // 2
    named = bool(re.search("known.fate|radio|recover", comments))
    size = f"{len(inp.histories):,} records with {pairs}"
    default, why = interview.expected, "a MARK file does not say which model it is for."
    if "kind" in legend:
        default = legend["kind"]
    elif (named or len(different) >= ENOUGH) and pairs > 1 and all(map(_LIVE_DEAD.fullmatch, different)):
        default = None
        why = (
            f"these look like known-fate or dead-recovery data: {size} live/dead pairs. Owlsite has no known-fate "
            "or recovery model; fit them in MARK or RMark. Go on only if each character is one occasion."
        )
    elif interview.model == "two-species" and all(re.fullmatch(r"([01]{2}|\.\.)+", each) for each in different):
        default = "two-species"
    elif _has_paired_dots(different):
        default, why = None, f"these look like two-species data: {size} pairs of codes."
    elif not default and ("recapture" in comments or (inp.numbers[:, 0] < 0).any()):
        default = "captures"
    elif not default and ("occupancy" in comments or any("1" not in history for history in different)):
        default = "detections"
    return interview.choose(inp.name, "kind", KINDS, default=default, why=why)


def _has_paired_dots(histories: set[str]) -> bool:
    patterns = {re.sub("[0-9]", "x", history) for history in histories}
    return len(patterns) >= ENOUGH // 2 and all(re.fullmatch(r"(xx|\.\.)+", pattern) for pattern in patterns)


class _Cells:
    """Each frequency, with the record that it is in."""

    def __init__(
        self, inp: Inp, legend: Mapping[str, str], first: int, rows: Array, freq: Floats, codes: Array,
        of_group: dict[str, Covariate],
    ) -> None:  # fmt: skip
        self.inp, self.legend, self.first, self.rows = inp, legend, first, rows
        self.freq, self.codes, self.of_group = freq, codes, of_group

    def _names(self, unnamed: str) -> list[str]:
        records = [self.inp.records[row] for row in self.rows]
        decode = unquote if self.legend else str
        return [decode(record.comment)[:MAX_TEXT] or f"{unnamed} {record.line}" for record in records]

    def _refuse(self, is_bad: Array | np.bool_, cause: str) -> None:
        if is_bad.any():
            row = int(self.rows[is_bad.argmax()])
            raise FileError(f"{self.inp.place(row)}: {self.inp.histories[row][:40]} {cause}")

    def captures(self, interview: Interview, first_year: int | None) -> CaptureHistories:
        inp, codes = self.inp, self.codes[self.rows]
        occasions = codes.shape[1]
        if occasions > MAX_YEARS:
            raise FileError(f"{inp.name}: the histories have {occasions} occasions, past the limit of {MAX_YEARS}.")
        self._refuse(
            (codes > 1).any(axis=1), "has a code above 1, and Owlsite has no multi-strata model of marked birds."
        )
        self._refuse(~(codes == 1).any(axis=1), "has no capture. If these are sites, the model is occupancy.")
        spans = ask_covariates(inp, interview, self.legend, self.first, {"year": occasions}, set(self.of_group))
        covariates = dict(self.of_group)
        for name, by, columns in spans:
            found = inp.numbers[self.rows, columns]
            covariates[name] = Covariate("unit_year", found) if by else Covariate("unit", found[:, 0])
        lengths = _ask_intervals(inp.name, interview, occasions - 1, self.legend.get("intervals", "1"))
        years = _stated(inp.name, self.legend, "years", occasions)
        if not years or years[0] == 1 or interview.given("intervals"):
            steps = lengths if (lengths == np.rint(lengths)).all() else np.ones(occasions - 1)
            start = years[0] if years and years[0] != 1 else 1 if first_year is None else first_year
            years = list(accumulate(map(int, steps), initial=start))
        if lost := -self.freq[self.freq < 0].sum():
            interview.notes.append(f"Not released at their last capture: {lost:,.0f}.")
        is_marray = self.legend.get("marray") == "yes"
        return CaptureHistories(self._names("on line"), years, codes, self.freq, lengths, covariates, is_marray)

    def detections(self, interview: Interview, kind: str) -> DetectionHistories:
        inp, surveys = self.inp, self.codes.shape[1]
        self._refuse(self.freq < 0, "has a negative frequency, which sites cannot have. Are these captures?")
        size = f"{len(inp.records):,} rows, {self.freq.sum():,.0f} sites, {surveys} surveys"
        codes = self.codes
        if kind != "two-species":
            codes = settle_states(codes, interview, lambda row, _: inp.place(row), size)
        years, visits = _stated(inp.name, self.legend, "years"), _stated(inp.name, self.legend, "visits")
        known = [(y, v) for y in years for v in visits] if len(years) * len(visits) == surveys else None
        if not known and not interview.given("seasons") and (sizes := _commented_seasons(inp, surveys)):
            known = slots_of(sizes)
            interview.notes.append(
                f"Going by the file's comment, the seasons have {', '.join(map(str, sizes))} surveys."
            )
        slots = ask_seasons(inp.name, interview, surveys, known)
        widths = {"year": max(slots)[0] - min(slots)[0] + 1, "visit": surveys}
        spans = ask_covariates(inp, interview, self.legend, self.first, widths, set(self.of_group))
        sites, cells = repeat(inp.name, self._names("line"), self.freq, surveys + inp.numbers.shape[1])
        of_site = {name: Covariate("unit", group.values[cells]) for name, group in self.of_group.items()}
        of_visit = {}
        for name, by, columns in spans:
            found = inp.numbers[self.rows[cells], columns]
            if by == "visit":
                of_visit[name] = found
            else:
                of_site[name] = Covariate("unit_year", found) if by else Covariate("unit", found[:, 0])
        return arrange(inp.name, Columns(sites, slots, codes[self.rows[cells]], of_site, of_visit))


def _commented_seasons(inp: Inp, surveys: int) -> list[int] | None:
    """From a comment such as '5 years with up to 8 visits', where its numbers make up the histories' length."""
    for match in filter(None, map(_SEASONS.search, inp.header)):
        seasons, sizes = int(match[1]), [int(size) for size in re.findall("[0-9]{1,4}", match[2])]
        sizes *= seasons if len(sizes) == 1 else 1
        if len(sizes) == seasons and sum(sizes) == surveys and all(sizes):
            return sizes
    return None


def _stated(name: str, legend: Mapping[str, str], key: str, count: int | None = None) -> Sequence[int]:
    parts = listed(legend[key]) if key in legend else []
    numbers = [int(part) for part in parts if re.fullmatch("[0-9]{1,6}", part)]
    if parts and (len(numbers) != (count or len(parts)) or numbers != sorted(set(numbers))):
        raise FileError(f"{name}: the comment 'owlsite {key}' does not fit the histories. Correct or remove it.")
    return numbers


def _ask_intervals(name: str, interview: Interview, count: int, default: str) -> Floats:
    def read(text: str) -> Floats:
        try:
            lengths = np.array([float(part) for part in listed(text)])
        except ValueError:
            raise ValueError("it takes numbers with commas between") from None
        if len(lengths) not in (1, count):
            raise ValueError(f"there are {count} intervals")
        if not ((lengths > 0) & (lengths < 1000)).all():
            raise ValueError("each length is above 0 and below 1000")
        return np.resize(lengths, count)

    help = f"One length for all {count} intervals, or one for each, such as 1,1,2."
    return interview.ask(name, "intervals", read, default=default, help=help)
