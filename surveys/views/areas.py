"""Setting up a study area: its details, its people and its protocol."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from owlsite.accounts import access, links
from owlsite.accounts.access import Ability
from owlsite.accounts.views import posted
from surveys.editing import areas
from surveys.editing.base_maps import set_base_map
from surveys.formats.errors import FileError
from surveys.forms.areas import AreaForm, BaseMapForm, BoundaryForm, MemberForm, NewMemberForm, ProtocolForm
from surveys.forms.imports import ArchiveForm
from surveys.imports.archive import load_archive
from surveys.queries.season_fit import outside_season

from .base import AreaRequest, area_view, attempt, page_of, require


@access.administrators_only
def new_area(request: HttpRequest) -> HttpResponse:
    form, made = AreaForm(None if "archive" in request.POST.get("action", "") else posted(request)), []
    data = posted(request, "archive")
    whole = ArchiveForm(data, request.FILES if data else None)
    if whole.is_valid():
        try:
            area = load_archive(whole.cleaned_data["archive"].name, whole.cleaned_data["archive"].read())
        except FileError as error:
            whole.add_error("archive", str(error))
        else:
            messages.success(request, f"{area} is loaded. Now give people their roles.")
            return redirect("area-people", area.slug)
    if attempt(form, lambda: made.append(areas.create_area(access.user_of(request), form.cleaned_data))):
        messages.success(request, f"{made[0]} is ready. Now add its people.")
        return redirect("area-people", made[0].slug)
    return render(request, "surveys/area.html", {"form": form, "whole": whole})


@area_view(Ability.ADMINISTER)
def details(request: AreaRequest) -> HttpResponse:
    form = AreaForm(posted(request), initial={name: getattr(request.area, name) for name in areas.FIELDS})
    if attempt(form, lambda: areas.change_area(request.user, request.area, form.cleaned_data)):
        messages.success(request, "The study area is saved.")
        request.area.refresh_from_db()
        return redirect("area-details", request.area.slug)
    return render(request, "surveys/area.html", {"form": form})


@area_view(Ability.ADMINISTER)
def people(request: AreaRequest) -> HttpResponse:
    new = NewMemberForm(posted(request, "new"))
    known = MemberForm(posted(request, "known"), prefix="known")
    if new.is_valid() or known.is_valid():
        form = new if new.is_valid() else known
        with transaction.atomic():
            person = new.save() if form is new else known.cleaned_data["user"]
            form.grant(person, request.area)
        messages.success(request, f"{person} now has the role of {form.cleaned_data['role']} here.")
        if form is new and not person.has_usable_password():
            return links.hand_over(request, person, request.path)
        return redirect(request.path)
    members = request.area.memberships.select_related("user").order_by("user__username")
    return render(request, "surveys/people.html", {"members": members, "new": new, "known": known})


@require_POST
@area_view(Ability.ADMINISTER)
def remove_person(request: AreaRequest, pk: int) -> HttpResponse:
    request.area.memberships.filter(pk=pk).delete()
    return redirect("area-people", request.area.slug)


@area_view(Ability.ENTER)
def location_views(request: AreaRequest) -> HttpResponse:
    """For those who give the grant, and those who answer for the nests."""
    require(request, Ability.ADMINISTER if Ability.ADMINISTER in request.can else Ability.REVIEW)
    views = request.area.location_views.select_related("user").order_by("-id")
    return render(request, "surveys/location_views.html", {"views": page_of(request, views)})


@area_view(Ability.REVIEW)
def protocol(request: AreaRequest) -> HttpResponse:
    settings = ProtocolForm(posted(request, "protocol"), initial=request.area.protocol.as_dict())
    data = posted(request, "boundary")
    boundary = BoundaryForm(data, request.FILES if data else None)

    data = posted(request, "base_map")
    base_map = BaseMapForm(data, request.FILES if data else None)

    def change(values: dict[str, Any]) -> None:
        areas.change_area(request.user, request.area, values)

    if attempt(settings, lambda: change({"protocol_settings": settings.cleaned_data})) or attempt(
        boundary, lambda: change(boundary.cleaned_data)
    ):
        messages.success(request, "Saved. Statuses follow at once; frozen data sets stay as they were built.")
        return redirect(request.path)
    if attempt(base_map, lambda: set_base_map(request.user, request.area, base_map.cleaned_data["base_map"])):
        messages.success(request, "The base map is saved. Phones get it when they next download the study area.")
        return redirect(request.path)
    context = {
        "settings": settings,
        "boundary": boundary,
        "base_map": base_map,
        "outside_season": outside_season(request.area),
    }
    return render(request, "surveys/protocol.html", context)
