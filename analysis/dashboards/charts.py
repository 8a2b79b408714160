"""What static/js/charts.js draws. Every series carries its intervals, and a confounded estimate is a gap."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import exp
from statistics import median_low
from typing import Any

from analysis import wording
from analysis.codings import coding_of, meanings_of, quantities_of
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.families import FAMILIES
from analysis.engine.results import labels_of

Row = dict[str, Any]
Chart = dict[str, Any]
MOST_SERIES, MOST_POINTS = 6, 30
OF_INTERVALS = ("phi", "gamma", "epsilon", "lambda", "f", "seniority", "entry", "psi_next", "R_next", "recruits")
"""These carry the year in which their interval starts."""
NOT_SHARES = {
    "f": "Recruits per resident",
    "lambda": "Next year's size over this year's",
    "abundance": "Birds",
    "recruits": "Birds",
}
SOURCES = {"occupancy": "occupancy", "pradel": "marked birds", "ipm": "integrated model"}
HEADLINES = {
    "occupancy": ("occupancy", "Occupancy", "Share of territories occupied"),
    "multistate": ("occupancy", "Occupancy, modelled with reproduction", "Share of territories occupied"),
    "two-species": ("occupancy", "Occupancy of each species", "Share of territories occupied"),
    "cjs": ("phi", "Apparent survival", "Chance of surviving and staying"),
    "pradel": ("realized_change", "Population change", "Size relative to the first year"),
    "popan": ("abundance", "Abundance", "Birds"),
    "nest": ("nest_success", "Nest success", "Chance of lasting the whole period"),
}
"""For each model: the quantity that a dashboard shows, its title and its unit."""


def _series(name: str, rows: Sequence[Row], places: Sequence[Any]) -> dict[str, Any]:
    drawn = [row if row["lower"] is not None else {} for row in rows]
    lines = {key: [row.get(key) for row in drawn] for key in ("estimate", "lower", "upper")}
    return {"name": name, "x": list(places), **lines}


def group_name(labels: Mapping[str, Any]) -> str:
    return ", ".join(
        value if isinstance(value, str) and len(value) > 2 else f"{name} {value}" for name, value in labels.items()
    )


def held(rows: Sequence[Row]) -> set[str]:
    """The covariates that every row has at one value with a fraction, which is their mean."""
    first = labels_of(rows[0]) if rows else {}
    return {k for k, v in first.items() if isinstance(v, float) and v % 1 and all(row.get(k) == v for row in rows)}


def groups(rows: Sequence[Row], axis: str) -> dict[str, list[Row]]:
    """The rows of each line. A label that the axis alone decides, such as a flood year, makes no line of its own."""
    labels = [labels_of(row) for row in rows]
    points = len({row[axis] for row in rows})
    follows_axis = held(rows) | {
        name
        for name in (labels[0] if labels else ())
        if len({(label[axis], label.get(name)) for label in labels}) == points
        and len({label.get(name) for label in labels}) > 1
    }
    lines = defaultdict(list)
    for row, label in zip(rows, labels, strict=True):
        lines[group_name({k: v for k, v in label.items() if k != axis and k not in follows_axis}) or "all"].append(row)
    return {name: sorted(line, key=lambda row: row[axis]) for name, line in lines.items()}


def chart(title: str, unit: str, rows: Sequence[Row], axis: str = "year", **more: Any) -> Chart:
    lines = list(groups(rows, axis).items())
    if len(lines) > MOST_SERIES:
        lines.sort(key=lambda line: str(line[1][0].get("age")).casefold() != "adult")
    series = [_series(name, line, [row[axis] for row in line]) for name, line in lines[:MOST_SERIES]]
    return {"title": title, "unit": unit, "axis": axis, "series": series, "hidden": len(lines) - len(series)} | more


def points(title: str, unit: str, rows: Sequence[Row], names: Sequence[str], **more: Any) -> Chart:
    """Estimates side by side, each with its name."""
    series = [_series("", rows[:MOST_POINTS], names[:MOST_POINTS])]
    hidden = max(len(rows) - MOST_POINTS, 0)
    return {"title": title, "unit": unit, "axis": "", "series": series, "hidden": hidden, "is_discrete": True} | more


def note_of(chart: Chart) -> str:
    """What follows the title."""
    return str(chart.get("note", "with 95% intervals" + "; dotted: the simulated truth" * bool(chart.get("truth"))))


def rows_of(result: Any, name: str) -> list[Row]:
    """Without those before the first survey or after the last, which are only the model's projections."""
    rows = [row for row in result["estimates"] if row["parameter"] == name]
    rows = rows or [row for row in result["derived"] if row["quantity"] == name]
    first, last = result["surveyed"][0], result["surveyed"][-1] - name.startswith(OF_INTERVALS)
    return [row for row in rows if first <= row.get("year", first) <= max(first, last)]


def over_years(rows: Sequence[Row], years: Sequence[int]) -> list[Row]:
    """An estimate that the model holds constant stands for each year."""
    return [each for row in rows for each in ([row] if "year" in row else [row | {"year": year} for year in years])]


def headline_rows(result: Any) -> list[Row]:
    """Nests have only their daily survival where no period was set."""
    return rows_of(result, HEADLINES[result["model"]][0]) or rows_of(result, "s")


def headline(result: Any, years: Sequence[int], truth: dict[str, Any]) -> Chart:
    """The chart that the dashboard shows for a run."""
    years = [year for year in years if result["surveyed"][0] <= year <= result["surveyed"][-1]]
    (quantity, title, unit), rows = HEADLINES[result["model"]], headline_rows(result)
    if quantity == "occupancy":
        coding = coding_of(result)
        title = coding.title.removesuffix(" (multistate)") or title
        if result["model"] != "two-species":
            unit = wording.capital(coding.share)
        # A simulated study's true occupancy is by any owl.
        true = _truth(truth, {"occupancy": ""}, years) if coding.subject == "occupancy" else []
        return chart(title, unit, rows, is_share=True, truth=true)
    if quantity == "phi":
        true = _truth(
            truth_at(truth, rows[0] if rows else {}), {"phi_juvenile": "juvenile", "phi_adult": "adult"}, years[:-1]
        )
        return chart(title, unit, over_years(rows, years[:-1]), is_share=True, truth=true)
    if quantity == "nest_success" and "parameter" in rows[0]:
        if axis := next((axis for axis in ("day", "age", "year") if axis in rows[0]), None):
            return chart("Daily survival", rows=rows, axis=axis, **_scale("s"))
        return points("Daily survival", rows=rows, names=[group_name(labels_of(r)) or "s" for r in rows], **_scale("s"))
    if quantity == "nest_success" and not all("year" in row for row in rows):
        return points(title, unit, rows, [_nest_name(row) for row in rows], is_share=True)
    if quantity == "realized_change":
        return chart(title, unit, rows, reference=1)
    return chart(title, unit, rows, is_share=quantity == "nest_success")


def with_yearly_line(chart: Chart, result: Any, check: CurveCheck) -> Chart:
    """A run's headline chart, with the year-by-year estimates of the first curve that departs from them."""
    if check.yardstick != "yearly":
        return chart
    for curve in check.curves:
        if curve.departures and curve.quantity == HEADLINES[result["model"]][0]:
            group = group_name({name: value for name, value in curve.labels.items() if not isinstance(value, float)})
            name = f"year by year ({group})" if group else "year by year"
            return chart | {"yearly": {"name": name, "x": curve.years, "y": curve.values}}
    return chart


def _nest_name(row: Row) -> str:
    return group_name({k: v for k, v in labels_of(row).items() if k not in ("days", "from_day")}) or "all nests"


def truth_at(truth: dict[str, Any], row: Row) -> dict[str, Any]:
    """A simulated study's survival in the habitat that a row of estimates is for."""
    slopes = truth.get("effects", {}).get("phi", {})
    odds = exp(sum(slope * (row[name] - truth["usual"][name]) for name, slope in slopes.items() if name in row))
    rates = [name for name in ("phi_juvenile", "phi_adult") if name in truth]
    return truth | {name: [odds * own / (1 - own + odds * own) for own in truth[name]] for name in rates}


def _truth(truth: dict[str, Any], wanted: dict[str, str], years: Sequence[int]) -> list[dict[str, Any]]:
    lines = []
    for quantity in (quantity for quantity in wanted if quantity in truth):
        known = [(year, value) for year, value in zip(truth["years"], truth[quantity], strict=False) if year in years]
        lines.append({"name": wanted[quantity], "x": [year for year, _ in known], "y": [value for _, value in known]})
    return lines


def _scale(name: str) -> dict[str, Any]:
    """Daily survival is always close to 1, so its axis does not start at 0."""
    return {"unit": NOT_SHARES.get(name, "Probability"), "is_share": name not in NOT_SHARES, "is_close": name == "s"}


def all_charts(result: Any, years: Sequence[int], truth: dict[str, Any]) -> list[Chart]:
    """The headline, the main derived quantities, each parameter that varies in time, then the others together."""
    leading, charts = HEADLINES[result["model"]][0], [headline(result, years, truth)]
    leading = "s" if leading == "nest_success" and not rows_of(result, leading) else leading
    change = rows_of(result, "realized_change")
    if change and leading != "realized_change" and years[0] == result["surveyed"][0]:
        charts.append(chart("Realized change", "Relative to the first year", change, reference=1))
    for name in ("reproducing", "both_species", "abundance", "recruits", *["lambda"] * (result["model"] == "pradel")):
        if name != leading and (rows := [row for row in result["derived"] if row["quantity"] == name]):
            charts.append(chart(quantities_of(result)[name], rows=rows, **_scale(name)))
    steady = []
    for name, meaning in meanings_of(result).items():
        rows = [row for row in rows_of(result, name) if "parameter" in row]
        axis = next(
            (axis for axis in ("year", "visit", "day", "age") if rows and not isinstance(rows[0].get(axis, ""), str)),
            None,
        )
        if axis and name not in (leading, "lambda") and len({row[axis] for row in rows}) > 1:
            title = f"{wording.capital(meaning)} ({name})"
            if axis == "year" and "visit" in rows[0]:
                middle = median_low(row["visit"] for row in rows)
                title += f", on visit {middle}"
                rows = [{k: v for k, v in row.items() if k != "visit"} for row in rows if row["visit"] == middle]
            charts.append(chart(title, rows=rows, axis=axis, **_scale(name)))
        elif name not in (leading, "s", *NOT_SHARES):
            steady += rows
    names = [" ".join([row["parameter"], group_name(labels_of(row))]).strip() for row in steady]
    return charts + [points("Other rates", "Probability", steady, names, is_share=True)] * bool(steady)


def effect_charts(result: Any) -> list[Chart]:
    meanings, charts = meanings_of(result) if result["model"] in FAMILIES else None, []
    for effect in result.get("effects", ()):
        name, lines = effect["parameter"], effect["lines"]
        shared = {k: v for k, v in lines[0]["labels"].items() if all(line["labels"].get(k) == v for line in lines)}
        series = [
            line | {"name": group_name({k: v for k, v in line["labels"].items() if k not in shared})} for line in lines
        ]
        shared = {k: v for k, v in shared.items() if not isinstance(v, float) or not v % 1}
        title = f"{wording.capital(meanings[name]) if meanings else 'Young fledged'} ({name}) by {effect['covariate']}"
        charts.append(
            {"title": title + f", at {group_name(shared)}" * bool(shared), "axis": effect["covariate"]}
            | {"series": series[:MOST_SERIES], "is_discrete": effect["is_discrete"], "is_curve": True}
            | (_scale(name) if meanings else {"unit": "Young"})
        )
    return charts


def changes(results: Sequence[Any]) -> list[Row]:
    """Realized change from different kinds of data, each from its own first year."""
    return [
        row | {"from": SOURCES[result["model"]]}
        for result in results
        for row in (rows_of(result, "realized_change") if result["model"] in SOURCES else ())
    ]


def side_by_side(results: Sequence[Any]) -> Chart | None:
    rows = changes(results)
    if len({row["from"] for row in rows}) < 2:
        return None
    starts = {min(row["year"] for row in rows if row["from"] == source) for source in {row["from"] for row in rows}}
    unit = f"Relative to {min(starts)}" if len(starts) == 1 else "Relative to each one's first year"
    return chart("Realized change, side by side", unit, rows, reference=1)
