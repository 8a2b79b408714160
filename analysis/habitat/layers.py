"""Adding and removing layers, and changing how they are measured. A file is checked before anything is kept."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from django.core.files import File
from django.utils import timezone

from analysis.habitat_metrics import inspecting, legends, polygons, weather_files
from analysis.habitat_metrics.events import KINDS, Event
from analysis.habitat_metrics.measures import some, spans
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.plots import Plot, extent_of
from analysis.habitat_metrics.rasters import Raster, open_raster
from analysis.habitat_metrics.series import read_series
from analysis.habitat_metrics.sheets import CANOPY
from analysis.models import Layer
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.files import move, write_file
from owlsite.positions import REFUSAL, texts_with_positions
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.editing.write import writing
from surveys.formats.errors import FileError
from surveys.formats.tables import check_size
from surveys.models import StudyArea, Whereabouts

from . import recipes

MAX_RASTER_BYTES = 2_000_000_000
MAX_LAYERS = 400
MAX_NOTES = 40
MAX_FILE_NAME = 255
Kind = Layer.Kind
ADDITIVE_KINDS = (Kind.EVENTS, Kind.WEATHER, Kind.SERIES)
"""The kinds of which a study area may have many files at once."""


def add_maps(
    user: User, area: StudyArea, kind: str, uploads: Mapping[int | None, "File[Any]"], source: str = "", unit: str = ""
) -> list[Layer]:
    """Add GeoTIFFs of canopy, classes or elevation. If any is refused, none is kept.

    `uploads` are by year, which is None for elevation. `source` names a series of maps of classes, and `unit` is that
    of elevation.
    """
    series = source or kind
    layers = []
    drafts = []
    class_values: set[int] = set()
    with _reading_files(user, area), ExitStack() as cleanup:
        refuse_positions(area.id, {"source": source})
        plots = _require_plots(area)
        is_new_series = not recipes.layers_of(area).filter(source=series).exists()
        for year, upload in uploads.items():
            draft, sha256 = _copy_to_draft(upload, cleanup)
            name = str(upload.name)
            with open_raster(draft, name) as raster:
                sample = inspecting.look(raster, plots)
                details = _map_details(kind, raster, sample, unit)
                if kind == Kind.CLASSES and is_new_series:
                    class_values.update(inspecting.classes_in(raster, sample, "Is it canopy cover, or elevation?"))
            layers.append(Layer(kind=kind, source=series, year=year, name=name, sha256=sha256, details=details))
            drafts.append(draft)
        if len(class_values) > legends.MAX_CLASSES:
            raise FileError(f"The maps have more than {legends.MAX_CLASSES} different values between them.")
        for draft, layer in zip(drafts, layers, strict=True):
            move(draft, layer.path)

    # A new series starts with a legend: the usual classes of canopy, or a class for each value.
    if kind == Kind.CANOPY and CANOPY not in recipes.settings_of(area).legends:
        legend = legends.READY[CANOPY]
    else:
        legend = legends.lines_for(class_values, source)
    _save(user, area, layers, legend)
    return layers


def _copy_to_draft(upload: "File[Any]", cleanup: ExitStack) -> tuple[Path, str]:
    """Copy an upload, in chunks, to a temporary folder beside the stored layers. Return its path and its SHA-256."""
    check_size(str(upload.name), upload.size, MAX_RASTER_BYTES)
    Layer.folder().mkdir(parents=True, exist_ok=True)
    draft_folder = cleanup.enter_context(tempfile.TemporaryDirectory(dir=Layer.folder()))
    path = Path(draft_folder) / "map"
    digest = hashlib.sha256()
    with path.open("wb") as draft:
        for chunk in upload.chunks():
            draft.write(chunk)
            digest.update(chunk)
        draft.flush()
        os.fsync(draft.fileno())
    return path, digest.hexdigest()


def _map_details(kind: str, raster: Raster, sample: inspecting.MapSample, unit: str) -> dict[str, Any]:
    """Return a map's `Layer.details`. Raises FileError for a map of canopy whose values cannot be that."""
    notes = inspecting.check_canopy(raster, sample) if kind == Kind.CANOPY else []
    value_range = f"{sample.values[0]:g} to {sample.values[-1]:g}"
    if unit:
        value_range += f" {unit}"
    summary = (
        f"Cells of {sample.cell_m[0]:.3g} by {sample.cell_m[1]:.3g} m in {raster.crs.name[:80]}. "
        f"Under the territories, values run from {value_range}."
    )
    return {"summary": summary, "notes": notes, "unit": unit}


def add_events(
    user: User, area: StudyArea, name: str, content: bytes, crs: str = "", mend: bool = False, **columns: Any
) -> Layer:
    """Add a file of dated fires, harvests or treatments. `columns` are passed to `polygons.events_of`."""
    with _reading_files(user, area):
        shapes, notes = polygons.read_shapes(name, content, extent_of(_require_plots(area)), crs, mend)
        events = polygons.events_of(name, shapes, **columns)
    stored = [event._replace(shape=event.shape.wkb_hex) for event in events]
    return _add_file(user, area, Kind.EVENTS, name, content, stored, _events_summary(events), notes)


def _events_summary(events: Sequence[Event]) -> str:
    sentences = []
    for kind, label in KINDS.items():
        years = [event.year for event in events if event.kind == kind]
        if years:
            sentences.append(f"{label}: {len(years):,} in {spans(set(years))}.")
    return " ".join(sentences)


def add_outlines(
    user: User, area: StudyArea, name: str, content: bytes, crs: str = "", mend: bool = False, column: str = ""
) -> Layer:
    """Add polygons to measure in place of the territories' circles. `column` holds the territories' codes."""
    with _reading_files(user, area):
        shapes, notes = polygons.read_shapes(name, content, extent_of(_require_plots(area)), crs, mend)
        recipe = recipes.circles_of(area)
        id_by_code = {territory.code: territory.id for territory in recipes.territories_in(recipe)}
        outlines = polygons.outlines_of(name, shapes, id_by_code, column)

    without_outline = [code for code in id_by_code if code not in outlines]
    if without_outline:
        notes.append(f"These have no outline, and keep their circles: {some(without_outline)}.")
    circles = {plot.name: plot for plot in recipes.plots_of(recipe)}
    far = [code for code, shape in outlines.items() if not shape.intersects(circles[code].shape)]
    if far:
        notes.append(f"These outlines do not touch their territories' circles. Are the codes right? {some(far)}.")

    stored = {id_by_code[code]: shape.wkb_hex for code, shape in outlines.items()}
    summary = f"Outlines of {len(stored):,} territories."
    return _add_file(user, area, Kind.OUTLINES, name, content, stored, summary, notes)


def add_weather(user: User, area: StudyArea, name: str, content: bytes, **options: str) -> Layer:
    """Add a file of daily weather. `options` are passed to `weather_files.read_weather`."""
    with _reading_files(user, area):
        days, notes = weather_files.read_weather(name, content, **options)
        # Joining raises FileError if the file conflicts with those that are here already.
        others = [(layer.name, recipes.days_in(layer)) for layer in _other_layers(area, Kind.WEATHER, content)]
        weather_files.joined([*others, (name, days)])

        dates: list[date] = []
        stored: dict[str, dict[str, list[tuple[int, float]]]] = {}
        for station, elements in days.items():
            stored[station] = {}
            for element, readings in elements.items():
                dates.extend(readings)
                stored[station][element] = [(day.toordinal(), value) for day, value in readings.items()]
        if not dates:
            raise FileError(f"{name}: no day has a usable value.")
    summary = f"{some(days)}: {min(dates)} to {max(dates)}."
    return _add_file(user, area, Kind.WEATHER, name, content, stored, summary, notes)


def add_series(user: User, area: StudyArea, name: str, content: bytes) -> Layer:
    """Add a table with a row for each year and a column for each series."""
    with _reading_files(user, area):
        series = read_series(name, content)
        with_position = next(iter(texts_with_positions(list(series), Whereabouts(area.id))), None)
        if with_position is not None:
            raise FileError(f"{name}, column {with_position}: {REFUSAL}")
        titles = {title.casefold() for title in series}
        for other in _other_layers(area, Kind.SERIES, content):
            shared = titles & {title.casefold() for title in json.loads(other.content)}
            if shared:
                raise FileError(
                    f"{name}: {other} has a series {min(shared)} too. Remove that layer, or rename the column."
                )
    summary = " ".join(f"{title}: {spans(by_year) or 'empty'}." for title, by_year in series.items())
    stored = {title: list(by_year.items()) for title, by_year in series.items()}
    return _add_file(user, area, Kind.SERIES, name, content, stored, summary)


def remove(user: User, layer: Layer) -> None:
    """Stop using a layer. Its row and its file stay, since data sets name it as their source."""
    with writing(user, layer.study_area, Ability.ANALYSE):
        Layer.objects.filter(id=layer.id, removed_at=None).update(removed_at=timezone.now())


def change_settings(user: User, area: StudyArea, options: HabitatOptions, classes: Mapping[str, str]) -> None:
    """Save how habitat is measured. `classes` has the text of the legend for any series of maps."""
    with writing(user, area, Ability.ANALYSE):
        # The names of seasons and classes become part of what a covariate is said to measure.
        names_by_field = {f"classes_{source}": _names_defined(lines) for source, lines in classes.items()}
        names_by_field["seasons"] = _names_defined(options.seasons)
        refuse_positions(area.id, names_by_field)

        defaults = asdict(HabitatOptions())
        settings = recipes.settings_of(area)
        settings.chosen = {name: value for name, value in asdict(options).items() if value != defaults[name]}
        settings.legends |= classes
        settings.save()


def _names_defined(lines: str) -> list[str]:
    """Return what stands before the = on each line."""
    return [line.partition("=")[0] for line in lines.splitlines()]


@contextmanager
def _reading_files(user: User, area: StudyArea) -> Iterator[None]:
    """Check that the user may add layers, and turn a fault in a file into an error of the form's field `files`."""
    access.require(user, area.id, Ability.ANALYSE)
    try:
        yield
    except FileError as error:
        raise Invalid({"files": [str(error)]}) from None


def _require_plots(area: StudyArea) -> list[Plot]:
    plots = recipes.current_plots(area)
    if not plots:
        raise Invalid("No territory has a position yet. Add or import the territories first.")
    return plots


def _other_layers(area: StudyArea, kind: str, content: bytes) -> list[Layer]:
    """Return the layers of a kind, except a copy of this file, which it will replace."""
    return list(recipes.layers_of(area).filter(kind=kind).exclude(sha256=hashlib.sha256(content).hexdigest()))


def _add_file(
    user: User,
    area: StudyArea,
    kind: str,
    name: str,
    content: bytes,
    parsed: object,
    summary: str,
    notes: Sequence[str] = (),
) -> Layer:
    """Store a layer that is not a raster: the file's `content`, and what was `parsed` from it as JSON."""
    layer = Layer(
        kind=kind,
        source=kind,
        name=name,
        sha256=hashlib.sha256(content).hexdigest(),
        content=json.dumps(parsed),
        details={"summary": summary, "notes": list(notes[:MAX_NOTES])},
    )
    write_file(layer.path, content)
    _save(user, area, [layer])
    return layer


def _save(user: User, area: StudyArea, layers: Sequence[Layer], legend: str = "") -> None:
    """Save new layers of one source, and its legend if one is given.

    A map replaces that of its series and year. A file of an additive kind replaces only a copy of itself.
    """
    with writing(user, area, Ability.ANALYSE):
        for layer in layers:
            replaced = recipes.layers_of(area).filter(source=layer.source, year=layer.year)
            if layer.kind in ADDITIVE_KINDS:
                replaced = replaced.filter(sha256=layer.sha256)
            replaced.update(removed_at=timezone.now())
            layer.study_area = area
            layer.added_by = user
            layer.name = layer.name[:MAX_FILE_NAME]
            layer.save()
        if recipes.layers_of(area).count() > MAX_LAYERS:
            raise Invalid(f"That makes more than the limit of {MAX_LAYERS} layers. Remove some.")
        if legend:
            settings = recipes.settings_of(area)
            settings.legends[layers[0].source] = legend
            settings.save()
