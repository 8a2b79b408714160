"""Tables of ranked models: a set's, while it runs and after, and the separate fits of one data set."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from uuid import UUID

from django.http import HttpResponse
from django.shortcuts import render

from analysis.engine import ModelError
from analysis.engine.results import RankedModel, SetResult
from analysis.engine.sets.comparing import compare
from analysis.engine.sets.ranking import CRITERIA, criterion_name, with_other_count
from analysis.models import Run
from analysis.output.text import ranking_title
from analysis.presentation import model_comparison
from analysis.reporting.run_figures import side_by_side
from analysis.runs import curve_checks, jobs, publishing, rankings
from owlsite.accounts.access import Ability
from surveys.editing import Invalid
from surveys.views.base import AreaRequest, area_view

from . import datasets

FIRST_ROWS = 15
"""The rest of a stage's models are folded away."""


class ShownModel(NamedTuple):
    model: RankedModel
    formulas: str
    """Those that not every model of its table has."""


@dataclass(frozen=True)
class ShownRanking:
    """A table of models, as templates/analysis/parts/ranked.html shows it."""

    name: str
    models: Sequence[RankedModel]
    criterion: str
    other_criterion: str
    shared: list[str] = field(default_factory=list)
    """The formulas that are said once, above the table."""

    @property
    def counts_differ(self) -> bool:
        return model_comparison.counts_differ(self.models)

    @property
    def rows(self) -> list[ShownModel]:
        rows = []
        for model in self.models:
            particular = [line for line in model.formulas if line not in self.shared]
            rows.append(ShownModel(model, ", ".join(particular)))
        return rows

    @property
    def first(self) -> list[ShownModel]:
        return self.rows[:FIRST_ROWS]

    @property
    def rest(self) -> list[ShownModel]:
        return self.rows[FIRST_ROWS:]


@area_view(Ability.ANALYSE)
def fits(request: AreaRequest, pk: UUID) -> HttpResponse:
    """The finished fits of a data set, ranked by the chosen criterion."""
    data_set = datasets.load(request, pk)
    criterion = request.GET.get("criterion", "")
    if criterion not in CRITERIA:
        criterion = "aicc"
    try:
        groups = rankings.fits_of(data_set, criterion)
    except Invalid as error:
        return render(request, "analysis/ranking.html", {"data_set": data_set, "problem": str(error)})

    tables = [
        ShownRanking(ranking_title(group), group.models, group.criterion, group.other_criterion) for group in groups
    ]
    context = {
        "data_set": data_set,
        "tables": tables,
        "criterion": criterion,
        "criteria": CRITERIA,
        "not_comparable": model_comparison.NOT_COMPARABLE,
        "most": rankings.MOST_FITS,
        "is_cut": sum(len(table.models) for table in tables) == rankings.MOST_FITS,
    }
    return render(request, "analysis/ranking.html", context)


def stages_of(run: Run) -> list[ShownRanking]:
    """Return a set's tables so far. The last stage is first, since it has the answer."""
    tables = []
    for stage in reversed(jobs.stages_so_far(run)):
        criterion = criterion_name(run.plan["criterion"], run.plan["c_hat"])
        other_criterion = criterion_name(with_other_count(run.plan["criterion"]), run.plan["c_hat"])
        shared = model_comparison.shared_formulas(stage.models)
        tables.append(ShownRanking(stage.name, stage.models, criterion, other_criterion, shared))
    return tables


def set_context(request: AreaRequest, run: Run) -> dict[str, Any]:
    """Return what a set's page shows beyond its averaged estimates."""
    ticked = [int(text) for text in request.GET.getlist("test")[:9] if text.isdecimal() and len(text) < 6]
    context: dict[str, Any] = {"stages": stages_of(run), "tested": ticked}
    if isinstance(run.result, SetResult):
        context["other_count"] = _other_count(run, run.result)
        if "compare" in request.GET and Ability.ANALYSE in request.can:
            context |= _asked_test(run, run.result, ticked)
    if run.group:
        context |= _companions(request, run)
    return context


def _other_count(run: Run, result: SetResult) -> dict[str, str] | None:
    """Return the criterion that the set could be ranked by instead, unless that is known to change nothing."""
    models = [model for stage in result.stages for model in stage.models]
    # A set from before MARK's k was kept has no other criterion, and might rank differently.
    if result.other_criterion and not model_comparison.counts_differ(models):
        return None
    other = with_other_count(run.plan["criterion"])
    return {"criterion": other, "name": criterion_name(other, run.plan["c_hat"])}


def _asked_test(run: Run, result: SetResult, numbers: list[int]) -> dict[str, Any]:
    try:
        comparison = compare(result, jobs.data_of(run), numbers)
    except ModelError as error:
        return {"not_testable": str(error)}
    return {"asked": model_comparison.nested_tests([comparison])[0]}


def _companions(request: AreaRequest, run: Run) -> dict[str, Any]:
    """Return the other sets that were launched with this one, each with its finding, and their trends together."""
    group = request.area.runs.filter(group=run.group, kind=Run.Kind.SET).order_by("created_at")
    if Ability.ANALYSE not in request.can:
        group = group.filter(id__in=publishing.shown_to(request.user).values("run"))

    results = []
    companions = []
    for member in group:
        result = publishing.result_for(request.user, member)
        if result:
            results.append(result)
        if member != run:
            finding = member.entry.finding(result, curve_checks.of(member)) if result else None
            companions.append((member, finding))
    return {"companions": companions, "side_by_side": side_by_side(results)}
