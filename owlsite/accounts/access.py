"""The one access check. Pages, the API and the write path all ask here."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from typing import Any, TypeVar
from uuid import UUID

from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, HttpResponse

from .models import LocationView, Membership, Role, User

Row = TypeVar("Row", bound=Model)
View = TypeVar("View", bound=Callable[..., Any])
Visitor = User | AnonymousUser


class Ability(StrEnum):
    """Something that a person may do in one study area."""

    ENTER = "enter"
    """Know that the study area exists."""
    VIEW = "view"
    """See published results, and territories at coarsened locations."""
    LOCATE = "locate"
    """See exact locations of territories."""
    RECORD = "record"
    """See, enter and correct field records."""
    REVIEW = "review"
    """Override a status, merge birds, lock seasons and set the protocol."""
    ANALYSE = "analyse"
    """Build data sets, run analyses and publish them."""
    ADMINISTER = "administer"
    """Manage the study area and its people."""


_MANAGER = {Ability.ENTER, Ability.VIEW}
_CREW = _MANAGER | {Ability.LOCATE, Ability.RECORD}
_BY_ROLE: dict[str, set[Ability]] = {
    Role.MANAGER: _MANAGER,
    Role.CREW: _CREW,
    Role.BIOLOGIST: _CREW | {Ability.REVIEW, Ability.ANALYSE},
}
# An administrator sees no records or results without a role in the study area.
_ADMINISTRATOR = {Ability.ENTER, Ability.ADMINISTER}


def _granted(membership: Membership) -> set[Ability]:
    granted = set(_BY_ROLE[membership.role])
    if membership.exact_locations:
        granted.add(Ability.LOCATE)
    return granted


def abilities_by_area(user: Visitor) -> dict[UUID, set[Ability]]:
    """Return what the user's roles allow, by study area's id, without what being an administrator adds."""
    if not isinstance(user, User) or not user.is_active:
        return {}
    return {membership.study_area_id: _granted(membership) for membership in user.memberships.all()}


def is_administrator(user: Visitor) -> bool:
    return user.is_active and user.is_superuser


def abilities(user: Visitor, area_id: UUID) -> set[Ability]:
    """Return everything that the user may do in the study area."""
    held = abilities_by_area(user).get(area_id, set())
    if is_administrator(user):
        return held | _ADMINISTRATOR
    return held


def require(user: Visitor, area_id: UUID, ability: Ability) -> set[Ability]:
    """Raise PermissionDenied unless the user has the ability in the study area, and return all that they have there.

    An outsider gets Http404 instead, so that a study area's existence stays private.
    """
    held = abilities(user, area_id)
    if not held:
        raise Http404
    if ability not in held:
        raise PermissionDenied("Your role in this study area does not allow that.")
    return held


def require_administrator(user: Visitor) -> None:
    if not is_administrator(user):
        raise PermissionDenied("Only an administrator can do that.")


def locates(user: Visitor, area_id: UUID, what: str) -> bool:
    """Return whether to show the user exact locations.

    For a manager who sees them only by a grant, this also logs that `what` was shown.
    """
    held = abilities(user, area_id)
    is_by_grant = Ability.LOCATE in held and Ability.RECORD not in held
    if is_by_grant and isinstance(user, User):
        LocationView.objects.create(user=user, study_area_id=area_id, what=what)
    return Ability.LOCATE in held


def any_user(view: View) -> View:
    """Mark a view that anyone logged in may open. It must pass whatever it shows through `permitted` or `load`."""
    view.access_rule = "any user"  # type: ignore[attr-defined]
    return view


def administrators_only(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """Wrap a view so that it refuses anyone but an administrator."""

    @wraps(view)
    def checked(request: HttpRequest, **kwargs: Any) -> HttpResponse:
        require_administrator(request.user)
        return view(request, **kwargs)

    checked.access_rule = "administrator"  # type: ignore[attr-defined]
    return checked


def permitted(
    user: Visitor, queryset: QuerySet[Row], ability: Ability, area_field: str = "study_area"
) -> QuerySet[Row]:
    """Narrow the queryset to the study areas where the user has the ability."""
    if is_administrator(user) and ability in _ADMINISTRATOR:
        return queryset
    area_ids = [area_id for area_id, held in abilities_by_area(user).items() if ability in held]
    return queryset.filter(**{f"{area_field}__in": area_ids})


def load(user: Visitor, queryset: QuerySet[Row], ability: Ability, **lookup: Any) -> Row:
    """Return the one row that matches, if the user has the ability in its study area. Otherwise raise 404 or 403."""
    row: Any = queryset.filter(**lookup).first()
    if row is None:
        raise Http404
    require(user, row.study_area_id, ability)
    return row


def user_of(request: HttpRequest) -> User:
    """Return the user behind a request that has passed the login check."""
    if not isinstance(request.user, User):
        raise PermissionDenied
    return request.user
