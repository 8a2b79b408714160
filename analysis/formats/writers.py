"""The layouts in which a data set can be downloaded. Each comes with an R script that loads it."""

import io
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple

from analysis.engine import DataTable, DetectionHistories, NestChecks
from analysis.engine.data import Data

from .mark import nest_writer as mark_nests
from .mark import writer as mark
from .owlsite import writer as owlsite
from .presence import writer as presence
from .unmarked import writer as unmarked
from .writing import Written


def _any_data(data: Data) -> bool:
    return True


def _are_detections(data: Data) -> bool:
    return isinstance(data, DetectionHistories)


def _are_one_season(data: Data) -> bool:
    return _are_detections(data) and len(data.years) == 1


class Layout(NamedTuple):
    title: str
    write: Callable[[Any], Written]
    """It takes the kind of data that the layout suits."""
    suits: Callable[[Data], bool] = _any_data


LAYOUTS = {
    "inp": Layout("MARK input (.inp)", mark.write),
    "pao": Layout("PRESENCE input (.pao)", presence.write, _are_detections),
    "wide": Layout("unmarked, wide CSV", unmarked.write_wide, _are_detections),
    "long": Layout("unmarked, long CSV", unmarked.write_long, _are_one_season),
    "multi-season": Layout("unmarked, multi-season CSV", unmarked.write_multi_season, _are_detections),
    "csv": Layout("Owlsite's CSV files", owlsite.write_histories),
}
"""The layouts of histories. Those of nests and tables go by some of the same names."""

_NEST_LAYOUTS = {
    "inp": Layout(LAYOUTS["inp"].title, mark_nests.write),
    "csv": Layout(LAYOUTS["csv"].title, owlsite.write_nests),
}
_TABLE_LAYOUTS = {"csv": Layout("CSV", owlsite.write_table)}


def layouts_for(data: Data) -> dict[str, Layout]:
    """Return the layouts that can hold these data, by name."""
    if isinstance(data, DataTable):
        return _TABLE_LAYOUTS
    if isinstance(data, NestChecks):
        return _NEST_LAYOUTS
    return {name: layout for name, layout in LAYOUTS.items() if layout.suits(data)}


def as_zip(written: Written) -> bytes:
    """Zip the files and load.R. Equal data give equal bytes, since no member carries the time."""
    members = written.files | {"load.R": written.script().encode()}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)
            # A zip keeps Unix permissions in the upper 16 bits.
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()
