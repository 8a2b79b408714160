"""Publishing a run to the dashboard, and who may then see it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from uuid import UUID

from django.db.models import Q, QuerySet
from django.utils import timezone

from analysis.engine.results import BayesianResult, Result
from analysis.models import DataSet, Publication, Run
from analysis.signals import publications_changed
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.positions import looks_like_a_position
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.editing.write import writing
from surveys.models import Whereabouts

from . import secrecy
from .redaction import redact_for_managers

MAX_REASON = 500
MOST_CLASSES = 20
"""More classes than this are likely to be territories or birds, whatever their name."""
_NAME_OF_A_PLACE = re.compile(
    r".*(territor|easting|northing|utm|coord|latitude|longitude).*|(.*_)?(site|female|mother|id|lat|lon|long|lng)(_.*)?",
    re.IGNORECASE,
)
_TIMES_AND_AREAS = {"area", "year", "from_year", "years", "visit", "day", "from_day", "days", "T"}
"""Labels that may have any number of values, since they single out no territory."""


def current() -> QuerySet[Publication]:
    return Publication.objects.filter(withdrawn_at=None)


def shown_to(user: User | None) -> QuerySet[Publication]:
    """Return the publications that the user may see.

    A run that draws on other study areas is only for those with a role in each. With no user, such runs are left out.
    """
    users_areas = {str(area_id) for area_id in access.abilities_by_area(user)} if user else set()
    may_span_areas = Q(run__kind=Run.Kind.ANALYSIS) | Q(run__data_set__origin__has_key="data_sets")
    candidates = (
        current().filter(may_span_areas).values_list("id", "study_area", "run__data_set", "run__plan__data_sets")
    )

    data_sets_behind = {}
    for publication_id, area_id, own_data_set, all_data_sets in candidates:
        data_sets_behind[publication_id, str(area_id)] = all_data_sets or [str(own_data_set)]
    areas_of = _areas_behind(key for keys in data_sets_behind.values() for key in keys)

    hidden = []
    for (publication_id, own_area), data_set_ids in data_sets_behind.items():
        if any(areas_of[key] - users_areas - {own_area} for key in data_set_ids):
            hidden.append(publication_id)
    return current().exclude(id__in=hidden)


def _areas_behind(data_set_ids: Iterable[str]) -> dict[str, set[str]]:
    """Return the IDs of the study areas that each data set comes from. A combined one comes from several."""
    parts_of = {}
    for data_set_id, parts in DataSet.objects.filter(id__in=list(data_set_ids)).values_list("id", "origin__data_sets"):
        parts_of[str(data_set_id)] = [str(data_set_id), *(part["id"] for part in parts or ())]

    all_parts = DataSet.objects.filter(id__in=[key for parts in parts_of.values() for key in parts])
    area_of = {str(key): str(area_id) for key, area_id in all_parts.values_list("id", "study_area")}
    areas: dict[str, set[str]] = defaultdict(set)
    for key, parts in parts_of.items():
        areas[key] = {area_of[part] for part in parts if part in area_of}
    return areas


def needed_to_see(user: User, run_id: UUID) -> Ability:
    """Everyone in the study area sees a published run. The rest are the biologists' own."""
    is_published = shown_to(user).filter(run=run_id).exists()
    return Ability.VIEW if is_published else Ability.ANALYSE


def sees_everything(user: User, run: Run) -> bool:
    return Ability.ANALYSE in access.abilities(user, run.study_area_id)


def result_for(user: User, run: Run) -> Result | None:
    """Return the run's result as this user may see it."""
    if not run.is_done or run.kind == Run.Kind.CHECK:
        return None
    if sees_everything(user, run):
        return run.result
    return redact_for_managers(run)


def publish(user: User, run: Run, reason: str = "") -> None:
    """Put the run on the dashboard, in place of the one published for its model.

    One whose sampling failed its checks needs a `reason`, which is shown with it.
    """
    with writing(user, run.study_area, Ability.ANALYSE):
        if not run.result:
            raise Invalid("Only a finished fit or set can be published.")
        if not run.entry.publishing:
            raise Invalid("Trends has no place for this kind of analysis. Download its workbook to share it.")
        reason = _required_reason(run.result, reason)
        _refuse_positions(run, reason)
        telling = _telling_labels(run)
        if telling:
            raise Invalid(
                f"This run lists its estimates by {telling[0]}, which could show everyone where owls nest. "
                "Publish a model without it, or with a rescaled copy under another name."
            )
        if current().filter(run=run).exists():
            return
        current().filter(study_area=run.study_area, topic=run.model).update(withdrawn_at=timezone.now())
        Publication.objects.create(
            study_area=run.study_area, run=run, topic=run.model, published_by=user, reason=reason
        )
        publications_changed.send(Publication, area=run.study_area)


def withdraw(user: User, run: Run) -> None:
    with writing(user, run.study_area, Ability.ANALYSE):
        current().filter(run=run).update(withdrawn_at=timezone.now())
        publications_changed.send(Publication, area=run.study_area)


def _required_reason(result: Result, typed: str) -> str:
    """Return the reason to store: none for a result that converged. Refuses any other that has no good one."""
    if result.converged:
        return ""
    if not isinstance(result, BayesianResult):
        raise Invalid("This fit did not converge, so it cannot be published.")
    # PostgreSQL cannot store a NUL.
    reason = " ".join(typed.replace("\0", "").split())
    if not 0 < len(reason) <= MAX_REASON:
        raise Invalid(f"The sampling failed its checks. To publish it, say why in up to {MAX_REASON} characters.")
    return reason


def _refuse_positions(run: Run, reason: str) -> None:
    """Launching refuses positions in all but a run's name, but the run or its data may be older than that check."""
    refuse_positions(run.study_area_id, {"reason": reason})
    for named in secrecy.named_with(run):
        if looks_like_a_position(named.name, Whereabouts(named.study_area_id)):
            raise Invalid(
                f"The name '{named.name}' looks like an exact position, and managers will read it. "
                "Change it under Review, Withheld text."
            )
    texts = secrecy.positions_in_model(run)
    if texts:
        raise Invalid(
            f"'{texts[0][:200]}' in this run looks like an exact position, and managers will read it. "
            "Change that formula, setting or category, and run it again."
        )


def _telling_labels(run: Run) -> list[str]:
    """Return the labels by which the run's estimates would single out a territory, or give its habitat."""
    result = redact_for_managers(run)
    # Numbers are counted within each year, since a year's weather has many values and tells nothing of a place.
    values = defaultdict(set)
    for row in result.estimates + result.derived:
        for name, value in row.labels.items():
            year = None if isinstance(value, str) else row.labels.get("year")
            values[name, year].add(value)

    # factor() of a habitat measure lists the territories' exact values, however few they are.
    as_factors = set(re.findall(r"factor\( *(\w+)", run.result_json))
    habitat = {covariate["name"] for covariate in run.data_set.habitat_covariates}
    telling = set()
    for (name, _), distinct in values.items():
        most = 2 if name in as_factors & habitat else MOST_CLASSES
        has_too_many = name not in _TIMES_AND_AREAS and len(distinct) > most
        if has_too_many or _NAME_OF_A_PLACE.fullmatch(name):
            telling.add(name)
    return sorted(telling)
