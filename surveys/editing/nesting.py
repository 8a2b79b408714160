"""A nest check, saved together with that year's nest attempt if there is none yet."""

from dataclasses import replace
from uuid import uuid4

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.models import NestAttempt, NestCheck, NestTree, StudyArea

from .errors import Invalid
from .kinds import KINDS
from .write import Edit, save, writing


def save_nest_check(user: User, area: StudyArea, edit: Edit, tree: NestTree, year: int) -> NestCheck:
    """Record a check of a tree. The year's first check opens its attempt."""
    with writing(user, area, Ability.RECORD):
        attempt = NestAttempt.objects.filter(study_area=area, tree=tree, year=year).first()
        if attempt is None:
            attempt = _create_attempt(user, area, tree, year)
        return save(user, area, KINDS["nest-checks"], replace(edit, content=edit.content | {"attempt": attempt}))


def _create_attempt(user: User, area: StudyArea, tree: NestTree, year: int) -> NestAttempt:
    try:
        return save(user, area, KINDS["nest-attempts"], Edit(uuid4(), {"tree": tree, "year": year}))
    except Invalid as invalid:
        # The person typed the check's date, and the year came from that.
        errors = {}
        for name, messages in invalid.errors.items():
            errors["date" if name == "year" else name] = messages
        raise Invalid(errors) from None
