"""What the pages of a study area share: the access check, and helpers for reading a request and saving a form."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.core.paginator import Page, Paginator
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.utils.datastructures import MultiValueDict

from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.accounts.views import posted
from surveys.editing import Invalid, Kind
from surveys.forms.records import show_errors
from surveys.models import StudyArea
from surveys.models.base import MAX_VERSION

PAGE_SIZE = 50
MAX_DIGITS = 10
MAX_REASON_LENGTH = 10_000
MAX_SEARCH_LENGTH = 100
FIRST_YEAR = 1900
LAST_YEAR = 2200
"""A page can be asked for any year from FIRST_YEAR to this one."""


class AreaRequest(HttpRequest):
    """A request that has passed the access check for its study area. `can` lists the user's abilities there."""

    user: User
    area: StudyArea
    can: set[Ability]


View = Callable[..., HttpResponseBase]


def area_view(ability: Ability) -> Callable[[View], View]:
    """Decorate a view whose address holds a study area's slug, so that only users with this ability there reach it.

    The view gets an AreaRequest in place of the slug, and runs in the study area's time zone.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def checked(request: AreaRequest, slug: str, **kwargs: Any) -> HttpResponseBase:
            request.area = access.load(request.user, StudyArea.objects.all(), Ability.ENTER, slug=slug)
            request.can = access.abilities(request.user, request.area.id)
            require(request, ability)
            with timezone.override(request.area.zone):
                return view(request, **kwargs)

        # The tests look for this on every route, to find any view that has no access check.
        checked.access_rule = ability  # type: ignore[attr-defined]
        return checked

    return decorate


def require(request: AreaRequest, ability: Ability) -> None:
    """Refuse the request unless the user has this ability in its study area."""
    access.require(request.user, request.area.id, ability)


def load(request: AreaRequest, kind: Kind, pk: Any) -> Any:
    """Return one record of the study area, deleted or not, if the user may read its records."""
    records = kind.model.everything.filter(study_area=request.area)
    return access.load(request.user, records, Ability.RECORD, id=pk)


def page_of(request: HttpRequest, items: Any, size: int = PAGE_SIZE) -> "Page[Any]":
    """Return the page of the items that the address asks for."""
    return Paginator(items, size).get_page(request.GET.get("page"))


def number_in(request: HttpRequest, name: str, least: int, most: int) -> int | None:
    """Return a parameter of the request as a whole number, or None if it is missing, malformed or out of range."""
    parameters = request.POST if request.method == "POST" else request.GET
    text = parameters.get(name, "")
    if not (text.isascii() and text.isdecimal()) or len(text) > MAX_DIGITS:
        return None
    number = int(text)
    return number if least <= number <= most else None


def version_in(request: HttpRequest) -> int | None:
    """Return the version of the record that the page showed, so that an edit made since then is a conflict."""
    return number_in(request, "version", 1, MAX_VERSION)


def reason_in(request: AreaRequest) -> str:
    """Return the reason that the user typed for an action, in a form that can be stored."""
    return request.POST.get("reason", "").replace("\0", "")[:MAX_REASON_LENGTH]


def search_text_in(request: HttpRequest) -> str:
    return request.GET.get("q", "").strip()[:MAX_SEARCH_LENGTH]


def posted_files(request: HttpRequest, action: str | None = None) -> "MultiValueDict[str, UploadedFile] | None":
    """Return the uploads to bind a form to, or None if the form was not submitted. `action` is as in `posted`."""
    if posted(request, action) is None:
        return None
    return request.FILES


def attempt(form: forms.BaseForm, action: Callable[[], Any]) -> bool:
    """Run the action if the form is valid, and return whether it succeeded. Any refusal is put on the form."""
    if not form.is_valid():
        return False
    try:
        action()
    except Invalid as invalid:
        show_errors(form, invalid)
        return False
    return True
