"""Reading and writing zipped shapefiles.

A shapefile is several files with one name: the shapes (.shp), their index (.shx), their attributes (.dbf), and
perhaps the coordinate system (.prj) and the code page (.cpg). GDAL sees only the first three, checked and under names
chosen here.
"""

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

from surveys.formats.errors import FileError
from surveys.formats.zip_files import open_zip, read_member

from .decoding import fallback_encodings
from .gdal import write_layer
from .layers import MAX_UNPACKED_BYTES, Feature, FeatureLayer, check_feature_count

SIGNATURE = b"\0\0\x27\x0a"
MAX_LAYERS = 100
# These are set by the format.
MAX_TITLE_BYTES = 10
MAX_TEXT_BYTES = 254
_HEADER_BYTES = 100
_INDEX_ENTRY_BYTES = 8

_REQUIRED_SUFFIXES = ("shp", "shx", "dbf")
_SUFFIXES = (*_REQUIRED_SUFFIXES, "prj", "cpg")
# With no .cpg, byte 29 of the .dbf may name one of the code pages of DOS.
_DOS_CODE_PAGES = {1: "cp437", 2: "cp850"}

FilesBySuffix = dict[str, bytes]


def read(name: str, content: bytes) -> list[FeatureLayer]:
    """Read a layer from each shapefile in a zip."""
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    members = {member.lower(): member for member in archive.namelist() if not member.startswith("__MACOSX/")}
    stems = [member[: -len(".shp")] for member in members.values() if member.lower().endswith(".shp")]
    if len(stems) > MAX_LAYERS:
        raise FileError(f"{name}: it holds more than the limit of {MAX_LAYERS} shapefiles.")

    layers: list[FeatureLayer] = []
    for stem in stems:
        files = {}
        for suffix in _SUFFIXES:
            member = members.get(f"{stem.lower()}.{suffix}")
            if member:
                files[suffix] = read_member(name, archive, member)
        title = PurePosixPath(stem.replace("\\", "/")).name
        place = f"{name}, {title}"
        earlier_features = sum(len(layer.features) for layer in layers)
        check_feature_count(name, earlier_features + _checked_feature_count(place, files))
        layers.append(FeatureLayer(title, _read_features(place, files), _text_of(files, "prj") or None))
    return layers


def _text_of(files: FilesBySuffix, suffix: str) -> str:
    return files.get(suffix, b"").removeprefix(codecs.BOM_UTF8).decode("latin-1").strip()


def _stated_length(content: bytes) -> int:
    """Return the length in bytes that the header of a .shp or .shx file gives. It is stored in pairs of bytes."""
    return 2 * int.from_bytes(content[24:28], "big")


def _checked_feature_count(place: str, files: FilesBySuffix) -> int:
    """Return the number of features, once the files agree on it. GDAL would read a cut file as far as it goes."""
    for suffix in _REQUIRED_SUFFIXES:
        if suffix not in files:
            raise FileError(f"{place}: its .{suffix} file is missing. Zip the .shp, .shx, .dbf and .prj together.")
    for suffix in ("shp", "shx"):
        content = files[suffix]
        # The signature also keeps every other GDAL driver from claiming the file.
        if not content.startswith(SIGNATURE) or len(content) < max(_HEADER_BYTES, _stated_length(content)):
            raise FileError(f"{place}: its .{suffix} file is cut short, or is not part of a shapefile.")

    # A header that is itself cut short is padded to give huge sizes, which fail the check below.
    record_count, header_bytes, record_bytes = struct.unpack("<IHH", files["dbf"][4:12].ljust(8, b"\xff"))
    if len(files["dbf"]) < header_bytes + record_count * record_bytes:
        raise FileError(f"{place}: its .dbf file is cut short, or is not part of a shapefile.")
    indexed_count = (_stated_length(files["shx"]) - _HEADER_BYTES) // _INDEX_ENTRY_BYTES
    if record_count != indexed_count:
        raise FileError(f"{place}: its .dbf and .shx files have different numbers of features. Export it again.")
    return indexed_count


def _read_features(place: str, files: FilesBySuffix) -> list[Feature]:
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError
    from pyogrio.raw import read as read_layer

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix in _REQUIRED_SUFFIXES:
            (Path(folder) / f"places.{suffix}").write_bytes(files[suffix])
        try:
            # Latin-1 passes every byte through, to be decoded below.
            metadata, _, wkb_shapes, arrays = read_layer(
                Path(folder) / "places.shp", encoding="ISO-8859-1", force_2d=True, datetime_as_string=True
            )
            shapes = shapely.from_wkb(wkb_shapes, on_invalid="fix")
        except (DataSourceError, DataLayerError, ValueError, shapely.errors.ShapelyError):
            raise FileError(f"{place}: the shapefile is damaged. Export it again.") from None

    raw_titles = list(metadata["fields"])
    raw_columns = [array.tolist() for array in arrays]
    titles, *columns = _decode_lists(place, files, [raw_titles, *raw_columns])
    features = []
    for shape, *values in zip(shapes, *columns, strict=True):
        features.append(Feature(shape, dict(zip(titles, values, strict=True))))
    return features


def _decode_lists(place: str, files: FilesBySuffix, lists: list[list[Any]]) -> list[list[Any]]:
    """Decode the texts in these lists, which were read as Latin-1, with the first encoding that suits them all."""
    stated = _stated_encoding(files)
    # A field's width can cut a character in two, which is no reason to doubt a stated encoding.
    attempts = [(stated, "replace")]
    attempts += [(encoding, "strict") for encoding in _guessed_encodings(files, lists)]
    for encoding, errors in attempts:
        try:
            return [_decode_values(values, encoding, errors) for values in lists]
        except (ValueError, LookupError):
            continue
    raise FileError(f"{place}: its text is in an unknown encoding. Export it as UTF-8.")


def _stated_encoding(files: FilesBySuffix) -> str:
    """Return the .cpg file's code page as Python names it: `88591` is iso8859-1, and `ANSI 1252` is cp1252."""
    code_page = re.sub(r"^8859-?", "iso8859-", _text_of(files, "cpg"))
    return re.sub(r"^(?:ANSI |OEM )?(?=\d+$)", "cp", code_page)


def _guessed_encodings(files: FilesBySuffix, lists: list[list[Any]]) -> list[str]:
    encodings = ["utf-8"]
    dos_code_page = _DOS_CODE_PAGES.get(files["dbf"][29])
    if dos_code_page:
        encodings.append(dos_code_page)
    texts = []
    for values in lists:
        texts += [value for value in values if isinstance(value, str)]
    return encodings + fallback_encodings(" ".join(texts).encode("latin-1"))


def _decode_values(values: list[Any], encoding: str, errors: str) -> list[Any]:
    return [value.encode("latin-1").decode(encoding, errors) if isinstance(value, str) else value for value in values]


def write(layer: FeatureLayer) -> bytes:
    """Return a zipped shapefile, with titles and texts cut to the lengths that the format allows."""
    features = []
    for shape, attributes in layer.features:
        shortened = {_cut(title, MAX_TITLE_BYTES): _cut(value, MAX_TEXT_BYTES) for title, value in attributes.items()}
        features.append(Feature(shape, shortened))
    file = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        write_layer(Path(folder) / "places.shp", replace(layer, name="places", features=features), "ESRI Shapefile")
        for path in sorted(Path(folder).iterdir()):
            archive.write(path, layer.name + path.suffix)
    return file.getvalue()


def _cut(value: Any, max_bytes: int) -> Any:
    """Shorten a text to so many bytes of UTF-8, without splitting a character. Leave any other value as it is."""
    if not isinstance(value, str):
        return value
    return value.encode()[:max_bytes].decode(errors="ignore")
