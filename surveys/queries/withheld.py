"""The stored records whose text is withheld from managers because it holds a position."""

from owlsite.positions import looks_like_a_position, texts_with_positions
from surveys.models import Covariate, StudyArea, Territory, Whereabouts


def is_number(value: str) -> bool:
    """Whether a covariate's value is a number. Managers read categories, but never one territory's number."""
    try:
        float(value)
    except ValueError:
        return False
    return True


def territories_with_positions(area: StudyArea) -> list[Territory]:
    """List the territories whose code holds a position."""
    near = Whereabouts(area.id)
    territories = Territory.objects.filter(study_area=area).order_by("code")
    return [territory for territory in territories if looks_like_a_position(territory.code, near)]


def covariates_with_positions(area: StudyArea) -> list[Covariate]:
    """List the covariates' values whose name or category holds a position."""
    near = Whereabouts(area.id)
    covariates = Covariate.objects.filter(study_area=area)
    names = list(covariates.values_list("name", flat=True).distinct())
    categories = [value for value in covariates.values_list("value", flat=True).distinct() if not is_number(value)]
    by_name = covariates.filter(name__in=texts_with_positions(names, near))
    by_category = covariates.filter(value__in=texts_with_positions(categories, near))
    return list((by_name | by_category).select_related("territory").order_by("name", "value"))
