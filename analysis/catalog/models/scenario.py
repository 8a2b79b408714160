"""What the fitted models expect of a planned treatment or a fire."""

from collections.abc import Sequence

from analysis.catalog.analysis_entry import AnalysisEntry, Fact, RunField
from analysis.catalog.entry import Quantity
from analysis.catalog.lambdas import SURVIVAL_AND_REPRODUCTION
from analysis.engine.results import Estimate
from analysis.engine.results.analyses import ScenarioResult
from analysis.presentation import Chart, Column, Direction, Finding, Table
from analysis.presentation.estimate_charts import Truth, point_chart
from analysis.presentation.wording import capital

EQUILIBRIUM = "Equilibrium is where occupancy would settle if the changed conditions lasted, as a fire's may not."
BEYOND_COLUMNS = {"territory": Column("Territory"), "why": Column("Why")}
COVARIATE_COLUMNS = {
    "territory": Column("Territory"),
    "covariate": Column("Covariate"),
    "before": Column("Before", ".4g"),
    "after": Column("After", ".4g"),
}


class Scenario(AnalysisEntry[ScenarioResult]):
    name = "scenario"
    quantities = {
        "mean_change": Quantity("Mean change over the territories"),
        "change": Quantity("Change"),
        "before": Quantity("Before"),
        "after": Quantity("After"),
    }
    is_repeatable = False
    needs_habitat = True
    launch_page = "scenario"
    run_fields = (RunField("Occupancy fit", ("occupancy",)), *SURVIVAL_AND_REPRODUCTION)

    def closing_facts(self, result: ScenarioResult) -> list[Fact]:
        return [Fact("caveat", result.caveat)]

    def describe(self, result: ScenarioResult) -> Finding:
        changes = result.quantity("mean_change")
        leading, *others = sorted(changes, key=lambda row: row.labels["rate"] != "equilibrium occupancy")
        where = "In the territory touched" if result.n == 1 else f"On average over the {result.n} territories touched"
        details = [capital(_change_sentence(row)) for row in others]
        if leading.labels["rate"] != "fitness":
            details.append(EQUILIBRIUM)
        direction = Direction.of_interval(*leading.interval)
        return Finding(direction, f"{where}, {_change_sentence(leading)}", details, result.caveat)

    def charts(self, result: ScenarioResult, years: Sequence[int], truth: Truth) -> list[Chart]:
        return [_changes_chart(result, row.labels["rate"]) for row in result.quantity("mean_change")]

    def own_tables(self, result: ScenarioResult) -> list[Table]:
        return [
            Table.of_objects("Beyond the data", BEYOND_COLUMNS, result.beyond),
            Table.of_objects("Covariates before and after", COVARIATE_COLUMNS, result.covariates),
        ]


def _change_sentence(change: Estimate) -> str:
    """Fitness changes in its own units. The other rates are probabilities, which change by percentage points."""
    rate = change.labels["rate"]
    lower, upper = change.interval
    if rate == "fitness":
        amount = f"{change.estimate:+.3f} (95% interval {lower:+.3f} to {upper:+.3f})"
    else:
        amount = f"{100 * change.estimate:+.1f} points (95% interval {100 * lower:+.1f} to {100 * upper:+.1f})"
    if Direction.of_interval(lower, upper) == Direction.UNCLEAR:
        return f"{rate} is predicted to change by {amount}, so the direction is not clear."
    return f"{rate} is predicted to change by {amount}."


def _changes_chart(result: ScenarioResult, rate: str) -> Chart:
    """Draw each territory's change in one rate, the largest first."""
    rows = [row for row in result.quantity("change") if row.labels["rate"] == rate]
    rows.sort(key=lambda row: -abs(row.estimate))
    beyond = {extrapolation.territory for extrapolation in result.beyond}
    names = []
    for row in rows:
        territory = row.labels["territory"]
        names.append(f"{territory} (beyond the data)" if territory in beyond else territory)
    return point_chart(f"Change in {rate}", "After less before", rows, names, reference=0, is_free=True)


ENTRY = Scenario()
