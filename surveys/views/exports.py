"""The page of exports. Its forms are POSTs, so that no link or prefetch releases locations or adds to the log."""

from django import forms
from django.http import HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.exports import banding, places, sampling
from surveys.formats import bbl
from surveys.formats.places.writing import FORMATS, write_places
from surveys.formats.table_writers import XLSX
from surveys.forms.exports import BandingForm, DarwinCoreForm, PlacesForm

from .base import AreaRequest, area_view, page_of
from .files import attachment, log_export


@area_view(Ability.ANALYSE)
def exports(request: AreaRequest) -> HttpResponse:
    """Show a form for each export and the log of past ones, or answer a valid form with its file."""
    area = request.area
    publication = {"title": area.name, "scientific_name": sampling.SCIENTIFIC_NAMES.get(area.species)}
    export_forms = {
        "places": PlacesForm(posted(request, "places")),
        "banding": BandingForm(posted(request, "banding")),
        "darwin_core": DarwinCoreForm(posted(request, "darwin_core"), initial=publication),
    }
    for name, form in export_forms.items():
        if form.is_valid():
            try:
                return _EXPORTERS[name](request, form)
            except forms.ValidationError as error:
                form.add_error(None, error)

    log = area.exports.select_related("user").order_by("-made_at", "-id")
    return render(request, "surveys/exports.html", export_forms | {"page": page_of(request, log)})


def _file_name(request: AreaRequest, what: str, suffix: str) -> str:
    return f"{request.area.slug}-{what}-{request.area.today()}.{suffix}"


def _export_places(request: AreaRequest, form: forms.Form) -> HttpResponse:
    """Answer with one layer of places, such as the nest trees, as a file for a GPS unit or GIS."""
    layer_name = form.cleaned_data["layer"]
    file_format = FORMATS[form.cleaned_data["format"]]
    layer = places.layer(request.area, layer_name)
    if not layer.features:
        if layer_name == "boundary":
            raise forms.ValidationError({"layer": "No boundary is set. Upload one under Settings."})
        raise forms.ValidationError({"layer": "None has a position yet."})
    try:
        content = write_places(layer, file_format, form.cleaned_data["crs"])
    except ValueError as error:
        raise forms.ValidationError({"crs": str(error)}) from None
    log_export(request, f"{places.LAYERS[layer_name]} as {file_format.label}", len(layer.features))
    return attachment(content, _file_name(request, layer_name, file_format.suffix), file_format.content_type)


def _export_banding(request: AreaRequest, form: forms.Form) -> HttpResponse:
    """Answer with the captures as a workbook for the Bird Banding Laboratory (BBL)."""
    year = form.cleaned_data["year"]
    handlings, left_out = banding.handlings(request.area, year)
    if not handlings and not left_out:
        when = f" in {year}" if year else ""
        raise forms.ValidationError({"year": f"No captures are recorded{when}."})
    permit = bbl.Permit(**{name: form.cleaned_data[name] for name in bbl.Permit._fields})
    content = bbl.write_sheets(permit, handlings, left_out, request.area.is_simulated)
    return attachment(content, _file_name(request, f"bbl-{year or 'all'}", "xlsx"), XLSX)


def _export_darwin_core(request: AreaRequest, form: forms.Form) -> HttpResponse:
    """Answer with the visits as a Darwin Core archive of sampling events."""
    events = sampling.Sampling(request.area, sampling.Publisher(**form.cleaned_data))
    if not events.visits:
        raise forms.ValidationError("There are no visits to publish yet.")
    return attachment(events.archive(), _file_name(request, "darwin-core", "zip"), "application/zip")


_EXPORTERS = {"places": _export_places, "banding": _export_banding, "darwin_core": _export_darwin_core}
"""By the name of the form. Each raises ValidationError if it has nothing to export."""
