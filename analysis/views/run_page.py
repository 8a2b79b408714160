"""What a run's page shows, for each kind of run. The catalog supplies the finding, charts and tables."""

from typing import Any

from analysis.catalog import ANALYSIS_ENTRIES, AnalysisEntry
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.goodness_of_fit.release import TESTS
from analysis.engine.results import FitResult, GoodnessOfFit, Result
from analysis.forms.results import CheckForm
from analysis.models import DataSet, Run, YearlyRun
from analysis.presentation import goodness_of_fit
from analysis.presentation.estimate_charts import Truth
from analysis.runs import curve_checks, jobs, publishing, routine
from owlsite.accounts.access import Ability
from surveys.models import SimulatedTruth
from surveys.views.base import AreaRequest

from . import rankings, scenarios

MOST_CHECKS_LISTED = 10

Context = dict[str, Any]


def template_of(run: Run) -> str:
    if isinstance(run.entry, AnalysisEntry) and run.entry.template:
        return run.entry.template
    return f"analysis/run_{run.kind}.html"


def context_of(request: AreaRequest, run: Run) -> Context:
    publication = publishing.current().filter(run=run).first()
    curve_check = curve_checks.of(run)
    context: Context = {
        "run": run,
        "result": run.result or run.goodness_of_fit,
        "title": run.entry.title_with(run.settings),
        "publication": publication,
        "is_published": bool(publication),
        "can_publish": bool(run.entry.publishing),
        "curve_check": curve_check,
        "data_sets": jobs.data_sets_of(run),
        "earlier_runs": jobs.earlier_runs(run),
        "next_steps": _next_steps(run),
        # A published run is repeated in any case.
        "repeat": "" if publication else _repeat_action(run),
    }
    if run.kind == Run.Kind.SET:
        context |= rankings.set_context(request, run)
    if run.goodness_of_fit:
        context |= _check_context(run.goodness_of_fit)
    if run.result:
        context |= _result_context(run, run.result, curve_check)
    if isinstance(run.result, FitResult):
        context |= _fit_context(run, run.result)
    if run.result and run.kind == Run.Kind.ANALYSIS:
        context |= _analysis_context(request, run, context["earlier_runs"])
    return context


def _truth_of(run: Run) -> Truth:
    """Return the true values, where the run was fitted to the records of a simulated study."""
    has_other_data = DataSet.objects.filter(id__in=run.data_set_ids, records_revision=None).exists()
    if has_other_data or run.entry.spans_study_areas:
        return {}
    return SimulatedTruth.of(run.study_area_id)


def _next_steps(run: Run) -> dict[str, str]:
    """Return the titles of the analyses that can build on the run, by their names."""
    if not run.result or run.kind == Run.Kind.SET or not run.result.converged:
        return {}
    has_habitat = "habitat" in run.data_set.origin
    steps = {}
    for name, entry in ANALYSIS_ENTRIES.items():
        if run.model in entry.method.sources and (has_habitat or not entry.needs_habitat):
            steps[name] = entry.title
    return steps


def _repeat_action(run: Run) -> str:
    """Return the action that starts or stops repeating the run each year, if either can be offered."""
    if not run.result or not routine.can_repeat(run):
        return ""
    return "forget" if YearlyRun.objects.filter(run=run).exists() else "repeat"


def _check_context(check: GoodnessOfFit) -> Context:
    return {"verdicts": goodness_of_fit.verdicts(check), "other_tables": goodness_of_fit.tables(check), "tests": TESTS}


def _result_context(run: Run, result: Result, curve_check: CurveCheck) -> Context:
    entry = run.entry
    context: Context = {"other_tables": entry.other_tables(result)}
    # A set in which every model failed has nothing more to show.
    if not result.estimates and not result.derived:
        return context

    truth = _truth_of(run)
    headline, *others = entry.charts(result, run.data_set.summary["years"], truth)
    context["finding"] = entry.finding(result, curve_check)
    context["charts"] = [entry.with_yearly_line(headline, result, curve_check), *others]
    context["effects"] = entry.effect_charts(result)
    context["tables"] = entry.estimate_tables(result)
    if isinstance(entry, AnalysisEntry):
        context |= entry.page_context(result, truth)
    return context


def _fit_context(run: Run, result: FitResult) -> Context:
    idle_tests = [test for test in result.tests if test.adds_nothing and not test.is_joint]
    return {
        "idle": [f"{test.term} in {test.parameter}" for test in idle_tests],
        "check": CheckForm(),
        "checks": run.children.defer("result_json").order_by("-created_at")[:MOST_CHECKS_LISTED],
    }


def _analysis_context(request: AreaRequest, run: Run, earlier_runs: list[Run]) -> Context:
    built_on = []
    # The earlier runs may be unpublished, or another study area's.
    if Ability.ANALYSE in request.can and not run.entry.spans_study_areas:
        for earlier in earlier_runs:
            built_on.append((earlier, earlier.entry.finding(earlier.result, curve_checks.of(earlier))))
    return {"built_on": built_on, "map": scenarios.drawing(request, run)}
