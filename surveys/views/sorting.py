"""Sorting a table by the column that its address names, as in `?sort=2`, or `?sort=-2` for the reverse."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from django.http import HttpRequest


class SortOrder(NamedTuple):
    column: int
    """Counted from 0."""
    is_reversed: bool
    """Whether the column's usual order is reversed."""


class Heading(NamedTuple):
    title: str
    sort: str
    """The `sort` parameter of the heading's link. It is empty if the column cannot be sorted."""
    is_chosen: bool


def sort_order_in(request: HttpRequest, sortable: Sequence[bool]) -> SortOrder:
    """Return the order that the address asks for, or else that of the first column. `sortable` is by column."""
    match = re.fullmatch(r"(?P<minus>-?)(?P<column>\d)", request.GET.get("sort", ""), re.ASCII)
    if match:
        column = int(match["column"])
        if column < len(sortable) and sortable[column]:
            return SortOrder(column, is_reversed=bool(match["minus"]))
    return SortOrder(0, is_reversed=False)


def table_headings(titles: Sequence[str], sortable: Sequence[bool], order: SortOrder) -> list[Heading]:
    """Return the headings of a sorted table. The link of the chosen column turns its order round."""
    headings = []
    for column, title in enumerate(titles):
        is_chosen = column == order.column
        if not sortable[column]:
            sort = ""
        elif is_chosen and not order.is_reversed:
            sort = f"-{column}"
        else:
            sort = str(column)
        headings.append(Heading(title, sort, is_chosen))
    return headings
