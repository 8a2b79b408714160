"""The tables of a result that are not lists of estimates, for pages, terminals and workbooks alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from surveys.formats.sheets import write_xlsx

from . import wording
from .codings import quantities_of, title_of
from .engine.analyses import METHODS
from .engine.analyses.scenario import WHEN
from .engine.families import FAMILIES
from .engine.results import FitResult
from .names import TITLES

Result = Mapping[str, Any]

NOT_COMPARABLE = (
    "Compare fits only within a table. The tables differ in the kind of model, the data that were used, "
    "the sample size, c-hat or POPAN's groups."
)


class Report(NamedTuple):
    """`formats` has a number format for each column, or '' for words."""

    title: str
    header: list[str]
    formats: list[str]
    rows: list[list[Any]]

    @property
    def shown(self) -> list[list[tuple[str, bool]]]:
        """Each cell as text, and whether it is a number."""
        return [
            [(_shown(value, kind), bool(kind)) for value, kind in zip(row, self.formats, strict=True)]
            for row in self.rows
        ]

    @property
    def headings(self) -> list[tuple[str, bool]]:
        return [(title, bool(kind)) for title, kind in zip(self.header, self.formats, strict=True)]


def _shown(value: Any, kind: str) -> str:
    if value is None:
        return ""
    if kind == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    return format(value, kind)


def _report(title: str, columns: Sequence[tuple[str, str, str]], rows: Sequence[Mapping[str, Any]]) -> Report:
    keys, header, formats = map(list, zip(*columns, strict=True))
    return Report(title, header, formats, [[row.get(key) for key in keys] for row in rows])


_TEST = [("chi_square", "Chi-square", ".2f"), ("df", "df", "d"), ("p_value", "P", "p")]


def _remark_on_test(row: Mapping[str, Any]) -> str:
    if row.get("is_joint"):
        return "correlated terms that matter together"
    return "adds nothing" if row["adds_nothing"] else ""


def wald_tests(result: Result) -> list[Report]:
    rows = [row | {"remark": _remark_on_test(row)} for row in result.get("tests", ())]
    columns = [("parameter", "Parameter", ""), ("term", "Term", ""), *_TEST, ("remark", "Remark", "")]
    return [_report("Wald tests of the terms", columns, rows)] * bool(rows)


def differing(models: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[str]]:
    """The formulas that all the models have, and for each model the rest of its own."""
    shared = [line for line in models[0]["formulas"] if all(line in model["formulas"] for model in models)]
    shared = shared if len(models) > 1 else []
    return shared, [", ".join(line for line in model["formulas"] if line not in shared) for model in models]


def counts_differ(models: Sequence[Mapping[str, Any]]) -> bool:
    """Whether MARK's k differs from Owlsite's in any of a table's models."""
    return any(model.get("k_mark") not in (None, model["k"]) for model in models)


def mark_beside(result: Result | None) -> dict[str, Any]:
    """MARK's k and its scores for one fit, or nothing where they are the same as Owlsite's."""
    if not result or result["model"] not in FAMILIES or "k" not in result:
        return {}
    scores = FitResult.from_dict(result).mark_scores()
    return scores._asdict() if scores and scores.k_mark != result["k"] else {}


def ranking(title: str, models: Sequence[Mapping[str, Any]], ranked_by: Result, both_counts: bool) -> Report:
    """A table of models. `ranked_by` names the `criterion`, and the `other_criterion` that `both_counts` adds."""
    rows = [{**row, "model": ", ".join(row["formulas"]), "remark": " ".join(row["remarks"])} for row in models]
    columns = [("number", "No.", "d")]
    if "name" in models[0]:
        columns.append(("name", "Run", ""))
    columns += [("model", "Model", ""), ("k", "k", "d")]
    if both_counts:
        columns.append(("k_mark", "MARK's k", "d"))
    columns += [("neg2loglik", "-2 log L", ".2f"), ("score", ranked_by["criterion"], ".2f")]
    columns += [("delta", "Delta", ".2f"), ("weight", "Weight", ".3f")]
    if both_counts:
        columns.append(("other_score", ranked_by["other_criterion"], ".2f"))
    return _report(title, [*columns, ("remark", "Remarks", "")], rows)


def stage_rankings(result: Result) -> list[Report]:
    """A table for each stage of a set, all with the same columns."""
    both_counts = any(counts_differ(stage["models"]) for stage in result["stages"])
    return [ranking(stage["name"], stage["models"], result, both_counts) for stage in result["stages"]]


def ranking_title(table: Result) -> str:
    """What the separate fits in one table have in common."""
    title = f"{TITLES[table['model']]}, sample size {table['n']:,g}"
    return f"{title}, c-hat {table['c_hat']:g}" if table["c_hat"] > 1 else title


def comparisons(tests: Sequence[Result]) -> list[Report]:
    rows = [
        {**row, "models": " within ".join(map(str, row["models"])), "df": ", ".join(map(str, row["df"]))}
        for row in tests
    ]
    columns = [
        ("test", "Test", ""),
        ("models", "Models", ""),
        ("statistic", "Chi-square or F", ".2f"),
        ("df", "df", ""),
    ]
    columns += [("p_value", "P", "p")] + [("r_squared", "Share explained", ".2f")] * any(
        "r_squared" in row for row in rows
    )
    return [_report("Tests between nested models", columns, rows)] * bool(rows)


def fit_checks(check: Result) -> list[Report]:
    reports = []
    if found := check.get("bootstrap"):
        columns = [("statistic", "Statistic", ""), ("observed", "Observed", ".2f"), ("replicates", "Replicates", "d")]
        columns += [("failed", "Failed refits", "d"), ("p_value", "P", "p"), ("c_hat", "c-hat", ".2f")]
        reports.append(_report("Bootstrap", columns, [found]))
    if found := check.get("release"):
        groups = [
            (key, key, "")
            for key in found["tests"][0]
            if key not in ("test", "chi_square", "df", "p_value", "explained")
        ]
        totals = [
            row | {"remark": "explained by the model; not in the sum" * row["explained"]} for row in found["tests"]
        ]
        totals.append(found["overall"] | {"test": "all"})
        reports.append(
            _report(
                "RELEASE tests",
                [("test", "Test", ""), *groups, *_TEST, ("c_hat", "c-hat", ".2f"), ("remark", "Remark", "")],
                totals,
            )
        )
        columns = [("test", "Test", ""), *groups, ("year", "Year", "d"), *_TEST, ("signed", "Signed", ".2f")]
        reports.append(_report("RELEASE components", [*columns, ("method", "Method", "")], found["components"]))
    return reports


def of_analysis(result: Result) -> list[Report]:
    ranked = [("k", "k", "d"), ("neg2loglik", "-2 log L", ".2f"), ("aicc", "AICc", ".2f"), ("delta", "Delta", ".2f")]
    ranked += [("weight", "Weight", ".3f"), ("remark", "Remark", "")]
    tested = [("df", "df", "d"), ("p_value", "P", "p")]
    spread = [
        (k, k.replace("_", " ").capitalize(), ".4g") for k in ("mean", "lower_quartile", "median", "upper_quartile")
    ]
    kinds = {
        "structures": ("Residual structures, by REML", [("description", "Residuals", ""), *ranked]),
        "models": ("Fixed effects, by ML", [("formula", "Model", ""), *ranked]),
        "anova": (
            "Analysis of variance",
            [("term", "Among", ""), ("sum_of_squares", "Sum of squares", ".3f"), ("f", "F", ".2f"), *tested],
        ),
        "priors": (
            "Priors",
            [
                ("quantity", "Of", ""),
                ("prior", "Prior (a normal is on the link scale)", ""),
                ("overlap", "Overlap with the posterior", ".0%"),
            ],
        ),
        "checks": (
            "Posterior predictive checks",
            [
                ("data", "Data", ""),
                ("observed", "Misfit", ".2f"),
                ("replicated", "Misfit of replicates", ".2f"),
                tested[1],
            ],
        ),
        "beyond": ("Beyond the data", [("territory", "Territory", ""), ("why", "Why", "")]),
        "covariates": (
            "Covariates before and after",
            [("territory", "Territory", ""), ("covariate", "Covariate", ""), *((k, k.title(), ".4g") for k in WHEN)],
        ),
        "tree": (
            "The tree's nodes",
            [("where", "Where", ""), ("n", "Rows", "d"), *spread, ("split", "Splits on", ""), tested[1]],
        ),
        "tests": ("Tests", [("test", "The hypothesis that", ""), ("statistic", "z, t or chi-square", ".2f"), *tested]),
    }
    return [_report(title, columns, result[key]) for key, (title, columns) in kinds.items() if result.get(key)]


def tests_of(result: Result) -> list[Report]:
    if result["model"] in METHODS:
        return of_analysis(result)
    return comparisons(result["tests"]) if "stages" in result else wald_tests(result)


def smoothed(result: Result) -> list[Report]:
    found = result.get("smoothed") or {"layers": []}
    return [
        Report(
            " ".join(filter(None, [quantities_of(result)[layer["quantity"]], layer.get("species")])),
            ["Site", *map(str, found["years"])],
            ["", *[".2f"] * len(found["years"])],
            [[site, *values] for site, values in zip(found["sites"], layer["values"], strict=True)],
        )
        for layer in found["layers"]
    ]


def _facts(result: Result) -> list[list[Any]]:
    rows = [["model", title_of(result)], *(["formula", line] for line in result.get("formulas", ()))]
    rows += [["setting", f"{name}={value}"] for name, value in result.get("settings", {}).items()]
    keys = ("reported", "method", "residuals", "criterion", "neg2loglik", "k", "n", "aic", "aicc", "qaicc", "converged")
    rows += [[key, result[key]] for key in keys if result.get(key) is not None]
    rows += [[key, value] for key, value in mark_beside(result).items() if value is not None]
    rows += [[f"sampling: {key}", value] for key, value in result.get("diagnostics", {}).items() if key != "faults"]
    rows += [["lacking", f"{name}: {about}"] for name, about in result.get("lacking", {}).items()]
    rows += [["caveat", result["caveat"]]] if "caveat" in result else []
    return rows + [["warning", words] for words in (*result["warnings"], *result.get("check", {}).get("warnings", ()))]


def workbook(result: Result) -> bytes:
    """Every table of a run, at full precision."""
    sheets: dict[str, Any] = {"Summary": (["name", "value"], _facts(result))}
    if "stages" in result:
        stages = stage_rankings(result)
        sheets["Models"] = ["Stage", *stages[0].header], [[stage.title, *row] for stage in stages for row in stage.rows]
    for part in (part for part in ("estimates", "derived", "coefficients", "predictions") if result.get(part)):
        header, rows = wording.flat_table({part: result[part]})
        sheets[part.capitalize()] = header[1:], [row[1:] for row in rows]
    if effects := result.get("effects"):
        sheets["Effects"] = (
            ["parameter", "covariate", "at", "value", "estimate", "lower", "upper"],
            [
                [
                    effect["parameter"],
                    effect["covariate"],
                    ", ".join(f"{k} {v}" for k, v in line["labels"].items()),
                    *point,
                ]
                for effect in effects
                for line in effect["lines"]
                for point in zip(line["x"], line["estimate"], line["lower"], line["upper"], strict=True)
            ],
        )
    tests = tests_of(result)
    sheets |= {
        report.title: (report.header, report.rows) for report in (*tests, *fit_checks(result.get("check", result)))
    }
    sheets |= {f"By site, {report.title.lower()}"[:31]: (report.header, report.rows) for report in smoothed(result)}
    return write_xlsx(sheets)
