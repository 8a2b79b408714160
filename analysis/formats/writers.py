"""Histories written for other programs, each with an R script that loads them."""

import io
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple

from analysis.engine import DataTable, DetectionHistories, NestChecks
from analysis.engine.data import Data
from analysis.formats.mark import nest_writer
from analysis.formats.mark import writer as mark
from analysis.formats.owlsite import writer as owlsite
from analysis.formats.presence import writer as presence
from analysis.formats.unmarked import writer as unmarked
from analysis.formats.writing import Written, cells
from surveys.formats.sheets import write_csv


class Layout(NamedTuple):
    title: str
    write: Callable[[Any], Written]
    suits: Callable[[Data], bool]


def _are_sites(data: Data) -> bool:
    return isinstance(data, DetectionHistories)


LAYOUTS = {
    "inp": Layout("MARK input (.inp)", mark.write, lambda data: True),
    "pao": Layout("PRESENCE input (.pao)", presence.write, _are_sites),
    "wide": Layout("unmarked, wide CSV", unmarked.write_wide, _are_sites),
    "long": Layout("unmarked, long CSV", unmarked.write_long, lambda data: _are_sites(data) and len(data.years) == 1),
    "multi-season": Layout("unmarked, multi-season CSV", unmarked.write_multi_season, _are_sites),
    "csv": Layout("Owlsite's CSV files", owlsite.write, lambda data: True),
}


FOR_NESTS = {
    "inp": LAYOUTS["inp"]._replace(write=nest_writer.write_inp),
    "csv": LAYOUTS["csv"]._replace(write=nest_writer.write_table),
}


def _write_table(data: DataTable) -> Written:
    rows = zip(*(cells(column.values) for column in data.covariates.values()), strict=True)
    loader = 'rows <- read.csv("table.csv", fileEncoding = "UTF-8-BOM", stringsAsFactors = TRUE)'
    return Written({"table.csv": write_csv(list(data.covariates), rows)}, [loader], [])


def layouts_for(data: Data) -> dict[str, Layout]:
    if isinstance(data, DataTable):
        return {"csv": Layout("CSV", _write_table, lambda data: True)}
    if isinstance(data, NestChecks):
        return FOR_NESTS
    return {name: layout for name, layout in LAYOUTS.items() if layout.suits(data)}


def as_zip(written: Written) -> bytes:
    """The files and load.R. Equal data give equal bytes, since no member carries the time."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (written.files | {"load.R": written.script().encode()}).items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()
