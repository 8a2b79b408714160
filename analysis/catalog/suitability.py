"""Which models and analyses suit a data set."""

from collections.abc import Sequence

from analysis.engine import CaptureHistories, DataTable, DetectionHistories, NestChecks

from . import ANALYSIS_ENTRIES, FAMILY_ENTRIES, DataKind
from .codings import CODINGS, KIND_BY_HIGHEST_CODE, USUAL_CODINGS, Coding

MOST_TELLING_FIRST = ("ipm", "reproduction", "matrix", "areas", "variance")
"""Where a table's columns point to several analyses, they are offered in this order."""
FOR_TERRITORY_TABLES = ["drivers"]
"""The analyses of the table of territories that is built from the records."""


def kind_of(data: DetectionHistories | CaptureHistories | NestChecks, coding: str | None) -> DataKind:
    """Return what the data hold. `coding` is that of detection histories, where it is known."""
    if isinstance(data, NestChecks):
        return DataKind.NESTS
    if isinstance(data, CaptureHistories):
        return DataKind.M_ARRAY if data.from_marray else DataKind.CAPTURES
    if coding:
        return CODINGS[coding].kind
    return KIND_BY_HIGHEST_CODE.get(int(data.codes.max()), DataKind.PRESENCE)


def families_for(kind: DataKind) -> list[str]:
    """Return the models that can be fitted to this kind of data, the usual one first."""
    return [name for name, entry in FAMILY_ENTRIES.items() if kind in entry.reads]


def families_like(names: Sequence[str]) -> list[str]:
    """Return every model that can be fitted to data that all of these suit.

    A data set stores the models that suited it when it was made. This adds any that have been written since.
    """
    if not names:
        return []
    kinds = frozenset.intersection(*(FAMILY_ENTRIES[name].reads for name in names))
    return [name for name, entry in FAMILY_ENTRIES.items() if kinds <= entry.reads]


def usual_coding(models: Sequence[str]) -> Coding:
    """Return the coding of detection histories that suit these models. Those that suit none have five states."""
    if not models:
        return CODINGS[USUAL_CODINGS[DataKind.FIVE_STATES]]
    (kind,) = FAMILY_ENTRIES[models[0]].reads
    return CODINGS[USUAL_CODINGS[kind]]


def analyses_for_histories() -> list[str]:
    """Return the analyses that take detection histories which suit no family."""
    return [name for name, entry in ANALYSIS_ENTRIES.items() if entry.takes_histories]


def analyses_for_table(table: DataTable) -> list[str]:
    """Return the analyses that the table's columns point to, or else those that could take any table like it."""
    suited = []
    for name in dict.fromkeys([*MOST_TELLING_FIRST, *ANALYSIS_ENTRIES]):
        if any(table.find(column) for column in ANALYSIS_ENTRIES[name].telling_columns):
            suited.append(name)
    if suited:
        return suited

    suited = ["drivers", "reproduction"]
    if table.find("year"):
        suited.append("forecast")
    if table.find("territory"):
        suited.append("fitness")
    return suited
