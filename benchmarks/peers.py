"""Times of unmarked, marked and lme4: measured where R has them, and else as the reference collection recorded them."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

_OCCUPANCY = """
y <- read.csv(file.path(folder, "detections.csv"), check.names = FALSE)
y <- as.matrix(y[grepl("^[0-9]+_[0-9]+$", names(y))])
years <- unique(sub("_.*", "", colnames(y)))
year <- matrix(years, nrow(y), length(years), byrow = TRUE)
frame <- unmarkedMultFrame(y = y, yearlySiteCovs = list(year = year), numPrimary = length(years))
work <- function() 2 * colext(~1, ~year - 1, ~year - 1, %s, frame)@negLogLike
"""
_CJS = """
birds <- read.csv(file.path(folder, "histories.csv"), colClasses = "character")["ch"]
yearly <- list(Phi = list(formula = ~time), p = list(formula = ~time))
work <- function() crm(birds, model.parameters = yearly, hessian = TRUE)$results$neg2lnl
"""
_CROSSED = """
broods <- transform(read.csv(file.path(folder, "reproduction.csv")), T = year - min(year))
work <- function() {
  fitted <- lmer(fledglings ~ T + (1 | year) + (1 | mother), broods)
  vcov(fitted)
  REMLcrit(fitted)
}
"""
_TIMED = """
suppressMessages(library(%s)); folder <- commandArgs(TRUE)[1]
%s
times <- replicate(%d, system.time(capture.output(value <<- suppressWarnings(suppressMessages(work()))))[["elapsed"]])
cat("\\n", median(times), value, as.character(packageVersion("%s")))
"""


class Script(NamedTuple):
    """R code that defines `work()`, which fits a model and returns its -2 log L."""

    package: str
    code: str
    repeats: int


SCRIPTS = {
    "simulated_occupancy_275x19x10": Script("unmarked", _OCCUPANCY % "~1", 1),
    "crossbill": Script("unmarked", _OCCUPANCY % "~year - 1", 3),
    "dipper": Script("marked", _CJS, 5),
    "hoopoe": Script("lme4", _CROSSED, 21),
}


class Peer(NamedTuple):
    """Another program's time. One that was recorded, and not run here, has no -2 log L."""

    description: str
    seconds: float
    neg2loglik: float | None


def has_package(package: str) -> bool:
    """Say whether R is installed and has the package."""
    if not shutil.which("Rscript"):
        return False
    command = ["Rscript", "-e", f'quit(status = !requireNamespace("{package}", quietly = TRUE))']
    return subprocess.run(command, capture_output=True).returncode == 0


def peer_time(reference: Path, name: str) -> Peer | None:
    """Time the peer on a reference data set, or look up its recorded time. Return None if neither can be had."""
    package, code, repeats = SCRIPTS[name]
    if has_package(package):
        command = ["Rscript", "-e", _TIMED % (package, code, repeats, package), str(reference / name)]
        seconds, neg2loglik, version = subprocess.check_output(command, text=True).split()[-3:]
        return Peer(f"{package} {version}, run here", float(seconds), float(neg2loglik))
    for timing in json.loads((reference / "timings.json").read_text())["maximum_likelihood"]:
        if timing["data_set"] == name and timing["program"].startswith(package):
            return Peer(f"{package}, not installed: its time in timings.json", timing["median_seconds"], None)
    return None
