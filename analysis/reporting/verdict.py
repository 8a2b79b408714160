"""How the owls are doing: a decline, an increase, or not yet clear. Never 'stable'."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from analysis.codings import coding_of
from analysis.dashboards.charts import Row
from analysis.dashboards.sentences import LEAST_CHANGE, change_in_words, direction_of, percent, season
from analysis.engine.results import labels_of

from .published import Published

MEASURES = {
    "ipm": ("the number of adults", "Integrated model"),
    "pradel": ("the population", "Marked birds (Pradel)"),
    "five-state": ("the number of adults", "Counts of adults"),
    "popan": ("the population", "Marked birds (POPAN)"),
    "occupancy": ("occupancy", "Occupancy"),
    "multistate": ("occupancy", "Occupancy, with reproduction"),
    "two-species": ("occupancy", "Occupancy, with barred owls"),
}
"""What each model measures, and its name. Those that count birds lead, since occupancy hides pairs becoming singles."""
WORDS = {"decline": "Declining", "increase": "Increasing", "unclear": "Not yet clear", "none": "No trend yet"}
LEAST_SPAN = 0.75
NOT_STABLE = "That does not show that there has been no change: the data cannot yet tell."


class Change(NamedTuple):
    """`row` is the last year's size over the first's."""

    source: Published
    first: int
    last: int
    row: Row

    @property
    def direction(self) -> str:
        return direction_of(self.row["lower"] - 1, self.row["upper"] - 1)

    @property
    def subject(self) -> str:
        if MEASURES[self.source.topic][0] == "occupancy":
            return coding_of(self.source.result).subject
        is_female = self.source.result["settings"].get("sexes") == "female"
        return "the number of adult females" if is_female else MEASURES[self.source.topic][0]

    @property
    def method(self) -> str:
        return coding_of(self.source.result).title or MEASURES[self.source.topic][1]

    @property
    def span(self) -> str:
        return f"from {season(self.first)} to {self.last}"

    @property
    def sentence(self) -> str:
        estimate, lower, upper = (self.row[key] - 1 for key in ("estimate", "lower", "upper"))
        return change_in_words(self.subject, self.span, estimate, lower, upper, percent)


class Verdict(NamedTuple):
    direction: str
    headline: str
    notes: list[str]
    source: Published | None = None
    change: Change | None = None
    others: Sequence[Change] = ()

    @property
    def word(self) -> str:
        return WORDS[self.direction]


def _of_all(result: Any, quantity: str) -> list[Row]:
    """The rows for the whole population, or for the study's own species."""
    rows = (row for row in result["derived"] if row["quantity"] == quantity)
    return [r for r in rows if labels_of(r).keys() <= {"year", "from_year", "species"} and r.get("species", "B") == "B"]


def changes_of(source: Published) -> dict[int, Change]:
    """By first year. Only those that the run estimates, between years with surveys."""
    result = source.result
    if source.topic not in MEASURES or not result["converged"] or source.is_of_several_areas:
        return {}
    first, last = result["surveyed"][0], result["surveyed"][-1]
    yearly = _of_all(result, "realized_change")
    found = {row["from_year"]: row for row in _of_all(result, "change_since") if row["year"] == last}
    if known := [row for row in yearly[1:] if row["lower"] is not None and row["year"] <= last]:
        found[yearly[0]["year"]] = known[-1]
    return {
        year: Change(source, year, row["year"], row)
        for year, row in sorted(found.items())
        if year >= first and row["lower"] is not None and row["upper"] - row["lower"] > LEAST_CHANGE / 50
    }


def years_offered(sources: Sequence[Published]) -> list[int]:
    return sorted({year for source in sources for year in changes_of(source)})


def why_no_later_year(sources: Sequence[Published]) -> list[str]:
    """For each run of three years or more that gives the change from its first year only."""
    said = []
    for source in (own for own in sources if len(changes_of(own)) == 1 and len(own.result["surveyed"]) > 2):
        rows = _of_all(source.result, "change_since")
        if not rows:
            why = "It was fitted by an earlier release, so fit it again."
        elif rows[0]["year"] != source.result["surveyed"][-1]:
            why = f"It has no surveys in its last year, {rows[0]['year']}."
        elif all(row["lower"] is None for row in rows):
            why = "Its data cannot estimate the change from later years."
        else:
            why = "Its model fixes the change from later years. One whose rates vary by year would estimate it."
        said.append(f"The run {source.run} gives the change from its first year only. {why}")
    return said


def verdict(sources: Sequence[Published], since: int | None = None, by: str = "") -> Verdict:
    """Since each run's first year, unless one is chosen. `by` names the model to lead with."""
    ranked = sorted(
        (own for own in sources if own.topic in MEASURES),
        key=lambda own: (own.topic != by, list(MEASURES).index(own.topic)),
    )
    every = [changes_of(source) for source in ranked]
    found = [change for own in every if (change := own.get(since or min(own, default=0)))]
    if not found:
        return _without_a_change(sources, since if any(every) else None)
    # A run over a few years must not speak for a long study.
    longest = max(change.last - change.first for change in found)
    lead, *others = found = sorted(
        found, key=lambda own: (own.source.topic != by, own.last - own.first < LEAST_SPAN * longest)
    )
    notes = [NOT_STABLE] * (lead.direction == "unclear") + [lead.source.finding.caveat] * bool(
        lead.source.finding.caveat
    )
    notes += [lead.source.stops_short] * bool(lead.source.stops_short)
    if {"decline", "increase"} <= {change.direction for change in found}:
        return Verdict(
            "unclear",
            "The published methods disagree on whether there has been a decline.",
            notes,
            lead.source,
            None,
            found,
        )
    if lead.direction == "unclear" and (clear := [own.direction for own in others if own.direction != "unclear"]):
        notes.append(f"Another method does show {'a decline' if clear[0] == 'decline' else 'an increase'}.")
    return Verdict(lead.direction, lead.sentence, notes, lead.source, lead, others)


def _without_a_change(sources: Sequence[Published], since: int | None) -> Verdict:
    if since:
        return Verdict("none", f"No published run gives the change since {since}.", ["Choose another year."])
    counting = [own for own in sources if own.topic in MEASURES and not own.is_of_several_areas]
    for source in (own for own in counting if own.result["converged"] and own.finding.direction != "none"):
        last = [row for row in source.result["derived"] if row["quantity"] == "realized_change" and row["lower"]]
        last = [row for row in last if row["year"] == max(own["year"] for own in last)]
        directions = {direction_of(row["lower"] - 1, row["upper"] - 1) for row in last}
        notes = [*source.finding.details, "This run gives the change in each group, and none for them together."]
        return Verdict(directions.pop() if len(directions) == 1 else "unclear", source.finding.headline, notes, source)
    for source in (own for own in sources if own.topic == "matrix" and not own.is_of_several_areas):
        found = source.finding
        notes = ["This is what the average rates imply, and not a count."] + [NOT_STABLE] * (
            found.direction == "unclear"
        )
        return Verdict(found.direction, found.headline, notes, source)
    if not sources:
        return Verdict("none", "Nothing is published yet.", [])
    need = "A trend needs occupancy or numbers for this area in two years or more."
    reasons = [
        f"{own.run}: {own.finding.headline if own.result['converged'] else 'its sampling failed the checks.'}"
        for own in counting
        if len(own.result["surveyed"]) > 1
    ]
    return Verdict("none", "No published run gives a trend for this study area.", reasons or [need])
