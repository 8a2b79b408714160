"""All that a phone needs to work in a study area with no signal."""

from typing import Any

from django.template.loader import render_to_string

from surveys import models
from surveys.editing import KINDS, photos
from surveys.editing.checks.birds import usual_measurements
from surveys.editing.checks.visits import LONG_VISIT_MINUTES
from surveys.forms.fields import CLOCK
from surveys.forms.records import form_for
from surveys.forms.typed import FormValueSerializer, limits
from surveys.models import StudyArea
from surveys.protocol.bands import Colours
from surveys.protocol.clocks import LONGEST_OVERNIGHT
from surveys.protocol.status import style_of
from surveys.queries.board import Row, board, current_year
from surveys.queries.identities import free_colours
from surveys.queries.rows import as_uuid
from surveys.sync.changes import FORMS

RECENT = 100
"""How many of the latest visits, captures and nest checks can be corrected with no signal."""
FREE_COLOURS = 60
"""How many unused combinations of colours a phone can suggest."""
_CORRECTABLE = ("territories", "stations", "nest-trees", "visits", "captures", "nest-checks")


def download(area: StudyArea) -> dict[str, Any]:
    """Gather the study area's settings, forms, records, bands and season board, as the field app reads them."""
    base_map = models.BaseMap.objects.filter(study_area=area).values("sha256", "size").first()
    return {
        "owlsite": "download",
        "made_on": area.today(),
        "id": area.id,
        "slug": area.slug,
        "name": area.name,
        "time_zone": area.time_zone,
        "species": area.species,
        "is_simulated": area.is_simulated,
        "boundary": area.boundary,
        "protocol": area.protocol.as_dict(),
        "rules": _rules(area),
        "forms": {name: _form(area, name, initial={}) for name in FORMS},
        # Only a capture has another form for correcting it, which any version selects.
        "corrections": {"captures": _form(area, "captures", initial={"version": 1})},
        "records": {name: _records(area, name) for name in _CORRECTABLE},
        "bands": _bands(area),
        "board": _board(area),
        "base_map": base_map,
    }


def _rules(area: StudyArea) -> dict[str, Any]:
    """Return the limits by which the phone checks what is typed, as the server will."""
    return {
        # Read by the first release of the app, which a phone may still be running.
        "clock": CLOCK,
        "overnight_minutes": LONGEST_OVERNIGHT.total_seconds() / 60,
        "long_minutes": LONG_VISIT_MINUTES,
        "usual": usual_measurements(area),
        "photo_bytes": photos.MAX_BYTES,
        "photo_types": list(photos.FORMATS.values()),
    }


def _form(area: StudyArea, kind_name: str, initial: dict[str, Any]) -> dict[str, Any]:
    """Render an empty form, so that the phone shows the same one as the site."""
    kind = KINDS[kind_name]
    form = form_for(kind, area, None, initial)
    html = render_to_string("surveys/parts/sections.html", {"form": form})
    return {"noun": kind.noun, "html": html, "limits": limits(form), "keeps": form.keeps}


def _records(area: StudyArea, kind_name: str) -> list[dict[str, Any]]:
    """Return every place of this kind, or its latest dated records, as the values of their forms."""
    kind = KINDS[kind_name]
    form_values_of = FormValueSerializer(kind, area)
    records: Any = kind.model.objects.filter(study_area=area)
    records = records.order_by("-date", "-created_at")[:RECENT] if kind.season else records.order_by("code")
    entries = []
    for record in records:
        # Empty values are left out, which makes the download a third of the size.
        values = {name: text for name, text in form_values_of(record).items() if text}
        entries.append({"label": str(record), "values": values})
    return entries


def _bands(area: StudyArea) -> dict[str, Any]:
    """Return the birds' codes, who has each metal band, the colours on living birds, and some colours that are free."""
    bands = models.Band.objects.filter(study_area=area)
    worn = bands.filter(kind="colour", bird__isnull=False, date_off=None).exclude(bird__fate="dead")
    return {
        "birds": list(models.Bird.objects.filter(study_area=area).values_list("code", flat=True)),
        "metal": dict(bands.filter(kind="metal").values_list("number", "bird__code")),
        "worn": [(" ".join(colours), bird) for bird, *colours in worn.values_list("bird__code", *Colours._fields)],
        "free": [(" ".join(colours), str(colours)) for colours in free_colours(area, area.today(), FREE_COLOURS)],
    }


def _board(area: StudyArea) -> dict[str, Any]:
    year = current_year(area)
    return {"year": year, "rows": [_board_row(row) for row in board(area, year)]}


def _board_row(row: Row) -> dict[str, Any]:
    return {
        "id": as_uuid(row.site.id),
        "code": row.site.code,
        "status": row.status.summary,
        "style": style_of(row.status),
        "needs": [need._asdict() for need in row.needs],
        "last": row.visits[0].date if row.visits else None,
    }
