"""Owl-sized studies for the Bayesian models. The owls are the demo's, each simulated by itself, so no model is true."""

import csv
import random
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.engine import CaptureHistories, Covariate, DataTable, DetectionHistories
from analysis.engine.arrays import Array
from analysis.engine.data import MISSING
from analysis.formats import read_path
from surveys.demo.owls import Owl, Population, simulate

FIRST_YEAR = 2001
VISITS = 10
FIRST_LATE = 4
"""The first visit, counted from 0, on which young can be seen."""
# The chances that a visit is made, that it finds an owl, and that an owl is caught or resighted in a year.
SURVEYED = 0.45
ADULT_FOUND = 0.7
YOUNG_FOUND = 0.6
ADULT_CAUGHT = 0.85
YOUNG_CAUGHT = 0.8


class OwlStudy(NamedTuple):
    """The data, and the true numbers in each year. `young` leaves out each third young, as the five states do."""

    histories: DetectionHistories
    birds: CaptureHistories
    adults: list[int]
    young: list[int]


def _survey(rng: np.random.Generator, adults: Array, young: Array) -> Array:
    """Draw five-state codes, as (territories, years, visits), from the owls present, as (territories, years)."""
    shape = (*adults.shape, VISITS)
    adults_found = rng.binomial(adults[:, :, None], ADULT_FOUND, shape)
    young_found = rng.binomial(young[:, :, None], YOUNG_FOUND, shape)
    is_late = np.arange(VISITS) >= FIRST_LATE
    shows_young = (young_found > 0) & (adults_found > 0) & is_late
    codes = np.where(shows_young, 2 + young_found.clip(0, 2), adults_found)
    return np.where(rng.random(shape) < SURVEYED, codes, MISSING).astype(np.int8)


def _catch(rng: np.random.Generator, population: Population) -> CaptureHistories:
    """Draw the capture histories of the owls that are ever caught."""
    years = len(population.years)
    occasions_of: dict[Owl, list[int]] = {}
    for occasion, homes in enumerate(population.homes):
        for home in homes:
            for owl in (*home.adults.values(), *home.young):
                chance = YOUNG_CAUGHT if owl in home.young else ADULT_CAUGHT
                if rng.random() < chance:
                    occasions_of.setdefault(owl, []).append(occasion)
    ages = []
    for owl, occasions in occasions_of.items():
        ages.append("juvenile" if owl.hatched == FIRST_YEAR + occasions[0] else "adult")
    return CaptureHistories(
        [f"B{number}" for number in range(len(ages))],
        population.years,
        np.array([np.isin(np.arange(years), occasions) for occasions in occasions_of.values()], dtype=np.int8),
        np.ones(len(ages)),
        np.ones(years - 1),
        {"age": Covariate("unit", np.array(ages))},
    )


def owl_study(seed: int, territories: int = 45, years: int = 20) -> OwlStudy:
    """Simulate a population, then its surveys and its banding."""
    population = simulate(random.Random(seed), territories, range(FIRST_YEAR, FIRST_YEAR + years))
    adults = np.zeros((territories, years), dtype=int)
    young = np.zeros((territories, years), dtype=int)
    for year, homes in enumerate(population.homes):
        adults[:, year] = [len(home.adults) for home in homes]
        young[:, year] = [len(home.young) for home in homes]

    rng = np.random.default_rng(seed)
    names = [f"T{number}" for number in range(territories)]
    histories = DetectionHistories(names, population.years, range(1, VISITS + 1), _survey(rng, adults, young))
    birds = _catch(rng, population)
    return OwlStudy(histories, birds, adults.sum(axis=0).tolist(), young.clip(0, 2).sum(axis=0).tolist())


def yearly_table(**columns: list[int] | range) -> DataTable:
    """Make a table with a row for each year. One of the columns must be `year`."""
    rows = [str(row) for row in range(len(columns["year"]))]
    covariates = {name: Covariate("unit", np.array(values, dtype=float)) for name, values in columns.items()}
    return DataTable(rows, covariates)


HOOPOE_SETTINGS = {
    "sexes": "female",
    "prior_phi_juvenile": "uniform(0, 1)",
    "prior_phi_adult": "uniform(0, 1)",
    "prior_p": "uniform(0, 1)",
    "prior_f": "uniform(0, 20)",
    "prior_immigration": "uniform(0, 2)",
    "prior_sd": "uniform(0, 2)",
    "prior_first": "uniform(1, 200)",
}
"""The priors of the reference collection."""


def hoopoes(reference: Path) -> tuple[DataTable, CaptureHistories]:
    """Read the reference collection's hoopoes: their yearly counts and broods, and their capture histories."""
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
