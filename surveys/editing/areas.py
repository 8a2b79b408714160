"""Creating and changing a study area, with its protocol settings and boundary."""

import json
from typing import Any
from zoneinfo import available_timezones

from django.db import transaction
from django.db.models import F
from django.utils.text import slugify

from owlsite.accounts import access
from owlsite.accounts.models import User
from owlsite.positions import looks_like_a_position
from surveys.models import Revision, StudyArea, Visit, Whereabouts
from surveys.protocol import settings

from .errors import Invalid
from .secrecy import refuse_positions

FIELDS = ("name", "description", "species", "time_zone", "utm_zone", "utm_datum")
PROTOCOL_FIELDS = ("protocol_settings", "boundary")
MAX_STEM_LENGTH = 40
"""Of a slug, before any number that tells it from another."""


def free_slug(stem: str) -> str:
    """Return the first of stem, stem-2, stem-3 and so on that no study area has."""
    slug = stem
    number = 1
    # "new" is the address of the page that creates a study area.
    while slug == "new" or StudyArea.objects.filter(slug=slug).exists():
        number += 1
        slug = f"{stem[:MAX_STEM_LENGTH]}-{number}"
    return slug


def _slug_for(name: str) -> str:
    stem = slugify(name)[:MAX_STEM_LENGTH].strip("-")
    return free_slug(stem or "area")


def create_area(user: User, values: dict[str, Any]) -> StudyArea:
    access.require_administrator(user)
    with transaction.atomic():
        area = StudyArea(slug=_slug_for(values["name"]))
        return _store(user, area, values, Revision.Action.CREATED)


def change_area(user: User, area: StudyArea, values: dict[str, Any]) -> StudyArea:
    """Change a study area. The protocol and boundary are a biologist's to set, and the rest an administrator's."""
    for name in values:
        ability = access.Ability.REVIEW if name in PROTOCOL_FIELDS else access.Ability.ADMINISTER
        access.require(user, area.id, ability)
    with transaction.atomic():
        current = StudyArea.objects.select_for_update(no_key=True).get(id=area.id)
        changed = {name: value for name, value in values.items() if value != getattr(current, name)}
        if not changed:
            return current
        if "time_zone" in changed and Visit.objects.filter(study_area=area).exists():
            raise Invalid({"time_zone": ["Visits have been entered in this time zone, so it cannot change."]})
        if "name" in changed and looks_like_a_position(current.name, Whereabouts(area.id)):
            # Its address was made from the old name, and so holds the position too.
            current.slug = _slug_for(changed["name"])
        if changed.keys() & {"species", "protocol_settings"}:
            # These change what the records count for, so data sets are out of date.
            current.revision = F("revision") + 1
        return _store(user, current, changed, Revision.Action.CHANGED)


def check_settings(area: StudyArea, *, has_new_boundary: bool) -> None:
    """Raise Invalid unless the time zone and protocol settings are sound. A new boundary is checked and tidied too."""
    if area.time_zone not in available_timezones():
        raise Invalid({"time_zone": ["Give a time zone by its name, such as America/Los_Angeles."]})
    if not isinstance(area.protocol_settings, dict):
        raise Invalid({"protocol_settings": ["Give the settings by name."]})
    problems = settings.problems(area.protocol_settings)
    if problems:
        raise Invalid({f"protocol_settings.{name}": [problem] for name, problem in problems.items()})
    if has_new_boundary:
        from surveys.protocol.coverage import read_boundary

        try:
            boundary = read_boundary(area.boundary)
        except ValueError as error:
            raise Invalid({"boundary": [str(error)]}) from None
        # Through JSON, so that its tuples become the lists that the database gives back.
        area.boundary = json.loads(json.dumps(boundary))


def _store(user: User, area: StudyArea, values: dict[str, Any], action: str) -> StudyArea:
    """Set and check the values, save the study area, and add the new version to its history."""
    refuse_positions(area.id, {name: values[name] for name in ("name", "description") if name in values})
    for name, value in values.items():
        setattr(area, name, value)
    check_settings(area, has_new_boundary=values.get("boundary") is not None)
    area.save()
    area.refresh_from_db()
    earlier_versions = Revision.objects.filter(record_id=area.id, kind="study-areas").count()
    Revision.objects.create(
        study_area=area,
        kind="study-areas",
        record_id=area.id,
        version=earlier_versions + 1,
        action=action,
        label=area.name,
        content={name: getattr(area, name) for name in FIELDS + PROTOCOL_FIELDS},
        user=user,
    )
    return area
