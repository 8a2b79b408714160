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

M = TypeVar("M", bound=Model)
V = TypeVar("V", bound=Callable[..., Any])
Visitor = User | AnonymousUser


class Ability(StrEnum):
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
    return _BY_ROLE[membership.role] | ({Ability.LOCATE} if membership.exact_locations else set())


def abilities_by_area(user: Visitor) -> dict[UUID, set[Ability]]:
    """What the user's roles allow, without what being an administrator adds."""
    if not isinstance(user, User) or not user.is_active:
        return {}
    return {membership.study_area_id: _granted(membership) for membership in user.memberships.all()}


def is_administrator(user: Visitor) -> bool:
    return user.is_active and user.is_superuser


def abilities(user: Visitor, area_id: UUID) -> set[Ability]:
    return abilities_by_area(user).get(area_id, set()) | (_ADMINISTRATOR if is_administrator(user) else set())


def require(user: Visitor, area_id: UUID, ability: Ability) -> set[Ability]:
    """Everything the user may do there. An outsider gets 404, so that a study area's existence stays private."""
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
    """Whether to show exact locations. If that is by a grant and not by a role, the showing of `what` is logged."""
    held = abilities(user, area_id)
    if isinstance(user, User) and Ability.LOCATE in held and Ability.RECORD not in held:
        LocationView.objects.create(user=user, study_area_id=area_id, what=what)
    return Ability.LOCATE in held


def any_user(view: V) -> V:
    """Marks a view that anyone logged in may open. It must pass whatever it shows through `permitted` or `load`."""
    view.access_rule = "any user"  # type: ignore[attr-defined]
    return view


def administrators_only(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(view)
    def checked(request: HttpRequest, **kwargs: Any) -> HttpResponse:
        require_administrator(request.user)
        return view(request, **kwargs)

    checked.access_rule = "administrator"  # type: ignore[attr-defined]
    return checked


def permitted(user: Visitor, queryset: QuerySet[M], ability: Ability, area_field: str = "study_area") -> QuerySet[M]:
    """The rows in the study areas where the user has the ability."""
    if is_administrator(user) and ability in _ADMINISTRATOR:
        return queryset
    areas = [area for area, held in abilities_by_area(user).items() if ability in held]
    return queryset.filter(**{f"{area_field}__in": areas})


def load(user: Visitor, queryset: QuerySet[M], ability: Ability, **lookup: Any) -> M:
    """One object of a study area, or 404 or 403."""
    found: Any = queryset.filter(**lookup).first()
    if found is None:
        raise Http404
    require(user, found.study_area_id, ability)
    return found


def user_of(request: HttpRequest) -> User:
    """The user behind a request that has passed the login check."""
    if not isinstance(request.user, User):
        raise PermissionDenied
    return request.user
