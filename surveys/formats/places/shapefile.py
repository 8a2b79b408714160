"""Zipped shapefiles. GDAL sees only the three parts that it needs, checked and under names chosen here."""

import codecs
import io
import re
import struct
import tempfile
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from surveys.formats.archives import open_zip, read_member
from surveys.formats.errors import FileError

from .gdal import write_layer
from .layers import MAX_UNPACKED_BYTES, Feature, Layer, check_count
from .text import guesses

SIGNATURE = b"\0\0\x27\x0a"
MAX_LAYERS, TITLE_BYTES, TEXT_BYTES = 100, 10, 254
_PARTS = ("shp", "shx", "dbf", "prj", "cpg")


def read(name: str, content: bytes) -> list[Layer]:
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    members = {member.lower(): member for member in archive.namelist() if not member.startswith("__MACOSX/")}
    stems = [member[:-3] for member in members.values() if member.lower().endswith(".shp")]
    if len(stems) > MAX_LAYERS:
        raise FileError(f"{name}: it holds more than the limit of {MAX_LAYERS} shapefiles.")
    layers: list[Layer] = []
    for stem in stems:
        found = {part: members[stem.lower() + part] for part in _PARTS if stem.lower() + part in members}
        files = {part: read_member(name, archive, member) for part, member in found.items()}
        title = PurePosixPath(stem[:-1].replace("\\", "/")).name
        check_count(name, _count(f"{name}, {title}", files) + sum(len(layer.features) for layer in layers))
        crs = files.get("prj", b"").removeprefix(codecs.BOM_UTF8).decode("latin-1").strip()
        layers.append(Layer(title, _features(f"{name}, {title}", files), crs or None))
    return layers


def _count(place: str, files: dict[str, bytes]) -> int:
    """The number of features, once the parts agree on it. GDAL would read a cut file as far as it goes."""
    for part in ("shp", "shx", "dbf"):
        if part not in files:
            raise FileError(f"{place}: its .{part} file is missing. Zip the .shp, .shx, .dbf and .prj together.")
    for part in ("shp", "shx"):
        # The signature also keeps every other GDAL driver from claiming the file. Lengths are in pairs of bytes.
        data = files[part]
        if not data.startswith(SIGNATURE) or len(data) < max(100, 2 * int.from_bytes(data[24:28], "big")):
            raise FileError(f"{place}: its .{part} file is cut short, or is not part of a shapefile.")
    count, header, record = struct.unpack("<IHH", files["dbf"][4:12].ljust(8, b"\xff"))
    if len(files["dbf"]) < header + count * record:
        raise FileError(f"{place}: its .dbf file is cut short, or is not part of a shapefile.")
    if count != (2 * int.from_bytes(files["shx"][24:28], "big") - 100) // 8:
        raise FileError(f"{place}: its .dbf and .shx files have different numbers of features. Export it again.")
    return int(count)


def _features(place: str, files: dict[str, bytes]) -> list[Feature]:
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError
    from pyogrio.raw import read as read_layer

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for part in ("shp", "shx", "dbf"):
            (Path(folder) / f"places.{part}").write_bytes(files[part])
        try:
            # Latin-1 passes every byte through, to be decoded below.
            about, _, shapes, columns = read_layer(
                Path(folder) / "places.shp", encoding="ISO-8859-1", force_2d=True, datetime_as_string=True
            )
            shapes = shapely.from_wkb(shapes, on_invalid="fix")
        except (DataSourceError, DataLayerError, ValueError, shapely.errors.ShapelyError):
            raise FileError(f"{place}: the shapefile is damaged. Export it again.") from None
    titles, *values = _decoded(place, files, [list(about["fields"]), *(column.tolist() for column in columns)])
    return [Feature(shape, dict(zip(titles, row, strict=True))) for shape, *row in zip(shapes, *values, strict=True)]


def _decoded(place: str, files: dict[str, bytes], columns: list[list[Any]]) -> list[list[Any]]:
    page = files.get("cpg", b"").removeprefix(codecs.BOM_UTF8).decode("latin-1").strip()
    page = re.sub(r"^(?:ANSI |OEM )?(?=\d+$)", "cp", re.sub(r"^8859-?", "iso8859-", page))
    # With no .cpg, byte 29 of the table may name one of the code pages of DOS.
    dos = {1: ["cp437"], 2: ["cp850"]}.get(files["dbf"][29], [])
    text = " ".join(value for column in columns for value in column if isinstance(value, str)).encode("latin-1")
    # A field's width can cut a character in two, which is no reason to doubt a stated encoding.
    for encoding, errors in [(page, "replace"), *((guess, "strict") for guess in ["utf-8", *dos, *guesses(text)])]:
        try:
            return [
                [v.encode("latin-1").decode(encoding, errors) if isinstance(v, str) else v for v in column]
                for column in columns
            ]
        except (ValueError, LookupError):
            continue
    raise FileError(f"{place}: its text is in an unknown encoding. Export it as UTF-8.")


def write(layer: Layer) -> bytes:
    features = [
        Feature(shape, {_cut(title, TITLE_BYTES): _cut(value, TEXT_BYTES) for title, value in attributes.items()})
        for shape, attributes in layer.features
    ]
    file = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        write_layer(Path(folder) / "places.shp", replace(layer, name="places", features=features), "ESRI Shapefile")
        for path in sorted(Path(folder).iterdir()):
            archive.write(path, layer.name + path.suffix)
    return file.getvalue()


def _cut(value: Any, size: int) -> Any:
    return value.encode()[:size].decode(errors="ignore") if isinstance(value, str) else value
