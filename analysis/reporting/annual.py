"""The annual report: its content as plain blocks, and issuing it."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from django.db.models import F, Max
from django.utils import timezone
from django.utils.text import get_text_list

from analysis.dashboards.charts import note_of
from analysis.models import AnnualReport, Tally
from analysis.result_tables import Report
from analysis.runs import tallying
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.positions import withhold_within
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.editing.write import writing
from surveys.models import StudyArea, Whereabouts

from . import documents, figures, methods, published
from .figures import Figure
from .unrecorded import Counts, known_counts
from .verdict import verdict

SECTIONS = {
    "summary": "Summary", "effort": "Survey effort", "occupancy": "Occupancy", "reproduction": "Reproduction",
    "banding": "Banding", "trends": "Trends", "methods": "Methods",
}  # fmt: skip
_COUNTS = {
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
_PLACES = {"barred": "occupancy", "survival": "trends", "abundance": "trends", "habitat": "trends"}

Block = dict[str, Any]
"""Its `kind` is heading, lead, text, remark, caution or source, with `text`; or chart; or table."""


def _text(kind: str, text: str) -> list[Block]:
    return [{"kind": kind, "text": text}] * bool(text)


def _table(table: Report) -> Block:
    return {"kind": "table", "title": table.title, "headings": table.headings, "rows": table.shown}


def _figure(figure: Figure, year: int) -> Iterator[Block]:
    if found := figure.finding:
        yield from _text("text", " ".join([found.headline, *found.details]))
        yield from _text("caution", found.caveat)
    if figures.is_drawn(figure.chart):
        yield {
            "kind": "chart",
            "chart": figure.chart,
            "text": f"{figure.chart['title']}, {note_of(figure.chart)}".rstrip(", "),
        }
    if figure.section != "habitat" and figure.name not in ("barred-owls", "together"):
        yield _table(figure.table)
    yield from (block for words in figure.cautions for block in _text("caution", words))
    if (
        (source := figure.source)
        and figure.name == source.topic
        and (last := source.result["surveyed"][-1:]) not in ([], [year])
    ):
        yield from _text("caution", f"The data of this run end in {last[0]}, not {year}.")
    yield from _text(
        "source", figure.origin.replace("No newer records exist.", "No newer records existed at this date.")
    )


def _season(tally: Tally, year: int) -> str:
    counts = next((each for each in known_counts(tally.years) if each["year"] == year), None)
    if not counts or not (counts["visits"] or counts["occupied"] or counts["surveyed"]):
        return f"There are no field records for {year}."
    return f"{_territories_found(counts)} {_pairs_young_and_bands(counts)}"


def _territories_found(counts: Counts) -> str:
    year, occupied = counts["year"], counts["occupied"]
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
    known, unknown = [], []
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


def _counts_table(title: str, columns: Mapping[str, str], years: Sequence[Counts]) -> Block:
    if not any(counts.get("found_unsurveyed") for counts in years):
        columns = {key: heading for key, heading in columns.items() if key != "found_unsurveyed"}
    rows = []
    for counts in years:
        rows.append([counts["year"], *(counts.get(key) for key in columns)])
    return _table(Report(f"{title}, as counted", ["Year", *columns.values()], ["", *[",d"] * len(columns)], rows))


def _summary(sources: Sequence[published.Published], tally: Tally, year: int) -> Iterator[Block]:
    found = verdict(sources)
    yield from _text("lead", f"{found.word}. {found.headline}")
    yield from _text("text", " ".join([*found.notes, *(f"{own.method}: {own.sentence}" for own in found.others)]))
    if found.source and (last := found.source.result["surveyed"][-1:]) not in ([], [year]):
        yield from _text("caution", f"The data behind this end in {last[0]}, not {year}.")
    if found.source and found.source.cautions:
        yield from _text(
            "caution", f"The run behind this, {found.source.run}, has warnings. They are beside its figure."
        )
    yield from _text("text", _season(tally, year))
    yield from _text("text", " ".join(own.finding.headline for own in sources if own.topic in ("cjs", "reproduction")))


def compose(report: AnnualReport, tally: Tally) -> dict[str, Any]:
    """As any manager may see it."""
    area, year, blocks = report.study_area, report.year, []
    sources = published.load([area.id])
    every, counted = (
        figures.all_figures(area, sources, tally, until=year),
        [own for own in known_counts(tally.years) if own["year"] <= year],
    )
    for name, title in SECTIONS.items():
        own = list(_summary(sources, tally, year)) if name == "summary" else []
        for figure in (each for each in every if _PLACES.get(each.section, each.section) == name):
            own += _figure(figure, year)
        if name in _COUNTS and counted:
            own.append(_counts_table(title, _COUNTS[name], counted))
        if name == "methods":
            own = [block for text in methods.paragraphs(area.protocol, sources) for block in _text("text", text)]
        remarks = [
            block for text in report.remarks.get(name, "").split("\n\n") for block in _text("remark", text.strip())
        ]
        own = own or _text("text", "There are no records or published results for this part.")
        blocks += [*_text("heading", title), *(own + remarks if name in ("summary", "methods") else remarks + own)]
    subtitle = "Simulated data: no real owls or places." * area.is_simulated
    content = {"title": f"{area}: annual report {year}", "subtitle": subtitle, "blocks": blocks}
    content = withhold_within(content, Whereabouts(area.id))
    return content | {"runs": [str(own.run.id) for own in sources]}


def issued_content(user: User, report: AnnualReport) -> Any:
    """What was issued, with any position in it withheld from those who may not see locations."""
    if Ability.LOCATE in access.abilities(user, report.study_area_id):
        return report.content
    return withhold_within(report.content, Whereabouts(report.study_area_id))


def issued_file(user: User, report: AnnualReport, kind: str) -> bytes:
    """The file that was issued. If something in it is withheld from this user, a copy is written without that."""
    content = issued_content(user, report)
    if content == report.content:
        return bytes(getattr(report, kind))
    return documents.write(content, [kind])[kind]


def fingerprint(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def fresh_tally(area: StudyArea) -> Tally:
    return Tally.objects.filter(study_area=area, revision=area.revision).first() or tallying.count(area)


def begin(user: User, area: StudyArea, year: int) -> AnnualReport:
    """The year's draft. A new edition starts from the last one's remarks."""
    with writing(user, area, Ability.ANALYSE):
        same = area.reports.filter(year=year)
        remarks = same.order_by("-created_at").values_list("remarks", flat=True).first() or {}
        return same.filter(edition=None).first() or AnnualReport.objects.create(
            study_area=area, year=year, remarks=remarks
        )


def _change(report: AnnualReport, version: int, **values: Any) -> None:
    if not AnnualReport.objects.filter(id=report.id, edition=None, version=version).update(
        version=F("version") + 1, **values
    ):
        raise Invalid("Someone has changed or issued this report since you opened it. Copy what you wrote, and reload.")


def _tidy(remarks: Mapping[str, str]) -> dict[str, str]:
    return {name: text.replace("\r\n", "\n") for name, text in remarks.items() if text}


def has_remarks(report: AnnualReport, remarks: Mapping[str, str]) -> bool:
    return _tidy(remarks) == report.remarks


def save_remarks(user: User, report: AnnualReport, remarks: Mapping[str, str], version: int) -> None:
    access.require(user, report.study_area_id, Ability.ANALYSE)
    refuse_positions(report.study_area_id, remarks)
    _change(report, version, remarks=_tidy(remarks))


def issue(user: User, report: AnnualReport, seen: str) -> None:
    """`seen` is the fingerprint of the draft that the biologist read."""
    area = report.study_area
    access.require(user, area.id, Ability.ANALYSE)
    if report.edition:
        raise Invalid("This report is issued already, and cannot change. Start a new edition.")
    if fingerprint(content := compose(report, fresh_tally(area))) != seen:
        raise Invalid(
            "The records, results or remarks have changed since you read the draft. Read it again, then issue it."
        )
    edition, now = (
        (area.reports.filter(year=report.year).aggregate(last=Max("edition"))["last"] or 0) + 1,
        timezone.now(),
    )
    content["subtitle"] = (
        f"{f'Edition {edition}, i' if edition > 1 else 'I'}ssued on {now.astimezone(area.zone):%-d %B %Y} by "
        f"{user}. {content['subtitle']}"
    ).strip()
    files = documents.write(content, documents.TYPES)
    _change(
        report,
        report.version,
        edition=edition,
        issued_by=user,
        issued_at=now,
        content_json=json.dumps(content),
        **files,
    )


def discard(user: User, report: AnnualReport) -> None:
    access.require(user, report.study_area_id, Ability.ANALYSE)
    AnnualReport.objects.filter(id=report.id, edition=None).delete()
