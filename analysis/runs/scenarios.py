"""Launching a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from uuid import UUID

import numpy as np
from django.db import transaction

from analysis.catalog.recipes import SCENARIO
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
from .launch import MAX_NAME


def prepare(
    user: User, area: StudyArea, plan: scenarios.Plan, runs: Sequence[Run], settings: Mapping[str, str], name: str
) -> Run:
    """The territories' covariates, before and after, are frozen as a table. Those among the records do not change."""
    access.require(user, area.id, access.Ability.ANALYSE)
    if not runs:
        raise Invalid("Choose an occupancy fit, or a survival fit and a reproduction fit.")
    table, touched, year, notes = scenarios.table_for(plan, runs)
    covariates = dict(table.covariates)
    territory_keys = [key(UUID(territory_id)) for territory_id in touched]
    for covariate_name, typed in typed_covariates(area, range(year - 1, year), territory_keys).items():
        if typed.scope != "year" and not table.find(covariate_name):
            # Each territory has two rows, before and after.
            covariates[covariate_name] = Covariate("unit", np.repeat(typed.values.ravel(), 2))
    table = replace(table, covariates=covariates)

    origin = {"scenario": previews.drawn(plan.shape, str(plan), "planned")}
    name = (name or str(plan))[:MAX_NAME]
    with transaction.atomic():
        data_set = describe(user, area, name, table, origin, {"notes": notes})
        data_set.save()
        return analyses.prepare(user, area, SCENARIO.name, runs, [data_set], (), settings, 0, name)
