"""A run's finding in plain words. An interval that includes no change is 'not clear', never 'stable'."""

from typing import Any, NamedTuple

from analysis.codings import coding_of, quantities_of
from analysis.engine.curve_checks.findings import NO_CHECK, CurveCheck
from analysis.engine.results import labels_of
from analysis.wording import capital

from .charts import Row, group_name, held, rows_of
from .judging import LEAST_CHANGE, Judgement, direction_of, direction_of_ratio, judge_change, level_to_quote

MOST_GROUPS = 4
SIMPLER = "If detection differs by year as the other rates do, give it a simpler formula, such as p ~ 1 or p ~ T."
CAPTURE_CHANGED = (
    "The chance of finding a marked bird changed over the years, and this model leaves that out. Its survival may be "
    "too high or too low."
)
STEADY = (
    "This model holds colonization and extinction the same in every year, so it can only show a smooth drift. "
    "Compare it with a model that lets them change."
)


class Finding(NamedTuple):
    """`direction` is decline, increase, unclear, or none where the model gives no trend.

    It `is_withheld` where the model gives one that its data do not bear out.
    """

    direction: str
    headline: str
    details: list[str]
    caveat: str = ""
    is_withheld: bool = False


def percent(share: float) -> str:
    return f"{100 * share:.1f}%" if 0 < abs(share) < 0.0095 or 0.9905 < abs(share) < 1 else f"{100 * share:,.0f}%"


def odds(chance: float) -> str:
    """Never a certainty, and never rounded up to a threshold."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{int(100 * chance + 1e-9)}%"


def season(year: int) -> str:
    """Files without years have their seasons numbered from 1."""
    return f"{'season ' * (year < 1000)}{year}"


def share_with_interval(row: Row) -> str:
    if row["lower"] is None:
        return "not estimable"
    if row["lower"] == row["upper"]:
        return f"fixed by the model at {percent(row['estimate'])}"
    return f"{percent(row['estimate'])} (95% interval {percent(row['lower'])} to {percent(row['upper'])})"


def change_in_words(subject: str, span: str, estimate: float, lower: float, upper: float, size: Any) -> str:
    """A change and its interval, where 0 is no change."""
    if direction_of(lower, upper) == "unclear":
        best = f"a {'fall' if estimate < 0 else 'rise'} of {size(abs(estimate))}"
        return (
            f"It is not clear whether {subject} fell or rose {span}. The best estimate is {best}, but the 95% interval "
            f"runs from a fall of {size(max(-lower, 0))} to a rise of {size(max(upper, 0))}."
        )
    least, most = sorted([abs(lower), abs(upper)])
    verb = "fell" if estimate < 0 else "rose"
    interval = f"95% interval {size(least)} to {size(most)}"
    return f"{capital(subject)} {verb} by {size(abs(estimate))} {span} ({interval})."


def _rise_or_fall(ratio: float) -> str:
    if abs(ratio - 1) < LEAST_CHANGE:
        return "no change"
    return f"a {'fall' if ratio < 1 else 'rise'} of {percent(abs(ratio - 1))}"


def judged_in_words(subject: str, span: str, judgement: Judgement) -> Finding:
    """The change between two years; or why there is no verdict, and what the data show."""
    details = [judgement.note] if judgement.note else []
    if row := judgement.row:
        estimate, lower, upper = (row[key] - 1 for key in ("estimate", "lower", "upper"))
        return Finding(
            direction_of_ratio(row), change_in_words(subject, span, estimate, lower, upper, percent), details
        )
    if yearly := judgement.yearly:
        estimate, lower, upper = (_rise_or_fall(yearly[key]) for key in ("estimate", "lower", "upper"))
        details.append(f"Taken year by year, the data show {estimate}, with a 95% interval from {lower} to {upper}.")
    return Finding("none", f"This run cannot say how {subject} changed {span}.", details, is_withheld=True)


def finding(result: Any, check: CurveCheck = NO_CHECK) -> Finding:
    match result["model"]:
        case _ if not result["estimates"] and not result["derived"]:
            return Finding("none", "No model could be fitted.", [])
        case "cjs":
            return _survival(result, check)
        case "nest":
            return _nests(result)
        case "pradel":
            return _trends(result, check, "the population", "realized_change", None)
        case "popan":
            return _trends(result, check, "the population", "abundance", "Its size")
    return _occupancy(result, check)


def _occupancy(result: Any, check: CurveCheck) -> Finding:
    coding = coding_of(result)
    # With two species, only B can be coded as pairs, so the sentences that A shares keep the plain word.
    subject = "occupancy" if result["model"] == "two-species" else coding.subject
    found = _trends(result, check, subject, "occupancy", f"The {coding.share}")
    in_state_2 = [row for row in rows_of(result, "reproducing") if labels_of(row).keys() == {"year"}]
    if in_state_2 and (last := level_to_quote(check, in_state_2[-1])):
        name = _by_whom(f"The {quantities_of(result)['reproducing'].lower()}", last)
        found.details.append(f"{name} was {share_with_interval(last)} in {season(last['year'])}.")
    if result["model"] == "two-species" and coding.title:
        found.details.append("Species A is the dominant one, such as the barred owl. B counts only as pairs.")
    elif result["model"] == "two-species":
        found.details.append(
            "Species A is the dominant one: in Owlsite's records, the barred owl. B is the other: the study's "
            "own species."
        )
    changes = (row for row in result["estimates"] if row["parameter"].startswith(("gamma", "epsilon", "psi_next")))
    is_steady = all(labels_of(row).keys() <= {"area", "prev"} for row in changes)
    return found._replace(caveat=STEADY * (is_steady and found.direction != "none" and len(result["surveyed"]) > 3))


def count_with_interval(row: Row) -> str:
    if row["lower"] is None:
        return "not estimable"
    return f"{row['estimate']:,.0f} (95% interval {row['lower']:,.0f} to {row['upper']:,.0f})"


def _by_group(rows: list[Row]) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in rows:
        found.setdefault(group_name({k: v for k, v in labels_of(row).items() if k != "year"}), []).append(row)
    return found


def _changes(result: Any) -> list[Row]:
    """Realized change by year. Where the data start before the surveys, the change from the first survey."""
    rows = [row for row in result["derived"] if row["quantity"] == "realized_change"]
    first, last = (result["surveyed"] or [None])[0], (result["surveyed"] or [None])[-1]
    later = [
        {key: value for key, value in row.items() if key != "from_year"}
        for row in result["derived"]
        if row["quantity"] == "change_since" and (row["from_year"], row["year"]) == (first, last)
    ]
    return [*(row | {"year": first} for row in later), *later] or rows


def _trends(result: Any, check: CurveCheck, subject: str, quantity: str, level_words: str | None) -> Finding:
    """All together leads, or the subordinate species; other groups follow."""
    levels = _by_group(rows_of(result, quantity))
    changes = _by_group(_changes(result))
    whole = " (all areas together)" * any("area" in row for row in result["derived"])
    names = sorted(levels, key=lambda name: (name.count(",") + bool(name), "species B" not in name))[:MOST_GROUPS]
    found = [
        _trend(
            check,
            f"{subject} ({name.replace('species B', 'species B, the subordinate one')})" if name else subject + whole,
            levels[name],
            changes.get(name, []),
            level_words,
        )
        for name in names
    ]
    if not found:
        return Finding("none", f"The change in {subject} cannot be estimated from this run.", [])
    return found[0]._replace(details=[*found[0].details, *(other.headline for other in found[1:])])


def _by_whom(subject: str, row: Row) -> str:
    """A level that is not the run's own says so, since the run's table gives another."""
    if row.get("is_yearly"):
        return f"By the year-by-year fit, {subject[0].lower()}{subject[1:]}"
    return subject


def _trend(check: CurveCheck, subject: str, levels: list[Row], changes: list[Row], level_words: str | None) -> Finding:
    first, level = levels[0], count_with_interval if levels[0]["quantity"] == "abundance" else share_with_interval
    if len(levels) == 1:
        return Finding("none", f"{capital(subject)} was {level(first)}.", ["One season cannot show a trend."])
    if changes and (start := changes[0]["year"]) != first["year"]:
        why = f"The data start in {start}, but the first survey was in {first['year']}. Leave the empty years out."
        return Finding("none", f"The change in {subject} cannot be estimated from this run.", [why])
    known = [row for row in changes[1:] if row["lower"] is not None and row["year"] <= levels[-1]["year"]]
    if not known:
        headline = f"The change in {subject} since {first['year']} cannot be estimated from this run."
        return Finding("none", headline, [SIMPLER])
    change = known[-1]
    last = next(row for row in levels if row["year"] == change["year"])
    if change["upper"] - change["lower"] < 1e-5:
        return Finding("none", f"This model fixes the change in {subject}, so it says nothing about a trend.", [])
    group = {name: value for name, value in labels_of(first).items() if name != "year"}
    judgement = judge_change(check, group, first["year"], last["year"], change)
    found = judged_in_words(subject, f"from {season(first['year'])} to {last['year']}", judgement)
    start_row, end_row = (level_to_quote(check, row, judgement) for row in (first, last))
    if level_words and start_row and end_row:
        levels_at = " and ".join(f"{level(row)} in {season(row['year'])}" for row in (start_row, end_row))
        said = f"{_by_whom(level_words, end_row)} was {levels_at}."
        found.details.insert(len(found.details) if found.is_withheld else 0, said)
    if last is not levels[-1]:
        found.details.append("The change in later years cannot be estimated from this run.")
    return found


def _nests(result: Any) -> Finding:
    said = []
    for row in sorted(rows_of(result, "nest_success"), key=lambda row: -row.get("year", 0))[:MOST_GROUPS]:
        group = group_name({k: v for k, v in labels_of(row).items() if k not in ("days", "from_day")})
        span = f"{row['days']} days" + (f" from day {row['from_day']} of the season" if "from_day" in row else "")
        said.append(f"The chance of a nest{f' ({group})' * bool(group)} lasting {span} was {share_with_interval(row)}.")
    if said:
        return Finding("none", said[0], said[1:])
    (first, *others), hint = rows_of(result, "s"), "For nest success, set the days from laying to fledging."
    if others or first["lower"] == first["upper"]:
        return Finding("none", "This run gives the daily survival of nests only.", [hint])
    level = f"{first['estimate']:.2%} (95% interval {first['lower']:.2%} to {first['upper']:.2%})"
    return Finding("none", f"The chance of a nest lasting a day was {level}.", [hint])


def fit_verdict(check: Any) -> list[str]:
    """What each test of fit found. A test that finds nothing does not show that the model is right."""
    tests = []
    if found := check.get("bootstrap"):
        tests.append(("The bootstrap", "this model", found["p_value"], found["c_hat"]))
    if found := check.get("release", {}).get("overall"):
        tests.append(("RELEASE", "yearly survival and recapture", found["p_value"], found["c_hat"]))
    said = []
    for name, model, p_value, c_hat in tests:
        if p_value is None:
            said.append(f"{name} has too little to go on.")
            continue
        figures = f"(P {'< 0.001' if p_value < 0.001 else f'= {p_value:.3f}'}, c-hat {c_hat:.2f})"
        if p_value >= 0.05:
            said.append(f"{name} finds no sign of a poor fit for {model} {figures}.")
        else:
            remedy = (
                "widen the errors by setting c-hat"
                if c_hat <= 3
                else "change the model, as c-hat is too large to mend it"
            )
            said.append(f"{name} finds a poor fit for {model} {figures}. Look for what is missing, and {remedy}.")
    return said


def _with_scatter(row: Row, factor: float) -> Row:
    """Its interval, widened for the yearly swings that the model leaves out."""
    return row | {end: row["estimate"] + factor * (row[end] - row["estimate"]) for end in ("lower", "upper")}


def _survival(result: Any, check: CurveCheck) -> Finding:
    changes = [row for row in rows_of(result, "phi_change") if row["lower"] is not None and row["se"] != 0]
    rows = changes or rows_of(result, "phi")
    means = held(rows)
    # Adults weigh most in a long-lived population, so they lead.
    rows = sorted(rows, key=lambda row: str(row.get("age", "")).lower() != "adult")[:MOST_GROUPS]

    def subject(row: Row) -> str:
        unsaid = means | ({"year", "from_year"} if changes else set())
        group = group_name({k: v for k, v in labels_of(row).items() if k not in unsaid})
        return f"survival ({group})" if group else "survival"

    if not changes:
        levels = [f"Apparent {subject(row)} was {share_with_interval(row)}." for row in rows]
        lines = _by_group(rows_of(result, "phi")).values()
        is_yearly = any(len({(row["estimate"], row.get("flag")) for row in line}) > 1 for line in lines)
        why = (
            "gives no change in survival from the first year to the last"
            if is_yearly
            else "holds survival the same in every year"
        )
        details = [*levels[1:], f"This model {why}, so it says nothing about a trend."]
        return Finding("none", levels[0], details, CAPTURE_CHANGED if check.misses_detection else "")

    if check.objection or check.misses_detection:
        reason = check.objection or CAPTURE_CHANGED
        return Finding("none", "This run gives no verdict on the trend in survival.", [reason], is_withheld=True)
    if check.is_smooth:
        rows = [_with_scatter(row, check.error_factor) for row in rows]

    def points(share: float) -> str:
        return f"{100 * share:.1f} points"

    said = [
        change_in_words(
            subject(r), f"from {r['from_year']} to {r['year']}", r["estimate"], r["lower"], r["upper"], points
        )
        for r in rows
    ]
    unit = "A point is one more or one fewer bird in a hundred surviving the year."
    if means:
        unit += f" This is with {' and '.join(sorted(means))} at their average."
    if check.is_smooth and check.error_factor > 1:
        unit += " The interval allows for the scatter of the years around the model's trend."
    return Finding(direction_of(rows[0]["lower"], rows[0]["upper"]), said[0], [*said[1:], unit])
