"""Responses that are files to download, and the log of those that hold exact locations."""

from collections.abc import Sequence
from typing import Any

from django.http import HttpResponse
from django.utils.http import content_disposition_header

from owlsite.accounts.access import Ability
from surveys.formats import table_writers
from surveys.models import Export

from .base import AreaRequest, require

ROWS_PER_FETCH = 2000
"""How many rows to read from the database at a time, when a long list is written to a file."""
MAX_LOG_TEXT = 300


def attachment(content: bytes, name: str, content_type: str) -> HttpResponse:
    """Return a response that the browser saves under this name."""
    printable_name = "".join(character if character.isprintable() else "_" for character in name)
    disposition = content_disposition_header(as_attachment=True, filename=printable_name)
    return HttpResponse(content, content_type, headers={"Content-Disposition": disposition or "attachment"})


def log_export(request: AreaRequest, what: str, rows: int) -> None:
    """Record who exported what. Call this before answering with exact locations."""
    Export.objects.create(study_area=request.area, user=request.user, what=what[:MAX_LOG_TEXT], rows=rows)


def table_file(
    request: AreaRequest, name: str, header: Sequence[str], rows: table_writers.Rows, **more_sheets: Any
) -> HttpResponse:
    """Return a table as CSV or, if the address has `format=xlsx`, as a workbook. Only that holds `more_sheets`."""
    require(request, Ability.ANALYSE)
    stem = f"{request.area.slug}-{name}"
    if request.GET.get("format") != "xlsx":
        return attachment(table_writers.write_csv(header, rows), f"{stem}.csv", table_writers.CSV)
    try:
        workbook = table_writers.write_xlsx({name: (header, rows), **more_sheets})
    except ValueError as error:
        return HttpResponse(str(error), "text/plain", status=400)
    return attachment(workbook, f"{stem}.xlsx", table_writers.XLSX)
