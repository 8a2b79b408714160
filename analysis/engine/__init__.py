"""Model fitting on arrays. Imports nothing else of Owlsite, so it works in a notebook.

SciPy and numba load at the first fit, which keeps this import cheap for the web process.
"""

from .analyses import analyse
from .data import CaptureHistories, Covariate, DataTable, DetectionHistories, NestChecks
from .data.combine import combine
from .errors import ModelError
from .released import check_fit, fit, fit_set, predict
from .results import Fit

__all__ = [
    "CaptureHistories",
    "Covariate",
    "DataTable",
    "DetectionHistories",
    "Fit",
    "ModelError",
    "NestChecks",
    "analyse",
    "check_fit",
    "combine",
    "fit",
    "fit_set",
    "predict",
]
