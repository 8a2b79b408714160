"""The page of exports. Its forms are POSTs, so that no link or prefetch releases locations or adds to the log."""

from django import forms
from django.http import HttpResponse
from django.shortcuts import render

from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.exports import banding, places, sampling
from surveys.formats import bbl
from surveys.formats.places.writing import FORMATS, write_places
from surveys.formats.sheets import XLSX
from surveys.forms.exports import BandingForm, DarwinCoreForm, PlacesForm

from .base import AreaRequest, area_view, page_of
from .files import attachment, log_export


@area_view(Ability.ANALYSE)
def exports(request: AreaRequest) -> HttpResponse:
    known = {"title": request.area.name, "scientific_name": sampling.SCIENTIFIC_NAMES.get(request.area.species)}
    offers = {
        "places": (PlacesForm(posted(request, "places")), _places),
        "banding": (BandingForm(posted(request, "banding")), _banding),
        "darwin_core": (DarwinCoreForm(posted(request, "darwin_core"), initial=known), _darwin_core),
    }
    for form, answer in offers.values():
        if form.is_valid():
            try:
                return answer(request, form)
            except forms.ValidationError as error:
                form.add_error(None, error)
    log = request.area.exports.select_related("user").order_by("-made_at", "-id")
    shown = {name: form for name, (form, _) in offers.items()}
    return render(request, "surveys/exports.html", shown | {"page": page_of(request, log)})


def _file_name(request: AreaRequest, what: str, suffix: str) -> str:
    return f"{request.area.slug}-{what}-{request.area.today()}.{suffix}"


def _places(request: AreaRequest, form: forms.Form) -> HttpResponse:
    name, chosen = form.cleaned_data["layer"], FORMATS[form.cleaned_data["format"]]
    layer = places.layer(request.area, name)
    if not layer.features:
        cause = "No boundary is set. Upload one under Settings." if name == "boundary" else "None has a position yet."
        raise forms.ValidationError({"layer": cause})
    try:
        content = write_places(layer, chosen, form.cleaned_data["crs"])
    except ValueError as error:
        raise forms.ValidationError({"crs": str(error)}) from None
    log_export(request, f"{places.LAYERS[name]} as {chosen.label}", len(layer.features))
    return attachment(content, _file_name(request, name, chosen.suffix), chosen.content_type)


def _banding(request: AreaRequest, form: forms.Form) -> HttpResponse:
    year = form.cleaned_data["year"]
    found, left_out = banding.handlings(request.area, year)
    if not found and not left_out:
        raise forms.ValidationError({"year": f"No captures are recorded{f' in {year}' if year else ''}."})
    permit = bbl.Permit(*(form.cleaned_data[name] for name in bbl.Permit._fields))
    content = bbl.write_sheets(permit, found, left_out, request.area.is_simulated)
    return attachment(content, _file_name(request, f"bbl-{year or 'all'}", "xlsx"), XLSX)


def _darwin_core(request: AreaRequest, form: forms.Form) -> HttpResponse:
    events = sampling.Sampling(request.area, sampling.Publisher(**form.cleaned_data))
    if not events.visits:
        raise forms.ValidationError("There are no visits to publish yet.")
    return attachment(events.archive(), _file_name(request, "darwin-core", "zip"), "application/zip")
