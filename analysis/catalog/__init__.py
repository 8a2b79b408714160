"""The catalog: one entry for each model or analysis, holding all that the site knows of it. No Django.

Nothing outside the catalog and the engine names a model. Code that needs to know something about one looks it up as
`CATALOG[name]`. Each module of `models/` defines one `ENTRY`, and is found without being listed anywhere.
"""

import importlib
import pkgutil
from typing import Any

from analysis.engine.analyses import METHODS
from analysis.engine.errors import ModelError, suggest
from analysis.engine.families import FAMILIES

from . import models
from .analysis_entry import AnalysisEntry
from .entry import Entry
from .family_entry import DataKind, FamilyEntry


def _find_entries() -> dict[str, Entry[Any]]:
    """Return the entries in the engine's order, which is the order in which models are offered."""
    entries = {}
    for module in pkgutil.iter_modules(models.__path__):
        entry = importlib.import_module(f"{models.__name__}.{module.name}").ENTRY
        entries[entry.name] = entry
    names = [*FAMILIES, *METHODS]
    for name in names:
        if name not in entries:
            raise LookupError(f"The engine has the model '{name}', but analysis/catalog/models/ has no entry for it.")
    return {name: entries[name] for name in names}


CATALOG = _find_entries()
FAMILY_ENTRIES = {name: entry for name, entry in CATALOG.items() if isinstance(entry, FamilyEntry)}
ANALYSIS_ENTRIES = {name: entry for name, entry in CATALOG.items() if isinstance(entry, AnalysisEntry)}


def find_entry(name: str) -> Entry[Any]:
    """Return the entry of a model that a user has named, or raise a ModelError that lists them all."""
    if name not in CATALOG:
        raise ModelError(f"There is no model '{name}'.{suggest(name, CATALOG)} The models are {', '.join(CATALOG)}.")
    return CATALOG[name]


__all__ = [
    "ANALYSIS_ENTRIES",
    "CATALOG",
    "FAMILY_ENTRIES",
    "AnalysisEntry",
    "DataKind",
    "Entry",
    "FamilyEntry",
    "find_entry",
]
