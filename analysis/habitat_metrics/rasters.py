"""Plain GeoTIFFs, read one window at a time, with their cells' true size on the ground."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from math import ceil, floor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surveys.formats.errors import FileError
from surveys.formats.places.systems import from_wgs84, system
from surveys.protocol.geometry import travel

from .plots import Plot

MAX_WINDOW_CELLS, MAX_BLOCK_BYTES, SCAN_CELLS = 6_500_000, 130_000_000, 2**21
AS_STATED = 0.0025
"""A cell this near to its stated size, as in UTM, is taken at that size. Other programs do so too."""
MOST_SKEW = 0.035
"""The cosine of the angle between rows and columns on the ground: 2 degrees from square."""
NEVER_DATA = -999
"""Values from here down stand for no data, though a file may not say so."""
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "GDAL_CACHEMAX": 96 * 2**20}

Cells = Any
"""A two-dimensional array."""


class Frame(NamedTuple):
    """A window around a plot, which may reach off the map. A cell is `inside` if its centre is."""

    row: int
    column: int
    inside: Cells
    width_m: float
    height_m: float
    cell_ha: float


@lru_cache(maxsize=20)
def _from_degrees(wkt: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4326", system(wkt), always_xy=True)


class Raster:
    def __init__(self, name: str, file: Any) -> None:
        self.name, self._file = name, file
        self._check()
        self._wkt = file.crs.to_wkt()
        try:
            self.crs = system(self._wkt)
        except ValueError as error:
            raise FileError(f"{name}: {error}") from None
        self.grid = self._wkt, tuple(file.transform)
        self.height, self.width = file.shape
        self._to_cells, self._is_placed = ~file.transform, False
        self._is_masked = any(flag.name == "per_dataset" for flag in file.mask_flag_enums[0])
        self.no_data, self._scale, self._offset = file.nodata, file.scales[0], file.offsets[0]
        self._type = np.promote_types(file.dtypes[0], np.float32)

    def _check(self) -> None:
        file, cause = self._file, ""
        if {"OVERVIEWS", "GEOLOCATION"} & set(file.tag_namespaces()):
            cause = "it points to other files. Export it as a plain GeoTIFF."
        elif not file.crs or not file.transform.determinant or file.transform.is_identity:
            cause = "it has no coordinate system. Export it from your GIS as a GeoTIFF with one."
        elif (bands := sum(kind.name != "alpha" for kind in file.colorinterp)) != 1 or "complex" in file.dtypes[0]:
            cause = f"it has {bands} bands, so it may be a picture. Export one band of values."
        elif np.prod(file.block_shapes[0]) * np.dtype(file.dtypes[0]).itemsize > MAX_BLOCK_BYTES:
            cause = "it is stored in one large piece. Export it with tiles."
        if cause:
            raise FileError(f"{self.name}: {cause}")

    def cells_at(self, longitudes: Any, latitudes: Any) -> tuple[Any, Any]:
        """Columns and rows, with fractions."""
        x, y = (np.asarray(own) for own in _from_degrees(self._wkt).transform(longitudes, latitudes))
        if self.crs.is_geographic and self._file.bounds.right > 181:
            x = x % 360
        t = self._to_cells
        with np.errstate(invalid="ignore"):
            return t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f

    def _ground(self, plot: Plot) -> tuple[Any, Any] | None:
        """The centre's column and row, and the metres that a step along each makes. None beyond the projection."""
        latitudes, longitudes = zip(plot.centre, *(travel(plot.centre, b, 100) for b in (90, 270, 0, 180)), strict=True)
        at = np.array(self.cells_at(longitudes, latitudes))
        if not np.isfinite(at).all():
            return None
        slopes = np.column_stack([at[:, 1] - at[:, 2], at[:, 3] - at[:, 4]]) / 200
        if not np.linalg.det(slopes):
            return None
        steps, t = np.linalg.inv(slopes), self._file.transform
        stated = np.array([[t.a, t.b], [t.d, t.e]]) * self.crs.axis_info[0].unit_conversion_factor
        ratios = np.linalg.norm(steps, axis=0) / np.linalg.norm(stated, axis=0)
        return at[:, 0], stated if self.crs.is_projected and np.abs(ratios - 1).max() <= AS_STATED else steps

    def frame(self, plot: Plot, margin_m: float = 0) -> Frame | None:
        """None where the plot is wholly off the map."""
        if not (ground := self._ground(plot)):
            return None
        (centre, steps), outline = ground, None if plot.outline is None else self._in_cells(plot.outline)
        per_metre = np.linalg.norm(np.linalg.inv(steps), axis=1)
        reach = np.array([centre - plot.radius_m * per_metre, centre + plot.radius_m * per_metre])
        least, most = reach if outline is None else np.reshape(outline.bounds, (2, 2))
        if (most < 0).any() or (least > (self.width, self.height)).any():
            return None
        columns, rows = (
            range(floor(a - margin), ceil(b + margin) + 1)
            for a, b, margin in zip(least, most, margin_m * per_metre, strict=True)
        )
        width, height = np.linalg.norm(steps, axis=0).tolist()
        self._check_ground(plot, len(rows) * len(columns), width, abs(steps[:, 0] @ steps[:, 1]) / width / height)
        x, y = np.array(columns) + 0.5 - centre[0], np.array(rows)[:, None] + 0.5 - centre[1]
        if outline is None:
            inside = np.hypot(steps[0, 0] * x + steps[0, 1] * y, steps[1, 0] * x + steps[1, 1] * y) <= plot.radius_m
        else:
            inside = _burn(outline, rows[0], columns[0], (len(rows), len(columns)))
        if not inside.any():
            inside[np.abs(y).argmin(), np.abs(x).argmin()] = True
        return Frame(rows[0], columns[0], inside, width, height, float(abs(np.linalg.det(steps))) / 1e4)

    def _check_ground(self, plot: Plot, cells: int, width_m: float, skew: float) -> None:
        import shapely

        if cells > MAX_WINDOW_CELLS:
            raise FileError(
                f"{self.name}: with cells of {width_m:.2g} m, territory {plot.name} has more than the limit of "
                f"{MAX_WINDOW_CELLS:,} cells. Resample the map to larger ones."
            )
        if skew > MOST_SKEW:
            raise FileError(f"{self.name}: its cells are slanted on the ground here. Reproject it, say to UTM.")
        if not self._is_placed:
            try:
                from_wgs84([shapely.Point(plot.centre[::-1])], self.crs)
            except ValueError as error:
                raise FileError(f"{self.name}: {error}") from None
            self._is_placed = True

    def _in_cells(self, shape: Any) -> Any:
        import shapely

        return shapely.transform(shape, lambda points: np.column_stack(self.cells_at(*points.T)))

    def within(self, shape: Any, frame: Frame) -> Cells:
        """The frame's cells whose centres lie in a shape in longitude and latitude."""
        import shapely

        # Only its corners are projected, so it is first cut to the window, where its sides stay straight.
        (tall, wide), around = frame.inside.shape, np.array([[0, 1, 1, 0], [0, 0, 1, 1]])
        x, y = self._file.transform * (
            frame.column - 2 + around[0] * (wide + 4),
            frame.row - 2 + around[1] * (tall + 4),
        )
        longitudes, latitudes = _from_degrees(self._wkt).transform(x, y, direction="INVERSE")
        near = shapely.intersection(
            shape, shapely.multipoints(np.column_stack([(longitudes + 180) % 360 - 180, latitudes])).envelope
        )
        return (
            _burn(self._in_cells(near), frame.row, frame.column, (tall, wide))
            if near.area
            else np.zeros((tall, wide), bool)
        )

    def on_map(self, row: int, column: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
        """The part of a window that the file has."""
        rows, columns = (
            slice(min(max(-start, 0), size), min(max(whole - start, 0), size))
            for start, size, whole in zip((row, column), shape, (self.height, self.width), strict=True)
        )
        return rows, columns

    def read(self, row: int, column: int, shape: tuple[int, ...]) -> Cells:
        """NaN where there is no data, and off the map."""
        found, (rows, columns) = np.full(shape, np.nan, self._type), self.on_map(row, column, shape)
        if found[rows, columns].size:
            window = (row + rows.start, row + rows.stop), (column + columns.start, column + columns.stop)
            found[rows, columns] = self.values(window)
        return found

    def values(self, window: Any, shape: tuple[int, int] | None = None) -> Cells:
        """Of a window on the map. With a `shape`, a sample of its cells."""
        try:
            stored = self._file.read(1, window=window, out_shape=shape)
            hidden = self._file.read_masks(1, window=window, out_shape=shape) == 0 if self._is_masked else False
        except OSError:
            raise FileError(f"{self.name}: part of the map cannot be read. Is the file whole?") from None
        found = stored.astype(self._type)
        hidden = hidden | ~(np.abs(found) < 1e30)
        if self.no_data is not None and abs(self.no_data) < 1e30:
            hidden |= found == self._type.type(self.no_data)
        if (self._scale, self._offset) != (1, 0):
            found = (np.where(hidden, 0, found) * float(self._scale) + self._offset).round(4)
        found[hidden | (found <= NEVER_DATA)] = np.nan
        return found

    def read_like(self, other: "Raster", frame: Frame) -> Cells:
        """This map's values at the centres of the cells of another's frame."""
        if self.grid == other.grid:
            return self.read(frame.row, frame.column, frame.inside.shape)
        rows, columns = np.indices(frame.inside.shape) + 0.5
        x, y = other._file.transform * (columns + frame.column, rows + frame.row)
        at = np.array(self.cells_at(*_from_degrees(other._wkt).transform(x, y, direction="INVERSE")))
        if not np.isfinite(at).all():
            return np.full(frame.inside.shape, np.nan)
        across, down = np.floor(at).astype(int)
        top, left = int(down.min()), int(across.min())
        return self.read(top, left, (int(np.ptp(down)) + 1, int(np.ptp(across)) + 1))[down - top, across - left]

    def pieces(self) -> Iterator[Cells]:
        """All of the map, in pieces of a bounded size."""
        tall, wide = self._file.block_shapes[0]
        wide = min(self.width, wide * max(SCAN_CELLS // (tall * wide), 1), SCAN_CELLS)
        tall = max(SCAN_CELLS // wide, 1)
        for row in range(0, self.height, tall):
            for column in range(0, self.width, wide):
                yield self.values(((row, min(row + tall, self.height)), (column, min(column + wide, self.width))))


def _burn(shape: Any, row: int, column: int, size: tuple[int, int]) -> Cells:
    from rasterio import Affine
    from rasterio.features import geometry_mask

    return geometry_mask([shape], size, Affine.translation(column, row), invert=True)


@contextmanager
def open_raster(path: Path, name: str) -> Iterator[Raster]:
    """GDAL is given only a file that starts as a TIFF does, only that driver, and no file beside it."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    try:
        with path.open("rb") as opened:
            start = opened.read(4000)
    except OSError as error:
        raise FileError(f"{name}: {(error.strerror or 'cannot be read').lower()}.") from None
    if not start.startswith(_TIFF):
        cause = "this file points to other files or addresses" if b"<" in start[:9] else "this is not a GeoTIFF"
        raise FileError(f"{name}: {cause if start else 'the file is empty'}. Export the map as a plain GeoTIFF.")
    with rasterio.Env(**_ALONE):
        try:
            with warnings.catch_warnings(action="ignore"):
                file = rasterio.open(path.resolve(), driver="GTiff")
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, CPLE_BaseError, UnicodeError):
            raise FileError(f"{name}: the map cannot be read. Is the file whole?") from None
        with file:
            yield Raster(name, file)
