"""Small and simulated histories, and ways to pick rows out of a fit."""

from pathlib import Path

import numpy as np

import analysis
from analysis.engine import CaptureHistories, Covariate, DataTable, DetectionHistories, NestChecks

HJA = Path(analysis.__file__).parent / "demo" / "hja-adults-marray.csv"
CODE = {"0": 0, "1": 1, "2": 2, "3": 3, "4": 4, ".": -1}


def covariates(given):
    return {name: v if isinstance(v, Covariate) else Covariate("unit", np.array(v)) for name, v in given.items()}


def detections(rows, **given):
    """Histories such as '010 1.1', a word for each year from 2001."""
    codes = np.array([[[CODE[c] for c in year] for year in row.split()] for row in rows], dtype=np.int8)
    return from_codes(codes, **given)


def from_codes(codes, **given):
    sites, years, visits = codes.shape
    names = [f"S{site + 1}" for site in range(sites)]
    return DetectionHistories(names, range(2001, 2001 + years), range(1, visits + 1), codes, covariates(given))


def captures(rows, freq=None, lengths=None, **given):
    codes = np.array([[CODE[c] for c in row] for row in rows], dtype=np.int8)
    birds, years = codes.shape
    return CaptureHistories(
        [f"B{bird + 1}" for bird in range(birds)],
        range(2001, 2001 + years),
        codes,
        np.array(freq or [1] * birds, dtype=float),
        np.array(lengths or [1] * (years - 1), dtype=float),
        covariates(given),
    )


def nests(rows, year=2001, **given):
    """Rows of (found, last active, last checked, failed)."""
    found, active, checked, failed = np.array(rows).T
    names, years = [f"N{nest + 1}" for nest in range(len(rows))], np.broadcast_to(year, len(rows))
    return NestChecks(names, years, found, active, checked, failed == 1, np.ones(len(rows)), covariates(given))


def table(**columns):
    return DataTable([str(row + 1) for row in range(len(next(iter(columns.values()))))], covariates(columns))


def simulate_detections(rng, sites, years, visits, psi=0.7, gamma=0.2, epsilon=0.15, p=0.5):
    occupied = np.zeros((sites, years), dtype=bool)
    occupied[:, 0] = rng.random(sites) < psi
    for t in range(1, years):
        occupied[:, t] = rng.random(sites) < np.where(occupied[:, t - 1], 1 - epsilon, gamma)
    return (occupied[:, :, None] & (rng.random((sites, years, visits)) < p)).astype(np.int8)


def simulate_captures(rng, birds, years, phi=0.8, p=0.7):
    rows = []
    for bird in range(birds):
        first = bird % (years - 1)
        alive, row = True, "0" * first + "1"
        for _ in range(first + 1, years):
            alive = alive and rng.random() < phi
            row += "1" if alive and rng.random() < p else "0"
        rows.append(row)
    return rows


def pick(rows, **labels):
    (row,) = (row for row in rows if all(row.get(name) == value for name, value in labels.items()))
    return row


def with_counts(counts, sites=80, p=0.8, visits=4, first=2010, seed=0):
    """Exactly so many sites are occupied in each year. Two change places each year, besides the rise or fall.

    `p` may be given by year. A count of None is a year with no surveys.
    """
    rng, order, occupied = np.random.default_rng(seed), np.arange(sites), []
    for count in counts:
        occupied.append(np.isin(np.arange(sites), order[: count or 0]))
        if count and 2 <= count <= sites - 2:
            leaving, arriving = rng.choice(count, 2, replace=False), count + rng.choice(sites - count, 2, replace=False)
            order[leaving], order[arriving] = order[arriving], order[leaving]
    is_heard = rng.random((sites, len(counts), visits)) < np.reshape(p, (-1, 1))
    codes = (np.transpose(occupied)[:, :, None] & is_heard).astype(np.int8)
    codes[:, [count is None for count in counts]] = -1
    return DetectionHistories(
        [f"S{at}" for at in range(sites)], range(first, first + len(counts)), range(1, visits + 1), codes
    )


REBOUND = [64, 61, 57, 54, 50, 47, 43, 40, 36, 32, 64]
DECLINE = [64, 61, 57, 54, 50, 47, 43, 40, 37, 34, 32]
