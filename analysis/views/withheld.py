"""The page on which a biologist finds and mends text that is withheld from managers."""

from functools import partial

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from analysis.forms.reporting import RewriteForm
from analysis.reporting import withheld
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.views.base import AreaRequest, area_view, attempt


def _save(request: AreaRequest, item: withheld.Rewritable, form: RewriteForm) -> None:
    withheld.rewrite(request.user, request.area, item, form.cleaned_data["text"])


@area_view(Ability.ANALYSE)
def listing(request: AreaRequest) -> HttpResponse:
    """Show a form for each text that can be rewritten here, and save the one that was posted."""
    forms = []
    for item in withheld.rewritable(request.area):
        form = RewriteForm(item, posted(request, item.key))
        if attempt(form, partial(_save, request, item, form)):
            messages.success(request, "Saved. That text is no longer withheld.")
            return redirect(request.path)
        forms.append(form)
    context = {"forms": forms, "others": withheld.mended_elsewhere(request.area)}
    return render(request, "reporting/withheld.html", context)
