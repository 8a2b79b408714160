"""All that a phone needs to work in a study area with no signal."""

from typing import Any

from django.template.loader import render_to_string

from surveys import models
from surveys.editing import KINDS, photos
from surveys.editing.checks.birds import usual_measurements
from surveys.editing.checks.visits import LONG_VISIT_MINUTES
from surveys.forms.fields import CLOCK
from surveys.forms.records import form_for
from surveys.forms.typed import Typist, limits
from surveys.models import StudyArea
from surveys.protocol.bands import Colours
from surveys.protocol.clocks import LONGEST_OVERNIGHT
from surveys.protocol.status import style_of
from surveys.queries.board import board, current_year
from surveys.queries.identities import free_colours
from surveys.queries.rows import as_uuid
from surveys.sync.changes import FORMS

RECENT = 100
"""How many of the latest visits, captures and nest checks can be corrected with no signal."""


def _form(area: StudyArea, name: str, initial: dict[str, Any]) -> dict[str, Any]:
    form = form_for(KINDS[name], area, None, initial)
    html = render_to_string("surveys/parts/sections.html", {"form": form})
    return {"noun": KINDS[name].noun, "html": html, "limits": limits(form), "keeps": form.keeps}


def _records(area: StudyArea) -> dict[str, list[dict[str, Any]]]:
    found = {}
    for name in ("territories", "stations", "nest-trees", "visits", "captures", "nest-checks"):
        kind, typist = KINDS[name], Typist(KINDS[name], area)
        records: Any = kind.model.objects.filter(study_area=area)
        records = records.order_by("-date", "-created_at")[:RECENT] if kind.season else records.order_by("code")
        # Empty values are left out, which makes the download a third of the size.
        found[name] = [{"label": str(r), "values": {k: text for k, text in typist(r).items() if text}} for r in records]
    return found


def _bands(area: StudyArea) -> dict[str, Any]:
    bands = models.Band.objects.filter(study_area=area)
    worn = bands.filter(kind="colour", bird__isnull=False, date_off=None).exclude(bird__fate="dead")
    return {
        "birds": list(models.Bird.objects.filter(study_area=area).values_list("code", flat=True)),
        "metal": dict(bands.filter(kind="metal").values_list("number", "bird__code")),
        "worn": [(" ".join(colours), bird) for bird, *colours in worn.values_list("bird__code", *Colours._fields)],
        "free": [(" ".join(colours), str(colours)) for colours in free_colours(area, area.today(), 60)],
    }


def _board(area: StudyArea) -> dict[str, Any]:
    year = current_year(area)
    rows = [
        {
            "id": as_uuid(row.site.id),
            "code": row.site.code,
            "status": row.status.summary,
            "style": style_of(row.status),
            "needs": [need._asdict() for need in row.needs],
            "last": row.visits[0].date if row.visits else None,
        }
        for row in board(area, year)
    ]
    return {"year": year, "rows": rows}


def _rules(area: StudyArea) -> dict[str, Any]:
    return {
        # Read by the first release of the app, which a phone may still be running.
        "clock": CLOCK,
        "overnight_minutes": LONGEST_OVERNIGHT.total_seconds() / 60,
        "long_minutes": LONG_VISIT_MINUTES,
        "usual": usual_measurements(area),
        "photo_bytes": photos.MAX_BYTES,
        "photo_types": list(photos.FORMATS.values()),
    }


def download(area: StudyArea) -> dict[str, Any]:
    base_map = models.BaseMap.objects.filter(study_area=area).values("sha256", "size").first()
    return {
        "owlsite": "download",
        "made_on": area.today(),
        **{
            name: getattr(area, name)
            for name in ("id", "slug", "name", "time_zone", "species", "is_simulated", "boundary")
        },
        "protocol": area.protocol.as_dict(),
        "rules": _rules(area),
        "forms": {name: _form(area, name, {}) for name in FORMS},
        "corrections": {"captures": _form(area, "captures", {"version": 1})},
        "records": _records(area),
        "bands": _bands(area),
        "board": _board(area),
        "base_map": base_map,
    }
