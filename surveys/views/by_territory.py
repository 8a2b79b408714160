"""Paging a long list in the order of its territories' codes."""

from collections import Counter
from typing import Any

from django.db.models import Count, QuerySet

from surveys.models import StudyArea, Territory
from surveys.queries.rows import rows


class ByTerritory:
    """Slices as `ordered` does, but sorts only the records of the territories that the slice reaches."""

    def __init__(self, area: StudyArea, ordered: QuerySet[Any, Any], reverse: bool) -> None:
        self._ordered, self._territories = ordered, Territory.everything.filter(study_area=area)
        counts = dict(rows(ordered.values("territory").annotate(records=Count("*")), "territory", "records"))
        # By code, since a deleted territory may share one with a live one.
        self._counts = Counter[str]()
        for territory, code in rows(self._territories, "id", "code", by=["-code" if reverse else "code"]):
            self._counts[code] += counts.get(territory, 0)

    def __len__(self) -> int:
        return self._counts.total()

    def __getitem__(self, wanted: slice) -> list[Any]:
        codes, skipped, reached = [], 0, 0
        for code, count in self._counts.items():
            reached += count
            if reached <= wanted.start:
                skipped = reached
            elif count and reached - count < wanted.stop:
                codes.append(code)
        near = self._ordered.filter(territory__in=self._territories.filter(code__in=codes))
        return list(near[wanted.start - skipped : wanted.stop - skipped])
