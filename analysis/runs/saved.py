"""Sets that a study area keeps, to run again on another season's data."""

from collections.abc import Mapping

from analysis.engine.fitting.specification import find_family
from analysis.engine.sets.definition import read_definition
from analysis.engine.settings import COMMON_SETTINGS, read_settings
from analysis.models import SavedSet
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from surveys.editing.write import writing
from surveys.models import StudyArea

from .launch import as_invalid


def save(
    user: User, area: StudyArea, name: str, definition: str, settings: Mapping[str, str], use: Mapping[str, str]
) -> SavedSet:
    """Check a set's definition and settings, and save it in place of any with the same name.

    Runs keep their own copy of a definition, so none is affected.
    """
    with writing(user, area, Ability.ANALYSE), as_invalid("definition"):
        model = read_definition(definition).model
        known_settings = COMMON_SETTINGS | dict(find_family(model).settings)
        # The criterion is a setting of the set, and not of its models.
        model_settings = {key: value for key, value in settings.items() if key != "criterion"}
        read_settings(known_settings, model_settings)
        values = {
            "model": model,
            "definition": definition,
            "settings": dict(settings),
            "use": dict(use),
            "saved_by": user,
        }
        saved_set, _ = SavedSet.objects.update_or_create(study_area=area, name=name, defaults=values)
        return saved_set


def forget(user: User, saved: SavedSet) -> None:
    access.require(user, saved.study_area_id, Ability.ANALYSE)
    saved.delete()
