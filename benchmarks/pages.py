"""Timing a page through Django's test client. Call these only once Django is set up."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from .timing import median_seconds

if TYPE_CHECKING:
    from owlsite.accounts.models import User


class PageCost(NamedTuple):
    seconds: float
    queries: int


def measure_pages(user: "User", slug: str, paths: dict[str, str], repeats: int) -> dict[str, PageCost]:
    """Load each named path of a study area as the user, for its median time and its number of queries."""
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    client = Client(headers={"Host": "localhost"})
    client.force_login(user)
    costs = {}
    for name, path in paths.items():
        load = partial(client.get, f"/areas/{slug}/{path}")
        with CaptureQueriesContext(connection) as queries:
            assert load().status_code == 200
        # Counted now, since the next request clears Django's log of queries.
        query_count = len(queries)
        seconds, _ = median_seconds(load, repeats)
        costs[name] = PageCost(seconds, query_count)
    return costs
