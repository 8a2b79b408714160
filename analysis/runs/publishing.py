import json
import re
from collections import defaultdict
from math import ceil, floor, log10
from typing import Any

import numpy as np
from django.db.models import Q, QuerySet
from django.utils import timezone

from analysis.engine.families import FAMILIES
from analysis.engine.results import labels_of
from analysis.models import DataSet, Publication, Run
from analysis.signals import publications_changed
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.positions import looks_like_a_position, withhold_within
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.editing.write import writing
from surveys.models import Whereabouts

from . import secrecy

PUBLISHED = ("ipm", *FAMILIES, "five-state", "reproduction", "matrix", "areas", "fitness")
"""In the order of the dashboard."""
_FAILURE = re.compile(r"It failed\.|Model \d+ is not in the averages\.")
_PLACE = re.compile(
    r".*(territor|easting|northing|utm|coord|latitude|longitude).*|(.*_)?(site|female|mother|id|lat|lon|long|lng)(_.*)?",
    re.IGNORECASE,
)
_TIMES_AND_AREAS = {"area", "year", "from_year", "years", "visit", "day", "from_day", "days", "T"}
MAX_REASON = 500
MOST_CLASSES = 20
"""More classes than this are likely to be territories or birds, whatever their name."""


def current() -> QuerySet[Publication]:
    return Publication.objects.filter(withdrawn_at=None)


def shown_to(user: User | None) -> QuerySet[Publication]:
    """A run that draws on other study areas is for those with a role in each. With no user, such runs are left out."""
    held = {str(key) for key in access.abilities_by_area(user)} if user else set()
    several = Q(run__kind=Run.Kind.ANALYSIS) | Q(run__data_set__origin__has_key="data_sets")
    listed = current().filter(several).values_list("id", "study_area", "run__data_set", "run__plan__data_sets")
    behind = {(key, str(area)): keys or [str(own)] for key, area, own, keys in listed}
    sources = DataSet.objects.filter(id__in=[key for keys in behind.values() for key in keys])
    parts = {
        str(key): [str(key), *(part["id"] for part in own or ())]
        for key, own in sources.values_list("id", "origin__data_sets")
    }
    owners = DataSet.objects.filter(id__in=[key for keys in parts.values() for key in keys])
    area_of = {str(key): str(area) for key, area in owners.values_list("id", "study_area")}
    hidden = [
        key
        for (key, area), keys in behind.items()
        if {area_of.get(part, area) for own in keys for part in parts.get(own, ())} - held - {area}
    ]
    return current().exclude(id__in=hidden)


def _telling_labels(run: Run) -> list[str]:
    """Those by which its estimates would single out a territory or give its habitat. A year's weather does neither."""
    shown, values = guarded(run), defaultdict(set)
    for row in shown["estimates"] + shown["derived"]:
        for name, value in labels_of(row).items():
            values[name, None if isinstance(value, str) else row.get("year")].add(value)
    classed = set(re.findall(r"factor\( *(\w+)", run.result_json))
    measured = {own["name"] for own in run.data_set.origin.get("habitat", {}).get("covariates", ())}
    return sorted(
        name
        for (name, _), own in values.items()
        if _PLACE.fullmatch(name)
        or (name not in _TIMES_AND_AREAS and len(own) > (2 if name in classed & measured else MOST_CLASSES))
    )


def _refuse_positions(run: Run, reason: str) -> None:
    """Launching refuses all but a run's name, but the run or its data may be older than that check."""
    refuse_positions(run.study_area_id, {"reason": reason})
    for named in secrecy.named_with(run):
        if looks_like_a_position(named.name, Whereabouts(named.study_area_id)):
            raise Invalid(
                f"The name '{named.name}' looks like an exact position, and managers will read it. "
                "Change it under Review, Withheld text."
            )
    if found := secrecy.positions_in_model(run):
        raise Invalid(
            f"'{found[0][:200]}' in this run looks like an exact position, and managers will read it. "
            "Change that formula, setting or category, and run it again."
        )


def publish(user: User, run: Run, reason: str = "") -> None:
    """Put the run on the dashboard, in place of the one published for its model.

    One whose sampling failed its checks needs a `reason`, which is shown with it.
    """
    with writing(user, run.study_area, Ability.ANALYSE):
        if run.state != Run.State.DONE or run.kind == Run.Kind.CHECK:
            raise Invalid("Only a finished fit or set can be published.")
        if run.model not in PUBLISHED:
            raise Invalid("Trends has no place for this kind of analysis. Download its workbook to share it.")
        reason = "" if run.result["converged"] else " ".join(reason.replace("\0", "").split())
        if not run.result["converged"] and "diagnostics" not in run.result:
            raise Invalid("This fit did not converge, so it cannot be published.")
        if not run.result["converged"] and not 0 < len(reason) <= MAX_REASON:
            raise Invalid(f"The sampling failed its checks. To publish it, say why in up to {MAX_REASON} characters.")
        _refuse_positions(run, reason)
        for name in _telling_labels(run):
            raise Invalid(
                f"This run lists its estimates by {name}, which could show everyone where owls nest. "
                "Publish a model without it, or with a rescaled copy under another name."
            )
        if not current().filter(run=run).exists():
            current().filter(study_area=run.study_area, topic=run.model).update(withdrawn_at=timezone.now())
            Publication.objects.create(
                study_area=run.study_area, run=run, topic=run.model, published_by=user, reason=reason
            )
            publications_changed.send(Publication, area=run.study_area)


def withdraw(user: User, run: Run) -> None:
    with writing(user, run.study_area, Ability.ANALYSE):
        current().filter(run=run).update(withdrawn_at=timezone.now())
        publications_changed.send(Publication, area=run.study_area)


def needed_to_see(user: User, run_id: object) -> Ability:
    """Everyone in the study area sees a published run; the rest are the biologists' own."""
    return Ability.VIEW if shown_to(user).filter(run=run_id).exists() else Ability.ANALYSE  # type: ignore[misc]


def result_for(user: User, run: Run) -> Any:
    is_analyst = Ability.ANALYSE in access.abilities(user, run.study_area_id)
    return run.result if is_analyst or not run.result_json else guarded(run)


def guarded(run: Run) -> Any:
    """Without what only those who analyse may know.

    That is which territory had young in which year, which a failed model's message can tell too; and any one
    territory's habitat, which could be searched for on a public map; and any position in its text.
    """
    result = json.loads(run.result_json)
    for row in (row for stage in result.get("stages", ()) for row in stage["models"]):
        row["remarks"] = [_without_cause(words) for words in row["remarks"]]
    result["warnings"] = [_without_cause(words) for words in result["warnings"]]
    if run.model == "fitness":
        result["derived"] = [row for row in result["derived"] if "territory" not in row]
        result["warnings"] = [re.sub(r"outside the \S+ to \S+ that", "outside what", own) for own in result["warnings"]]
    for line in (line for own in result.get("effects", ()) if not own["is_discrete"] for line in own["lines"]):
        # A curve ends at the two most extreme territories, so it is given at round values within them.
        line |= _at_round_values(line)
    if "smoothed" in result:
        result["smoothed"] = None
    return withhold_within(result, Whereabouts(run.study_area_id))


def _at_round_values(line: dict[str, Any]) -> dict[str, Any]:
    least, most = line["x"][0], line["x"][-1]
    size = 10 ** floor(log10(max(most - least, 1e-300) / 10))
    step = next(size * times for times in (1, 2, 5, 10) if (most - least) / (size * times) <= 25)
    places = [float(f"{at * step:.12g}") for at in range(ceil(least / step), floor(most / step) + 1)]
    found = {
        key: np.interp(places, line["x"], np.array(line[key], dtype=float)) for key in ("estimate", "lower", "upper")
    }
    return {"x": places} | {
        key: [None if np.isnan(v) else float(f"{v:.4g}") for v in own] for key, own in found.items()
    }


def _without_cause(words: str) -> str:
    return found[0] if (found := _FAILURE.match(words)) else words
