"""The analysis app's part of the API: each address under /api/v1/, with its view set."""

from typing import Any

from .data_sets import DataSets
from .runs import Runs
from .sets import ReadySets, SavedSets

ROUTES: list[tuple[str, Any]] = [
    ("data-sets", DataSets),
    ("runs", Runs),
    ("saved-sets", SavedSets),
    ("ready-sets", ReadySets),
]
