"""Small and simulated histories, and ways to pick rows out of a fit."""

from pathlib import Path

import numpy as np

import analysis
from analysis.engine import CaptureHistories, Covariate, DataTable, DetectionHistories, NestChecks

HJA = Path(analysis.__file__).parent / "demo" / "hja-adults-marray.csv"
CODE = {"0": 0, "1": 1, "2": 2, "3": 3, "4": 4, ".": -1}


def covariates(columns):
    """Wrap plain lists as covariates of sites or birds. One that is a Covariate already is kept."""
    wrapped = {}
    for name, values in columns.items():
        wrapped[name] = values if isinstance(values, Covariate) else Covariate("unit", np.array(values))
    return wrapped


def _codes_of(texts):
    """Turn texts such as '01.' into an array with a row for each text."""
    return np.array([[CODE[character] for character in text] for text in texts], dtype=np.int8)


def detections(rows, **columns):
    """Make detection histories from rows such as '010 1.1', which have a word for each year from 2001."""
    codes = np.array([_codes_of(row.split()) for row in rows])
    return from_codes(codes, **columns)


def from_codes(codes, **columns):
    """Make detection histories from an array of (sites, years, visits)."""
    sites, years, visits = codes.shape
    names = [f"S{site + 1}" for site in range(sites)]
    return DetectionHistories(names, range(2001, 2001 + years), range(1, visits + 1), codes, covariates(columns))


def captures(rows, freq=None, lengths=None, **columns):
    """Make capture histories from rows such as '0101', which have a character for each year from 2001."""
    codes = _codes_of(rows)
    birds, years = codes.shape
    return CaptureHistories(
        [f"B{bird + 1}" for bird in range(birds)],
        range(2001, 2001 + years),
        codes,
        np.array(freq or [1] * birds, dtype=float),
        np.array(lengths or [1] * (years - 1), dtype=float),
        covariates(columns),
    )


def nests(rows, year=2001, **columns):
    """Make nest checks from rows of (day found, day last active, day last checked, failed)."""
    found, active, checked, failed = np.array(rows).T
    names = [f"N{nest + 1}" for nest in range(len(rows))]
    years = np.broadcast_to(year, len(rows))
    return NestChecks(names, years, found, active, checked, failed == 1, np.ones(len(rows)), covariates(columns))


def table(**columns):
    first_column = next(iter(columns.values()))
    return DataTable([str(row + 1) for row in range(len(first_column))], covariates(columns))


def simulate_detections(rng, sites, years, visits, psi=0.7, gamma=0.2, epsilon=0.15, p=0.5):
    """Draw the codes of dynamic occupancy with constant rates, as (sites, years, visits)."""
    occupied = np.zeros((sites, years), dtype=bool)
    occupied[:, 0] = rng.random(sites) < psi
    for t in range(1, years):
        occupied[:, t] = rng.random(sites) < np.where(occupied[:, t - 1], 1 - epsilon, gamma)
    return (occupied[:, :, None] & (rng.random((sites, years, visits)) < p)).astype(np.int8)


def simulate_captures(rng, birds, years, phi=0.8, p=0.7):
    """Draw rows such as '0101' from a CJS model with constant rates."""
    rows = []
    for bird in range(birds):
        first = bird % (years - 1)
        alive = True
        row = "0" * first + "1"
        for _ in range(first + 1, years):
            alive = alive and rng.random() < phi
            row += "1" if alive and rng.random() < p else "0"
        rows.append(row)
    return rows


def pick(rows, **labels):
    """Return the one row that has these labels."""
    (row,) = (row for row in rows if all(row.get(name) == value for name, value in labels.items()))
    return row


def with_counts(counts, sites=80, p=0.8, visits=4, first=2010, seed=0):
    """Exactly so many sites are occupied in each year. Two change places each year, besides the rise or fall.

    `p` may be columns by year. A count of None is a year with no surveys.
    """
    rng = np.random.default_rng(seed)
    order = np.arange(sites)
    occupied = []
    for count in counts:
        # The first `count` sites of `order` are the occupied ones.
        occupied.append(np.isin(np.arange(sites), order[: count or 0]))
        if count and 2 <= count <= sites - 2:
            leaving = rng.choice(count, 2, replace=False)
            arriving = count + rng.choice(sites - count, 2, replace=False)
            order[leaving], order[arriving] = order[arriving], order[leaving]
    is_heard = rng.random((sites, len(counts), visits)) < np.reshape(p, (-1, 1))
    codes = (np.transpose(occupied)[:, :, None] & is_heard).astype(np.int8)
    codes[:, [count is None for count in counts]] = -1
    return DetectionHistories(
        [f"S{site}" for site in range(sites)], range(first, first + len(counts)), range(1, visits + 1), codes
    )


REBOUND = [64, 61, 57, 54, 50, 47, 43, 40, 36, 32, 64]
DECLINE = [64, 61, 57, 54, 50, 47, 43, 40, 37, 34, 32]
