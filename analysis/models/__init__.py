from .data_sets import DataSet, Entry, Trace
from .habitat import HabitatSettings, Layer, Measurement
from .runs import Part, Posterior, Publication, Run, SavedSet, Worker

__all__ = [
    "DataSet", "Entry", "HabitatSettings", "Layer", "Measurement", "Part", "Posterior", "Publication", "Run",
    "SavedSet", "Trace", "Worker",
]  # fmt: skip
