"""Each run's check against its own data. It is kept beside the result, which stays as the command line gives it."""

import logging
from collections.abc import Callable
from typing import Any

from django.db import transaction
from django.db.models import Min

from analysis.catalog import AnalysisEntry
from analysis.engine.curve_checks import built_on
from analysis.engine.curve_checks.checking import NOT_CHECKED, check_curves
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.loading import load_result
from analysis.engine.results import Result
from analysis.models import DataSet, Publication, Run, StoredCheck
from analysis.signals import publications_changed
from owlsite.positions import withhold_within
from surveys.models import Summary, Visit, Whereabouts

from . import jobs

logger = logging.getLogger(__name__)


def make(run: Run, result: Result | None, tick: Callable[[], None] = lambda: None) -> CurveCheck:
    """Check the run, and store what is found. A goodness of fit has no `result` to check.

    `tick` is called often, and may raise to stop.
    """
    # This can be a page's doing, for a run from before there were checks, so a fault must not take the page down.
    try:
        check = _check(run, result, tick) if result else CurveCheck()
    except (ArithmeticError, LookupError, MemoryError, ValueError):
        logger.exception("Run %s could not be checked against its data", run.id)
        check = CurveCheck(objection=NOT_CHECKED, warnings=[NOT_CHECKED])
    StoredCheck.objects.update_or_create(run=run, defaults={"findings": check.as_dict()})
    return check


def of(run: Run) -> CurveCheck:
    """Return the run's check. A worker makes it as the run ends; a run from an earlier release is checked now."""
    if not run.result_json:
        return CurveCheck()
    try:
        return _without_positions(run, run.stored_check.findings)
    except StoredCheck.DoesNotExist:
        # Not `run.result`, which a manager's page has replaced with the redacted one.
        result = None if run.kind == Run.Kind.CHECK else load_result(run.stored_result)
        check = make(run, result)
    if run.publications.filter(withdrawn_at=None).exists():
        # Thresholds were judged without the check.
        with transaction.atomic():
            publications_changed.send(Publication, area=run.study_area)
    return _without_positions(run, check.as_dict())


def _without_positions(run: Run, findings: dict[str, Any]) -> CurveCheck:
    """Its warnings name categories and runs, and managers read them."""
    return CurveCheck.from_dict(withhold_within(findings, Whereabouts(run.study_area_id)))


def _check(run: Run, result: Result, tick: Callable[[], None]) -> CurveCheck:
    entry = run.entry
    if not isinstance(entry, AnalysisEntry):
        return check_curves(result, jobs.data_of(run), _entry_years(run), tick)

    data = jobs.data_of(run) if entry.takes_histories else None
    check = check_curves(result, data, _entry_years(run), tick)
    if not entry.inherits_checks:
        return check
    upstream = [built_on.Upstream(earlier.result, of(earlier)) for earlier in jobs.earlier_runs(run) if earlier.result]
    return built_on.inherit(result, check, upstream)


def _entry_years(run: Run) -> list[int]:
    """For a count of birds from the study's own records, return the year in which each territory was first surveyed."""
    if not run.entry.counts_marked_birds:
        return []
    if DataSet.objects.filter(id__in=run.data_set_ids, records_revision=None).exists():
        return []
    visits = Visit.objects.filter(study_area=run.study_area_id).exclude(territory=None)
    first_visits = visits.values("territory").annotate(first=Min("date")).values_list("territory", "first")
    first_years = {territory: date.year for territory, date in first_visits}
    # A study's early decades may be known only from yearly summaries.
    for territory, year in Summary.objects.filter(study_area=run.study_area_id).values_list("territory", "year"):
        first_years[territory] = min(year, first_years.get(territory, year))
    return list(first_years.values())
