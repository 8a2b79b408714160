"""Adding and removing layers, and changing how they are measured. A file is checked before anything is kept."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from django.core.files import File
from django.utils import timezone

from analysis.habitat_metrics import inspecting, legends, polygons, weather_files
from analysis.habitat_metrics.events import KINDS
from analysis.habitat_metrics.measures import some, spans
from analysis.habitat_metrics.options import Options
from analysis.habitat_metrics.plots import Plot, extent_of
from analysis.habitat_metrics.rasters import open_raster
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

MAX_RASTER_BYTES, MAX_LAYERS = 2_000_000_000, 400
Kind = Layer.Kind


@contextmanager
def _reading(user: User, area: StudyArea) -> Iterator[None]:
    access.require(user, area.id, Ability.ANALYSE)
    try:
        yield
    except FileError as error:
        raise Invalid({"files": [str(error)]}) from None


def _plots(area: StudyArea) -> list[Plot]:
    if plots := recipes.plots_of(recipes.circles_of(area), recipes.layers_of(area).filter(kind=Kind.OUTLINES)):
        return plots
    raise Invalid("No territory has a position yet. Add or import the territories first.")


def _save(user: User, area: StudyArea, added: Sequence[Layer], legend: str = "") -> list[Layer]:
    """A map replaces that of its series and year, and a file replaces a copy of itself."""
    with writing(user, area, Ability.ANALYSE):
        for layer in added:
            same = recipes.layers_of(area).filter(source=layer.source, year=layer.year)
            is_one_of_many = layer.kind in (Kind.EVENTS, Kind.WEATHER, Kind.SERIES)
            (same.filter(sha256=layer.sha256) if is_one_of_many else same).update(removed_at=timezone.now())
            layer.study_area, layer.added_by, layer.name = area, user, layer.name[:255]
            layer.save()
        if recipes.layers_of(area).count() > MAX_LAYERS:
            raise Invalid(f"That makes more than the limit of {MAX_LAYERS} layers. Remove some.")
        if legend and (settings := recipes.settings_of(area)):
            settings.legends[added[0].source] = legend
            settings.save()
    return list(added)


def _copied(upload: "File[Any]", files: ExitStack) -> tuple[Path, str]:
    """In pieces, to beside where it will be kept."""
    check_size(str(upload.name), upload.size, MAX_RASTER_BYTES)
    (folder := Layer(sha256="x").path.parent).mkdir(parents=True, exist_ok=True)
    path, digest = Path(files.enter_context(tempfile.TemporaryDirectory(dir=folder))) / "map", hashlib.sha256()
    with path.open("wb") as draft:
        for piece in upload.chunks():
            draft.write(piece)
            digest.update(piece)
        draft.flush()
        os.fsync(draft.fileno())
    return path, digest.hexdigest()


def add_maps(
    user: User, area: StudyArea, kind: str, uploads: Mapping[int | None, "File[Any]"], source: str = "", unit: str = ""
) -> list[Layer]:
    """`uploads` are by year. `source` names a series of maps of classes, and `unit` is that of elevation."""
    added, drafts, values = [], [], set[int]()
    with _reading(user, area), ExitStack() as files:
        refuse_positions(area.id, {"source": source})
        plots, is_new = _plots(area), not recipes.layers_of(area).filter(source=source or kind).exists()
        for year, upload in uploads.items():
            (path, sha256), name = _copied(upload, files), str(upload.name)
            with open_raster(path, name) as raster:
                found, notes = inspecting.look(raster, plots), []
                if kind == Kind.CANOPY:
                    notes = inspecting.check_canopy(raster, found)
                elif kind == Kind.CLASSES and is_new:
                    values.update(inspecting.classes_in(raster, found, "Is it canopy cover, or elevation?"))
                summary = (
                    f"Cells of {found.cell_m[0]:.3g} by {found.cell_m[1]:.3g} m in {raster.crs.name[:80]}. "
                    f"Under the territories, values run from {found.values[0]:g} to "
                    f"{found.values[-1]:g}{f' {unit}' * bool(unit)}."
                )
            details = {"summary": summary, "notes": notes, "unit": unit}
            added.append(Layer(kind=kind, source=source or kind, year=year, name=name, sha256=sha256, details=details))
            drafts.append(path)
        if len(values) > legends.MAX_CLASSES:
            raise FileError(f"The maps have more than {legends.MAX_CLASSES} different values between them.")
        for path, layer in zip(drafts, added, strict=True):
            move(path, layer.path)
    is_first_canopy = kind == Kind.CANOPY and CANOPY not in recipes.settings_of(area).legends
    return _save(user, area, added, legends.READY[CANOPY] if is_first_canopy else legends.lines_for(values, source))


def _add(user: User, area: StudyArea, kind: str, name: str, content: bytes, read: Any, *said: str) -> Layer:
    """The first of `said` is its summary, and the rest are notes."""
    layer = Layer(
        kind=kind, source=kind, name=name, sha256=hashlib.sha256(content).hexdigest(), content=json.dumps(read)
    )
    layer.details = {"summary": said[0], "notes": list(said[1:41])}
    write_file(layer.path, content)
    return _save(user, area, [layer])[0]


def _others(area: StudyArea, kind: str, content: bytes) -> list[Layer]:
    return list(recipes.layers_of(area).filter(kind=kind).exclude(sha256=hashlib.sha256(content).hexdigest()))


def add_events(
    user: User, area: StudyArea, name: str, content: bytes, crs: str = "", mend: bool = False, **columns: Any
) -> Layer:
    """`columns` are those of `polygons.events_of`."""
    with _reading(user, area):
        shapes, notes = polygons.read_shapes(name, content, extent_of(_plots(area)), crs, mend)
        events = polygons.events_of(name, shapes, **columns)
    years = {label: [event.year for event in events if event.kind == kind] for kind, label in KINDS.items()}
    summary = " ".join(f"{label}: {len(own):,} in {spans(set(own))}." for label, own in years.items() if own)
    stored = [event._replace(shape=event.shape.wkb_hex) for event in events]
    return _add(user, area, Kind.EVENTS, name, content, stored, summary, *notes)


def add_outlines(
    user: User, area: StudyArea, name: str, content: bytes, crs: str = "", mend: bool = False, column: str = ""
) -> Layer:
    with _reading(user, area):
        shapes, notes = polygons.read_shapes(name, content, extent_of(_plots(area)), crs, mend)
        keys = {code: key for key, code, *_ in recipes.circles_of(area)["territories"]}
        outlines = polygons.outlines_of(name, shapes, keys, column)
    if circles := [code for code in keys if code not in outlines]:
        notes.append(f"These have no outline, and keep their circles: {some(circles)}.")
    centres = {plot.name: plot for plot in recipes.plots_of(recipes.circles_of(area))}
    if far := [code for code, shape in outlines.items() if not shape.intersects(centres[code].shape)]:
        notes.append(f"These outlines do not touch their territories' circles. Are the codes right? {some(far)}.")
    stored = {keys[code]: shape.wkb_hex for code, shape in outlines.items()}
    return _add(user, area, Kind.OUTLINES, name, content, stored, f"Outlines of {len(stored):,} territories.", *notes)


def add_weather(user: User, area: StudyArea, name: str, content: bytes, **given: str) -> Layer:
    """`given` are those of `read_weather`."""
    with _reading(user, area):
        days, notes = weather_files.read_weather(name, content, **given)
        weather_files.joined(
            [*((own.name, recipes.days_in(own)) for own in _others(area, Kind.WEATHER, content)), (name, days)]
        )
        if not (every := [day for own in days.values() for series in own.values() for day in series]):
            raise FileError(f"{name}: no day has a usable value.")
    stored = {
        station: {
            element: [(day.toordinal(), value) for day, value in series.items()] for element, series in own.items()
        }
        for station, own in days.items()
    }
    return _add(user, area, Kind.WEATHER, name, content, stored, f"{some(days)}: {min(every)} to {max(every)}.", *notes)


def add_series(user: User, area: StudyArea, name: str, content: bytes) -> Layer:
    with _reading(user, area):
        series = read_series(name, content)
        for title in texts_with_positions(list(series), Whereabouts(area.id)):
            raise FileError(f"{name}, column {title}: {REFUSAL}")
        for other in _others(area, Kind.SERIES, content):
            if both := set(map(str.casefold, series)) & set(map(str.casefold, json.loads(other.content))):
                raise FileError(
                    f"{name}: {other} has a series {min(both)} too. Remove that layer, or rename the column."
                )
    summary = " ".join(f"{title}: {spans(own) or 'empty'}." for title, own in series.items())
    return _add(
        user, area, Kind.SERIES, name, content, {title: list(own.items()) for title, own in series.items()}, summary
    )


def remove(user: User, layer: Layer) -> None:
    with writing(user, layer.study_area, Ability.ANALYSE):
        Layer.objects.filter(id=layer.id, removed_at=None).update(removed_at=timezone.now())


def _names_defined(lines: str) -> list[str]:
    return [line.partition("=")[0] for line in lines.splitlines()]


def change_settings(user: User, area: StudyArea, options: Options, classes: Mapping[str, str]) -> None:
    with writing(user, area, Ability.ANALYSE):
        # The names of seasons and classes become part of what a covariate is said to measure.
        typed = {f"classes_{source}": _names_defined(lines) for source, lines in classes.items()}
        refuse_positions(area.id, typed | {"seasons": _names_defined(options.seasons)})
        settings = recipes.settings_of(area)
        settings.chosen = {name: value for name, value in asdict(options).items() if value != getattr(Options(), name)}
        settings.legends |= classes
        settings.save()
