"""Owl-sized studies for the Bayesian models. The owls are the demo's, each simulated by itself, so no model is true."""

import csv
import random
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DataTable, DetectionHistories
from analysis.engine.data import MISSING
from analysis.formats import read_path
from surveys.demo.owls import Owl, simulate

VISITS, FIRST_LATE = 10, 4
SURVEYED, ADULT_FOUND, YOUNG_FOUND, ADULT_CAUGHT, YOUNG_CAUGHT = 0.45, 0.7, 0.6, 0.85, 0.8


class OwlStudy(NamedTuple):
    """`young` leaves out each third young, as the five states do."""

    histories: DetectionHistories
    birds: CaptureHistories
    adults: list[int]
    young: list[int]


def owl_study(seed: int, territories: int = 45, years: int = 20) -> OwlStudy:
    population, rng = simulate(random.Random(seed), territories, range(2001, 2001 + years)), np.random.default_rng(seed)
    present, fledged = (
        np.array([[len(getattr(home, name)) for home in homes] for homes in population.homes]).T[:, :, None]
        for name in ("adults", "young")
    )
    shape = territories, years, VISITS
    adults, young = rng.binomial(present, ADULT_FOUND, shape), rng.binomial(fledged, YOUNG_FOUND, shape)
    codes = np.where((young > 0) & (adults > 0) & (np.arange(VISITS) >= FIRST_LATE), 2 + young.clip(0, 2), adults)
    codes = np.where(rng.random(shape) < SURVEYED, codes, MISSING).astype(np.int8)
    caught: dict[Owl, list[int]] = {}
    for t, home in ((t, home) for t, homes in enumerate(population.homes) for home in homes):
        for owl in (*home.adults.values(), *home.young):
            if rng.random() < (YOUNG_CAUGHT if owl in home.young else ADULT_CAUGHT):
                caught.setdefault(owl, []).append(t)
    ages = ["juvenile" if owl.hatched == 2001 + when[0] else "adult" for owl, when in caught.items()]
    birds = CaptureHistories(
        [f"B{number}" for number in range(len(caught))],
        population.years,
        np.array([np.isin(np.arange(years), when) for when in caught.values()], dtype=np.int8),
        np.ones(len(caught)),
        np.ones(years - 1),
        {"age": Covariate("unit", np.array(ages))},
    )
    histories = DetectionHistories([f"T{n}" for n in range(territories)], population.years, range(1, VISITS + 1), codes)
    return OwlStudy(histories, birds, present.sum(axis=(0, 2)).tolist(), fledged.clip(0, 2).sum(axis=(0, 2)).tolist())


def yearly_table(**columns: list[int] | range) -> DataTable:
    rows = [str(row) for row in range(len(columns["year"]))]
    return DataTable(rows, {name: Covariate("unit", np.array(own, dtype=float)) for name, own in columns.items()})


HOOPOE_SETTINGS = {
    "sexes": "female", "prior_phi_juvenile": "uniform(0, 1)", "prior_phi_adult": "uniform(0, 1)",
    "prior_p": "uniform(0, 1)", "prior_f": "uniform(0, 20)", "prior_immigration": "uniform(0, 2)",
    "prior_sd": "uniform(0, 2)", "prior_first": "uniform(1, 200)",
}  # fmt: skip
"""The priors of the reference collection."""


def hoopoes(reference: Path) -> tuple[DataTable, CaptureHistories]:
    with (reference / "hoopoe/annual.csv").open() as file:
        rows = [{name: int(value) for name, value in row.items()} for row in csv.DictReader(file)]
    table = yearly_table(
        year=[row["year"] for row in rows],
        count=[row["count"] for row in rows],
        young=[row["fledglings_1y"] + row["fledglings_older"] for row in rows],
        assessed=[row["mothers_1y"] + row["mothers_older"] for row in rows],
    )
    birds = read_path(reference / "hoopoe/histories.csv", rows[0]["year"])
    assert isinstance(birds, CaptureHistories)
    return table, CaptureHistories(
        birds.units, birds.years, birds.codes, birds.freq, birds.lengths, {"age": birds.covariates["age"]}
    )
