"""A form for each kind of habitat layer."""

import re
from typing import Any

from django import forms

from analysis.habitat import layers
from analysis.habitat_metrics import events
from analysis.habitat_metrics.elevation import METRES
from analysis.habitat_metrics.legends import NAME
from analysis.habitat_metrics.weather_files import UNITS
from analysis.models import Layer
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.formats.dates import ORDERS
from surveys.models import StudyArea

from .datasets import FilesField, read_uploads

VECTORS = "GeoJSON, KML, KMZ, a GeoPackage or a zipped shapefile."


def _year(words: str) -> forms.IntegerField:
    return forms.IntegerField(required=False, min_value=1900, max_value=2200, help_text=words)


def _text(label: str, words: str) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=80, help_text=words)


def _file(words: str) -> Any:
    return forms.FileField(label="File", allow_empty_file=True, help_text=words)


class LayerForm(forms.Form):
    about: str

    def add(self, user: User, area: StudyArea) -> Layer:
        raise NotImplementedError

    def _read(self) -> tuple[str, bytes]:
        return read_uploads([self.cleaned_data["files"]]).popitem()

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in self.cleaned_data.items() if name != "files"}


class CanopyForm(LayerForm):
    about = "Percent cover from 0 to 100, with a map for each year that you have."
    kind = Layer.Kind.CANOPY
    files = FilesField(label="GeoTIFF files", help_text="A map replaces any of the same year.")  # type: ignore[assignment]
    year = _year("For one file. Otherwise each file's name gives its year, as in canopy-2019.tif.")

    def add(self, user: User, area: StudyArea) -> Layer:
        given, by_year = self.cleaned_data, dict[int | None, Any]()
        if given["year"] and len(given["files"]) > 1:
            raise Invalid({"year": ["Leave this empty for several files. Each one's name gives its year."]})
        for upload in given["files"]:
            years = (
                {given["year"]}
                if given["year"]
                else set(map(int, re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", upload.name)))
            )
            if len(years) != 1:
                raise Invalid(
                    {"year": [f"The name {upload.name} does not give one year. Upload it alone, with its year."]}
                )
            if (year := years.pop()) in by_year or year > area.today().year:
                raise Invalid({"files": [f"{upload.name}: {year} is in the future, or another file is of that year."]})
            by_year[year] = upload
        return layers.add_maps(user, area, self.kind, by_year, given.get("source", ""))[-1]


class ClassesForm(CanopyForm):
    about = "Whole numbers that stand for vegetation types, or for owners. You name the classes afterwards."
    kind = Layer.Kind.CLASSES
    source = forms.CharField(label="Series", initial="vegetation", help_text="Maps of one series share their classes.")

    def clean_source(self) -> str:
        name = str(self.cleaned_data["source"]).lower()
        if not NAME.fullmatch(name) or name in Layer.Kind.values:
            raise forms.ValidationError(
                f"Use up to 30 letters, digits and _, and none of {', '.join(Layer.Kind.values)}."
            )
        return name


class ElevationForm(LayerForm):
    about = "One map of heights. It also shades the study's maps."
    files = _file("A GeoTIFF. It replaces any earlier one.")
    unit = forms.ChoiceField(
        label="Heights are in", choices=[("", "Choose…"), *((name, name.title()) for name in METRES)]
    )

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_maps(user, area, Layer.Kind.ELEVATION, {None: self.cleaned_data["files"]}, **self._given())[0]


class PolygonOptions(forms.Form):
    crs = _text("Coordinate system", "Only if the file states none, such as EPSG:26910.")
    mend = forms.BooleanField(label="Mend broken polygons", required=False)


class EventsForm(LayerForm, PolygonOptions):
    about = "Dated polygons. A year with none counts as undisturbed, so give all that there were."
    files = _file(VECTORS)
    kind = forms.ChoiceField(choices=[("", "As its column kind says"), *events.KINDS.items()], required=False)
    dates = _text("Column of dates", "By default one named date or year, or as agencies name it.")
    year = _year("Or one year for all.")
    grades = _text("Column of grades", "Such as a harvest's intensity. Each grade is also measured apart.")
    field_order = ["files", "kind", "dates", "year", "grades"]

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_events(user, area, *self._read(), **self._given())


class OutlinesForm(LayerForm, PolygonOptions):
    about = "Polygons to measure in place of the territories' circles."
    files = _file(VECTORS)
    column = _text("Column of territory codes", "By default one named territory, code or name.")
    field_order = ["files", "column"]

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_outlines(user, area, *self._read(), **self._given())


class WeatherForm(LayerForm):
    about = "NOAA's GHCN-Daily or PRISM as CSV, or a table of date, precipitation, tmin and tmax."
    files = _file("CSV or Excel. Several stations are averaged.")
    units = forms.ChoiceField(
        choices=[("", "As the file states"), *UNITS.items()], required=False,
        help_text="NOAA's bulk files are in tenths. An order from its site is in the units that you chose there.",
    )  # fmt: skip
    station = _text("Station", "If the file names none. Files of one station are joined.")
    order = forms.ChoiceField(label="Dates", choices=[("", "As the file shows"), *ORDERS.items()], required=False)

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_weather(user, area, *self._read(), **self._given())


class SeriesForm(LayerForm):
    about = "Any numbers by year, such as the Southern Oscillation Index."
    files = _file("CSV or Excel, with a column year and a column for each series.")

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_series(user, area, *self._read())


FORMS: dict[str, type[LayerForm]] = dict(
    zip(
        Layer.Kind.values,
        (CanopyForm, ClassesForm, ElevationForm, EventsForm, OutlinesForm, WeatherForm, SeriesForm),
        strict=True,
    )
)
