"""Merging two records that turn out to be of one bird.

A merge only sets `merged_into` on the duplicate. Its captures and bands stay on it, so undoing a merge is exact.
`surveys.queries.identities.Merges` follows the link when records are read.
"""

from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.models import Bird, StudyArea

from .errors import Invalid
from .kinds import KINDS
from .write import Edit, save, writing


def merge(user: User, area: StudyArea, double: Bird, kept: Bird, reason: str) -> None:
    """Merge the duplicate record, `double`, into the one that is `kept`. Raises Invalid."""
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
    """Make a merged record a bird of its own again."""
    with writing(user, area, Ability.REVIEW):
        double.refresh_from_db()
        save(user, area, KINDS["birds"], Edit(double.id, {"merged_into": None}, double.version, reason="Merge undone"))
