"""The kinds of data that models are fitted to, each in a file of its own.

A unit is what one row of the data describes: a site, a bird, a nest, or a row of a plain table.
"""

import numpy as np

from .captures import CaptureHistories
from .codes import MISSING
from .covariates import Covariate, Scope
from .detections import DetectionHistories
from .nests import MAX_DAY, NestChecks, nest_faults
from .tables import DataTable

__all__ = [
    "MAX_DAY",
    "MISSING",
    "CaptureHistories",
    "Covariate",
    "Data",
    "DataTable",
    "DetectionHistories",
    "Histories",
    "NestChecks",
    "Scope",
    "nest_faults",
    "surveyed_years",
]

Histories = DetectionHistories | CaptureHistories
Data = Histories | NestChecks | DataTable


def surveyed_years(data: Data) -> list[int]:
    """Return the years in which anything was observed. `data.years` can also hold years with no survey."""
    if isinstance(data, DataTable):
        return data.years
    if isinstance(data, NestChecks):
        return np.unique(data.year).tolist()
    # Capture histories have no visits, so they get a last axis of length 1.
    codes = data.codes.reshape(len(data.units), len(data.years), -1)
    is_surveyed = (codes != MISSING).any(axis=(0, 2))
    return [int(year) for year, has_data in zip(data.years, is_surveyed, strict=True) if has_data]
