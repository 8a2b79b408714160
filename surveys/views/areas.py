"""Setting up a study area: its details, its people and its protocol."""

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from owlsite.accounts import access, links
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.accounts.views import posted
from surveys.editing import Invalid, areas
from surveys.editing.base_maps import set_base_map
from surveys.formats.errors import FileError
from surveys.forms.areas import AreaForm, BaseMapForm, BoundaryForm, MemberForm, NewMemberForm, ProtocolForm
from surveys.forms.imports import ArchiveForm
from surveys.forms.records import show_errors
from surveys.imports.archive import load_archive
from surveys.queries.season_fit import outside_season

from .base import AreaRequest, area_view, attempt, page_of, posted_files, require


@access.administrators_only
def new_area(request: HttpRequest) -> HttpResponse:
    """Create a study area, either empty or from an archive that Owlsite exported."""
    is_archive = "archive" in request.POST.get("action", "")
    form = AreaForm(None if is_archive else posted(request))
    archive_form = ArchiveForm(posted(request, "archive"), posted_files(request, "archive"))

    if archive_form.is_valid():
        upload = archive_form.cleaned_data["archive"]
        try:
            area = load_archive(upload.name, upload.read())
        except FileError as error:
            archive_form.add_error("archive", str(error))
        else:
            messages.success(request, f"{area} is loaded. Now give people their roles.")
            return redirect("area-people", area.slug)

    if form.is_valid():
        try:
            area = areas.create_area(access.user_of(request), form.cleaned_data)
        except Invalid as invalid:
            show_errors(form, invalid)
        else:
            messages.success(request, f"{area} is ready. Now add its people.")
            return redirect("area-people", area.slug)

    return render(request, "surveys/area.html", {"form": form, "whole": archive_form})


@area_view(Ability.ADMINISTER)
def details(request: AreaRequest) -> HttpResponse:
    """Edit the study area's name, time zone and other details."""
    stored = {name: getattr(request.area, name) for name in areas.FIELDS}
    form = AreaForm(posted(request), initial=stored)
    if attempt(form, lambda: areas.change_area(request.user, request.area, form.cleaned_data)):
        messages.success(request, "The study area is saved.")
        request.area.refresh_from_db()
        return redirect("area-details", request.area.slug)
    return render(request, "surveys/area.html", {"form": form})


@area_view(Ability.ADMINISTER)
def people(request: AreaRequest) -> HttpResponse:
    """List the study area's members, and give a role to a new or an existing user."""
    new_user_form = NewMemberForm(posted(request, "new"))
    existing_user_form = MemberForm(posted(request, "known"), prefix="known")

    if new_user_form.is_valid():
        with transaction.atomic():
            person = new_user_form.save()
            new_user_form.grant(person, request.area)
        _announce_role(request, person, new_user_form.cleaned_data["role"])
        if not person.has_usable_password():
            return links.hand_over(request, person, request.path)
        return redirect(request.path)

    if existing_user_form.is_valid():
        person = existing_user_form.cleaned_data["user"]
        with transaction.atomic():
            existing_user_form.grant(person, request.area)
        _announce_role(request, person, existing_user_form.cleaned_data["role"])
        return redirect(request.path)

    members = request.area.memberships.select_related("user").order_by("user__username")
    context = {"members": members, "new": new_user_form, "known": existing_user_form}
    return render(request, "surveys/people.html", context)


def _announce_role(request: AreaRequest, person: User, role: str) -> None:
    messages.success(request, f"{person} now has the role of {role} here.")


@require_POST
@area_view(Ability.ADMINISTER)
def remove_person(request: AreaRequest, pk: int) -> HttpResponse:
    """End the membership with this key. The user's account stays."""
    request.area.memberships.filter(pk=pk).delete()
    return redirect("area-people", request.area.slug)


@area_view(Ability.ENTER)
def location_views(request: AreaRequest) -> HttpResponse:
    """Show the log of the exact locations that managers have seen by a grant.

    It is for administrators, who give the grant, and biologists, who answer for the nests.
    """
    needed = Ability.ADMINISTER if Ability.ADMINISTER in request.can else Ability.REVIEW
    require(request, needed)
    views = request.area.location_views.select_related("user").order_by("-id")
    return render(request, "surveys/location_views.html", {"views": page_of(request, views)})


@area_view(Ability.REVIEW)
def protocol(request: AreaRequest) -> HttpResponse:
    """Edit the protocol's settings, the boundary or the base map. Each has a form of its own on the page."""
    area = request.area
    settings_form = ProtocolForm(posted(request, "protocol"), initial=area.protocol.as_dict())
    boundary_form = BoundaryForm(posted(request, "boundary"), posted_files(request, "boundary"))
    base_map_form = BaseMapForm(posted(request, "base_map"), posted_files(request, "base_map"))

    def save_settings() -> None:
        areas.change_area(request.user, area, {"protocol_settings": settings_form.cleaned_data})

    def save_boundary() -> None:
        areas.change_area(request.user, area, boundary_form.cleaned_data)

    def save_base_map() -> None:
        set_base_map(request.user, area, base_map_form.cleaned_data["base_map"])

    if attempt(settings_form, save_settings) or attempt(boundary_form, save_boundary):
        messages.success(request, "Saved. Statuses follow at once; frozen data sets stay as they were built.")
        return redirect(request.path)
    if attempt(base_map_form, save_base_map):
        messages.success(request, "The base map is saved. Phones get it when they next download the study area.")
        return redirect(request.path)

    context = {
        "settings": settings_form,
        "boundary": boundary_form,
        "base_map": base_map_form,
        "outside_season": outside_season(area),
    }
    return render(request, "surveys/protocol.html", context)
