"""The front door for notebooks and scripts, which users import as `owlsite`. docs/python.md describes it. No Django."""

from analysis.engine import ModelError

from .functions import fit, fit_set, read
from .result import Result

__all__ = ["ModelError", "Result", "fit", "fit_set", "read"]
