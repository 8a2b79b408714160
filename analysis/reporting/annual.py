"""The life of an annual report: a draft, its remarks, and issuing it, after which it never changes."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django.db.models import F, Max
from django.utils import timezone

from analysis.models import AnnualReport, Tally
from analysis.runs import tallying
from owlsite.accounts import access
from owlsite.accounts.access import Ability
from owlsite.accounts.models import User
from owlsite.positions import withhold_within
from surveys.editing import Invalid
from surveys.editing.secrecy import refuse_positions
from surveys.editing.write import writing
from surveys.models import StudyArea, Whereabouts

from . import documents
from .annual_content import compose
from .documents import Document


def begin(user: User, area: StudyArea, year: int) -> AnnualReport:
    """Return the year's draft, which is made if there is none. A new edition starts from the last one's remarks."""
    with writing(user, area, Ability.ANALYSE):
        of_year = area.reports.filter(year=year)
        draft = of_year.filter(edition=None).first()
        if draft:
            return draft
        remarks = of_year.order_by("-created_at").values_list("remarks", flat=True).first() or {}
        return AnnualReport.objects.create(study_area=area, year=year, remarks=remarks)


def draft_content(report: AnnualReport) -> Document:
    """Return the report as it would be issued now. The records are counted again if they have changed."""
    area = report.study_area
    tally = Tally.objects.filter(study_area=area, revision=area.revision).first() or tallying.count(area)
    return compose(report, tally)


def fingerprint(document: Document) -> str:
    """Return a digest of a draft, by which issuing knows that it is still the one that the biologist read."""
    return hashlib.sha256(json.dumps(document.as_dict(), sort_keys=True).encode()).hexdigest()


def has_remarks(report: AnnualReport, remarks: Mapping[str, str]) -> bool:
    return _tidy(remarks) == report.remarks


def save_remarks(user: User, report: AnnualReport, remarks: Mapping[str, str], version: int) -> None:
    access.require(user, report.study_area_id, Ability.ANALYSE)
    refuse_positions(report.study_area_id, remarks)
    _update_draft(report, version, remarks=_tidy(remarks))


def issue(user: User, report: AnnualReport, seen: str) -> None:
    """Freeze the draft as the year's next edition. `seen` is the fingerprint of the draft that the biologist read."""
    area = report.study_area
    access.require(user, area.id, Ability.ANALYSE)
    if report.edition:
        raise Invalid("This report is issued already, and cannot change. Start a new edition.")
    document = draft_content(report)
    if fingerprint(document) != seen:
        raise Invalid(
            "The records, results or remarks have changed since you read the draft. Read it again, then issue it."
        )

    last_edition = area.reports.filter(year=report.year).aggregate(last=Max("edition"))["last"] or 0
    edition = last_edition + 1
    now = timezone.now()
    opening = f"Edition {edition}, issued" if edition > 1 else "Issued"
    subtitle = f"{opening} on {now.astimezone(area.zone):%-d %B %Y} by {user}. {document.subtitle}"
    document = replace(document, subtitle=subtitle.strip())
    _update_draft(
        report,
        report.version,
        edition=edition,
        issued_by=user,
        issued_at=now,
        content_json=json.dumps(document.as_dict()),
        **documents.write(document, documents.TYPES),
    )


def discard(user: User, report: AnnualReport) -> None:
    access.require(user, report.study_area_id, Ability.ANALYSE)
    AnnualReport.objects.filter(id=report.id, edition=None).delete()


def issued_content(user: User, report: AnnualReport) -> Document:
    """Return what was issued, with any position in it withheld from those who may not see locations."""
    return Document.from_dict(_issued_json(user, report))


def issued_file(user: User, report: AnnualReport, kind: str) -> bytes:
    """Return the file that was issued. If something in it is withheld from this user, it is a copy without that."""
    content = _issued_json(user, report)
    if content == report.content:
        return bytes(getattr(report, kind))
    return documents.write(Document.from_dict(content), [kind])[kind]


def _issued_json(user: User, report: AnnualReport) -> Any:
    if Ability.LOCATE in access.abilities(user, report.study_area_id):
        return report.content
    return withhold_within(report.content, Whereabouts(report.study_area_id))


def _update_draft(report: AnnualReport, version: int, **values: Any) -> None:
    """Save the values only if the report is still a draft at the `version` that the user saw."""
    unchanged = AnnualReport.objects.filter(id=report.id, edition=None, version=version)
    if not unchanged.update(version=F("version") + 1, **values):
        raise Invalid("Someone has changed or issued this report since you opened it. Copy what you wrote, and reload.")


def _tidy(remarks: Mapping[str, str]) -> dict[str, str]:
    return {part: text.replace("\r\n", "\n") for part, text in remarks.items() if text}
