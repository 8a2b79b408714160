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


@area_view(Ability.REVIEW)
def merge(request: AreaRequest, pk: UUID) -> HttpResponse:
    double, form = load(request, KINDS["birds"], pk), MergeForm(request.area, posted(request, "merge"))

    def join() -> None:
        kept = Bird.objects.get(id=form.cleaned_data["into"])
        merging.merge(request.user, request.area, double, kept, form.cleaned_data["reason"])

    try:
        if posted(request, "undo"):
            merging.unmerge(request.user, request.area, double)
            messages.success(request, f"{double} is a bird of its own again.")
        elif attempt(form, join):
            messages.success(request, f"{double} is merged. This can be undone.")
        else:
            return render(request, "surveys/merge.html", {"bird": double, "form": form})
    except Conflict as error:
        messages.error(request, str(error))
    return redirect(record_url(request.area, "birds", pk))


@area_view(Ability.RECORD)
def stock(request: AreaRequest) -> HttpResponse:
    area, form = request.area, StockForm(posted(request))
    if attempt(form, lambda: banding.stock_bands(request.user, area, **form.cleaned_data)):
        messages.success(request, f"{form.cleaned_data['count']} bands are added to stock.")
        return redirect(request.path)
    stocked = Band.objects.filter(study_area=area, kind=Band.Kind.METAL, bird=None, date_off=None).order_by("number")
    context = {
        "form": form,
        "count": stocked.count(),
        "next": stocked[:10],
        "free": free_colours(area, area.today(), 24),
    }
    return render(request, "surveys/stock.html", context)
