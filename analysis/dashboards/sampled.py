"""The Bayesian models' verdict, finding and charts."""

from typing import Any

from analysis.engine.analyses.integrated.ipm import RATES
from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.wording import capital

from .analysis_charts import LAMBDA, derived
from .charts import Chart, Row, chart, points
from .judging import judge_change
from .sentences import Finding, count_with_interval, judged_in_words, odds, percent

SIZES = {"five-state": "adults", "ipm": "abundance"}


def verdict(result: Any) -> str:
    found = result["diagnostics"]
    figures = (
        f"Over {found['chains']} chains of {found['draws']:,} draws, R-hat is at most {found['rhat']:.3f}, the least "
        f"effective sample is {found['ess']:,.0f}, and {found['divergences']:,} diverged."
    )
    if result["converged"]:
        return f"The sampling passed its checks. {figures}"
    return f"The sampling failed its checks. {figures} Try more draws, a higher target_accept, or firmer priors."


def finding(result: Any, check: CurveCheck = NO_CHECK) -> Finding:
    sizes, change = derived(result, SIZES[result["model"]]), derived(result, "realized_change")
    who = "adult females" if result["settings"].get("sexes") == "female" else "adults"
    levels = "There were {} and {}.".format(
        *(f"{count_with_interval(r)} in {r['year']}" for r in (sizes[0], sizes[-1]))
    )
    if not change or change[-1]["year"] != sizes[-1]["year"]:
        return Finding("none", f"The change in the number of {who} cannot be estimated.", [levels])
    first, last = sizes[0]["year"], sizes[-1]["year"]
    judgement = judge_change(check, {}, first, last, change[-1])
    found = judged_in_words(f"the number of {who}", f"from {first} to {last}", judgement)
    if found.is_withheld:
        return found
    chance = derived(result, "probability_of_decline")[0]["estimate"]
    details = [levels, f"The probability of a decline is {odds(chance)}."]
    if shares := derived(result, "variance_share"):
        most = max(shares, key=lambda row: row["estimate"])
        cause = RATES.get(most["rate"], "chance in which birds live, breed and arrive")
        details.append(
            f"The largest share of the yearly ups and downs, about {percent(most['estimate'])}, is from {cause}."
        )
    headline = found.headline
    if not result["converged"]:
        return Finding(
            "none", f"Unreliable, as the sampling failed its checks: {headline[0].lower()}{headline[1:]}", details
        )
    return Finding(found.direction, headline, details)


def _true(truth: dict[str, Any], name: str, rows: list[Row]) -> list[dict[str, Any]]:
    known = dict(zip(truth.get("years", ()), truth.get(name, ()), strict=False))
    years = [row["year"] for row in rows if row["year"] in known]
    return [{"name": "", "x": years, "y": [known[year] for year in years]}] * bool(years)


def all_charts(result: Any, truth: dict[str, Any]) -> list[Chart]:
    is_female, sizes = result["settings"].get("sexes") == "female", derived(result, SIZES[result["model"]])
    true = [] if is_female else _true(truth, "adults", sizes)
    charts = [chart("Adult females" if is_female else "Adults", "Birds", sizes, truth=true)]
    if (counts := result.get("counts")) and not true:
        line = {"name": "counts", "x": [row["year"] for row in counts], "y": [row["count"] for row in counts]}
        charts[0] |= {"truth": [line], "note": "with 95% intervals; dotted: the counts"}
    if young := derived(result, "young"):
        charts.append(chart("Young", "Birds", young, truth=_true(truth, "young", young)))
    charts.append(
        chart("Realized change", "Relative to the first year", derived(result, "realized_change"), reference=1)
    )
    charts.append(chart("Yearly rate of change", "Lambda", derived(result, "lambda"), **LAMBDA))
    for name, words in RATES.items():
        if rows := [row for row in result["estimates"] if row["parameter"] == name and "year" in row]:
            is_share = name.startswith("p")
            unit = "Probability" if is_share else "For each adult"
            charts.append(
                chart(f"{capital(words)} ({name})", unit, rows, is_share=is_share, truth=_true(truth, name, rows))
            )
    for quantity, title in (
        ("lambda_correlation", "Correlation with lambda"),
        ("variance_share", "Share of lambda's variance"),
    ):
        if rows := derived(result, quantity):
            charts.append(points(title, "", rows, [row["rate"] for row in rows], reference=0, is_free=True))
    return [each for each in charts if each["series"]]


def prior_charts(result: Any) -> list[Chart]:
    charts = []
    for row in result.get("priors", ()):
        curve = row["posterior_density"]
        series = [{"name": "posterior", "x": row["x"], "estimate": curve, "lower": curve, "upper": curve}]
        prior = {"name": "prior", "x": row["x"], "y": row["prior_density"]}
        charts.append(
            {"title": row["quantity"], "note": f"dotted: {row['prior']}; overlap {row['overlap']:.0%}", "axis": ""}
            | {"unit": "Density", "series": series, "truth": [prior], "is_curve": True}
        )
    return charts
