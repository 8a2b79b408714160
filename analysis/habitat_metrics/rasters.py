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
from surveys.formats.places.crs import from_wgs84, system
from surveys.protocol.geometry import travel

from .plots import SQUARE_METRES_PER_HECTARE, Plot

MAX_WINDOW_CELLS = 6_500_000
MAX_BLOCK_BYTES = 130_000_000
SCAN_CELLS = 2**21
"""The most cells that are read at a time in going through a whole map."""
AS_STATED = 0.0025
"""A cell this near to its stated size, as in UTM, is taken at that size. Other programs do so too."""
MOST_SKEW = 0.035
"""The cosine of the angle between rows and columns on the ground: 2 degrees from square."""
NEVER_DATA = -999
"""Values from here down stand for no data, though a file may not say so."""
HUGE = 1e30
"""So do values of this size or more."""
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GDAL_OPTIONS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "GDAL_CACHEMAX": 96 * 2**20}
"""These keep GDAL from reading any file beside the map, and bound its cache."""

CellArray = Any
"""A two-dimensional array."""


class Frame(NamedTuple):
    """A window around a plot, which may reach off the map."""

    row: int
    column: int
    """The map's row and column at the window's top left."""
    inside: CellArray
    """Marks the cells whose centres are in the plot. Its shape is the window's."""
    width_m: float
    height_m: float
    cell_ha: float
    """The size of one cell on the ground."""


class LocalGrid(NamedTuple):
    """A map's grid near one plot, where it is taken as flat."""

    centre: Any
    """The plot's centre as (column, row), with fractions."""
    steps: Any
    """A 2 x 2 matrix. Its columns are the metres east and north that one column, and one row, move on the ground."""


@lru_cache(maxsize=20)
def _from_degrees(wkt: str) -> Any:
    """Return the transformer from longitude and latitude to a coordinate system."""
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4326", system(wkt), always_xy=True)


class Raster:
    """A map with one band of values. Get one from `open_raster`. Its methods raise FileError for a map at fault."""

    def __init__(self, name: str, file: Any) -> None:
        self.name = name
        self._file = file
        fault = _fault_in(file)
        if fault:
            raise FileError(f"{name}: {fault}")
        self._wkt = file.crs.to_wkt()
        try:
            self.crs = system(self._wkt)
        except ValueError as error:
            raise FileError(f"{name}: {error}") from None
        # Maps with equal grids have the same cell at the same row and column.
        self.grid = (self._wkt, tuple(file.transform))
        self.height, self.width = file.shape
        self.no_data = file.nodata
        self._to_cells = ~file.transform
        self._is_placement_checked = False
        self._has_mask = any(flag.name == "per_dataset" for flag in file.mask_flag_enums[0])
        self._scale = file.scales[0]
        self._offset = file.offsets[0]
        self._float_type = np.promote_types(file.dtypes[0], np.float32)

    def cells_at(self, longitudes: Any, latitudes: Any) -> tuple[Any, Any]:
        """Return the columns and rows of points, with fractions. They are not finite beyond the projection."""
        x, y = map(np.asarray, _from_degrees(self._wkt).transform(longitudes, latitudes))
        if self.crs.is_geographic and self._file.bounds.right > 181:
            # This map's longitudes run from 0 to 360.
            x = x % 360
        affine = self._to_cells
        with np.errstate(invalid="ignore"):
            return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f

    def _degrees_at(self, columns: Any, rows: Any) -> tuple[Any, Any]:
        """Return the longitudes and latitudes at columns and rows."""
        x, y = self._file.transform * (columns, rows)
        return _from_degrees(self._wkt).transform(x, y, direction="INVERSE")

    def _local_grid(self, plot: Plot) -> LocalGrid | None:
        """Measure the grid at a plot from points 100 m to each side of it. Return None beyond the projection."""
        around = [travel(plot.centre, bearing, 100) for bearing in (90, 270, 0, 180)]
        latitudes, longitudes = zip(plot.centre, *around, strict=True)
        points = np.array(self.cells_at(longitudes, latitudes))
        if not np.isfinite(points).all():
            return None
        centre, east, west, north, south = points.T
        cells_per_metre = np.column_stack([east - west, north - south]) / 200
        if not np.linalg.det(cells_per_metre):
            return None
        measured = np.linalg.inv(cells_per_metre)

        affine = self._file.transform
        stated = np.array([[affine.a, affine.b], [affine.d, affine.e]]) * self.crs.axis_info[0].unit_conversion_factor
        ratios = np.linalg.norm(measured, axis=0) / np.linalg.norm(stated, axis=0)
        is_as_stated = self.crs.is_projected and np.abs(ratios - 1).max() <= AS_STATED
        return LocalGrid(centre, stated if is_as_stated else measured)

    def frame(self, plot: Plot, margin_m: float = 0) -> Frame | None:
        """Return the window that holds a plot and a margin around it, or None if the plot is wholly off the map."""
        local_grid = self._local_grid(plot)
        if local_grid is None:
            return None
        centre, steps = local_grid
        # These pairs are all (column, row).
        cells_per_metre = np.linalg.norm(np.linalg.inv(steps), axis=1)
        if plot.outline is None:
            outline = None
            least = centre - plot.radius_m * cells_per_metre
            most = centre + plot.radius_m * cells_per_metre
        else:
            outline = self._in_cells(plot.outline)
            least, most = np.reshape(outline.bounds, (2, 2))
        if (most < 0).any() or (least > (self.width, self.height)).any():
            return None
        margin = margin_m * cells_per_metre
        columns = range(floor(least[0] - margin[0]), ceil(most[0] + margin[0]) + 1)
        rows = range(floor(least[1] - margin[1]), ceil(most[1] + margin[1]) + 1)

        width_m, height_m = np.linalg.norm(steps, axis=0).tolist()
        skew = abs(steps[:, 0] @ steps[:, 1]) / width_m / height_m
        self._check_window(plot, len(rows) * len(columns), width_m, skew)
        inside = _cells_inside(plot, outline, local_grid, rows, columns)
        cell_ha = float(abs(np.linalg.det(steps))) / SQUARE_METRES_PER_HECTARE
        return Frame(rows[0], columns[0], inside, width_m, height_m, cell_ha)

    def _check_window(self, plot: Plot, cells: int, width_m: float, skew: float) -> None:
        import shapely

        if cells > MAX_WINDOW_CELLS:
            raise FileError(
                f"{self.name}: with cells of {width_m:.2g} m, territory {plot.name} has more than the limit of "
                f"{MAX_WINDOW_CELLS:,} cells. Resample the map to larger ones."
            )
        if skew > MOST_SKEW:
            raise FileError(f"{self.name}: its cells are slanted on the ground here. Reproject it, say to UTM.")
        if not self._is_placement_checked:
            # This is called only for its error, which says why the coordinate system cannot be used here.
            try:
                from_wgs84([shapely.Point(plot.centre[::-1])], self.crs)
            except ValueError as error:
                raise FileError(f"{self.name}: {error}") from None
            self._is_placement_checked = True

    def _in_cells(self, shape: Any) -> Any:
        """Convert a shape from longitude and latitude to columns and rows."""
        import shapely

        return shapely.transform(shape, lambda points: np.column_stack(self.cells_at(*points.T)))

    def within(self, shape: Any, frame: Frame) -> CellArray:
        """Mark the frame's cells whose centres lie in a shape, which is in longitude and latitude."""
        import shapely

        # Only the shape's corners are projected, so it is first cut to the window (with two cells to spare), where its
        # sides stay straight.
        height, width = frame.inside.shape
        corner_columns = frame.column - 2 + np.array([0, 1, 1, 0]) * (width + 4)
        corner_rows = frame.row - 2 + np.array([0, 0, 1, 1]) * (height + 4)
        longitudes, latitudes = self._degrees_at(corner_columns, corner_rows)
        corners = np.column_stack([(longitudes + 180) % 360 - 180, latitudes])
        near = shapely.intersection(shape, shapely.multipoints(corners).envelope)
        if not near.area:
            return np.zeros((height, width), bool)
        return _rasterise(self._in_cells(near), frame.row, frame.column, (height, width))

    def on_map(self, row: int, column: int, shape: tuple[int, ...]) -> tuple[slice, slice]:
        """Return the rows and columns of a window that the file has, counted from the window's top left."""
        height, width = shape
        return _overlap(row, height, self.height), _overlap(column, width, self.width)

    def read(self, row: int, column: int, shape: tuple[int, ...]) -> CellArray:
        """Read any window, with NaN where there is no data and off the map."""
        values = np.full(shape, np.nan, self._float_type)
        rows, columns = self.on_map(row, column, shape)
        if values[rows, columns].size:
            window = (row + rows.start, row + rows.stop), (column + columns.start, column + columns.stop)
            values[rows, columns] = self.values(window)
        return values

    def read_frame(self, frame: Frame) -> CellArray:
        return self.read(frame.row, frame.column, frame.inside.shape)

    def values(
        self, window: tuple[tuple[int, int], tuple[int, int]], shape: tuple[int, int] | None = None
    ) -> CellArray:
        """Read a window that is on the map, given as ranges of rows and columns. With a `shape`, thin it to that."""
        try:
            values = self._file.read(1, window=window, out_shape=shape).astype(self._float_type)
            # Written as a negation, so that it catches NaN too.
            is_missing = ~(np.abs(values) < HUGE)
            if self._has_mask:
                is_missing |= self._file.read_masks(1, window=window, out_shape=shape) == 0
        except OSError:
            raise FileError(f"{self.name}: part of the map cannot be read. Is the file whole?") from None
        if self.no_data is not None and abs(self.no_data) < HUGE:
            is_missing |= values == self._float_type.type(self.no_data)
        if (self._scale, self._offset) != (1, 0):
            values = (np.where(is_missing, 0, values) * float(self._scale) + self._offset).round(4)
        values[is_missing | (values <= NEVER_DATA)] = np.nan
        return values

    def read_like(self, other: "Raster", frame: Frame) -> CellArray:
        """Return this map's values at the centres of the cells of another map's frame."""
        if self.grid == other.grid:
            return self.read_frame(frame)
        other_rows, other_columns = np.indices(frame.inside.shape) + 0.5
        longitudes, latitudes = other._degrees_at(other_columns + frame.column, other_rows + frame.row)
        positions = np.array(self.cells_at(longitudes, latitudes))
        if not np.isfinite(positions).all():
            return np.full(frame.inside.shape, np.nan)
        columns, rows = np.floor(positions).astype(int)
        top = int(rows.min())
        left = int(columns.min())
        window = self.read(top, left, (int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1))
        return window[rows - top, columns - left]

    def pieces(self) -> Iterator[CellArray]:
        """Yield all of the map, in pieces of at most SCAN_CELLS."""
        block_height, block_width = self._file.block_shapes[0]
        blocks_across = max(SCAN_CELLS // (block_height * block_width), 1)
        width = min(self.width, block_width * blocks_across, SCAN_CELLS)
        height = max(SCAN_CELLS // width, 1)
        for row in range(0, self.height, height):
            for column in range(0, self.width, width):
                yield self.values(((row, min(row + height, self.height)), (column, min(column + width, self.width))))


def _fault_in(file: Any) -> str | None:
    """Return why an open GeoTIFF cannot be used, if it cannot."""
    if {"OVERVIEWS", "GEOLOCATION"} & set(file.tag_namespaces()):
        return "it points to other files. Export it as a plain GeoTIFF."
    if not file.crs or not file.transform.determinant or file.transform.is_identity:
        return "it has no coordinate system. Export it from your GIS as a GeoTIFF with one."
    bands = sum(band.name != "alpha" for band in file.colorinterp)
    if bands != 1 or "complex" in file.dtypes[0]:
        return f"it has {bands} bands, so it may be a picture. Export one band of values."
    if np.prod(file.block_shapes[0]) * np.dtype(file.dtypes[0]).itemsize > MAX_BLOCK_BYTES:
        return "it is stored in one large piece. Export it with tiles."
    return None


def _overlap(start: int, size: int, map_size: int) -> slice:
    """Along one axis, return the part of a window that lies on the map, counted from the window's start."""
    return slice(min(max(-start, 0), size), min(max(map_size - start, 0), size))


def _cells_inside(plot: Plot, outline: Any, local_grid: LocalGrid, rows: range, columns: range) -> CellArray:
    """Mark a window's cells whose centres are in the plot's circle, or in its `outline` in columns and rows."""
    centre, steps = local_grid
    across = np.array(columns) + 0.5 - centre[0]
    down = np.array(rows)[:, None] + 0.5 - centre[1]
    if outline is None:
        east_m = steps[0, 0] * across + steps[0, 1] * down
        north_m = steps[1, 0] * across + steps[1, 1] * down
        inside = np.hypot(east_m, north_m) <= plot.radius_m
    else:
        inside = _rasterise(outline, rows[0], columns[0], (len(rows), len(columns)))
    if not inside.any():
        # A plot too small to hold any cell's centre takes the nearest cell.
        inside[np.abs(down).argmin(), np.abs(across).argmin()] = True
    return inside


def _rasterise(shape: Any, row: int, column: int, size: tuple[int, int]) -> CellArray:
    """Mark the cells of a window whose centres lie in a shape, which is in the map's columns and rows."""
    from rasterio import Affine
    from rasterio.features import geometry_mask

    return geometry_mask([shape], size, Affine.translation(column, row), invert=True)


@contextmanager
def open_raster(path: Path, name: str) -> Iterator[Raster]:
    """Open a GeoTIFF, which messages will call `name`. Raises FileError.

    Other formats can point GDAL at other files or addresses. So it is given only a file that starts as a TIFF does,
    only that driver, and no file beside it.
    """
    import rasterio
    from rasterio._err import CPLE_BaseError

    try:
        with path.open("rb") as opened:
            start = opened.read(4000)
    except OSError as error:
        raise FileError(f"{name}: {(error.strerror or 'cannot be read').lower()}.") from None
    if not start.startswith(_TIFF_SIGNATURES):
        if not start:
            cause = "the file is empty"
        elif b"<" in start[:9]:
            # XML, as in GDAL's virtual rasters.
            cause = "this file points to other files or addresses"
        else:
            cause = "this is not a GeoTIFF"
        raise FileError(f"{name}: {cause}. Export the map as a plain GeoTIFF.")
    with rasterio.Env(**_GDAL_OPTIONS):
        try:
            with warnings.catch_warnings(action="ignore"):
                file = rasterio.open(path.resolve(), driver="GTiff")
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, CPLE_BaseError, UnicodeError):
            raise FileError(f"{name}: the map cannot be read. Is the file whole?") from None
        with file:
            yield Raster(name, file)
