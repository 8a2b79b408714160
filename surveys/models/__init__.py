"""The stored records of a field study. Change them only through `surveys.editing`, which checks and logs each edit.

A study area holds territories, and a territory holds visits. A visit's rows are its station calls, detections, mice and
resights. Statuses are not stored: `surveys.protocol` derives them from these records.
"""

from .areas import Season, SimulatedTruth, StudyArea
from .base import Located, Record
from .birds import Band, Bird, Capture, Resight
from .exchange import Export, Import
from .imported import Covariate, Summary
from .nests import NestAttempt, NestCheck, NestTree
from .places import Station, StatusOverride, Territory
from .review import Dismissal, Revision
from .sync import BaseMap, Submission
from .visits import Detection, Mouse, Part, Photo, StationCall, Visit
from .whereabouts import Whereabouts

__all__ = [
    "Band",
    "BaseMap",
    "Bird",
    "Capture",
    "Covariate",
    "Detection",
    "Dismissal",
    "Export",
    "Import",
    "Located",
    "Mouse",
    "NestAttempt",
    "NestCheck",
    "NestTree",
    "Part",
    "Photo",
    "Record",
    "Resight",
    "Revision",
    "Season",
    "SimulatedTruth",
    "Station",
    "StationCall",
    "StatusOverride",
    "StudyArea",
    "Submission",
    "Summary",
    "Territory",
    "Visit",
    "Whereabouts",
]
