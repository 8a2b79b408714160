"""Merging birds, and the stock of bands."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.display import record_url
from surveys.editing import KINDS, Conflict, banding, merging
from surveys.forms.records import MergeForm, StockForm
from surveys.models import Band, Bird
from surveys.queries.identities import free_colours

from .base import AreaRequest, area_view, attempt, load

NEXT_BANDS_SHOWN = 10
FREE_COLOURS_SHOWN = 24


@area_view(Ability.REVIEW)
def merge(request: AreaRequest, pk: UUID) -> HttpResponse:
    """Merge a bird that was recorded twice into the record to keep, or undo that."""
    duplicate = load(request, KINDS["birds"], pk)
    form = MergeForm(request.area, posted(request, "merge"))

    def save() -> None:
        kept = Bird.objects.get(id=form.cleaned_data["into"])
        merging.merge(request.user, request.area, duplicate, kept, form.cleaned_data["reason"])

    try:
        if posted(request, "undo"):
            merging.unmerge(request.user, request.area, duplicate)
            messages.success(request, f"{duplicate} is a bird of its own again.")
        elif attempt(form, save):
            messages.success(request, f"{duplicate} is merged. This can be undone.")
        else:
            return render(request, "surveys/merge.html", {"bird": duplicate, "form": form})
    except Conflict as error:
        messages.error(request, str(error))
    return redirect(record_url(request.area, "birds", pk))


@area_view(Ability.RECORD)
def stock(request: AreaRequest) -> HttpResponse:
    """Show the unused metal bands and colour combinations, and add a string of bands to stock."""
    area = request.area
    form = StockForm(posted(request))
    if attempt(form, lambda: banding.stock_bands(request.user, area, **form.cleaned_data)):
        messages.success(request, f"{form.cleaned_data['count']} bands are added to stock.")
        return redirect(request.path)

    in_stock = Band.objects.filter(study_area=area, kind=Band.Kind.METAL, bird=None, date_off=None).order_by("number")
    context = {
        "form": form,
        "count": in_stock.count(),
        "next": in_stock[:NEXT_BANDS_SHOWN],
        "free": free_colours(area, area.today(), FREE_COLOURS_SHOWN),
    }
    return render(request, "surveys/stock.html", context)
