"""How the owls are doing: a decline, an increase, not yet clear, or no verdict. Never 'stable'."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from analysis.codings import coding_of
from analysis.dashboards.charts import Row
from analysis.dashboards.judging import LEAST_CHANGE, Judgement, direction_of_ratio, judge_change
from analysis.dashboards.sentences import Finding, judged_in_words, season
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
NO_VERDICT = "No verdict"
LEAST_SPAN = 0.75
NOT_STABLE = "That does not show that there has been no change: the data cannot yet tell."
_YEARS = {"year", "from_year"}


class Change(NamedTuple):
    """What a run may say of the change between two years."""

    source: Published
    first: int
    last: int
    judgement: Judgement

    @property
    def row(self) -> Row:
        """The last year's size over the first's. It is empty where the verdict is withheld."""
        return self.judgement.row or {}

    @property
    def is_withheld(self) -> bool:
        return self.judgement.row is None

    @property
    def direction(self) -> str:
        return self.finding.direction

    @property
    def direction_in_data(self) -> str:
        """Where the verdict is withheld, the data taken year by year may still point one way."""
        if row := self.judgement.row or self.judgement.yearly:
            return direction_of_ratio(row)
        return "none"

    @property
    def subject(self) -> str:
        if MEASURES[self.source.topic][0] == "occupancy":
            return coding_of(self.source.result).subject
        if self.source.result["settings"].get("sexes") == "female":
            return "the number of adult females"
        return MEASURES[self.source.topic][0]

    @property
    def method(self) -> str:
        return coding_of(self.source.result).title or MEASURES[self.source.topic][1]

    @property
    def span(self) -> str:
        return f"from {season(self.first)} to {self.last}"

    @property
    def finding(self) -> Finding:
        return judged_in_words(self.subject, self.span, self.judgement)

    @property
    def sentence(self) -> str:
        """With the reason, where there is no verdict."""
        found = self.finding
        if self.is_withheld:
            return " ".join([found.headline, *found.details])
        return found.headline


class Verdict(NamedTuple):
    """`change` is that of the leading run, and `others` are the other runs' over the same years."""

    direction: str
    headline: str
    notes: list[str]
    source: Published | None = None
    change: Change | None = None
    others: Sequence[Change] = ()
    is_withheld: bool = False

    @property
    def word(self) -> str:
        return NO_VERDICT if self.is_withheld else WORDS[self.direction]


def _group_of(row: Row) -> dict[str, Any]:
    return {name: value for name, value in labels_of(row).items() if name not in _YEARS}


def _of_all(result: Any, quantity: str) -> list[Row]:
    """The rows for the whole population, or for the study's own species."""
    rows = [row for row in result["derived"] if row["quantity"] == quantity]
    return [row for row in rows if _group_of(row) in ({}, {"species": "B"})]


def changes_of(source: Published) -> dict[int, Change]:
    """By first year. Only those that the run estimates, between years with surveys."""
    result = source.result
    if source.topic not in MEASURES or not result["converged"] or source.is_of_several_areas:
        return {}
    first, last = result["surveyed"][0], result["surveyed"][-1]
    rows = {row["from_year"]: row for row in _of_all(result, "change_since") if row["year"] == last}
    yearly = _of_all(result, "realized_change")
    if known := [row for row in yearly[1:] if row["lower"] is not None and row["year"] <= last]:
        rows[yearly[0]["year"]] = known[-1]

    changes = {}
    for year, row in sorted(rows.items()):
        if year < first or row["lower"] is None or row["upper"] - row["lower"] <= LEAST_CHANGE / 50:
            continue
        judgement = judge_change(source.check, _group_of(row), year, row["year"], row)
        changes[year] = Change(source, year, row["year"], judgement)
    return changes


def whole_change(source: Published) -> Change | None:
    """Over all the years that can start a trend."""
    changes = changes_of(source)
    usable = [year for year in changes if year not in source.check.unusable_years]
    return changes.get(min(usable or changes, default=0))


def years_offered(sources: Sequence[Published]) -> list[int]:
    return sorted({year for source in sources for year in changes_of(source)})


def why_no_later_year(sources: Sequence[Published]) -> list[str]:
    """For each run of three years or more that gives the change from its first year only."""
    said = []
    for source in sources:
        if len(changes_of(source)) != 1 or len(source.result["surveyed"]) <= 2:
            continue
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
    """Since each run's first usable year, unless one is chosen. `by` names the model to lead with."""
    counting = [source for source in sources if source.topic in MEASURES]
    found = []
    for source in counting:
        change = changes_of(source).get(since) if since else whole_change(source)
        if change:
            found.append(change)
    if not found:
        return _without_a_change(sources, since if years_offered(counting) else None)

    longest = max(change.last - change.first for change in found)

    def rank(change: Change) -> tuple[bool, bool, bool, int]:
        # A run over a few years must not speak for a long study.
        is_short = change.last - change.first < LEAST_SPAN * longest
        topic = change.source.topic
        return topic != by, is_short, change.is_withheld, list(MEASURES).index(topic)

    found.sort(key=rank)
    lead, *others = found
    notes = _notes(lead, since)
    if not lead.is_withheld and {"decline", "increase"} <= {change.direction_in_data for change in found}:
        headline = "The published methods disagree on whether there has been a decline."
        return Verdict("unclear", headline, notes, lead.source, None, found)
    clear = [change.direction for change in others if change.direction in ("decline", "increase")]
    if lead.direction == "unclear" and clear:
        notes.append(f"Another method does show {'a decline' if clear[0] == 'decline' else 'an increase'}.")
    return Verdict(lead.direction, lead.finding.headline, notes, lead.source, lead, others, lead.is_withheld)


def _notes(lead: Change, since: int | None) -> list[str]:
    source, notes = lead.source, []
    if lead.direction == "unclear":
        notes.append(NOT_STABLE)
    notes += lead.finding.details
    reason = source.check.unusable_years.get(lead.first - 1)
    if reason and not since:
        notes.append(f"The trend starts in {lead.first} for this reason. {reason}")
    if source.check.departures and not lead.is_withheld:
        notes.append(source.check.warnings[0])
    if source.finding.caveat and not lead.is_withheld:
        notes.append(source.finding.caveat)
    if source.stops_short:
        notes.append(source.stops_short)
    return notes


def _without_a_change(sources: Sequence[Published], since: int | None) -> Verdict:
    if since:
        return Verdict("none", f"No published run gives the change since {since}.", ["Choose another year."])
    of_this_area = [source for source in sources if not source.is_of_several_areas]
    counting = [source for source in of_this_area if source.topic in MEASURES]
    for source in counting:
        if source.result["converged"] and (source.finding.direction != "none" or source.finding.is_withheld):
            return _by_groups(source)
    for source in of_this_area:
        if source.topic == "matrix":
            return _by_rates(source)
    if not sources:
        return Verdict("none", "Nothing is published yet.", [])

    reasons = []
    for source in counting:
        if len(source.result["surveyed"]) > 1:
            why = "its sampling failed the checks."
            if source.result["converged"]:
                why = " ".join([source.finding.headline, *source.finding.details])
            reasons.append(f"{source.run}: {why}")
    need = "A trend needs occupancy or numbers for this area in two years or more."
    return Verdict("none", "No published run gives a trend for this study area.", reasons or [need])


def _by_groups(source: Published) -> Verdict:
    """The groups' direction, if they all have the same one."""
    found = source.finding
    rows = [row for row in source.result["derived"] if row["quantity"] == "realized_change" and row["lower"]]
    first, last = source.result["surveyed"][0], max(row["year"] for row in rows)
    directions = set()
    for row in rows:
        if row["year"] == last:
            judged = judge_change(source.check, _group_of(row), first, last, row).row
            directions.add(direction_of_ratio(judged) if judged else "none")
    notes = [*found.details, "This run gives the change in each group, and none for them together."]
    if "none" in directions:
        return Verdict("none", found.headline, notes, source, is_withheld=True)
    return Verdict(directions.pop() if len(directions) == 1 else "unclear", found.headline, notes, source)


def _by_rates(source: Published) -> Verdict:
    found = source.finding
    if found.is_withheld:
        return Verdict("none", found.headline, found.details, source, is_withheld=True)
    notes = ["This is what the average rates imply, and not a count."]
    if found.direction == "unclear":
        notes.append(NOT_STABLE)
    return Verdict(found.direction, found.headline, notes, source)
