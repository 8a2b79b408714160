"""The options of each export: places for a GPS unit or GIS, banding schedules, and a Darwin Core archive."""

from typing import Any

from django import forms

from surveys.exports.places import LAYERS
from surveys.formats.eml import LICENCES
from surveys.formats.places.crs import system
from surveys.formats.places.writing import FORMATS


class CrsField(forms.CharField):
    """An optional coordinate reference system, such as EPSG:26910."""

    def __init__(self, help_text: str) -> None:
        super().__init__(label="Coordinate system", required=False, max_length=5000, help_text=help_text)

    def validate(self, value: Any) -> None:
        if not value:
            return
        try:
            system(value)
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None


class LettersField(forms.RegexField):
    """A code of exactly this many letters. It may be typed in either case, and is cleaned to capitals."""

    def __init__(self, letters: int, example: str, **options: Any) -> None:
        advice = f"Give {letters} letters, such as {example}."
        super().__init__(rf"^[A-Z]{{{letters}}}\Z", strip=True, error_messages={"invalid": advice}, **options)

    def to_python(self, value: Any) -> str:
        return (super().to_python(value) or "").upper()


class PlacesForm(forms.Form):
    layer = forms.ChoiceField(label="Places", choices=list(LAYERS.items()))
    format = forms.ChoiceField(choices=[(name, file_format.label) for name, file_format in FORMATS.items()])
    crs = CrsField("For a GeoPackage or shapefile: an EPSG code, such as EPSG:26910. Empty means WGS 84.")


class BandingForm(forms.Form):
    """What the Bird Banding Laboratory's workbook needs beyond the captures."""

    species = LettersField(4, "NSOW", label="Species code", help_text="The laboratory's four letters, such as NSOW.")
    location = forms.CharField(label="Location ID", max_length=40, help_text="As registered under your permit.")
    bander = forms.CharField(label="Bander ID", max_length=40, required=False, help_text="Optional.")
    year = forms.IntegerField(min_value=1900, max_value=2200, required=False, help_text="Empty means every year.")


class DarwinCoreForm(forms.Form):
    """The metadata of a published data set. The fields are those of `exports.sampling.Publisher`."""

    title = forms.CharField(max_length=200, help_text="Readers see this, so name no nest.")
    scientific_name = forms.RegexField(
        r"^[A-Z][^\x00-\x1f]+\Z",
        max_length=120,
        strip=True,
        help_text="Of the study species.",
        error_messages={"invalid": "Start with the genus, as in Strix occidentalis caurina."},
    )
    organisation = forms.CharField(max_length=200, help_text="Named as the creator and contact.")
    email = forms.EmailField(label="Contact email", required=False, help_text="Optional.")
    country = LettersField(2, "US", label="Country code", help_text="Two letters, such as US or CA.")
    licence = forms.ChoiceField(choices=[(name, name) for name in LICENCES])
