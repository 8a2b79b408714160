"""pylandstats, randomForest and party on the same input, where they are installed."""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from analysis.engine import DataTable

from .landscapes import SHARED
from .peers import has_package

PYTHON = os.environ.get("OWLSITE_PEER_PYTHON", sys.executable)
_PYLANDSTATS = """
import json, sys, time, warnings
import numpy, pylandstats, rasterio
warnings.simplefilter("ignore")
paths, centres, radius, limits, metrics, depth = json.load(sys.stdin)

def cut_out(raster, east, north):
    # The classes in a circle, with 0 for no data outside it.
    row, column = raster.index(east, north)
    reach = int(radius / raster.res[0]) + 2
    rows, columns = numpy.ogrid[row - reach : row + reach, column - reach : column + reach]
    x = raster.bounds.left + (columns + 0.5) * raster.res[0]
    y = raster.bounds.top - (rows + 0.5) * raster.res[1]
    cover = raster.read(1, window=((row - reach, row + reach), (column - reach, column + reach)))
    return numpy.where(numpy.hypot(x - east, y - north) <= radius, numpy.digitize(cover, limits) + 1, 0)

def circle(raster, east, north):
    classes = cut_out(raster, east, north) if limits else raster.read(1)
    landscape = pylandstats.Landscape(classes.astype("uint8"), res=raster.res, nodata=0)
    options = {"total_core_area": {"edge_depth": depth, "count_boundary": True}}
    table = landscape.compute_class_metrics_df(metrics=metrics, metrics_kwargs=options)
    # Its own diversity index counts neighbours in place of cells, unlike FRAGSTATS'.
    diversity = pylandstats.landscape.compute_entropy(table["total_area"].to_numpy())
    whole = {"total_edge": landscape.total_edge(), "shannon": diversity}
    return {"classes": json.loads(table.to_json(orient="index"))} | {k: float(v) for k, v in whole.items()}

# One circle first, so that compiling is not timed.
with rasterio.open(paths[0]) as raster:
    circle(raster, *centres[0])
began = time.perf_counter()
found = []
for path in paths:
    with rasterio.open(path) as raster:
        found += [circle(raster, *centre) for centre in centres]
json.dump({"seconds": time.perf_counter() - began, "version": pylandstats.__version__, "found": found}, sys.stdout)
"""
_R = """
suppressMessages({library(randomForest); library(party)})
plots <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
set.seed(1)
forest <- randomForest(damage ~ ., plots, ntree = 1500, importance = TRUE)
rise <- sort(importance(forest, type = 1, scale = FALSE)[, 1], decreasing = TRUE)
cat("explained", tail(forest$rsq, 1), "\\n")
cat(paste("rise", names(rise), 100 * rise / tail(forest$mse, 1)), sep = "\\n")
tree <- ctree(damage ~ ., plots[c("damage", names(rise)[1:6])], controls = ctree_control(mincriterion = 0.995))
show <- function(node) {
  if (node$terminal) return(cat("node", sum(node$weights), node$prediction, "\\n"))
  point <- node$psplit$splitpoint
  cut <- if (node$psplit$ordered) point else paste(levels(point)[point == 1], collapse = ",")
  cat("node", sum(node$weights), node$prediction, node$psplit$variableName, cut, 1 - node$criterion$maxcriterion, "\\n")
  show(node$left); show(node$right)
}
show(tree@tree)
"""


def pylandstats(
    paths: Sequence[Path], centres: Sequence[Any], radius_m: float, limits: Sequence[int] = (), depth_cells: int = 3
) -> dict[str, Any] | None:
    """Measure each circle on each map with pylandstats, or return None if it is not installed.

    `limits` cut cover into classes. With none, each map is of classes, and is taken whole.
    """
    if subprocess.run([PYTHON, "-c", "import pylandstats"], capture_output=True).returncode:
        return None
    request = json.dumps([list(map(str, paths)), centres, radius_m, limits, list(SHARED.values()), depth_cells])
    return dict(json.loads(subprocess.check_output([PYTHON, "-c", _PYLANDSTATS], input=request, text=True)))


def r_drivers(table: DataTable) -> dict[str, Any] | None:
    """Fit R's random forest and conditional inference tree to a table, or return None if R lacks them.

    Each of `nodes` is a line: its rows and mean and, if it splits, the predictor, the cut and P.
    """
    if not (has_package("randomForest") and has_package("party")):
        return None
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        columns = (covariate.values.tolist() for covariate in table.covariates.values())
        csv.writer(file).writerows([list(table.covariates), *zip(*columns, strict=True)])
        file.flush()
        output = subprocess.check_output(["Rscript", "-e", _R, file.name], text=True)
    lines = [line.split() for line in output.splitlines()]
    return {
        "explained": float(lines[0][1]),
        "rises": {line[1]: float(line[2]) for line in lines if line[0] == "rise"},
        "nodes": [" ".join(line[1:]) for line in lines if line[0] == "node"],
    }
