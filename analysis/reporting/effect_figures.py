"""The figures that show how a published run's rates go with habitat, weather and barred owls."""

from collections.abc import Mapping

from analysis.catalog.entry import Section
from analysis.engine.results import CONFOUNDED, Effect, Estimate, SingleResult
from analysis.habitat.joining import RESERVED
from analysis.presentation import Finding
from analysis.presentation.estimate_tables import figure_table

from .figure import Figure
from .published import Published

BARRED = "barred"
"""The one built-in term whose effect managers see. The others, such as age and sex, are no part of a plan."""
PLAIN_NAMES = {
    "canopy.share_highCC": "dense canopy",
    "canopy.share_mediumCC": "medium canopy",
    "canopy.share_lowCC": "open ground",
    "canopy.fire_loss_3": "canopy lost to fire",
    "canopy.logging_loss_3": "canopy lost to logging",
    "events.fire_share_last_3": "recent wildfire",
    "events.harvest_share_last_3": "recent harvest",
    "weather.precipitation_nest": "spring rain",
    "weather.precipitation_winter": "winter rain and snow",
    "elevation.mean": "elevation",
}
"""The usual habitat measures in a manager's words."""


def of_run(source: Published) -> list[Figure]:
    result = source.result
    if not isinstance(result, SingleResult) or not result.effects:
        return []
    habitat = {covariate["name"]: covariate for covariate in source.run.data_set.habitat_covariates}
    charts = source.entry.effect_charts(result)

    figures = []
    for number, (effect, chart) in enumerate(zip(result.effects, charts, strict=True)):
        rate = source.entry.rate_names.get(effect.parameter)
        is_built_in = effect.covariate.casefold() in RESERVED - {BARRED}
        if not rate or is_built_in:
            continue
        section = Section.BARRED_OWLS if effect.covariate == BARRED else Section.HABITAT
        figure = Figure(
            name=f"{source.topic}-{effect.parameter}-{number}".replace("_", "-").lower(),
            section=section,
            chart=chart,
            table=figure_table(chart.title, _points(effect)),
            origin=source.origin,
            source=source,
            finding=_association(rate, _slope(result, effect), effect.covariate, habitat.get(effect.covariate, {})),
            is_out_of_date=source.is_out_of_date,
            has_table_in_report=section != Section.HABITAT,
        )
        figures.append(figure)
    return figures


def _points(effect: Effect) -> list[Estimate]:
    points = []
    for line in effect.lines:
        for x, estimate, lower, upper in zip(line.x, line.estimate, line.lower, line.upper, strict=True):
            labels = line.labels | {effect.covariate: x}
            if estimate is None:
                points.append(Estimate(labels=labels, estimate=0, flag=CONFOUNDED))
            else:
                points.append(Estimate(labels=labels, estimate=estimate, lower=lower, upper=upper))
    return points


def _slope(result: SingleResult, effect: Effect) -> Estimate | None:
    """Return the covariate's coefficient if it enters by one plain slope. Only then does it have one direction."""
    coefficients = []
    for row in result.coefficients:
        # A coefficient of a statement with a condition is named as in 'p[visit <= 2]'.
        parameter = row.name.partition("[")[0]
        if parameter == effect.parameter and effect.covariate in row.term:
            coefficients.append(row)
    if len(coefficients) == 1 and coefficients[0].term == effect.covariate and coefficients[0].has_interval:
        return coefficients[0]
    return None


def _association(rate: str, slope: Estimate | None, covariate: str, habitat: Mapping[str, str]) -> Finding:
    """Say which way the rate goes with the covariate. `habitat` describes it if it was measured from a layer."""
    name = PLAIN_NAMES.get(habitat.get("measure", ""), covariate)
    if not slope:
        headline = f"How {rate} goes with {name}."
    elif slope.interval[0] <= 0 <= slope.interval[1]:
        headline = f"It is not clear how {rate} goes with {name}."
    else:
        comparison = "higher" if slope.estimate > 0 else "lower"
        headline = f"{rate.capitalize()} is {comparison} with more {name}."

    detail = "This is an association, not a proven effect."
    if habitat:
        detail = f"Here {covariate} is the {habitat['about'].removeprefix('the ')}. {detail}"
    return Finding.without_trend(headline, detail)
