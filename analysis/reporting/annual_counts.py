"""The annual report's sentences and tables of what was counted from the records."""

from django.utils.text import get_text_list

from analysis.models import Tally
from analysis.presentation import Column, Table

from .unrecorded import Counts, known_counts

COUNT_COLUMNS = {
    "occupancy": {
        "surveyed": "Surveyed",
        "occupied": "Occupied",
        "found_unsurveyed": "Occupied, with no survey on record",
        "pairs": "With a pair",
        "barred": "With a barred owl",
    },
    "reproduction": {
        "pairs": "Pairs",
        "nesting": "Nesting",
        "not_nesting": "Shown not to nest",
        "assessed": "Pairs with young counted",
        "young": "Young fledged",
    },
    "banding": {
        "banded_young": "Young banded",
        "banded_older": "Older birds banded",
        "recaptured": "Recaptures",
        "resighted": "Birds resighted",
    },
}
"""For each part of the report that has a table of counts, the heading of each count."""


def counts_table(part: str, title: str, tally: Tally, last_year: int) -> Table | None:
    """Return a part's table with a row for each year up to the last, or None if there is none to give."""
    years = [counts for counts in known_counts(tally.years) if counts["year"] <= last_year]
    if part not in COUNT_COLUMNS or not years:
        return None
    headings = dict(COUNT_COLUMNS[part])
    if not any(counts.get("found_unsurveyed") for counts in years):
        headings.pop("found_unsurveyed", None)

    columns = [Column("Year"), *(Column(heading, ",d") for heading in headings.values())]
    rows = [[counts["year"], *map(counts.get, headings)] for counts in years]
    return Table(f"{title}, as counted", columns, rows)


def season_in_words(tally: Tally, year: int) -> str:
    """Say what the crews found in one year."""
    counts = {counts["year"]: counts for counts in known_counts(tally.years)}.get(year)
    if not counts or not (counts["visits"] or counts["occupied"] or counts["surveyed"]):
        return f"There are no field records for {year}."
    return f"{_territories_found(counts)} {_pairs_young_and_bands(counts)}"


def _territories_found(counts: Counts) -> str:
    year = counts["year"]
    occupied = counts["occupied"]
    if not counts["surveyed"]:
        return (
            f"In {year}, owls are on record at {occupied:,} territories. The territories where none was "
            "found are not on record, so these counts give no share occupied."
        )
    surveyed = f"In {year}, crews surveyed {counts['surveyed']:,} territories."
    unsurveyed = counts.get("found_unsurveyed", 0)
    if not unsurveyed:
        return f"{surveyed} They found owls at {occupied:,}."
    return (
        f"{surveyed} They found owls at {occupied - unsurveyed:,} of them, and at {unsurveyed:,} more with "
        "no survey on record."
    )


def _pairs_young_and_bands(counts: Counts) -> str:
    known = []
    unknown = []
    if counts["pairs"] is None:
        unknown.append("pairs")
    else:
        known.append(f"pairs at {counts['pairs']:,} territories")
    if counts["young"] is None:
        unknown.append("fledged young")
    else:
        known.append(f"{counts['young']:,} fledged young")
    if counts["banded_young"] is not None:
        known.append(f"{counts['banded_young'] + counts['banded_older']:,} birds banded")

    sentences = []
    if known:
        sentences.append(f"The records show {get_text_list(list(known), 'and')}.")
    if unknown:
        sentences.append(f"No count of {' or '.join(unknown)} is on record.")
    return " ".join(sentences)
