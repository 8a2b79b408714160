from .data_sets import DataSet, Entry, Trace
from .habitat import HabitatSettings, Layer, Measurement
from .reporting import AnnualReport, Repeat, Routine, Tally, Threshold, YearlyRun
from .runs import Part, Posterior, Publication, Run, SavedSet, StoredCheck, Worker

__all__ = [
    "AnnualReport", "DataSet", "Entry", "HabitatSettings", "Layer", "Measurement", "Part", "Posterior", "Publication",
    "Repeat", "Routine", "Run", "SavedSet", "StoredCheck", "Tally", "Threshold", "Trace", "Worker", "YearlyRun",
]  # fmt: skip
