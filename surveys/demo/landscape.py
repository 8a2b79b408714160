"""The simulated forest and weather, and each territory's true share of them.

It uses none of Owlsite's own measuring of habitat, so that those measurements can be checked against it.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surveys.protocol.evidence import Point

if TYPE_CHECKING:
    from shapely import Polygon

Floats = NDArray[np.floating]

CRS = "EPSG:26910"
"""UTM zone 10 north, in metres."""
CELL_M = 30
RADIUS_M = 1000
"""A territory's habitat is measured in a circle of this radius around its core."""
MARGIN_M = 1500
"""How far the map reaches beyond the outermost cores."""
YEARS_BEFORE = 3
"""How many years before the study the maps and the weather begin."""
HARVESTS_A_YEAR = 0.08
"""The mean number of harvests for each territory."""
REGROWTH = 0.8
"""The percentage points of canopy cover that disturbed ground regains in a year."""
HIGH_COVER_PERCENT = 70
YEARS_BURNED = 3
"""Ground counts as burned in the year of its fire and the two after."""
NESTING_MONTHS = (4, 5)
LOST_TO_HARVEST = {"high": 0.9, "medium": 0.4, "low": 0.15}
"""The share of the canopy that each grade of harvest removes."""
LOST_TO_PRESCRIBED_BURN = 0.04


class Disturbance(NamedTuple):
    """A fire, a harvest or a prescribed burn."""

    kind: str
    day: date
    shape: "Polygon"
    """Its outline, in the map's metres."""
    grade: str = ""
    """A harvest's intensity."""


@dataclass
class Landscape:
    """The maps and weather of a simulated study. A method that returns a list has a value for each territory."""

    corner: tuple[float, float]
    """The easting and northing of the map's north-west corner."""
    cores: Floats
    """Each territory's easting and northing, with shape (territories, 2)."""
    canopy: dict[int, NDArray[np.uint8]]
    """Each year's map of canopy cover in percent, after that year's fires and harvests."""
    disturbances: list[Disturbance]
    days: list[date]
    weather: Floats
    """The precipitation, minimum temperature and maximum temperature of each of `days`, with shape (days, 3)."""

    @cached_property
    def _cells_in_circles(self) -> list[NDArray[np.intp]]:
        """For each territory, the indexes in a flattened map of the cells within its circle."""
        any_map = next(iter(self.canopy.values()))
        x, y = _cell_centres(self.corner, any_map.shape)
        return [np.flatnonzero((x - east) ** 2 + (y - north) ** 2 <= RADIUS_M**2) for east, north in self.cores]

    def high_cover(self, year: int) -> list[float]:
        """Return the share of each circle that has a canopy cover of 70% or more."""
        cover = self.canopy[year].flat
        return [float((cover[cells] >= HIGH_COVER_PERCENT).mean()) for cells in self._cells_in_circles]

    def burned(self, year: int) -> list[float]:
        """Return the share of each circle that is within a fire of that year or the two before it."""
        import shapely

        fires = [disturbance for disturbance in self.disturbances if disturbance.kind == "fire"]
        burned_ground = shapely.union_all([fire.shape for fire in fires if 0 <= year - fire.day.year < YEARS_BURNED])
        circles = shapely.buffer(shapely.points(self.cores), RADIUS_M)
        shares = shapely.area(shapely.intersection(circles, burned_ground)) / shapely.area(circles)
        return list(shares.tolist())

    def nesting_rain(self, year: int) -> float:
        """Return the total precipitation of April and May."""
        indexes = [index for index, day in enumerate(self.days) if day.year == year and day.month in NESTING_MONTHS]
        return float(sum(self.weather[indexes, 0]))


def simulate_landscape(seed: int, cores: list[Point], years: range) -> Landscape:
    """Simulate the forest around the territories' cores, and the weather, from a few years before the study."""
    from pyproj import Transformer

    rng = np.random.default_rng(seed)
    mapped_years = range(years[0] - YEARS_BEFORE, years[-1] + 1)
    latitudes, longitudes = np.array(cores).T
    cores_m = np.column_stack(Transformer.from_crs("EPSG:4326", CRS).transform(latitudes, longitudes))

    # The map's edges, counted in cells from the origin of the coordinates.
    west, south = (cores_m.min(axis=0) - MARGIN_M) // CELL_M
    east, north = (cores_m.max(axis=0) + MARGIN_M) // CELL_M + 1
    corner = (west * CELL_M, north * CELL_M)
    shape = (int(north - south), int(east - west))

    full_cover = (68 + smooth_noise(rng, shape, (45, 13), (7, 16), (2, 7))).clip(0, 100)
    fire_severity = (0.55 + smooth_noise(rng, shape, (14, 0.35))).clip(0.05, 0.95)
    disturbances = _disturbances(rng, cores_m, mapped_years)
    canopy = {}
    cover = full_cover
    for year in mapped_years:
        cover = np.minimum(cover + REGROWTH, full_cover)
        for disturbance in disturbances:
            if disturbance.day.year == year:
                _remove_canopy(cover, corner, disturbance, fire_severity)
        canopy[year] = cover.round().astype(np.uint8)

    first_day = date(mapped_years[0], 1, 1)
    end = date(mapped_years[-1] + 1, 7, 1)
    days = [first_day + timedelta(days=offset) for offset in range((end - first_day).days)]
    return Landscape(corner, cores_m, canopy, disturbances, days, _weather(rng, days))


def smooth_noise(rng: np.random.Generator, shape: tuple[int, int], *layers: tuple[float, float]) -> Floats:
    """Return a sum of smooth random fields. Each of `layers` gives one field's grain, in cells, and its SD."""
    squared_frequencies = np.fft.fftfreq(shape[0])[:, None] ** 2 + np.fft.rfftfreq(shape[1]) ** 2
    total = np.zeros(shape)
    for grain, sd in layers:
        # White noise, blurred by a Gaussian filter that is applied to its Fourier transform.
        spectrum = np.fft.rfft2(rng.normal(size=shape))
        field = np.fft.irfft2(spectrum * np.exp(-20 * grain**2 * squared_frequencies), shape)
        total += sd * field / field.std()
    return total


def _cell_centres(corner: tuple[float, float], shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return the cells' eastings with shape (columns,) and northings with shape (rows, 1), which broadcast to a map."""
    west, north = corner
    rows, columns = shape
    x = west + CELL_M * (np.arange(columns) + 0.5)
    y = north - CELL_M * (np.arange(rows)[:, None] + 0.5)
    return x, y


def _disturbances(rng: np.random.Generator, cores: Floats, years: range) -> list[Disturbance]:
    """Place one large fire in the middle year, and some harvests and a prescribed burn in every year."""
    south_west = cores.min(axis=0)
    north_east = cores.max(axis=0)
    extent = north_east - south_west
    fire = _blob(rng, centre=south_west + extent * (0.36, 0.6), radius=0.26 * float(extent.mean()))
    middle_year = years[len(years) // 2]
    disturbances = [Disturbance("fire", date(middle_year, 7, 19), fire)]
    for year in years:
        for _ in range(rng.poisson(HARVESTS_A_YEAR * len(cores))):
            centre = rng.uniform(south_west - 800, north_east + 800)
            harvest = _blob(rng, centre, radius=rng.uniform(200, 380))
            grade = rng.choice(list(LOST_TO_HARVEST)).item()
            disturbances.append(Disturbance("harvest", date(year, 6, 20), harvest, grade))
        burn = _blob(rng, centre=rng.uniform(south_west, north_east), radius=600)
        disturbances.append(Disturbance("prescribed", date(year, 5, 5), burn))
    return disturbances


def _blob(rng: np.random.Generator, centre: Floats, radius: float) -> "Polygon":
    """Return an irregular outline: a circle whose log radius is bent by sine waves of random phase."""
    import shapely

    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    bends = np.zeros_like(angles)
    for waves in range(2, 8):
        phase = rng.uniform(0, 7)
        bends += 0.25 / waves * np.sin(waves * angles + phase)
    distances = radius * np.exp(bends)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.Polygon(centre + directions * distances[:, None])


def _remove_canopy(cover: Floats, corner: tuple[float, float], disturbance: Disturbance, fire_severity: Floats) -> None:
    """Lower `cover`, in place, within a disturbance. `fire_severity` maps the share of it that a fire removes."""
    import shapely

    # Only the cells in the outline's bounding box are tested.
    x, y = _cell_centres(corner, cover.shape)
    west, south, east, north = disturbance.shape.bounds
    rows = np.flatnonzero((y >= south) & (y <= north))
    columns = np.flatnonzero((x >= west) & (x <= east))
    box = np.ix_(rows, columns)
    is_inside = shapely.contains_xy(disturbance.shape, x[columns], y[rows])

    share_lost: Floats | float
    if disturbance.kind == "fire":
        share_lost = fire_severity[box]
    elif disturbance.kind == "harvest":
        share_lost = LOST_TO_HARVEST[disturbance.grade]
    else:
        share_lost = LOST_TO_PRESCRIBED_BURN
    cover[box] *= 1 - share_lost * is_inside


def _weather(rng: np.random.Generator, days: list[date]) -> Floats:
    """Simulate wet winters and dry summers, with each month wetter or warmer than usual by chance."""
    day_of_year = np.array([day.timetuple().tm_yday for day in days])
    # From -1 on 18 January to 1 half a year later.
    summer = -np.cos(2 * np.pi * (day_of_year - 18) / 365.25)
    month_index = np.array([(day.year - days[0].year) * 12 + day.month - 1 for day in days])
    monthly_anomalies = rng.normal(size=(2, month_index[-1] + 1))
    wetness, warmth = monthly_anomalies[:, month_index]

    is_wet = rng.random(len(days)) < 0.4 - 0.3 * summer
    precipitation = is_wet * rng.exponential(10 * np.exp(0.35 * wetness))
    minimum = 4 + 6 * summer + 1.2 * warmth + rng.normal(0, 2, len(days))
    maximum = minimum + 12 + 5 * summer - 3 * is_wet + rng.normal(0, 1, len(days))
    return np.column_stack([precipitation, minimum, maximum]).round(1)
