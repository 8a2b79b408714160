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
    "Band", "BaseMap", "Bird", "Capture", "Covariate", "Detection", "Dismissal", "Export", "Import", "Located", "Mouse",
    "NestAttempt", "NestCheck", "NestTree", "Part", "Photo", "Record", "Resight", "Revision", "Season",
    "SimulatedTruth", "Station", "StationCall", "StatusOverride", "StudyArea", "Submission", "Summary", "Territory",
    "Visit", "Whereabouts",
]  # fmt: skip
