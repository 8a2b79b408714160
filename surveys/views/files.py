"""Answers that are files."""

from collections.abc import Sequence
from typing import Any

from django.http import HttpResponse
from django.utils.http import content_disposition_header

from owlsite.accounts.access import Ability
from surveys.formats import sheets
from surveys.models import Export

from .base import AreaRequest, require


def attachment(content: bytes, name: str, content_type: str) -> HttpResponse:
    disposition = content_disposition_header(True, "".join(c if c.isprintable() else "_" for c in name))
    return HttpResponse(content, content_type, headers={"Content-Disposition": disposition or "attachment"})


def log_export(request: AreaRequest, what: str, rows: int) -> None:
    """Call this before answering with exact locations."""
    Export.objects.create(study_area=request.area, user=request.user, what=what[:300], rows=rows)


def table_file(request: AreaRequest, name: str, header: Sequence[str], rows: sheets.Rows, **more: Any) -> HttpResponse:
    """The list in the `format` that the address asks for. `more` are further sheets, which only Excel can hold."""
    require(request, Ability.ANALYSE)
    stem = f"{request.area.slug}-{name}"
    if request.GET.get("format") != "xlsx":
        return attachment(sheets.write_csv(header, rows), f"{stem}.csv", sheets.CSV)
    try:
        return attachment(sheets.write_xlsx({name: (header, rows), **more}), f"{stem}.xlsx", sheets.XLSX)
    except ValueError as error:
        return HttpResponse(str(error), "text/plain", status=400)
