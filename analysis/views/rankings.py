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
from analysis.engine.sets.ranking import CRITERIA, criterion_name, with_other_k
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
MOST_TICKS = 9
MOST_DIGITS = 5
"""These two only bound what is read from the address. `compare` says how many models a test can take."""


class ShownModel(NamedTuple):
    model: RankedModel
    formulas: str
    """The model's formulas, without those that every model in the table shares."""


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
    def k_differs_from_mark(self) -> bool:
        """Whether MARK would count fewer parameters in some model, as it leaves out those at a boundary."""
        return model_comparison.k_differs_from_mark(self.models)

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
        other_criterion = criterion_name(with_other_k(run.plan["criterion"]), run.plan["c_hat"])
        shared = model_comparison.shared_formulas(stage.models)
        tables.append(ShownRanking(stage.name, stage.models, criterion, other_criterion, shared))
    return tables


def set_context(request: AreaRequest, run: Run) -> dict[str, Any]:
    """Return what a set's page shows beyond its averaged estimates."""
    ticked = _ticked_model_numbers(request)
    context: dict[str, Any] = {"stages": stages_of(run), "tested": ticked}
    if isinstance(run.result, SetResult):
        context["other_k"] = _criterion_with_other_k(run, run.result)
        if "compare" in request.GET and Ability.ANALYSE in request.can:
            context |= _test_of_ticked_models(run, run.result, ticked)
    if run.group:
        context |= _companions(request, run)
    return context


def _ticked_model_numbers(request: AreaRequest) -> list[int]:
    ticks = request.GET.getlist("test")[:MOST_TICKS]
    return [int(text) for text in ticks if text.isdecimal() and len(text) <= MOST_DIGITS]


def _criterion_with_other_k(run: Run, result: SetResult) -> dict[str, str] | None:
    """Return the set's criterion with MARK's k for Owlsite's, or the reverse. None if that would change nothing."""
    models = [model for stage in result.stages for model in stage.models]
    # Older sets stored neither MARK's k nor the other criterion, so they are always offered it.
    if result.other_criterion and not model_comparison.k_differs_from_mark(models):
        return None
    other = with_other_k(run.plan["criterion"])
    return {"criterion": other, "name": criterion_name(other, run.plan["c_hat"])}


def _test_of_ticked_models(run: Run, result: SetResult, numbers: list[int]) -> dict[str, Any]:
    """Return the likelihood-ratio test between these models, or why they cannot be tested."""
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
