from django.conf import settings
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.forms.reporting import ThresholdForm
from analysis.reporting import thresholds
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.views.base import AreaRequest, area_view, attempt, number_in


@area_view(Ability.VIEW)
def own(request: AreaRequest) -> HttpResponse:
    mine, form = request.area.thresholds.filter(user=request.user), ThresholdForm(request.user, posted(request, "add"))
    if request.method == "POST" and (key := number_in(request, "remove", 1, 2**31 - 1)):
        mine.filter(id=key).delete()
    elif not attempt(form, lambda: thresholds.add(request.user, request.area, **form.cleaned_data)):
        context = {"thresholds": mine.order_by("id"), "form": form, "has_mail": settings.EMAIL_IS_SET_UP}
        return render(request, "reporting/thresholds.html", context)
    return redirect(request.path)
