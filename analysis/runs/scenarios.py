"""Launching a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from uuid import UUID

import numpy as np
from django.db import transaction

from analysis.datasets.covariates import typed_covariates
from analysis.datasets.describing import describe
from analysis.engine import Covariate
from analysis.habitat import previews, scenarios
from analysis.models import Run
from owlsite.accounts import access
from owlsite.accounts.models import User
from surveys.editing import Invalid
from surveys.models import StudyArea
from surveys.queries.rows import key

from . import analyses


def prepare(
    user: User, area: StudyArea, plan: scenarios.Plan, runs: Sequence[Run], settings: Mapping[str, str], name: str
) -> Run:
    """The territories' covariates, before and after, are frozen as a table. Those among the records do not change."""
    access.require(user, area.id, access.Ability.ANALYSE)
    if not runs:
        raise Invalid("Choose an occupancy fit, or a survival fit and a reproduction fit.")
    table, touched, year, notes = scenarios.table_for(plan, runs)
    typed = typed_covariates(area, range(year - 1, year), [key(UUID(own)) for own in touched])
    same = {n: Covariate("unit", np.repeat(own.values.ravel(), 2)) for n, own in typed.items() if own.scope != "year"}
    table = replace(table, covariates={**table.covariates, **{n: c for n, c in same.items() if not table.find(n)}})
    origin = {"scenario": previews.drawn(plan.shape, str(plan), "planned")}
    name = (name or str(plan))[:120]
    with transaction.atomic():
        data_set = describe(user, area, name, table, origin, {"notes": notes})
        data_set.save()
        return analyses.prepare(user, area, "scenario", runs, [data_set], (), settings, 0, name)
