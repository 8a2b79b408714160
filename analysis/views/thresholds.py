"""The page on which users list, add and remove their own thresholds of decline."""

from django.conf import settings
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.forms.reporting import ThresholdForm
from analysis.reporting import thresholds
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.views.base import AreaRequest, area_view, attempt, number_in

MAX_ID = 2**31 - 1


@area_view(Ability.VIEW)
def listing(request: AreaRequest) -> HttpResponse:
    users_thresholds = request.area.thresholds.filter(user=request.user)
    if request.method == "POST":
        id_to_remove = number_in(request, "remove", 1, MAX_ID)
        if id_to_remove:
            users_thresholds.filter(id=id_to_remove).delete()
            return redirect(request.path)

    form = ThresholdForm(request.user, posted(request, "add"))
    if attempt(form, lambda: thresholds.add(request.user, request.area, **form.cleaned_data)):
        return redirect(request.path)
    context = {"thresholds": users_thresholds.order_by("id"), "form": form, "has_mail": settings.EMAIL_IS_SET_UP}
    return render(request, "reporting/thresholds.html", context)
