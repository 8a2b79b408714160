from typing import Any

import django_filters as filters
from rest_framework import mixins, serializers, viewsets

from surveys.editing import KINDS, Kind
from surveys.filters import filter_set, since
from surveys.models import Revision

from . import special
from .areas import StudyAreas
from .records import AreaObjects, Records, viewset_for
from .serializers import BandingSerializer, RevisionSerializer, row_serializer_for
from .sync import Sync

_SPECIAL: dict[str, tuple[type[Records], dict[str, Any]]] = {
    "territories": (special.Territories, {}),
    "birds": (special.Birds, {}),
    "bands": (special.Bands, {}),
    "captures": (special.Captures, {"banding": BandingSerializer(required=False, write_only=True)}),
    "resights": (Records, {"candidates": special.Candidates(read_only=True)}),
    "photos": (special.Photos, {"file": serializers.FileField(required=False, write_only=True)}),
}


def _whole(kind: Kind) -> type[Records]:
    base, fields = _SPECIAL.get(kind.name, (Records, {}))
    return viewset_for(kind, base, **fields)


def _rows(kind: Kind) -> type[AreaObjects]:
    attributes = {
        "queryset": kind.model.objects.order_by("visit_id", "order"),
        "serializer_class": row_serializer_for(kind),
        "filterset_class": filter_set(kind),
        "__doc__": f"{kind.plural.capitalize()}, as a flat table. They are written with their visit.",
    }
    return type(f"{kind.model.__name__}ViewSet", (AreaObjects, viewsets.ReadOnlyModelViewSet), attributes)


class ChangeFilter(filters.FilterSet):
    study_area = filters.UUIDFilter()
    kind = filters.CharFilter()
    action = filters.ChoiceFilter(choices=Revision.Action.choices)
    since = since("made_at")


class Changes(AreaObjects, mixins.ListModelMixin):
    """Who changed what, oldest first."""

    queryset = Revision.objects.select_related("user").order_by("id")
    serializer_class = RevisionSerializer
    filterset_class = ChangeFilter


ROUTES: list[tuple[str, Any]] = [
    ("study-areas", StudyAreas),
    *((name, _whole(kind)) for name, kind in KINDS.items()),
    *((part.name, _rows(part)) for part in KINDS["visits"].parts.values() if part.name not in KINDS),
    ("changes", Changes),
    ("sync", Sync),
]
