"""The database tables of data sets, runs, habitat layers and reports."""

from .data_sets import DataSet, Trace, TraceEntry
from .habitat import HabitatSettings, Layer, Measurement
from .reporting import AnnualReport, Repeat, Routine, Tally, Threshold, YearlyRun
from .runs import Part, Posterior, Publication, Run, SavedSet, StoredCheck, Worker

__all__ = [
    "AnnualReport",
    "DataSet",
    "HabitatSettings",
    "Layer",
    "Measurement",
    "Part",
    "Posterior",
    "Publication",
    "Repeat",
    "Routine",
    "Run",
    "SavedSet",
    "StoredCheck",
    "Tally",
    "Threshold",
    "Trace",
    "TraceEntry",
    "Worker",
    "YearlyRun",
]
