"""The simulated forest and weather, and each territory's true share of them. It uses none of Owlsite's measuring."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from surveys.protocol.evidence import Point

CRS, CELL_M, RADIUS_M, MARGIN_M, YEARS_BEFORE = "EPSG:26910", 30, 1000, 1500, 3
HARVESTS_A_YEAR, REGROWTH = 0.08, 0.8
"""Harvests for each territory, and the points of canopy that disturbed ground regains in a year."""


class Disturbance(NamedTuple):
    """`shape` is a shapely polygon in the map's metres."""

    kind: str
    day: date
    shape: Any
    grade: str = ""


@dataclass
class Landscape:
    """The map's north-west `corner` is in metres. Each year's `canopy` shows that year's fires and harvests."""

    corner: tuple[float, float]
    cores: Any
    canopy: dict[int, Any]
    disturbances: list[Disturbance]
    days: list[date]
    weather: Any
    """By day: precipitation, minimum and maximum."""

    @cached_property
    def _circles(self) -> list[Any]:
        x, y = _centres(self.corner, next(iter(self.canopy.values())).shape)
        return [np.flatnonzero((x - east) ** 2 + (y - north) ** 2 <= RADIUS_M**2) for east, north in self.cores]

    def high_cover(self, year: int) -> list[float]:
        return [float((self.canopy[year].flat[cells] >= 70).mean()) for cells in self._circles]

    def burned(self, year: int) -> list[float]:
        """The share within a fire of that year or the two before it."""
        import shapely

        fires = shapely.union_all(
            [d.shape for d in self.disturbances if d.kind == "fire" and 0 <= year - d.day.year < 3]
        )
        circles = shapely.buffer(shapely.points(self.cores), RADIUS_M)
        return list((shapely.area(shapely.intersection(circles, fires)) / shapely.area(circles)).tolist())

    def nesting_rain(self, year: int) -> float:
        return float(
            sum(self.weather[at, 0] for at, day in enumerate(self.days) if day.year == year and day.month in (4, 5))
        )


def _centres(corner: tuple[float, float], shape: tuple[int, ...]) -> tuple[Any, Any]:
    return corner[0] + CELL_M * (np.arange(shape[1]) + 0.5), corner[1] - CELL_M * (np.arange(shape[0])[:, None] + 0.5)


def smooth_noise(rng: np.random.Generator, shape: tuple[int, int], *layers: tuple[float, float]) -> Any:
    """The sum of random fields, each with a grain in cells and an SD."""
    squares = np.fft.fftfreq(shape[0])[:, None] ** 2 + np.fft.rfftfreq(shape[1]) ** 2
    fields = (
        np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) * np.exp(-20 * grain**2 * squares), shape)
        for grain, _ in layers
    )
    return sum(sd * field / field.std() for field, (_, sd) in zip(fields, layers, strict=True))


def _blob(rng: np.random.Generator, centre: Any, radius: float) -> Any:
    import shapely

    turns = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    reach = radius * np.exp(sum(0.25 / wave * np.sin(wave * turns + rng.uniform(0, 7)) for wave in range(2, 8)))
    return shapely.Polygon(centre + np.column_stack([np.cos(turns), np.sin(turns)]) * reach[:, None])


def _disturbances(rng: np.random.Generator, cores: Any, years: range) -> list[Disturbance]:
    least, most = cores.min(axis=0), cores.max(axis=0)
    fire = _blob(rng, least + (most - least) * (0.36, 0.6), 0.26 * float((most - least).mean()))
    found = [Disturbance("fire", date(years[len(years) // 2], 7, 19), fire)]
    for year in years:
        for _ in range(rng.poisson(HARVESTS_A_YEAR * len(cores))):
            shape = _blob(rng, rng.uniform(least - 800, most + 800), rng.uniform(200, 380))
            found.append(Disturbance("harvest", date(year, 6, 20), shape, rng.choice(["high", "medium", "low"]).item()))
        found.append(Disturbance("prescribed", date(year, 5, 5), _blob(rng, rng.uniform(least, most), 600)))
    return found


def _weather(rng: np.random.Generator, days: list[date]) -> Any:
    summer = -np.cos(2 * np.pi * (np.array([day.timetuple().tm_yday for day in days]) - 18) / 365.25)
    months = np.array([(day.year - days[0].year) * 12 + day.month - 1 for day in days])
    wetness, warmth = rng.normal(size=(2, months[-1] + 1))[:, months]
    is_wet = rng.random(len(days)) < 0.4 - 0.3 * summer
    rain = is_wet * rng.exponential(10 * np.exp(0.35 * wetness))
    low = 4 + 6 * summer + 1.2 * warmth + rng.normal(0, 2, len(days))
    return np.column_stack([rain, low, low + 12 + 5 * summer - 3 * is_wet + rng.normal(0, 1, len(days))]).round(1)


def simulate_landscape(seed: int, cores: list[Point], years: range) -> Landscape:
    import shapely
    from pyproj import Transformer

    rng, years = np.random.default_rng(seed), range(years[0] - YEARS_BEFORE, years[-1] + 1)
    placed = np.column_stack(
        Transformer.from_crs("EPSG:4326", CRS).transform(np.array(cores)[:, 0], np.array(cores)[:, 1])
    )
    least, most = (placed.min(axis=0) - MARGIN_M) // CELL_M, (placed.max(axis=0) + MARGIN_M) // CELL_M + 1
    corner, shape = (least[0] * CELL_M, most[1] * CELL_M), (int(most[1] - least[1]), int(most[0] - least[0]))
    grown = (68 + smooth_noise(rng, shape, (45, 13), (7, 16), (2, 7))).clip(0, 100)
    severity = (0.55 + smooth_noise(rng, shape, (14, 0.35))).clip(0.05, 0.95)
    (x, y), cover, canopy, disturbances = _centres(corner, shape), grown, {}, _disturbances(rng, placed, years)
    for year in years:
        cover = np.minimum(cover + REGROWTH, grown)
        for kind, _, ground, grade in (own for own in disturbances if own.day.year == year):
            west, south, east, north = ground.bounds
            box = np.ix_(np.flatnonzero((y >= south) & (y <= north)), np.flatnonzero((x >= west) & (x <= east)))
            lost = severity[box] if kind == "fire" else {"high": 0.9, "medium": 0.4, "low": 0.15}.get(grade, 0.04)
            cover[box] *= 1 - lost * shapely.contains_xy(ground, x[box[1]], y[box[0], 0])
        canopy[year] = cover.round().astype(np.uint8)
    first = date(years[0], 1, 1)
    days = [first + timedelta(at) for at in range((date(years[-1] + 1, 7, 1) - first).days)]
    return Landscape(corner, placed, canopy, disturbances, days, _weather(rng, days))
