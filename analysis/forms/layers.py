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

from .datasets import FilesField, read_upload

VECTORS = "GeoJSON, KML, KMZ, a GeoPackage or a zipped shapefile."
YEAR_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def _year_field(help_text: str) -> forms.IntegerField:
    return forms.IntegerField(required=False, min_value=1900, max_value=2200, help_text=help_text)


def _text_field(label: str, help_text: str) -> forms.CharField:
    return forms.CharField(label=label, required=False, max_length=80, help_text=help_text)


def _file_field(help_text: str) -> Any:
    return forms.FileField(label="File", allow_empty_file=True, help_text=help_text)


def _year_in(file_name: str) -> int:
    years = {int(year) for year in YEAR_IN_NAME.findall(file_name)}
    if len(years) != 1:
        raise Invalid({"year": [f"The name {file_name} does not give one year. Upload it alone, with its year."]})
    return years.pop()


class LayerForm(forms.Form):
    """The upload is in the field `files`. Any other field is named after an argument of the function that adds it."""

    about: str
    """A sentence or two that introduce this kind of layer."""

    def add(self, user: User, area: StudyArea) -> Layer:
        """Store the upload, and return the layer to show next. Raises Invalid."""
        raise NotImplementedError

    def _name_and_content(self) -> tuple[str, bytes]:
        return read_upload(self.cleaned_data["files"])

    def _options(self) -> dict[str, Any]:
        return {name: value for name, value in self.cleaned_data.items() if name != "files"}


class CanopyForm(LayerForm):
    about = "Percent cover from 0 to 100, with a map for each year that you have."
    kind = Layer.Kind.CANOPY
    files = FilesField(label="GeoTIFF files", help_text="A map replaces any of the same year.")  # type: ignore[assignment]
    year = _year_field("For one file. Otherwise each file's name gives its year, as in canopy-2019.tif.")

    def add(self, user: User, area: StudyArea) -> Layer:
        uploads = self.cleaned_data["files"]
        typed_year = self.cleaned_data["year"]
        if typed_year and len(uploads) > 1:
            raise Invalid({"year": ["Leave this empty for several files. Each one's name gives its year."]})
        by_year: dict[int | None, Any] = {}
        for upload in uploads:
            year = typed_year or _year_in(upload.name)
            if year in by_year or year > area.today().year:
                raise Invalid({"files": [f"{upload.name}: {year} is in the future, or another file is of that year."]})
            by_year[year] = upload
        added = layers.add_maps(user, area, self.kind, by_year, self.cleaned_data.get("source", ""))
        return added[-1]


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
    files = _file_field("A GeoTIFF. It replaces any earlier one.")
    unit = forms.ChoiceField(
        label="Heights are in", choices=[("", "Choose…"), *((name, name.title()) for name in METRES)]
    )

    def add(self, user: User, area: StudyArea) -> Layer:
        undated: dict[int | None, Any] = {None: self.cleaned_data["files"]}
        (layer,) = layers.add_maps(user, area, Layer.Kind.ELEVATION, undated, unit=self.cleaned_data["unit"])
        return layer


class PolygonOptions(forms.Form):
    """The fields of every form that reads a file of polygons."""

    crs = _text_field("Coordinate system", "Only if the file states none, such as EPSG:26910.")
    mend = forms.BooleanField(label="Mend broken polygons", required=False)


class EventsForm(LayerForm, PolygonOptions):
    about = "Dated polygons. A year with none counts as undisturbed, so give all that there were."
    files = _file_field(VECTORS)
    kind = forms.ChoiceField(choices=[("", "As its column kind says"), *events.KINDS.items()], required=False)
    dates = _text_field("Column of dates", "By default one named date or year, or as agencies name it.")
    year = _year_field("Or one year for all.")
    grades = _text_field("Column of grades", "Such as a harvest's intensity. Each grade is also measured apart.")
    field_order = ["files", "kind", "dates", "year", "grades"]

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_events(user, area, *self._name_and_content(), **self._options())


class OutlinesForm(LayerForm, PolygonOptions):
    about = "Polygons to measure in place of the territories' circles."
    files = _file_field(VECTORS)
    column = _text_field("Column of territory codes", "By default one named territory, code or name.")
    field_order = ["files", "column"]

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_outlines(user, area, *self._name_and_content(), **self._options())


class WeatherForm(LayerForm):
    about = "NOAA's GHCN-Daily or PRISM as CSV, or a table of date, precipitation, tmin and tmax."
    files = _file_field("CSV or Excel. Several stations are averaged.")
    units = forms.ChoiceField(
        choices=[("", "As the file states"), *UNITS.items()],
        required=False,
        help_text="NOAA's bulk files are in tenths. An order from its site is in the units that you chose there.",
    )
    station = _text_field("Station", "If the file names none. Files of one station are joined.")
    order = forms.ChoiceField(label="Dates", choices=[("", "As the file shows"), *ORDERS.items()], required=False)

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_weather(user, area, *self._name_and_content(), **self._options())


class SeriesForm(LayerForm):
    about = "Any numbers by year, such as the Southern Oscillation Index."
    files = _file_field("CSV or Excel, with a column year and a column for each series.")

    def add(self, user: User, area: StudyArea) -> Layer:
        return layers.add_series(user, area, *self._name_and_content())


FORMS: dict[str, type[LayerForm]] = {
    Layer.Kind.CANOPY.value: CanopyForm,
    Layer.Kind.CLASSES.value: ClassesForm,
    Layer.Kind.ELEVATION.value: ElevationForm,
    Layer.Kind.EVENTS.value: EventsForm,
    Layer.Kind.OUTLINES.value: OutlinesForm,
    Layer.Kind.WEATHER.value: WeatherForm,
    Layer.Kind.SERIES.value: SeriesForm,
}
