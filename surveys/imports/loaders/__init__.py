"""A loader for each kind of table, which turns its rows into records. Visits have a package of their own."""

from .base import Loader
from .birds import BandLoader, BirdLoader, CaptureLoader
from .covariates import CovariateLoader
from .records import CodedRecordLoader, NestCheckLoader, SummaryLoader
from .resights import ResightLoader

ONE_BY_ONE_LOADERS: dict[str, type[Loader]] = {
    "territories": CodedRecordLoader,
    "stations": CodedRecordLoader,
    "birds": BirdLoader,
    "bands": BandLoader,
    "captures": CaptureLoader,
    "nest-trees": CodedRecordLoader,
    "nest-checks": NestCheckLoader,
}
"""These write each record at once, with `Loader.save`."""

BULK_LOADERS: dict[str, type[Loader]] = {
    "resights": ResightLoader,
    "summaries": SummaryLoader,
    "covariates": CovariateLoader,
}
"""These use `Loader.add_to_batch`, so the batch must be flushed after them."""
