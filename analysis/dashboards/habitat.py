"""The words and charts of scenarios and drivers."""

from typing import Any

from analysis.wording import capital

from .analysis_charts import derived
from .charts import MOST_POINTS, Chart, Row, chart, points
from .judging import direction_of
from .sentences import Finding, percent


def _change(row: Row) -> str:
    """In points where it is a probability."""
    scale, digits, unit = (1, 3, "") if row["rate"] == "fitness" else (100, 1, " points")
    estimate, lower, upper = (f"{scale * row[key]:+.{digits}f}" for key in ("estimate", "lower", "upper"))
    doubt = ", so the direction is not clear" * (direction_of(row["lower"], row["upper"]) == "unclear")
    return f"{row['rate']} is predicted to change by {estimate}{unit} (95% interval {lower} to {upper}){doubt}."


def _scenario(result: Any) -> Finding:
    first, *others = sorted(derived(result, "mean_change"), key=lambda row: row["rate"] != "equilibrium occupancy")
    where = f"On average over the {result['n']} territories touched" if result["n"] > 1 else "In the territory touched"
    details = [capital(_change(row)) for row in others]
    if first["rate"] != "fitness":
        details.append(
            "Equilibrium is where occupancy would settle if the changed conditions lasted, as a fire's may not."
        )
    return Finding(
        direction_of(first["lower"], first["upper"]), f"{where}, {_change(first)}", details, result["caveat"]
    )


def _drivers(result: Any) -> Finding:
    names, explained = [row["covariate"] for row in derived(result, "importance")], result["derived"][0]["estimate"]
    headline = f"{names[0]} goes most with {result['subject']}" + f", then {' and '.join(names[1:3])}" * (
        len(names) > 1
    )
    details = [f"The forest explains {percent(max(explained, 0))} of the variance in rows that its trees did not see."]
    root, *below = result["tree"]
    details.append(
        f"The tree first splits at {below[0]['where']}." if root["split"] else "The tree finds no clear split."
    )
    return Finding(
        "none", f"{headline}." if explained >= 0.05 else "No predictor stands out.", details, result["caveat"]
    )


def finding(result: Any) -> Finding:
    return (_scenario if result["model"] == "scenario" else _drivers)(result)


def all_charts(result: Any) -> list[Chart]:
    if result["model"] == "scenario":
        return [_changes(result, row["rate"]) for row in derived(result, "mean_change")]
    rows, note = derived(result, "importance"), "whiskers show only the noise of the forest"
    names = [row["covariate"] for row in rows]
    charts = [points("Importance", "% rise in the error when shuffled", rows, names, note=note, reference=0)]
    for name in result["top"]:
        own = [
            row | {"lower": row["estimate"], "upper": row["estimate"]}
            for row in derived(result, "partial_dependence")
            if row["covariate"] == name
        ]
        title, more = (
            f"{result['subject']} by {name}",
            {"note": "partial dependence", "is_free": True, "is_exact": True},
        )
        if isinstance(own[0]["at"], str):
            charts.append(points(title, result["subject"], own, [row["at"] for row in own], **more))
        else:
            charts.append(chart(title, result["subject"], own, "at", is_curve=True, **more) | {"axis": name})
    return charts


def _changes(result: Any, rate: str) -> Chart:
    rows = sorted(
        (row for row in derived(result, "change") if row["rate"] == rate), key=lambda row: -abs(row["estimate"])
    )
    beyond = {row["territory"] for row in result["beyond"]}
    names = [row["territory"] + " (beyond the data)" * (row["territory"] in beyond) for row in rows[:MOST_POINTS]]
    return points(f"Change in {rate}", "After less before", rows, names, reference=0, is_free=True)
