"""Paging a long list in the order of its territories' codes."""

from collections import Counter
from typing import Any

from django.db.models import Count, QuerySet

from surveys.models import StudyArea, Territory
from surveys.queries.rows import rows


class ByTerritory:
    """Stands in for a queryset that is ordered by territory code, and gives Django's Paginator the same slices.

    The database then sorts only the records of the territories that one page reaches, and not the whole list.
    """

    def __init__(self, area: StudyArea, ordered: QuerySet[Any, Any], reverse: bool) -> None:
        self._ordered = ordered
        self._territories = Territory.everything.filter(study_area=area)

        grouped = ordered.values("territory").annotate(records=Count("*"))
        count_by_territory = dict(rows(grouped, "territory", "records"))
        # Records are counted by code, in the list's order, since a deleted territory may share one with a live one.
        self._count_by_code = Counter[str]()
        code_order = "-code" if reverse else "code"
        for territory, code in rows(self._territories, "id", "code", by=[code_order]):
            self._count_by_code[code] += count_by_territory.get(territory, 0)

    def __len__(self) -> int:
        return self._count_by_code.total()

    def __getitem__(self, page: slice) -> list[Any]:
        codes_on_page = []
        skipped = 0
        stop = 0
        for code, count in self._count_by_code.items():
            # This territory's records are at [start:stop] of the whole list.
            start = stop
            stop = start + count
            if stop <= page.start:
                skipped = stop
            elif count and start < page.stop:
                codes_on_page.append(code)

        territories = self._territories.filter(code__in=codes_on_page)
        records = self._ordered.filter(territory__in=territories)
        return list(records[page.start - skipped : page.stop - skipped])
