"""What the pages of a study area share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django import forms
from django.core.paginator import Page, Paginator
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils import timezone

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing import Invalid, Kind
from surveys.forms.records import show_errors
from surveys.models import StudyArea

PAGE_SIZE = 50


class AreaRequest(HttpRequest):
    """A request that has passed the access check for its study area. `can` lists the user's abilities there."""

    user: User
    area: StudyArea
    can: set[Ability]


View = Callable[..., HttpResponseBase]


def area_view(ability: Ability) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def checked(request: AreaRequest, slug: str, **kwargs: Any) -> HttpResponseBase:
            request.area = access.load(request.user, StudyArea.objects.all(), Ability.ENTER, slug=slug)
            request.can = access.abilities(request.user, request.area.id)
            require(request, ability)
            with timezone.override(request.area.zone):
                return view(request, **kwargs)

        checked.access_rule = ability  # type: ignore[attr-defined]
        return checked

    return decorate


def require(request: AreaRequest, ability: Ability) -> None:
    access.require(request.user, request.area.id, ability)


def load(request: AreaRequest, kind: Kind, pk: Any) -> Any:
    """One record, deleted or not."""
    return access.load(request.user, kind.model.everything.filter(study_area=request.area), Ability.RECORD, id=pk)


def page_of(request: HttpRequest, items: Any, size: int = PAGE_SIZE) -> "Page[Any]":
    return Paginator(items, size).get_page(request.GET.get("page"))


def number_in(request: HttpRequest, name: str, least: int, most: int) -> int | None:
    text = (request.POST if request.method == "POST" else request.GET).get(name, "")
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 11 and least <= int(text) <= most else None


def reason_in(request: AreaRequest) -> str:
    return request.POST.get("reason", "").replace("\0", "")[:10_000]


def attempt(form: forms.BaseForm, action: Callable[[], Any]) -> bool:
    """Run the action if the form is valid, and put any refusal on the form."""
    if not form.is_valid():
        return False
    try:
        action()
    except Invalid as invalid:
        show_errors(form, invalid)
        return False
    return True
