"""Two records of one bird. Nothing moves: one points at the other, so undoing a merge is exact."""

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.models import Bird, StudyArea

from .errors import Invalid
from .kinds import KINDS
from .write import Edit, save, writing


def merge(user: User, area: StudyArea, double: Bird, kept: Bird, reason: str) -> None:
    with writing(user, area, Ability.REVIEW):
        double.refresh_from_db()
        kept.refresh_from_db()
        if double == kept:
            raise Invalid({"into": ["Choose a different bird."]})
        for bird in (double, kept):
            if bird.merged_into:
                raise Invalid({"into": [f"{bird} is already merged into {bird.merged_into}."]})
        save(user, area, KINDS["birds"], Edit(double.id, {"merged_into": kept}, double.version, reason=reason))


def unmerge(user: User, area: StudyArea, double: Bird) -> None:
    with writing(user, area, Ability.REVIEW):
        double.refresh_from_db()
        save(user, area, KINDS["birds"], Edit(double.id, {"merged_into": None}, double.version, reason="Merge undone"))
