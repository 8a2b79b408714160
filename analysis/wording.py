"""Tables of estimates and number formats that the command line and the pages share."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .codings import meanings_of, quantities_of
from .engine.analyses import METHODS
from .engine.results import labels_of
from .names import ESTIMATES, OF_ANALYSES, QUANTITIES

MOST_APART = 4
"""More constant parameters than this share one table."""
FLAGS = {"boundary": "at the boundary", "confounded": "confounded: not estimable", "fixed": "fixed"}


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.4f}" if value == 0 or 0.001 <= abs(value) < 1e5 else f"{value:.3g}"


def cells(row: dict[str, Any]) -> list[str]:
    """Estimate, standard error, lower and upper limit. A confounded estimate shows no number, as it means nothing."""
    flag = row.get("flag")
    if flag == "confounded":
        return ["", "", "", ""]
    estimate = round(row["estimate"], 4) + 0.0 if flag else row["estimate"]
    return [figure(value) for value in (estimate, row["se"], row["lower"], row["upper"])]


class Table(NamedTuple):
    """Each row has its labels, its four numbers as text, and a remark."""

    title: str
    labels: list[str]
    rows: list[tuple[list[str], list[str], str]]


def table(rows: Sequence[dict[str, Any]], title: str = "", labels: Sequence[str] = ()) -> Table:
    names = list(labels or dict.fromkeys(name for row in rows for name in labels_of(row)))
    lines = [([str(row.get(n, "")) for n in names], cells(row), _remark(row)) for row in rows]
    return Table(title, names, lines)


def _remark(row: dict[str, Any]) -> str:
    if row.get("ess") and row["rhat"]:
        return f"ESS {row['ess']:,.0f}, R-hat {row['rhat']:.3f}"
    return f"n = {row['n']:,}" if "n" in row else FLAGS.get(row.get("flag", ""), "")


def _of_analysis(result: Mapping[str, Any]) -> list[Table]:
    """Quantities with one value share a table."""
    groups: dict[str, list[dict[str, Any]]] = defaultdict(list)
    is_sampled = "diagnostics" in result
    titles = OF_ANALYSES | ({"young": "Young", "mean_lambda": QUANTITIES["mean_lambda"]} if is_sampled else {})
    for row in result["derived"]:
        groups[titles[row["quantity"]]].append(row)
    for row in (row for row in result["estimates"] if is_sampled and labels_of(row)):
        groups[capital(METHODS[result["model"]].parameters[row["parameter"]])].append(row)
    single = {
        title: rows[0] | {"name": title} for title, rows in groups.items() if len(rows) == 1 and not labels_of(rows[0])
    }
    found = [table(list(single.values()), "In short")] * bool(single)
    found += [table(rows, title) for title, rows in groups.items() if title not in single]
    if (rows := result["estimates"]) and not is_sampled:
        labels = ["parameter", *dict.fromkeys(name for row in rows for name in labels_of(row))]
        found.append(table(rows, ESTIMATES[result["model"]], labels))
    if rows := result["coefficients"]:
        scale = " (log scale)" * (result["settings"].get("family") == "poisson")
        found.append(table(rows, f"Coefficients{scale}", ["parameter", "term"]))
    return found


def tables(result: Mapping[str, Any]) -> list[Table]:
    """Each parameter's estimates, each derived quantity, then the coefficients."""
    if result["model"] in METHODS:
        return _of_analysis(result)
    meanings, quantities = meanings_of(result), quantities_of(result)
    groups: dict[str, list[dict[str, Any]]] = defaultdict(list)
    counts = Counter(row["parameter"] for row in result["estimates"])
    constant = [row for row in result["estimates"] if counts[row["parameter"]] == 1 and not labels_of(row)]
    constant = constant if len(constant) > MOST_APART else []
    for row in (row for row in result["estimates"] if counts[row["parameter"]] > 1 or row not in constant):
        groups[f"{capital(meanings[row['parameter']])} ({row['parameter']})"].append(row)
    for row in result["derived"]:
        groups[quantities[row["quantity"]]].append(row)
    named = [row | {"meaning": meanings[row["parameter"]]} for row in constant]
    found = [table(named, "Constant parameters", ["parameter", "meaning"])] * bool(named)
    found += [table(rows, title) for title, rows in groups.items()]
    if coefficients := result.get("coefficients"):
        on_log = sorted({row["parameter"].partition("[")[0] for row in coefficients} & {"f", "lambda", "entry"})
        scale = "logit scale" + "".join(f"; log for {name}" for name in on_log)
        found.append(table(coefficients, f"Coefficients ({scale})", ["parameter", "term"]))
    return found


def predicted(rows: Sequence[dict[str, Any]]) -> Table:
    return table(rows, "Predictions", ["parameter", *dict.fromkeys(name for row in rows for name in labels_of(row))])


def flat_table(result: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """Every estimate at full precision, for a spreadsheet. A confounded one has no numbers, as on the page."""
    parts = [
        (part, row) for part in ("estimates", "derived", "coefficients", "predictions") for row in result.get(part, ())
    ]
    labels = list(dict.fromkeys(name for _, row in parts for name in labels_of(row)))
    labels += [name for name in ("n", "ess", "rhat") if any(name in row for _, row in parts)]
    numbers = ["estimate", "se", "lower", "upper"]
    rows = [
        [part, row.get("parameter") or row["quantity"], *map(row.get, labels)]
        + [None if row.get("flag") == "confounded" else row[name] for name in numbers]
        + [row.get("flag")]
        for part, row in parts
    ]
    rows += [
        ["warnings", warning, *[None] * (len(labels) + len(numbers) + 1)] for warning in result.get("warnings", ())
    ]
    return ["table", "name", *labels, *numbers, "flag"], rows
