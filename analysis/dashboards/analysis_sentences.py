"""What each analysis of population found, in plain words."""

import re
from collections.abc import Callable
from typing import Any

from analysis.engine.analyses.matrix.across_areas import LOW_BIAS, OF_HOLDERS
from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.engine.design.listing import describe
from analysis.engine.results import labels_of

from .analysis_charts import derived
from .charts import Row
from .judging import direction_of
from .sentences import MOST_GROUPS, Finding, odds, percent, share_with_interval

ALLOWED_FOR = (
    "Young birds that settle outside the study area count as dead, which biases lambda low. With no correction for "
    "them, lambda would be {:.3f}."
)


def _value(row: Row, digits: int = 3) -> str:
    interval = "" if row["lower"] is None else f" (95% interval {row['lower']:.{digits}f} to {row['upper']:.{digits}f})"
    return f"{row['estimate']:.{digits}f}{interval}"


def _rate(result: Any, subject: str, row: Row) -> Finding:
    """A lambda as a yearly change."""
    if OF_HOLDERS in result["warnings"]:
        return Finding("none", f"The fitness of territory holders is {_value(row)}. It is not a trend.", [])
    change, said = row["estimate"] - 1, f"lambda {_value(row)}"
    direction = direction_of(row["lower"] - 1, row["upper"] - 1) if row["se"] else "none"
    if direction == "unclear":
        return Finding(direction, f"It is not clear whether {subject} is falling or rising: {said}.", [])
    if direction == "none":
        return Finding(direction, f"These rates give {subject} a lambda of {row['estimate']:.3f}, with no error.", [])
    verb = "falling" if change < 0 else "rising"
    return Finding(direction, f"By these rates, {subject} is {verb} by {abs(change):.1%} a year: {said}.", [])


def _reproduction(result: Any) -> Finding:
    overall = {row["quantity"]: row for row in result["derived"] if not labels_of(row)}
    headline = f"Females fledged {overall['young']['estimate']:.2f} young a year, on average."
    details = [
        f"{words} was {share_with_interval(overall[name])}."
        for name, words in (("nesting", "The share nesting"), ("success", "The share of those that fledged young"))
        if name in overall
    ]
    if differing := [
        row["term"] for row in result["anova"] if ":" not in row["term"] and (row["p_value"] or 0) < 0.05 and row["f"]
    ]:
        details.append(f"The number of young differed by {' and '.join(differing)}.")
    # Beside a curve, yearly effects or an interaction, the coefficient of T is not the trend.
    timed = [row for row in result["coefficients"] if re.search(r"\b(T|TT|lnT|[Yy]ear)\b", row["term"])]
    for row in timed if [row["term"] for row in timed] == ["T"] and timed[0]["lower"] is not None else ():
        direction = "unclear" if row["lower"] < 0 < row["upper"] else "decline" if row["estimate"] < 0 else "increase"
        words = {"unclear": "It is not clear whether it fell or rose", "decline": "It fell", "increase": "It rose"}
        return Finding(direction, headline, [*details, f"{words[direction]} over the years: slope {_value(row, 4)}."])
    return Finding("none", headline, details)


def _variance(result: Any) -> Finding:
    said = []
    for row in derived(result, "process_sd")[:MOST_GROUPS]:
        labels = labels_of(row)
        own = {each["quantity"]: each for each in result["derived"] if labels_of(each) == labels}
        subject = f"The true SD of {describe(result['subject'], labels)} from {result['over']} to {result['over']}"
        if own["process_variance"]["estimate"] <= 0:
            doubt = (
                f"it could be as high as {row['upper']:.3f}" if row["upper"] else "errors that large look overstated"
            )
            said.append(f"{subject} is estimated at zero, though {doubt}.")
        else:
            said.append(f"{subject} is {_value(row)}, around a mean of {own['weighted_mean']['estimate']:.3f}.")
        if "share_explained" in own:
            said.append(
                f"The covariates explain {percent(own['share_explained']['estimate'])} of that variance, roughly."
            )
    return Finding("none", said[0], said[1:])


def _areas(result: Any) -> Finding:
    # A few areas can agree by chance, so the headline is never surer than their own errors allow.
    mean, *known = derived(result, "mean_lambda", "mean_lambda_own_errors")
    if known and known[0]["se"] > (mean["se"] or 0):
        half = max(known[0]["upper"] - known[0]["estimate"], (mean["upper"] or 0) - mean["estimate"])
        mean = mean | {"se": known[0]["se"], "lower": mean["estimate"] - half, "upper": mean["estimate"] + half}
    found = _rate(result, f"the mean of the {len(derived(result, 'lambda'))} areas", mean)
    found.details.extend(
        f"The random-effects mean is {_value(row)}." for row in derived(result, "random_effects_lambda")
    )
    for test in (test for test in result["tests"] if test["test"] == "the areas have one lambda"):
        differ = "differ by more than" if test["p_value"] < 0.05 else "are not shown to differ by more than"
        found.details.append(f"The areas {differ} their errors would make them.")
    return found


def _matrix(result: Any) -> Finding:
    first, *others = derived(result, "lambda")
    if others:
        return _areas(result)
    found = _rate(result, "the population", first)
    found.details.extend(ALLOWED_FOR.format(row["estimate"]) for row in derived(result, "apparent_lambda"))
    for row in derived(result, "break_even_emigration") if LOW_BIAS in result["warnings"] else ():
        if 0 < row["estimate"] < 1:
            found.details.append(f"It would hold steady if {percent(row['estimate'])} of surviving juveniles left.")
            if found.direction == "decline":
                found = found._replace(headline=f"{found.headline} That counts young birds that left as dead.")
    for row in derived(result, "chance_of_halving"):
        found.details.append(
            f"If these rates last, its chance of halving within {row['years']} years is {odds(row['estimate'])}."
        )
        varying = " and ".join(each["rate"] for each in derived(result, "process_sd"))
        found.details.append(f"That lets only {varying} vary by year, and leaves out what covariates explain.")
    return found


def _fitness(result: Any) -> Finding:
    if not (rows := derived(result, "fitness")):
        mean = f"The territories' mean habitat fitness is {_value(derived(result, 'mean_fitness')[0])}."
        return Finding("none", mean, ["It is for comparing places, on the map, and is no trend."])
    values, above, below = (
        [r["estimate"] for r in rows],
        sum(r["lower"] > 1 for r in rows),
        sum(r["upper"] < 1 for r in rows),
    )
    headline = f"Habitat fitness runs from {min(values):.3f} to {max(values):.3f} over {len(rows)} territories."
    clear = f"It is clearly above 1 in {above} of them and clearly below in {below}."
    return Finding("none", headline, [f"Its mean is {_value(derived(result, 'mean_fitness')[0])}.", clear])


def _life_stage(result: Any) -> Finding:
    first, *others = derived(result, "share_explained")
    headline = (
        f"{first['covariate']} explains the most of the variance in {result['subject']}: {percent(first['estimate'])}."
    )
    details = [f"{row['covariate']} explains {percent(row['estimate'])}." for row in others[:MOST_GROUPS]]
    return Finding("none", headline, [*details, "These shares take the fitted coefficients as exact."])


def _forecast(result: Any) -> Finding:
    yearly = [row for row in result["derived"] if "year" in row]
    rows = sorted((row for row in yearly if row["quantity"] == yearly[0]["quantity"]), key=lambda row: row["estimate"])
    span = (
        f"Over the {len(rows)} years, {rows[0]['quantity'].replace('_', ' ')} would have run from "
        f"{rows[0]['estimate']:.3f} in {rows[0]['year']} to {rows[-1]['estimate']:.3f} in {rows[-1]['year']}."
    )
    details = [f"Its geometric mean is {_value(row)}." for row in derived(result, "mean_lambda")]
    return Finding("none", span, [*details, "This holds only if the fitted relations held throughout."])


def _power(result: Any) -> Finding:
    rows, least, said = derived(result, "power"), {row["decline"]: row for row in derived(result, "least_effort")}, []
    for decline in sorted({row["decline"] for row in rows}, key=lambda decline: decline or 1)[:MOST_GROUPS]:
        row = least.get(decline) or max(
            (row for row in rows if row["decline"] == decline), key=lambda row: row["estimate"]
        )
        design = f"{row['territories']} territories, {row['visits']} visits a year and {row['years']} years"
        if not decline:
            said.append(f"With no decline, the most false alarms are {share_with_interval(row)}, for {design}.")
        elif decline in least:
            said.append(
                f"Of these designs, the least that detects a decline of {decline:.0%} is {design}. "
                f"Its power is {share_with_interval(row)}."
            )
        else:
            said.append(
                f"None of these designs has a power of {result['wanted']:.0%} for a decline of {decline:.0%}. "
                f"The best is {design}, with {share_with_interval(row)}."
            )
    return Finding("none", said[0], said[1:])


_FINDINGS: dict[str, Callable[[Any], Finding]] = {
    "reproduction": _reproduction, "variance": _variance, "matrix": _matrix, "areas": _areas, "fitness": _fitness,
    "life-stage": _life_stage, "forecast": _forecast, "power": _power,
}  # fmt: skip


def finding(result: Any, check: CurveCheck = NO_CHECK) -> Finding:
    found = _FINDINGS[result["model"]](result)
    if not check.objection or found.direction not in ("decline", "increase"):
        return found
    if result["model"] == "reproduction":
        # Its headline is the mean, which stands. The last detail is the trend.
        details = [*found.details[:-1], "There is no verdict on its trend.", check.objection]
        return Finding("none", found.headline, details, is_withheld=True)
    return Finding("none", "This run gives no verdict on the trend.", [check.objection], is_withheld=True)
