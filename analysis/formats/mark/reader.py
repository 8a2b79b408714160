"""Reading a MARK .inp file as capture histories, detection histories or nest checks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DetectionHistories, NestChecks
from analysis.engine.arrays import Array, Floats, Ints
from analysis.engine.data import Histories
from analysis.engine.data.codes import codes_from_text
from analysis.formats import species
from analysis.formats.columns import MAX_INTERVAL_YEARS, MAX_YEARS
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
from analysis.formats.questions import Interview, split_list
from surveys.formats.errors import FileError

from . import nest_reader
from .columns import CovariateColumns, Groups, ask_covariates, ask_groups
from .kinds import ask_kind
from .records import InpFile, parse_histories, split_records

# A comment such as "5 years with up to 8 visits" or "3 seasons of 4, 4 and 3 surveys".
_SEASONS_COMMENT = re.compile(
    r"\b([0-9]{1,3}) (?:years|seasons|primary \w+)\b[^0-9]{1,20}([0-9][0-9, and]{0,200})(?:visits|surveys|secondary)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Entries:
    """The frequencies of a file. A record with animals in two groups gives two entries."""

    inp: InpFile
    groups: Groups
    rows: Ints
    """The record of each entry."""
    group_index: Ints

    @property
    def freq(self) -> Floats:
        return self.inp.numbers[self.rows, self.group_index]

    def names(self, unnamed: str) -> list[str]:
        return [self.inp.record_name(row, unnamed) for row in self.rows.tolist()]

    def group_covariates(self) -> dict[str, Covariate]:
        factors = self.groups.factors
        return {name: Covariate("unit", np.array(labels)[self.group_index]) for name, labels in factors.items()}

    def ask_covariates(self, interview: Interview, widths: dict[str, int]) -> list[CovariateColumns]:
        return ask_covariates(self.inp, interview, self.groups.size, widths, taken=set(self.groups.factors))

    def refuse(self, is_wrong: Array | np.bool_, cause: str) -> None:
        """Raise a FileError at the first entry that is wrong, if any is."""
        if is_wrong.any():
            row = int(self.rows[is_wrong.argmax()])
            raise FileError(f"{self.inp.place(row)}: {self.inp.histories[row][:40]} {cause}")


def read(name: str, text: str, interview: Interview, first_year: int | None) -> Histories | NestChecks:
    header, records = split_records(name, text)
    if any(map(nest_reader.is_group_line, records)):
        return nest_reader.read(name, header, records, interview, first_year)

    inp = parse_histories(name, header, records)
    _check_codes(inp)
    kind = ask_kind(inp, interview)
    entries = _find_entries(inp, ask_groups(inp, interview), kind)
    codes = codes_from_text(inp.histories)
    if kind == "captures":
        return _captures(entries, codes, interview, first_year)

    if kind == "two-species":
        codes = _merge_species(name, codes, interview)
    entries.refuse(entries.freq < 0, "has a negative frequency, which sites cannot have. Are these captures?")
    if kind == "detections":
        size = f"{len(records):,} rows, {entries.freq.sum():,.0f} sites, {codes.shape[1]} surveys"
        codes = settle_states(codes, interview, lambda row, _: inp.place(row), size)
    return _detections(entries, codes, interview)


def _check_codes(inp: InpFile) -> None:
    """Refuse histories that hold anything but digits and dots."""
    unknown_code_in_row = {}
    for row, history in enumerate(inp.histories):
        if match := re.search("[^0-9.]", history):
            unknown_code_in_row[row] = match[0]
    if not unknown_code_in_row:
        return

    are_most = len(unknown_code_in_row) > len(inp.histories) / 2
    if are_most and all(re.fullmatch("[0.A-Za-z]+", inp.histories[row]) for row in unknown_code_in_row):
        raise FileError(
            f"{inp.name}: these {len(inp.histories):,} histories have letters for states. "
            "Owlsite has no multi-strata model of marked birds; fit them in MARK or RMark."
        )
    row = min(unknown_code_in_row)
    cause = f"'{unknown_code_in_row[row]}' in {inp.histories[row][:40]} is an unknown code. Use 1, 0 or a dot."
    raise FileError(f"{inp.place(row)}: {cause}")


def _find_entries(inp: InpFile, groups: Groups, kind: str) -> _Entries:
    rows, group_index = np.nonzero(inp.numbers[:, : groups.size])
    if not len(rows):
        raise FileError(f"{inp.name}: every frequency is 0.")
    if groups.size == 1 and kind == "captures":
        # A bird switched off by a frequency of 0 stays in the data set, and counts in no fit.
        rows_with_a_capture = [row for row, history in enumerate(inp.histories) if "1" in history]
        rows = np.union1d(rows, rows_with_a_capture).astype(int)
        group_index = np.zeros_like(rows)
    check_cells(inp.name, len(rows), len(inp.histories[0]))
    return _Entries(inp, groups, rows, group_index)


def _merge_species(name: str, codes: Array, interview: Interview) -> Array:
    """Turn each survey's pair of codes, one for each species, into one code."""
    if codes.shape[1] % 2:
        raise FileError(f"{name}: two species need a pair of codes for each survey, but there are {codes.shape[1]}.")
    return species.merge_in_order(name, codes[:, ::2], codes[:, 1::2], interview)


def _captures(entries: _Entries, record_codes: Array, interview: Interview, first_year: int | None) -> CaptureHistories:
    inp = entries.inp
    codes = record_codes[entries.rows]
    occasions = codes.shape[1]
    if occasions > MAX_YEARS:
        raise FileError(f"{inp.name}: the histories have {occasions} occasions, past the limit of {MAX_YEARS}.")
    has_states = (codes > 1).any(axis=1)
    entries.refuse(has_states, "has a code above 1, and Owlsite has no multi-strata model of marked birds.")
    entries.refuse(~(codes == 1).any(axis=1), "has no capture. If these are sites, the model is occupancy.")

    covariates = entries.group_covariates()
    for covariate in entries.ask_covariates(interview, widths={"year": occasions}):
        covariates[covariate.name] = _by_unit_or_year(covariate, inp.numbers[entries.rows, covariate.columns])
    lengths = _ask_intervals(inp, interview, occasions - 1)
    years = _capture_years(inp, lengths, interview, first_year)

    freq = entries.freq
    not_released = -freq[freq < 0].sum()
    if not_released:
        interview.notes.append(f"Not released at their last capture: {not_released:,.0f}.")
    from_marray = inp.legend.get("marray") == "yes"
    return CaptureHistories(entries.names("on line"), years, codes, freq, lengths, covariates, from_marray)


def _by_unit_or_year(covariate: CovariateColumns, values: Floats) -> Covariate:
    if covariate.varies_by == "year":
        return Covariate("unit_year", values)
    return Covariate("unit", values[:, 0])


def _ask_intervals(inp: InpFile, interview: Interview, count: int) -> Floats:
    def read(answer: str) -> Floats:
        try:
            lengths = np.array([float(part) for part in split_list(answer)])
        except ValueError:
            raise ValueError("it takes numbers with commas between") from None
        if len(lengths) not in (1, count):
            raise ValueError(f"there are {count} intervals")
        if not ((lengths > 0) & (lengths < MAX_INTERVAL_YEARS)).all():
            raise ValueError(f"each length is above 0 and below {MAX_INTERVAL_YEARS}")
        return np.resize(lengths, count)

    help = f"One length for all {count} intervals, or one for each, such as 1,1,2."
    return interview.ask(inp.name, "intervals", read, default=inp.legend.get("intervals", "1"), help=help)


def _capture_years(inp: InpFile, lengths: Floats, interview: Interview, first_year: int | None) -> Sequence[int]:
    """Return each occasion's year: as the legend has it, or else counted on from the first by the intervals."""
    stated = _legend_numbers(inp, "years", count=len(lengths) + 1)
    # Years that start at 1 only number the occasions.
    has_real_years = bool(stated) and stated[0] != 1
    if has_real_years and not interview.given("intervals"):
        return stated
    if has_real_years:
        first_year = stated[0]
    steps = lengths if (lengths == np.rint(lengths)).all() else np.ones(len(lengths))
    return list(accumulate(map(int, steps), initial=1 if first_year is None else first_year))


def _detections(entries: _Entries, record_codes: Array, interview: Interview) -> DetectionHistories:
    inp = entries.inp
    surveys = record_codes.shape[1]
    occasions = ask_seasons(inp.name, interview, surveys, _stated_occasions(inp, surveys, interview))
    years = max(occasions)[0] - min(occasions)[0] + 1
    covariates = entries.ask_covariates(interview, widths={"year": years, "visit": surveys})

    cells_per_site = surveys + inp.numbers.shape[1]
    sites, entry_of_site = expand_frequencies(inp.name, entries.names("line"), entries.freq, cells_per_site)
    record_of_site = entries.rows[entry_of_site]
    site_covariates = {}
    for name, group in entries.group_covariates().items():
        site_covariates[name] = Covariate("unit", group.values[entry_of_site])
    visit_covariates = {}
    for covariate in covariates:
        values = inp.numbers[record_of_site, covariate.columns]
        if covariate.varies_by == "visit":
            visit_covariates[covariate.name] = values
        else:
            site_covariates[covariate.name] = _by_unit_or_year(covariate, values)
    codes = record_codes[record_of_site]
    return arrange(inp.name, SurveyColumns(sites, occasions, codes, site_covariates, visit_covariates))


def _stated_occasions(inp: InpFile, surveys: int, interview: Interview) -> list[Occasion] | None:
    """Return each survey's year and visit, if Owlsite's legend or a comment gives them."""
    years = _legend_numbers(inp, "years")
    visits = _legend_numbers(inp, "visits")
    if len(years) * len(visits) == surveys:
        return [(year, visit) for year in years for visit in visits]
    sizes = _season_sizes_in_comments(inp, surveys)
    if not sizes or interview.given("seasons"):
        return None
    interview.notes.append(f"Going by the file's comment, the seasons have {', '.join(map(str, sizes))} surveys.")
    return numbered_occasions(sizes)


def _season_sizes_in_comments(inp: InpFile, surveys: int) -> list[int] | None:
    """Return the surveys in each season, from a comment whose numbers make up the histories' length."""
    for comment in inp.header:
        match = _SEASONS_COMMENT.search(comment)
        if not match:
            continue
        seasons = int(match[1])
        sizes = [int(size) for size in re.findall("[0-9]{1,4}", match[2])]
        if len(sizes) == 1:
            sizes = sizes * seasons
        if len(sizes) == seasons and sum(sizes) == surveys and all(sizes):
            return sizes
    return None


def _legend_numbers(inp: InpFile, key: str, count: int | None = None) -> list[int]:
    """Read an entry of the legend that lists rising whole numbers, `count` of them if that is given."""
    if key not in inp.legend:
        return []
    parts = split_list(inp.legend[key])
    numbers = [int(part) for part in parts if re.fullmatch("[0-9]{1,6}", part)]
    if len(numbers) != (count or len(parts)) or numbers != sorted(set(numbers)):
        raise FileError(f"{inp.name}: the comment 'owlsite {key}' does not fit the histories. Correct or remove it.")
    return numbers
