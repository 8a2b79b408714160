"""The charts of the analyses of population. The first of each is its headline."""

from collections.abc import Callable, Sequence
from typing import Any

from analysis.engine.results import labels_of
from analysis.names import OF_ANALYSES
from analysis.wording import capital

from .charts import MOST_POINTS, Chart, Row, chart, group_name, groups, points

MEANS = {"mean_lambda": "Mean", "random_effects_lambda": "Random-effects mean"}
LAMBDA: dict[str, Any] = {"reference": 1, "is_free": True}
DESIGN = ("territories", "years", "visits")


def derived(result: Any, *quantities: str) -> list[Row]:
    return [row for row in result["derived"] if row["quantity"] in quantities]


def _exact(rows: Sequence[Row]) -> list[Row]:
    """Those with no interval are drawn as bare points."""
    return [
        row if row["lower"] is not None else row | dict.fromkeys(("lower", "upper"), row["estimate"]) for row in rows
    ]


def _names(rows: Sequence[Row], otherwise: str) -> list[str]:
    return [", ".join(map(str, labels_of(row).values())) or otherwise for row in rows]


def _lambda_name(row: Row) -> str:
    name = str(row.get("area", MEANS.get(row["quantity"], "Lambda")))
    return name + ", uncorrected" * (row["quantity"] == "apparent_lambda")


def headline_rows(result: Any) -> list[Row]:
    if result["model"] == "reproduction":
        rows = derived(result, "fecundity")
        return [row for row in rows if "year" in row] or rows
    if result["model"] == "fitness":
        return derived(result, "mean_fitness", "fitness")
    rows = derived(result, "lambda", "apparent_lambda", *MEANS)
    return [{k: v for k, v in row.items() if k != "area"} | {"of": _lambda_name(row)} for row in rows]


def _reproduction(result: Any, truth: dict[str, Any]) -> list[Chart]:
    rows, unit, charts = _exact(derived(result, "fecundity")), "Female young per female", []
    if yearly := [row for row in rows if "year" in row]:
        known = [
            (y, b)
            for y, b in zip(truth.get("years", ()), truth.get("fecundity", ()), strict=False)
            if y in result["surveyed"]
        ]
        true = [{"name": "", "x": [y for y, _ in known], "y": [b for _, b in known]}] * bool(known)
        charts.append(chart("Fecundity", unit, yearly, truth=true))
    if (others := [row for row in rows if "year" not in row])[1:] or not charts:
        charts.append(points("Fecundity by group", unit, others, _names(others, "all")))
    shares = [row | {"share": row["quantity"]} for row in derived(result, "nesting", "success") if "year" in row]
    return charts + [chart("Nesting, and success of those nesting", "Share", shares, is_share=True)] * bool(shares)


def _variance(result: Any, truth: dict[str, Any]) -> list[Chart]:
    over, charts = result["over"], []
    for name, line in groups(derived(result, "shrunken"), over).items():
        group = {k: v for k, v in labels_of(line[0]).items() if k != over}
        seen = [row for row in derived(result, "observed") if group.items() <= row.items()]
        title = capital(result["subject"]) + f" ({name})" * bool(group)
        if all(isinstance(row[over], int) for row in line) and over.casefold() != "territory":
            rows = [row | {"as": row["quantity"]} for row in seen + line]
            charts.append(chart(title, "Estimate", rows, over, is_free=True))
        else:
            line = _spread_out(line)
            charts.append(
                points(f"{title}, shrunken", "Estimate", line, [str(row[over]) for row in line], is_free=True)
            )
    return charts[:6]


def _spread_out(rows: Sequence[Row]) -> list[Row]:
    """From the highest to the lowest; of many, a selection at even ranks."""
    ranked, size = sorted(rows, key=lambda row: -row["estimate"]), min(len(rows), MOST_POINTS)
    return [ranked[round(at * (len(ranked) - 1) / max(size - 1, 1))] for at in range(size)]


def _forest(result: Any, truth: dict[str, Any]) -> list[Chart]:
    rows = headline_rows(result)
    rows = rows if len(rows) <= MOST_POINTS else rows[::-1]
    return [points("Yearly rate of change", "Lambda", _exact(rows), [row["of"] for row in rows], **LAMBDA)]


def _matrix(result: Any, truth: dict[str, Any]) -> list[Chart]:
    charts = _forest(result, truth)
    if len(derived(result, "lambda")) == 1:
        rates, rows = result["estimates"], _exact(derived(result, "elasticity"))
        charts.append(points("Vital rates", "Survival (phi) or fecundity (b)", rates, [r["parameter"] for r in rates]))
        names = [row["rate"].replace(" and ", ", ") for row in rows]
        charts.append(points("Elasticities", "% change in lambda for 1% in the rate", rows, names, note=""))
    elif rows := derived(result, "break_even_juvenile_survival"):
        charts.append(points(OF_ANALYSES[rows[0]["quantity"]], "Survival", rows, _names(rows, "")))
    if rows := derived(result, "projected_size"):
        note = "median and middle 95% of the futures"
        charts.append(chart("Projection", "Size relative to now", rows, "years", reference=1, note=note))
    return charts


def _fitness(result: Any, truth: dict[str, Any]) -> list[Chart]:
    if not (every := derived(result, "fitness")):
        return [points("Habitat fitness", "Lambda", derived(result, "mean_fitness"), ["Mean"], **LAMBDA)]
    rows, pairs = _spread_out(every), (derived(result, name) for name in ("adult_fecundity", "adult_survival"))
    x, y = ([row["estimate"] for row in own] for own in pairs)
    return [
        points("Habitat fitness", "Lambda", rows, _names(rows, ""), **LAMBDA) | {"hidden": len(every) - len(rows)},
        _cloud("Survival against fecundity", "adult fecundity", "Adult survival", x, y, "a point for each territory"),
    ]


def _cloud(title: str, axis: str, unit: str, x: list[float], y: list[float], note: str) -> Chart:
    shape = {"is_cloud": True, "is_curve": True, "is_free": True}
    return {"title": title, "axis": axis, "unit": unit, "series": [{"x": x, "estimate": y}], "note": note} | shape


def _life_stage(result: Any, truth: dict[str, Any]) -> list[Chart]:
    rows, draws, subject = derived(result, "share_explained"), result["draws"], capital(result["subject"])
    names = _names(rows, "")
    return [
        points("Share of the variance explained", "R²", rows, names, is_share=True),
        *(
            _cloud(f"{subject} by {name}", name, subject, draws["covariates"][name], draws["outcome"], "simulated")
            for name in names[:5]
        ),
    ]


def _forecast(result: Any, truth: dict[str, Any]) -> list[Chart]:
    names = dict.fromkeys(row["quantity"] for row in result["derived"] if "year" in row)
    return [
        chart(OF_ANALYSES[name], "Forecast", derived(result, name), **(LAMBDA if name == "lambda" else {}))
        for name in names
    ]


def _power(result: Any, truth: dict[str, Any]) -> list[Chart]:
    rows, charts = derived(result, "power"), []
    axis = max(DESIGN, key=lambda name: len({row[name] for row in rows}))
    fixed = {name: rows[0][name] for name in DESIGN if name != axis and len({row[name] for row in rows}) == 1}
    for decline in list(dict.fromkeys(row["decline"] for row in rows))[:6]:
        own, formula = (
            [
                {k: v for k, v in row.items() if k not in (*fixed, "decline")}
                for row in derived(result, quantity)
                if row["decline"] == decline
            ]
            for quantity in ("power", "gerrodette_power")
        )
        dotted = [
            {"name": f"Gerrodette, {name}", "x": [row[axis] for row in line], "y": [row["estimate"] for row in line]}
            for name, line in list(groups(formula, axis).items())[:6]
        ]
        title = f"Power to detect a decline of {decline:.0%}" + f" ({group_name(fixed)})" * bool(fixed)
        more = {
            "truth": dotted,
            "note": "with 95% intervals; dotted: Gerrodette's formula",
            "reference": result["wanted"],
        }
        charts.append(chart(title, "Power", own, axis, is_share=True, **more))
    return charts


_CHARTS: dict[str, Callable[[Any, dict[str, Any]], list[Chart]]] = {
    "reproduction": _reproduction, "variance": _variance, "matrix": _matrix, "areas": _forest, "fitness": _fitness,
    "life-stage": _life_stage, "forecast": _forecast, "power": _power,
}  # fmt: skip


def all_charts(result: Any, truth: dict[str, Any]) -> list[Chart]:
    return _CHARTS[result["model"]](result, truth)
