"""The API's routes for study areas and records. owlsite/urls.py registers ROUTES under /api/v1/."""

from typing import Any

import django_filters as filters
from rest_framework import mixins, serializers, viewsets

from surveys.editing import KINDS, Kind
from surveys.filters import filter_set, since
from surveys.models import Revision

from . import special
from .areas import StudyAreas
from .records import Records, StudyAreaScopedViewSet, viewset_for
from .serializers import BandingSerializer, RevisionSerializer, row_serializer_for
from .sync import Sync

_BASE_VIEWSETS: dict[str, type[Records]] = {
    "territories": special.Territories,
    "birds": special.Birds,
    "bands": special.Bands,
    "captures": special.Captures,
    "photos": special.Photos,
}
"""For the kinds that need more than Records."""
_EXTRA_FIELDS: dict[str, dict[str, Any]] = {
    "captures": {"banding": BandingSerializer(required=False, write_only=True)},
    "resights": {"candidates": special.Candidates(read_only=True)},
    "photos": {"file": serializers.FileField(required=False, write_only=True)},
}
"""The fields that a kind has in the API and not in its model."""


def _record_viewset(kind: Kind) -> type[Records]:
    base = _BASE_VIEWSETS.get(kind.name, Records)
    return viewset_for(kind, base, **_EXTRA_FIELDS.get(kind.name, {}))


def _row_viewset(kind: Kind) -> type[StudyAreaScopedViewSet]:
    """Make the read-only view set of one kind of a visit's rows, such as detections."""
    attributes = {
        "queryset": kind.model.objects.order_by("visit_id", "order"),
        "serializer_class": row_serializer_for(kind),
        "filterset_class": filter_set(kind),
        "__doc__": f"{kind.plural.capitalize()}, as a flat table. They are written with their visit.",
    }
    return type(f"{kind.model.__name__}ViewSet", (StudyAreaScopedViewSet, viewsets.ReadOnlyModelViewSet), attributes)


class ChangeFilter(filters.FilterSet):
    study_area = filters.UUIDFilter()
    kind = filters.CharFilter()
    action = filters.ChoiceFilter(choices=Revision.Action.choices)
    since = since("made_at")


class Changes(StudyAreaScopedViewSet, mixins.ListModelMixin):
    """Who changed what, oldest first."""

    queryset = Revision.objects.select_related("user").order_by("id")
    serializer_class = RevisionSerializer
    filterset_class = ChangeFilter


ROUTES: list[tuple[str, Any]] = [
    ("study-areas", StudyAreas),
    *((name, _record_viewset(kind)) for name, kind in KINDS.items()),
    # Resights are rows of a visit and also a kind of their own, so they have their route already.
    *((part.name, _row_viewset(part)) for part in KINDS["visits"].parts.values() if part.name not in KINDS),
    ("changes", Changes),
    ("sync", Sync),
]
